//! One rank's share of the tree: its leaves, one layer of ghosts, and every rank's first key.

use super::neighbours::Neighbours;
use super::{Cell, Domain, Neighbour, child_on_face};
use crate::parallel::{Comm, Peer};
use bytemuck::Pod;

/// Leaves and ghosts share one index space, the leaves first. The mesh is always 2:1 balanced across faces.
pub struct Forest {
    pub domain: Domain,
    /// In key order.
    pub leaves: Vec<Cell>,
    /// Other ranks' leaves that share a face with one of ours, in key order.
    pub ghosts: Vec<Cell>,
    /// Each sends a range of `mirrors` and receives a range of `ghosts`.
    pub peers: Vec<Peer>,
    /// The leaves that are ghosts elsewhere.
    pub mirrors: Vec<u32>,
    /// Rank `r` owns the keys from entry `r` up to the next.
    pub(super) first_keys: Vec<u64>,
    pub(super) neighbours: Neighbours,
}

impl Forest {
    pub fn uniform(comm: &Comm, domain: Domain, level: u8) -> Forest {
        let roots = domain.root_cells();
        let per_root = 1u128 << (domain.dim * usize::from(level));
        let start = |rank: usize| per_root * roots.len() as u128 * rank as u128 / comm.size() as u128;
        let leaves = (start(comm.rank())..start(comm.rank() + 1)).map(|index| Cell {
            key: roots[(index / per_root) as usize].key + (index % per_root) as u64 * domain.span(level),
            level,
        });
        let leaves: Vec<_> = leaves.collect();
        let first_keys = first_keys(comm, &leaves);
        Forest::with_ghosts(comm, domain, leaves, first_keys).with_neighbours()
    }

    /// `None` unless the ranks' leaves, in rank order, are a balanced tiling of the domain in key order.
    pub fn from_leaves(comm: &Comm, domain: Domain, leaves: Vec<Cell>) -> Option<Forest> {
        let first_keys = first_keys(comm, &leaves);
        let ends = leaves.iter().map(|leaf| leaf.key + domain.span(leaf.level));
        let overlaps = ends
            .zip(leaves.iter().skip(1).map(|leaf| leaf.key).chain([first_keys[comm.rank() + 1]]))
            .any(|(end, next)| end > next);
        // Disjoint cells within the domain tile it if their sizes add up.
        let covered = comm.sum(leaves.iter().fold(0, |sum, leaf| sum.wrapping_add(domain.span(leaf.level))));
        if comm.any(overlaps) || covered != domain.span(0) * domain.root_cells().len() as u64 {
            return None;
        }
        // Each leaf asks the owners of the cells across its faces whether they are fine enough.
        let mut questions = vec![Vec::new(); comm.size()];
        for (leaf, face) in leaves.iter().flat_map(|&leaf| (0..domain.faces()).map(move |face| (leaf, face)))
        {
            if let Some(other) = domain
                .across(leaf, face)
                .filter(|_| leaf.level > 1 && domain.child_number(leaf) >> (face / 2) & 1 == face & 1)
            {
                questions[owner(&first_keys, other.key)].push([other.key, u64::from(leaf.level - 1)]);
            }
        }
        let own = std::mem::take(&mut questions[comm.rank()]);
        let parcels: Vec<_> =
            questions.iter().map(Vec::as_slice).enumerate().filter(|(_, keys)| !keys.is_empty()).collect();
        let mut asked = comm.deliver(&parcels).into_iter().flat_map(|(_, keys)| keys).chain(own);
        let is_unbalanced = asked.any(|[key, level]| {
            u64::from(leaves[leaves.partition_point(|leaf| leaf.key <= key) - 1].level) < level
        });
        (!comm.any(is_unbalanced))
            .then(|| Forest::with_ghosts(comm, domain, leaves, first_keys).with_neighbours())
    }

    /// A forest that does not know its neighbours yet. Adjacency is mutual, so only peers talk to each other.
    pub(super) fn with_ghosts(
        comm: &Comm,
        domain: Domain,
        leaves: Vec<Cell>,
        first_keys: Vec<u64>,
    ) -> Forest {
        let (ghosts, peers, mirrors, neighbours) = Default::default();
        let mut forest = Forest { domain, leaves, ghosts, peers, mirrors, first_keys, neighbours };
        if comm.size() > 1 {
            forest.find_mirrors(comm.rank());
            forest.fetch_ghosts(comm);
        }
        forest
    }

    /// Needs no other rank, so any thread may do it.
    pub fn find_neighbours(&mut self) {
        self.neighbours = Neighbours::find(&self.domain, &self.leaves, &self.ghosts);
    }

