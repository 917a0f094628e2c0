//! Which element sits in which SIMD lane.
//!
//! The leaves are cut along the curve into at most one region per thread. Within a region they are ordered by level,
//! then by key, so a batch has one size. Spare lanes of a level's last batch are clones of its last element in every
//! respect: kernels and maxima need no masks, only sums do.

use crate::mesh::Cell;
use crate::parallel::threads;
use crate::simd::{LANES, Pack};
use std::ops::Range;

/// A region of fewer nodes is not worth a thread.
const REGION_NODES: usize = 2048;
/// More than any tree has.
pub const MAX_LEVELS: usize = 32;

/// Eight elements of one level.
#[derive(Clone, Copy, Debug)]
pub struct Batch {
    pub level: u8,
    /// The lanes that are not clones.
    pub len: u8,
}

/// A slot is `LANES * batch + lane`.
#[derive(Default)]
pub struct Layout {
    pub batches: Vec<Batch>,
    /// The batches of each region. There is at least one, which may be empty.
    pub regions: Vec<Range<usize>>,
    pub slot_of_leaf: Vec<u32>,
    pub leaf_of_slot: Vec<[u32; LANES]>,
}

impl Layout {
    /// For elements of so many `nodes`.
    pub fn new(leaves: &[Cell], nodes: usize) -> Layout {
        Layout::in_regions(leaves, threads::shares(leaves.len(), REGION_NODES / nodes))
    }

    /// In fewer regions if they would not fill a batch each.
    pub fn in_regions(leaves: &[Cell], regions: usize) -> Layout {
        let regions = regions.min(leaves.len() / LANES).max(1);
        let batches = leaves.len() / LANES + MAX_LEVELS * regions;
        let mut layout = Layout {
            batches: Vec::with_capacity(batches),
            regions: Vec::with_capacity(regions),
            slot_of_leaf: Vec::with_capacity(leaves.len()),
            leaf_of_slot: Vec::with_capacity(batches),
        };
        let start = |region: usize| cut_near(leaves, leaves.len() * region / regions);
        for region in 0..regions {
            layout.add_region(&leaves[start(region)..start(region + 1)]);
        }
        layout
    }

    fn add_region(&mut self, leaves: &[Cell]) {
        let first = self.batches.len();
        let runs = leaves.chunk_by(|a, b| a.level == b.level);
        let mut counts = [0usize; MAX_LEVELS];
        for run in runs.clone() {
            counts[usize::from(run[0].level)] += run.len();
        }
        let mut next_slot = [0; MAX_LEVELS];
        for (level, &count) in counts.iter().enumerate() {
            next_slot[level] = self.batches.len() * LANES;
            let lens = (0..count).step_by(LANES).map(|start| (count - start).min(LANES));
            self.batches.extend(lens.map(|len| Batch { level: level as u8, len: len as u8 }));
        }
        self.leaf_of_slot.resize(self.batches.len(), [0; LANES]);
        for run in runs {
            let next = &mut next_slot[usize::from(run[0].level)];
            for slot in *next..*next + run.len() {
                self.leaf_of_slot.as_flattened_mut()[slot] = self.slot_of_leaf.len() as u32;
                self.slot_of_leaf.push(slot as u32);
            }
            *next += run.len();
        }
        for (batch, leaves) in self.batches.iter().zip(&mut self.leaf_of_slot).skip(first) {
            let last = leaves[usize::from(batch.len) - 1];
            leaves[usize::from(batch.len)..].fill(last);
        }
        self.regions.push(first..self.batches.len());
    }

    /// A leaf's lane of `values`, which has a pack for each batch.
    #[inline]
    pub fn of_leaf(&self, values: &[Pack], leaf: u32) -> f64 {
        let slot = self.slot_of_leaf[leaf as usize] as usize;
        values[slot / LANES].0[slot % LANES]
    }

    /// That of a slot, with those of its clones: the spare lanes of a batch repeat its last element.
    pub fn lanes_of(&self, slot: usize) -> Range<usize> {
        let lane = slot % LANES;
        let is_last = lane + 1 == usize::from(self.batches[slot / LANES].len);
        lane..if is_last { LANES } else { lane + 1 }
    }

    /// Of this rank's leaves.
    pub fn finest_level(&self) -> u8 {
        self.regions
            .iter()
            .filter_map(|region| self.batches[region.clone()].last())
            .map(|batch| batch.level)
            .max()
            .unwrap_or(0)
    }
}

/// The nearby leaf that starts the largest subtree. A cut there splits no family, and has few faces.
fn cut_near(leaves: &[Cell], index: usize) -> usize {
    if index == 0 || index == leaves.len() {
        return index;
    }
    let nearby = index.saturating_sub(LANES / 2)..(index + LANES / 2).min(leaves.len());
    nearby.max_by_key(|&leaf| leaves[leaf].key.trailing_zeros()).unwrap_or(index)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::tests::{random_domain, random_forest};
    use crate::parallel::Comm;

    #[test]
    fn regions_hold_every_leaf_once_in_batches_of_one_level_and_split_no_family() {
        for seed in 0..24 {
            let forest = random_forest(&Comm::solo(), random_domain(seed), seed, 3);
            let domain = &forest.domain;
            let leaves = &forest.leaves;
            let layout = Layout::in_regions(leaves, [1, 2, 7, 1000][seed as usize / 2 % 4]);
            let live = |batch: usize| &layout.leaf_of_slot[batch][..layout.batches[batch].len.into()];
            let mut next = 0;
            for region in &layout.regions {
                let mut own: Vec<u32> = region.clone().flat_map(live).copied().collect();
                assert!(own.is_sorted_by_key(|&leaf| (leaves[leaf as usize].level, leaf)), "seed {seed}");
                own.sort_unstable();
                assert!(
                    !own.is_empty() && own.iter().copied().eq(next..next + own.len() as u32),
                    "seed {seed}"
                );
                let first = leaves[next as usize];
                if first.level > 0 && domain.child_number(first) > 0 {
                    let siblings =
                        (0..domain.children()).map(|number| domain.child(domain.parent(first), number));
                    assert!(
                        siblings.into_iter().any(|cell| leaves.binary_search(&cell).is_err()),
                        "seed {seed}"
                    );
                }
                next += own.len() as u32;
            }
            assert_eq!(next as usize, leaves.len());
            for (leaf, &slot) in layout.slot_of_leaf.iter().enumerate() {
                assert_eq!(layout.leaf_of_slot.as_flattened()[slot as usize] as usize, leaf);
                assert_eq!(layout.batches[slot as usize / LANES].level, leaves[leaf].level);
            }
            assert_eq!(Some(layout.finest_level()), leaves.iter().map(|leaf| leaf.level).max());
        }
    }
}
