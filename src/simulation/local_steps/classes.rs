//! The class of each element. It depends on the state alone, and not on the partition.

use crate::mesh::Forest;
use crate::simulation::amr::workload::MOST_CLASSES;

/// Equal signals on two levels give a ratio of just 2, which noise must not undo.
const SLACK: f64 = 1.01;

/// The highest class whose step is no more than so many times the shortest.
pub fn class_of(steps: f64) -> u8 {
    (1..MOST_CLASSES as u8).take_while(|&class| f64::from(1 << class) <= SLACK * steps).count() as u8
}

/// Whether a leaf has a faster neighbour, and so must predict.
pub fn is_predicted(forest: &Forest, classes: &[u8], leaf: usize) -> bool {
    forest.neighbours_of(leaf).any(|other| classes[other as usize] < classes[leaf])
}
