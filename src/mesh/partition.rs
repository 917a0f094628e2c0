//! Applies changes to the mesh, and moves leaves along the Morton curve to even out their cost.
//!
//! Leaves move before they change: a parent is less data than its children, and a family that straddles
//! ranks comes together on one.

use super::{Cell, Change, Changes, Forest};
use crate::parallel::{Comm, Peer};
use std::ops::Range;

/// Leaves move only when the busiest rank exceeds the mean by this share.
const TOLERATED_IMBALANCE: f64 = 0.02;

/// How a new leaf comes from the leaves that its rank holds after migration, counted in key order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Kept(u32),
    Child { parent: u32, number: u8 },
    Merged { first_child: u32 },
}

pub struct Migration {
    /// Each sends a range of the old leaves and receives a range of the arrivals.
    pub peers: Vec<Peer>,
    /// The old leaves that stay on this rank, and how many arrivals precede them.
    pub staying: Range<usize>,
    pub arrivals_before: usize,
    pub leaves: Vec<Cell>,
    /// Per new leaf.
    pub origins: Vec<Origin>,
    first_keys: Vec<u64>,
}

impl Migration {
    /// The new mesh, still without its neighbours.
    pub fn forest(&self, comm: &Comm, old: &Forest) -> Forest {
        Forest::with_ghosts(comm, old.domain.clone(), self.leaves.clone(), self.first_keys.clone())
    }
}

impl Forest {
    /// `None` when no leaf of any rank changes or moves. `cost` is that of an old leaf, or of each successor.
    pub fn migrate(&self, comm: &Comm, changes: &Changes, cost: impl Fn(usize) -> u64) -> Option<Migration> {
        let repartition = if comm.size() > 1 { self.even_partition(comm, changes, cost) } else { None };
        if repartition.is_none() && !changes.any {
            return None;
        }
        let moves = repartition.is_some();
        let first_keys = repartition.unwrap_or_else(|| self.first_keys.clone());
        let share = |rank: usize| {
            let before = |key: u64| self.leaves.partition_point(|leaf| leaf.key < key);
            before(first_keys[rank])..before(first_keys[rank + 1])
        };
        let (mut peers, mut arrivals) = (Vec::new(), Vec::new());
        if moves {
            let others = (0..comm.size()).filter(|&rank| rank != comm.rank());
            peers.extend(
                others
                    .map(|rank| Peer { rank, send: share(rank), receive: 0..0 })
                    .filter(|p| !p.send.is_empty()),
            );
            arrivals = self.announce(comm, &mut peers, changes);
        }
        let staying = share(comm.rank());
        let from_below = peers.iter().filter(|peer| peer.rank < comm.rank());
        let arrivals_before = from_below.map(|peer| peer.receive.len()).sum();
        let stayers = staying.clone().map(|leaf| (self.leaves[leaf], changes.per_leaf[leaf]));
        let (before, after) = arrivals.split_at(arrivals_before);
        let held = before.iter().copied().chain(stayers).chain(after.iter().copied());
        let (leaves, origins) = self.successors(held);
        Some(Migration { peers, staying, arrivals_before, leaves, origins, first_keys })
    }

    /// Sends the departing leaves, and adds the senders of the arrivals to `peers`.
    fn announce(&self, comm: &Comm, peers: &mut Vec<Peer>, changes: &Changes) -> Vec<(Cell, Change)> {
        let encode = |i: usize| [self.leaves[i].key, self.leaves[i].level.into(), changes.per_leaf[i] as u64];
        let departures: Vec<Vec<_>> =
            peers.iter().map(|peer| peer.send.clone().map(encode).collect()).collect();
        let parcels: Vec<_> =
            peers.iter().zip(&departures).map(|(peer, leaves)| (peer.rank, &leaves[..])).collect();
        let mut arrivals = Vec::new();
        for (rank, leaves) in comm.deliver(&parcels) {
            peers.push(Peer { rank, send: 0..0, receive: arrivals.len()..arrivals.len() + leaves.len() });
            let decode = |[key, level, code]: [u64; 3]| {
                (Cell { key, level: level as u8 }, Change::from_code(code as u8))
            };
            arrivals.extend(leaves.into_iter().map(decode));
        }
        arrivals
    }

    fn successors(&self, held: impl Iterator<Item = (Cell, Change)>) -> (Vec<Cell>, Vec<Origin>) {
        let capacity = self.leaves.len() * 9 / 8;
        let (mut leaves, mut origins) = (Vec::with_capacity(capacity), Vec::with_capacity(capacity));
        held.enumerate().for_each(|(index, (cell, change))| match change {
            Change::Stay => {
                leaves.push(cell);
                origins.push(Origin::Kept(index as u32));
            }
            Change::Refine => {
                for number in 0..self.domain.children() {
                    leaves.push(self.domain.child(cell, number));
                    origins.push(Origin::Child { parent: index as u32, number: number as u8 });
                }
            }
            Change::Merge if self.domain.child_number(cell) == 0 => {
                leaves.push(self.domain.parent(cell));
                origins.push(Origin::Merged { first_child: index as u32 });
            }
            Change::Merge => (),
        });
        (leaves, origins)
    }

    /// New first keys, if moving pays or a merge needs it.
    fn even_partition(
        &self,
        comm: &Comm,
        changes: &Changes,
        cost: impl Fn(usize) -> u64,
    ) -> Option<Vec<u64>> {
        let weight = |leaf: usize| cost(leaf) << (self.domain.dim * changes.per_leaf[leaf] as usize);
        let (own, heaviest) =
            (0..self.leaves.len()).map(&weight).fold((0, 0), |(sum, most), w| (sum + w, w.max(most)));
        let total = comm.sum(own);
        let [busiest, heaviest] = comm.max([own as f64, heaviest as f64]);
        let mean = total as f64 / comm.size() as f64;
        // Cuts fall between leaves, so no partition is better than the heaviest leaf allows.
        if !changes.straddle && busiest <= mean + (TOLERATED_IMBALANCE * mean).max(heaviest / 2.0) {
            return None;
        }
        let target = |rank: usize| (u128::from(total) * rank as u128 / comm.size() as u128) as u64;
        let mut reached = comm.prefix_sum(own);
        let mut rank = (u128::from(reached) * comm.size() as u128).div_ceil(total.into()) as usize;
        let mut keys = vec![0; comm.size()];
        for (leaf, &cell) in self.leaves.iter().enumerate() {
            reached += weight(leaf);
            while rank < comm.size() && target(rank) < reached {
                let first =
                    if changes.per_leaf[leaf] == Change::Merge { self.domain.parent(cell) } else { cell };
                keys[rank] = first.key as i64;
                rank += 1;
            }
        }
        comm.max_integers(&mut keys);
        let first_keys: Vec<u64> = keys.into_iter().map(|key| key as u64).chain([u64::MAX]).collect();
        (first_keys != self.first_keys).then_some(first_keys)
    }
}
