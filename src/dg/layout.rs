//! Which element sits in which SIMD lane.
//!
//! Leaves are ordered by level, then by key, so a batch has one size. Spare lanes of a level's last batch
//! are clones of its last element in every respect: kernels and maxima need no masks, only sums do.

use crate::mesh::Cell;
use crate::simd::LANES;

#[derive(Clone, Copy, Debug)]
pub struct Batch {
    pub level: u8,
    /// The lanes that are not clones.
    pub len: u8,
}

/// A slot is `LANES * batch + lane`.
pub struct Layout {
    pub batches: Vec<Batch>,
    pub slot_of_leaf: Vec<u32>,
    pub leaf_of_slot: Vec<[u32; LANES]>,
}

impl Layout {
    pub fn new(leaves: &[Cell]) -> Layout {
        let mut counts = [0usize; 32];
        leaves
            .chunk_by(|a, b| a.level == b.level)
            .for_each(|run| counts[usize::from(run[0].level)] += run.len());
        let mut batches = Vec::with_capacity(leaves.len() / LANES + counts.len());
        let mut next_slot = [0; 32];
        for (level, &count) in counts.iter().enumerate() {
            next_slot[level] = batches.len() * LANES;
            let lens = (0..count).step_by(LANES).map(|start| (count - start).min(LANES));
            batches.extend(lens.map(|len| Batch { level: level as u8, len: len as u8 }));
        }
        let mut slot_of_leaf = Vec::with_capacity(leaves.len());
        let mut leaf_of_slot = vec![[0; LANES]; batches.len()];
        for run in leaves.chunk_by(|a, b| a.level == b.level) {
            let next = &mut next_slot[usize::from(run[0].level)];
            for slot in *next..*next + run.len() {
                leaf_of_slot.as_flattened_mut()[slot] = slot_of_leaf.len() as u32;
                slot_of_leaf.push(slot as u32);
            }
            *next += run.len();
        }
        for (batch, leaves) in batches.iter().zip(&mut leaf_of_slot) {
            let last = leaves[usize::from(batch.len) - 1];
            leaves[usize::from(batch.len)..].fill(last);
        }
        Layout { batches, slot_of_leaf, leaf_of_slot }
    }
}
