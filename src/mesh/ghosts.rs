//! Finds a rank's border leaves and ghosts, and sends values from the one to the other.
//!
//! Adjacency is mutual. So a rank finds its peers from the partition alone, and only peers talk to each other.

use super::domain::{Cell, Domain};
use super::face::{child_on_face, opposite};
use super::partition::Partition;
use crate::parallel::{Comm, Peer};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// The search for border leaves tries to skip subtrees up to this many levels above a leaf. Larger ones would skip
/// more leaves at once, but each level costs another test wherever it fails.
const SKIPPED_LEVELS: u8 = 3;

/// The fields of the same names in a `Forest`.
#[derive(Default)]
pub struct GhostLayer {
    pub ghosts: Vec<Cell>,
    pub peers: Vec<Peer>,
    pub border: Vec<u32>,
}

/// A cell in a message, which must have no padding.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct CellRecord {
    key: u64,
    level: u64,
}

/// A leaf of this rank that is a ghost on `rank`. Sorts by rank first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct BorderLeaf {
    rank: usize,
    leaf: u32,
}

impl GhostLayer {
    /// The layer around this rank's `leaves` of a balanced mesh. Collective.
    pub fn new(comm: &Comm, domain: &Domain, leaves: &[Cell], partition: &Partition) -> GhostLayer {
        let mut layer = GhostLayer::default();
        if comm.size() > 1 {
            layer.plan_sends(&find_border(comm.rank(), domain, leaves, partition));
            layer.plan_receives(comm);
            layer.fetch_ghosts(comm, leaves);
        }
        layer
    }

    /// Lists the border leaves, and a peer for each rank that they go to.
    fn plan_sends(&mut self, sorted: &[BorderLeaf]) {
        for to_one_rank in sorted.chunk_by(|a, b| a.rank == b.rank) {
            let start = self.border.len();
            self.border.extend(to_one_rank.iter().map(|sent| sent.leaf));
            let send = start..self.border.len();
            self.peers.push(Peer { rank: to_one_rank[0].rank, send, receive: 0..0 });
        }
    }

    /// Learns from each peer how many ghosts it will send. Collective.
    fn plan_receives(&mut self, comm: &Comm) {
        let mut one_record_each = Vec::with_capacity(self.peers.len());
        let mut border_counts = Vec::with_capacity(self.peers.len());
        for (index, peer) in self.peers.iter().enumerate() {
            one_record_each.push(Peer { rank: peer.rank, send: index..index + 1, receive: index..index + 1 });
            border_counts.push(peer.send.len());
        }
        let mut ghost_counts = vec![0; self.peers.len()];
        comm.exchange(&one_record_each, 1, &border_counts, &mut ghost_counts, || ());

        let mut start = 0;
        for (peer, count) in self.peers.iter_mut().zip(ghost_counts) {
            peer.receive = start..start + count;
            start += count;
        }
    }

    /// Receives the ghosts' cells. Peers are in rank order, so these arrive in key order. Collective.
    fn fetch_ghosts(&mut self, comm: &Comm, leaves: &[Cell]) {
        let encode = |leaf: usize| CellRecord { key: leaves[leaf].key, level: leaves[leaf].level.into() };
        let decode = |record: CellRecord| Cell { key: record.key, level: record.level as u8 };
        let records = ghost_values(comm, &self.peers, &self.border, encode);
        self.ghosts = records.into_iter().map(decode).collect();
    }
}

/// Sends `value(leaf)` for each border leaf, and returns what the owners sent for each ghost. Collective.
pub fn ghost_values<T: Pod>(
    comm: &Comm,
    peers: &[Peer],
    border: &[u32],
    value: impl Fn(usize) -> T,
) -> Vec<T> {
    let sent: Vec<T> = border.iter().map(|&leaf| value(leaf as usize)).collect();
    let ghost_count = peers.last().map_or(0, |peer| peer.receive.end);
    let mut received = vec![T::zeroed(); ghost_count];
    comm.exchange(peers, 1, &sent, &mut received, || ());
    received
}

/// Each leaf of `rank` with each other rank that it touches, sorted and without repeats.
fn find_border(rank: usize, domain: &Domain, leaves: &[Cell], partition: &Partition) -> Vec<BorderLeaf> {
    let own_keys = partition.keys_of(rank);
    let mut border = Vec::new();
    let mut index = 0;
    while let Some(&leaf) = leaves.get(index) {
        // Whole subtrees lie deep inside the rank, and are skipped at once.
        if let Some(subtree) = interior_subtree(domain, &own_keys, leaf) {
            let end = domain.end_key(subtree);
            index += leaves[index..].iter().take_while(|leaf| leaf.key < end).count();
            continue;
        }
        for face in 0..domain.faces() {
            let Some(other) = domain.across(leaf, face) else { continue };
            // By balance, each half-size cell across the face lies within one leaf.
            for place in 0..domain.children() / 2 {
                let key = domain.child(other, child_on_face(opposite(face), place)).key;
                if !own_keys.contains(&key) {
                    border.push(BorderLeaf { rank: partition.owner(key), leaf: index as u32 });
                }
            }
        }
        index += 1;
    }
    border.sort_unstable();
    border.dedup();
    border
}

/// The largest interior cell that starts with `leaf`, among it and its nearest ancestors.
#[inline]
fn interior_subtree(domain: &Domain, own_keys: &Range<u64>, leaf: Cell) -> Option<Cell> {
    for level in leaf.level.saturating_sub(SKIPPED_LEVELS)..=leaf.level {
        let ancestor = domain.enclosing(leaf.key, level);
        if ancestor.key == leaf.key && is_interior(domain, own_keys, ancestor) {
            return Some(ancestor);
        }
    }
    None
}

/// Whether a cell and the cells across all its faces lie within `own_keys`. Then it holds no border leaf.
#[inline]
fn is_interior(domain: &Domain, own_keys: &Range<u64>, cell: Cell) -> bool {
    let is_own = |cell: Cell| own_keys.contains(&cell.key) && domain.end_key(cell) <= own_keys.end;
    is_own(cell) && (0..domain.faces()).all(|face| domain.across(cell, face).is_none_or(is_own))
}
