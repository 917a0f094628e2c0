//! Moves leaves to their new ranks, and applies their changes.
//!
//! Leaves move before they change: a parent is less data than its children, and a family that straddles
//! ranks comes together on one. In between, a rank *holds*, in key order, the arrivals from lower ranks, its
//! leaves that stay, and the arrivals from higher ranks.

use super::balance::Changes;
use super::change::Change;
use super::domain::{Cell, Domain};
use super::forest::Forest;
use super::partition::Partition;
use super::repartition::even_partition;
use crate::parallel::{Comm, Peer};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// The lists of new leaves start with room for one more per this many old ones, which seldom has to grow.
const LEAVES_PER_EXTRA_PLACE: usize = 8;

/// How a new leaf comes from the leaves that its rank holds after migration, counted in key order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    /// It is this held leaf.
    Kept(u32),
    /// It is the child of the held leaf `parent` that has the child number `number`.
    Child { parent: u32, number: u8 },
    /// It is the parent of the held leaves from `first_child` on.
    Merged { first_child: u32 },
}

/// This rank's part in the step from one mesh to the next: enough to build the mesh, and to carry data over.
pub struct Migration {
    /// Each is sent a range of the old leaves, or sends a range of the arrivals. These are in key order.
    pub peers: Vec<Peer>,
    /// The old leaves that stay on this rank.
    pub staying: Range<usize>,
    /// How many arrivals precede those that stay.
    pub arrivals_before: usize,
    /// This rank's new leaves, in key order.
    pub leaves: Vec<Cell>,
    /// Per new leaf.
    pub origins: Vec<Origin>,
    partition: Partition,
}

impl Migration {
    /// The mesh that follows `old`, with its ghosts but still without its neighbours. Collective.
    pub fn forest(&self, comm: &Comm, old: &Forest) -> Forest {
        Forest::with_ghosts(comm, old.domain.clone(), self.leaves.clone(), self.partition.clone())
    }
}

/// A leaf and its change in a message, which must have no padding.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct MovingLeaf {
    key: u64,
    level: u64,
    change_code: u64,
}

impl MovingLeaf {
    fn new(cell: Cell, change: Change) -> MovingLeaf {
        MovingLeaf { key: cell.key, level: cell.level.into(), change_code: change.code().into() }
    }

    fn cell(&self) -> Cell {
        Cell { key: self.key, level: self.level as u8 }
    }

    fn change(&self) -> Change {
        Change::from_code(self.change_code as u8)
    }
}

impl Forest {
    /// Plans the mesh that follows from `changes`, with its cost spread evenly over the ranks. Collective.
    ///
    /// `changes` must come from [`Self::balance`], unless every leaf stays. `cost` takes the index of an old
    /// leaf, and gives its cost, or that of each leaf that replaces it. The result is `None`, on every rank,
    /// when no leaf of any rank changes or moves. Only cells travel here: the caller moves their data.
    pub fn migrate(&self, comm: &Comm, changes: &Changes, cost: impl Fn(usize) -> u64) -> Option<Migration> {
        let new_partition = if comm.size() > 1 { even_partition(comm, self, changes, cost) } else { None };
        let mut peers = Vec::new();
        let mut arrivals = Vec::new();
        let partition = match new_partition {
            Some(partition) => {
                peers = self.destinations(comm, &partition);
                arrivals = self.move_leaves(comm, changes, &mut peers);
                partition
            }
            None if changes.any => self.partition.clone(),
            None => return None,
        };

        let staying = partition.cells_of(comm.rank(), &self.leaves);
        let lower_peers = peers.iter().filter(|peer| peer.rank < comm.rank());
        let arrivals_before = lower_peers.map(|peer| peer.receive.len()).sum();
        let (from_lower_ranks, from_higher_ranks) = arrivals.split_at(arrivals_before);

        let mut new = NewLeaves::with_room_for(self.leaves.len());
        for arrival in from_lower_ranks {
            new.add_successors(&self.domain, arrival.cell(), arrival.change());
        }
        for leaf in staying.clone() {
            new.add_successors(&self.domain, self.leaves[leaf], changes.per_leaf[leaf]);
        }
        for arrival in from_higher_ranks {
            new.add_successors(&self.domain, arrival.cell(), arrival.change());
        }
        Some(Migration {
            peers,
            staying,
            arrivals_before,
            leaves: new.leaves,
            origins: new.origins,
            partition,
        })
    }

    /// The other ranks to which a new partition gives some of this rank's leaves.
    fn destinations(&self, comm: &Comm, partition: &Partition) -> Vec<Peer> {
        let mut peers = Vec::new();
        let (Some(first), Some(last)) = (self.leaves.first(), self.leaves.last()) else { return peers };
        for rank in partition.owner(first.key)..=partition.owner(last.key) {
            let send = partition.cells_of(rank, &self.leaves);
            if rank != comm.rank() && !send.is_empty() {
                peers.push(Peer { rank, send, receive: 0..0 });
            }
        }
        peers
    }

    /// Sends the departing leaves to `peers`, returns the arrivals in key order, and adds their senders to
    /// `peers`. Collective.
    fn move_leaves(&self, comm: &Comm, changes: &Changes, peers: &mut Vec<Peer>) -> Vec<MovingLeaf> {
        let encode = |leaf: usize| MovingLeaf::new(self.leaves[leaf], changes.per_leaf[leaf]);
        let mut departures: Vec<Vec<MovingLeaf>> = Vec::with_capacity(peers.len());
        for peer in peers.iter() {
            departures.push(peer.send.clone().map(encode).collect());
        }
        let mut parcels = Vec::with_capacity(peers.len());
        for (peer, leaves) in peers.iter().zip(&departures) {
            parcels.push((peer.rank, leaves.as_slice()));
        }

        let mut arrivals = Vec::new();
        for (rank, leaves) in comm.deliver(&parcels) {
            let start = arrivals.len();
            arrivals.extend(leaves);
            peers.push(Peer { rank, send: 0..0, receive: start..arrivals.len() });
        }
        arrivals
    }
}

/// A rank's new leaves, as they follow from the held ones.
struct NewLeaves {
    leaves: Vec<Cell>,
    origins: Vec<Origin>,
    /// The index of the next held leaf.
    next_held: u32,
}

impl NewLeaves {
    fn with_room_for(old_count: usize) -> NewLeaves {
        let capacity = old_count + old_count / LEAVES_PER_EXTRA_PLACE;
        NewLeaves {
            leaves: Vec::with_capacity(capacity),
            origins: Vec::with_capacity(capacity),
            next_held: 0,
        }
    }

    /// Appends what becomes of the next held leaf.
    #[inline(always)]
    fn add_successors(&mut self, domain: &Domain, cell: Cell, change: Change) {
        let held = self.next_held;
        self.next_held += 1;
        match change {
            Change::Stay => {
                self.leaves.push(cell);
                self.origins.push(Origin::Kept(held));
            }
            Change::Refine => {
                for number in 0..domain.children() {
                    self.leaves.push(domain.child(cell, number));
                    self.origins.push(Origin::Child { parent: held, number: number as u8 });
                }
            }
            Change::Merge => {
                // The first child stands for the whole family.
                if domain.child_number(cell) == 0 {
                    self.leaves.push(domain.parent(cell));
                    self.origins.push(Origin::Merged { first_child: held });
                }
            }
        }
    }
}
