//! Which rank owns which keys.

use super::domain::{Cell, Domain};
use crate::parallel::Comm;
use std::ops::Range;

/// Lies beyond every key.
const END_OF_CURVE: u64 = u64::MAX;

/// The cuts of the Morton curve between the ranks. It is the same on every rank, and is all that a rank
/// knows of the mesh beyond its ghosts.
#[derive(Clone, PartialEq)]
pub struct Partition {
    /// Rank `r` owns the keys from entry `r` up to the next. The last entry is [`END_OF_CURVE`].
    first_keys: Vec<u64>,
    /// Only if the mesh has holes: the key of each rank's first leaf.
    first_leaves: Vec<u64>,
}

impl Partition {
    /// The partition in which each rank starts at its entry of `first_keys`.
    pub fn new(first_keys: impl Iterator<Item = u64>) -> Partition {
        Partition { first_keys: first_keys.chain([END_OF_CURVE]).collect(), first_leaves: Vec::new() }
    }

    /// The partition in which each rank starts at the first of its `leaves`. Collective.
    pub fn of_leaves(comm: &Comm, leaves: &[Cell]) -> Partition {
        let mut first_keys = comm.gather_one(leaves.first().map_or(END_OF_CURVE, |first| first.key));
        first_keys.push(END_OF_CURVE);
        for rank in (0..comm.size()).rev() {
            // An empty rank gets the first key of the next, and so owns none.
            if first_keys[rank] == END_OF_CURVE {
                first_keys[rank] = first_keys[rank + 1];
            }
        }
        Partition { first_keys, first_leaves: Vec::new() }
    }

    /// For `leaves` that do not tile the domain. A hole belongs to the rank after it. Collective.
    pub fn with_holes(comm: &Comm, domain: &Domain, leaves: &[Cell]) -> Partition {
        let mut first_keys = vec![0];
        for end in comm.gather_one(leaves.last().map_or(0, |&last| domain.end_key(last))) {
            first_keys.push(end.max(first_keys[first_keys.len() - 1]));
        }
        first_keys[comm.size()] = END_OF_CURVE;
        Partition {
            first_keys,
            first_leaves: comm.gather_one(leaves.first().map_or(END_OF_CURVE, |first| first.key)),
        }
    }

    /// The owner of the first of some keys, unless all its leaves lie beyond them.
    pub fn holder(&self, keys: Range<u64>) -> Option<usize> {
        let owner = self.owner(keys.start);
        self.first_leaves.get(owner).is_none_or(|&first| first < keys.end).then_some(owner)
    }

    /// The keys that a rank owns.
    #[inline]
    pub fn keys_of(&self, rank: usize) -> Range<u64> {
        self.first_keys[rank]..self.first_keys[rank + 1]
    }

    /// The rank that owns a key.
    #[inline]
    pub fn owner(&self, key: u64) -> usize {
        self.first_keys.partition_point(|&first| first <= key) - 1
    }

    /// The indices of those `cells`, which must be in key order, whose keys a rank owns.
    pub fn cells_of(&self, rank: usize, cells: &[Cell]) -> Range<usize> {
        let keys = self.keys_of(rank);
        let start = cells.partition_point(|cell| cell.key < keys.start);
        let end = cells.partition_point(|cell| cell.key < keys.end);
        start..end
    }
}