    pub fn with_neighbours(mut self) -> Forest {
        self.find_neighbours();
        self
    }

    fn find_mirrors(&mut self, rank: usize) {
        let own = self.first_keys[rank]..self.first_keys[rank + 1];
        let mut pairs = Vec::new();
        let mut next = 0;
        while let Some(&leaf) = self.leaves.get(next) {
            let is_enclosed = |cell: Cell| {
                let is_own = |cell: Cell| {
                    own.contains(&cell.key) && cell.key + self.domain.span(cell.level) <= own.end
                };
                is_own(cell)
                    && (0..self.domain.faces()).all(|face| self.domain.across(cell, face).is_none_or(is_own))
            };
            // Whole subtrees lie deep inside the rank, and are skipped at once.
            let ancestors =
                (leaf.level.saturating_sub(3)..=leaf.level).map(|l| self.domain.enclosing(leaf.key, l));
            if let Some(inner) = ancestors.filter(|cell| cell.key == leaf.key).find(|&cell| is_enclosed(cell))
            {
                let end = inner.key + self.domain.span(inner.level);
                next += self.leaves[next..].iter().take_while(|leaf| leaf.key < end).count();
                continue;
            }
            for face in 0..self.domain.faces() {
                let Some(other) = self.domain.across(leaf, face) else { continue };
                // By balance, each half-size cell across the face lies within one leaf.
                for index in 0..self.domain.children() / 2 {
                    let key = self.domain.child(other, child_on_face(face ^ 1, index)).key;
                    if !own.contains(&key) {
                        pairs.push((self.owner(key), next as u32));
                    }
                }
            }
            next += 1;
        }
        pairs.sort_unstable();
        pairs.dedup();
        for group in pairs.chunk_by(|a, b| a.0 == b.0) {
            let start = self.mirrors.len();
            self.mirrors.extend(group.iter().map(|pair| pair.1));
            self.peers.push(Peer { rank: group[0].0, send: start..self.mirrors.len(), receive: 0..0 });
        }
    }

    fn fetch_ghosts(&mut self, comm: &Comm) {
        let single = |(i, peer): (usize, &Peer)| Peer { rank: peer.rank, send: i..i + 1, receive: i..i + 1 };
        let singles: Vec<_> = self.peers.iter().enumerate().map(single).collect();
        let sent: Vec<_> = self.peers.iter().map(|peer| peer.send.len()).collect();
        let mut expected = vec![0; sent.len()];
        comm.exchange(&singles, 1, &sent, &mut expected, || ());
        let mut start = 0;
        for (peer, count) in self.peers.iter_mut().zip(expected) {
            peer.receive = start..start + count;
            start += count;
        }
        let cells = self.of_ghosts(comm, |leaf| [self.leaves[leaf].key, self.leaves[leaf].level.into()]);
        self.ghosts = cells.into_iter().map(|[key, level]| Cell { key, level: level as u8 }).collect();
    }

    /// Each ghost's value, as its owner has it.
    pub fn of_ghosts<T: Pod>(&self, comm: &Comm, value: impl Fn(usize) -> T) -> Vec<T> {
        let sent: Vec<T> = self.mirrors.iter().map(|&leaf| value(leaf as usize)).collect();
        let mut received = vec![T::zeroed(); self.peers.last().map_or(0, |peer| peer.receive.end)];
        comm.exchange(&self.peers, 1, &sent, &mut received, || ());
        received
    }

    pub fn owner(&self, key: u64) -> usize {
        owner(&self.first_keys, key)
    }

    /// A leaf or a ghost.
    #[inline]
    pub fn cell(&self, index: u32) -> Cell {
        let index = index as usize;
        if index < self.leaves.len() { self.leaves[index] } else { self.ghosts[index - self.leaves.len()] }
    }

    #[inline]
    pub fn neighbour(&self, leaf: usize, face: usize) -> Neighbour<'_> {
        self.neighbours.get(leaf, face)
    }
}

fn owner(first_keys: &[u64], key: u64) -> usize {
    first_keys.partition_point(|&first| first <= key) - 1
}

/// An empty rank gets the first key of the next.
fn first_keys(comm: &Comm, leaves: &[Cell]) -> Vec<u64> {
    let mut keys = vec![-1; comm.size()];
    keys[comm.rank()] = leaves.first().map_or(-1, |leaf| leaf.key as i64);
    comm.max_integers(&mut keys);
    let mut first_keys = vec![u64::MAX; comm.size() + 1];
    for rank in (0..comm.size()).rev() {
        first_keys[rank] = u64::try_from(keys[rank]).unwrap_or(first_keys[rank + 1]);
    }
    first_keys
}
