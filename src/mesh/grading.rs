//! Numbers that may rise only so much from element to element, such as the classes of local steps, or a distance.

use super::face::opposite;
use super::forest::Forest;
use super::ghosts::ghost_values;
use super::neighbours::Neighbour;
use crate::parallel::Comm;

/// Lowers the `classes` of the leaves until neighbours differ by at most one, and the fine elements of each mortar have the same. The
/// ghosts' are appended. Collective.
pub fn grade(comm: &Comm, forest: &Forest, classes: &mut Vec<u8>) {
    let leaves = forest.leaves.len();
    let mut pending = Vec::from_iter(0..leaves as u32);
    loop {
        classes.truncate(leaves);
        let of_ghosts = ghost_values(comm, &forest.peers, &forest.border, |leaf| classes[leaf]);
        classes.extend(of_ghosts);
        let mut has_changed = false;
        while let Some(leaf) = pending.pop() {
            let allowed = allowed_class(forest, classes, leaf as usize);
            if allowed < classes[leaf as usize] {
                classes[leaf as usize] = allowed;
                has_changed = true;
                let may_follow =
                    |&other: &u32| (other as usize) < leaves && classes[other as usize] > allowed;
                pending.extend(forest.neighbours_of(leaf as usize).filter(may_follow));
            }
        }
        if comm.size() == 1 || !comm.any(has_changed) {
            return;
        }
        pending.extend(&forest.border);
    }
}

fn allowed_class(forest: &Forest, classes: &[u8], leaf: usize) -> u8 {
    let domain = &forest.domain;
    let mut allowed = classes[leaf];
    for face in 0..domain.faces() {
        let neighbour = forest.neighbour(leaf, face);
        allowed =
            neighbour.elements().iter().fold(allowed, |least, &other| least.min(classes[other as usize] + 1));
        if let Neighbour::Coarser(_) = neighbour {
            let number = domain.child_number(forest.leaves[leaf]);
            for axis in (0..domain.dim).filter(|&axis| axis != face / 2) {
                let towards_sibling = opposite(2 * axis + (number >> axis & 1));
                allowed =
                    allowed.min(classes[forest.neighbour(leaf, towards_sibling).elements()[0] as usize]);
            }
        }
    }
    allowed
}

/// In each of so many `rounds`, lowers each leaf's value to the least of its neighbours' plus its own `rise`. Collective.
pub fn spread_least(
    comm: &Comm,
    forest: &Forest,
    values: &mut [f64],
    rounds: usize,
    rise: impl Fn(usize) -> f64,
) {
    let mut before = Vec::new();
    // Only these can lower their neighbours.
    let mut changed = Vec::from_iter((0..values.len()).filter(|&leaf| values[leaf].is_finite()));
    for _ in 0..rounds {
        before.clear();
        before.extend_from_slice(values);
        before.extend(ghost_values(comm, &forest.peers, &forest.border, |leaf| values[leaf]));
        let mut lower = |leaf: usize, by: usize| values[leaf] = values[leaf].min(before[by] + rise(leaf));
        for &leaf in &changed {
            let others = forest.neighbours_of(leaf).map(|other| other as usize);
            others.filter(|&other| other < forest.leaves.len()).for_each(|other| lower(other, leaf));
        }
        for leaf in forest.border.iter().map(|&leaf| leaf as usize) {
            forest.neighbours_of(leaf).for_each(|other| lower(leaf, other as usize));
        }
        changed.clear();
        changed.extend((0..values.len()).filter(|&leaf| values[leaf] < before[leaf]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::tests::{random_domain, random_forest};
    use crate::parallel::thread_ranks::on_ranks;

    fn graded(comm: &Comm, seed: u64) -> Vec<u8> {
        let forest = random_forest(comm, random_domain(seed), seed, 4);
        let draw = |key: u64| fastrand::Rng::with_seed(key).u8(..40).min(6);
        let wanted = Vec::from_iter(forest.leaves.iter().map(|cell| draw(cell.key)));
        let mut classes = wanted.clone();
        grade(comm, &forest, &mut classes);
        for (leaf, &class) in classes[..wanted.len()].iter().enumerate() {
            assert!(class <= wanted[leaf]);
            for neighbour in (0..forest.domain.faces()).map(|face| forest.neighbour(leaf, face)) {
                let across =
                    Vec::from_iter(neighbour.elements().iter().map(|&other| classes[other as usize]));
                assert!(across.iter().all(|&other| other == across[0] && other.abs_diff(class) <= 1));
            }
        }
        classes.truncate(wanted.len());
        classes
    }

    #[test]
    fn neighbours_differ_by_at_most_one_on_any_partition() {
        let mut slowest = 0;
        for seed in 0..16 {
            let alone = graded(&Comm::solo(), seed);
            assert_eq!(on_ranks(5, |comm| graded(comm, seed)).concat(), alone, "seed {seed}");
            slowest = alone.into_iter().fold(slowest, u8::max);
        }
        assert!(slowest >= 3);
    }
}
