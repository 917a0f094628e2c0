//! Chooses where to cut the Morton curve, so that the ranks have even costs once the leaves have changed.

use super::balance::Changes;
use super::change::Change;
use super::forest::Forest;
use super::partition::Partition;
use crate::parallel::Comm;

/// Leaves move only when the busiest rank exceeds the mean by this share.
const TOLERATED_IMBALANCE: f64 = 0.02;

/// A new partition, if moving pays or a merge needs it. No cut goes through a family that merges. Collective,
/// with the same result on every rank.
pub fn even_partition(
    comm: &Comm,
    forest: &Forest,
    changes: &Changes,
    cost: impl Fn(usize) -> u64,
) -> Option<Partition> {
    let weight = |leaf: usize| weight_after(changes.per_leaf[leaf], cost(leaf), forest.domain.dim);
    let load = Load::measure(comm, forest.leaves.len(), weight);
    if !changes.merges_across_ranks && load.is_even_enough(comm.size()) {
        return None;
    }
    let partition = cut_evenly(comm, forest, changes, &load, weight);
    if partition == forest.partition { None } else { Some(partition) }
}

/// The cost of what becomes of a leaf: `2^-dim` of a parent, itself, or `2^dim` children. It is multiplied by
/// `2^dim`, to be a whole number.
#[inline(always)]
fn weight_after(change: Change, cost: u64, dim: usize) -> u64 {
    let levels_below_parent = match change {
        Change::Merge => 0,
        Change::Stay => 1,
        Change::Refine => 2,
    };
    cost << (dim * levels_below_parent)
}

/// How the leaves' weights are spread over the ranks now.
struct Load {
    /// The sum on this rank.
    own: u64,
    /// The sum on all ranks.
    total: u64,
    busiest_rank: f64,
    heaviest_leaf: f64,
}

impl Load {
    /// Collective.
    fn measure(comm: &Comm, leaf_count: usize, weight: impl Fn(usize) -> u64) -> Load {
        let mut own = 0;
        let mut own_heaviest = 0;
        for leaf in 0..leaf_count {
            let weight = weight(leaf);
            own += weight;
            own_heaviest = weight.max(own_heaviest);
        }
        let total = comm.sum(own);
        let [busiest_rank, heaviest_leaf] = comm.max([own as f64, own_heaviest as f64]);
        Load { own, total, busiest_rank, heaviest_leaf }
    }

    fn is_even_enough(&self, ranks: usize) -> bool {
        let mean = self.total as f64 / ranks as f64;
        // Cuts fall between leaves, so no partition is better than the heaviest leaf allows.
        let unavoidable_excess = self.heaviest_leaf / 2.0;
        self.busiest_rank <= mean + (TOLERATED_IMBALANCE * mean).max(unavoidable_excess)
    }
}

/// Starts rank `r` at the leaf in which the running sum of the weights passes `total * r / ranks`. Collective.
fn cut_evenly(
    comm: &Comm,
    forest: &Forest,
    changes: &Changes,
    load: &Load,
    weight: impl Fn(usize) -> u64,
) -> Partition {
    let ranks = comm.size();
    let total = u128::from(load.total);
    let weight_before = |rank: usize| (total * rank as u128 / ranks as u128) as u64;

    let mut running_sum = comm.prefix_sum(load.own);
    // The first rank that does not start within the leaves of lower ranks.
    let mut next_rank = (u128::from(running_sum) * ranks as u128).div_ceil(total) as usize;
    let mut cuts = Vec::new();
    for (leaf, &cell) in forest.leaves.iter().enumerate() {
        running_sum += weight(leaf);
        while next_rank < ranks && weight_before(next_rank) < running_sum {
            let first = match changes.per_leaf[leaf] {
                // The cut moves to the start of the family.
                Change::Merge => forest.domain.parent(cell),
                Change::Stay | Change::Refine => cell,
            };
            cuts.push((next_rank, [first.key]));
            next_rank += 1;
        }
    }

    // Each cut is found by one rank, which tells the rank that starts there.
    let own = cuts.iter().find(|(rank, _)| *rank == comm.rank()).map(|(_, [key])| *key);
    let of_others = cuts.iter().filter(|(rank, _)| *rank != comm.rank());
    let told = comm.deliver(&Vec::from_iter(of_others.map(|(rank, key)| (*rank, &key[..]))));
    let told = told.into_iter().flat_map(|(_, keys)| keys).next();
    let first_key = own.or(told).expect("every rank has a cut");
    Partition::new(comm.gather_one(first_key).into_iter())
}
