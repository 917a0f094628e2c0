//! One rank's share of the tree: its leaves, one layer of ghosts, and every rank's first key.

use super::domain::{Cell, Domain};
use super::ghosts::GhostLayer;
use super::neighbours::{Neighbour, Neighbours};
use super::partition::Partition;
use super::validation::{is_balanced, is_tiling};
use crate::parallel::{Comm, Peer};
use std::ops::Range;

/// An element of a divided mesh: its part, and its number there along the curve. Places sort in that order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Place(u64);

impl Place {
    const NUMBER_BITS: u32 = 56;

    pub fn new(part: usize, number: u64) -> Place {
        Place((part as u64) << Place::NUMBER_BITS | number)
    }

    pub fn part(self) -> usize {
        (self.0 >> Place::NUMBER_BITS) as usize
    }

    pub fn number(self) -> u64 {
        self.0 & ((1 << Place::NUMBER_BITS) - 1)
    }
}

/// A neighbour in another part of a divided mesh.
#[derive(Clone, Copy)]
pub struct Outsider {
    pub place: Place,
    /// Whether its part has a higher number than the forest's.
    pub is_later: bool,
}

/// This rank's view of a mesh that is 2:1 balanced across faces.
///
/// Leaves, ghosts and outsiders share one index space, in that order. A rank may have no leaves.
pub struct Forest {
    /// The box that the leaves of all ranks tile.
    pub domain: Domain,
    /// This rank's leaves, in key order.
    pub leaves: Vec<Cell>,
    /// Other ranks' leaves that share a face with one of ours, in key order.
    pub ghosts: Vec<Cell>,
    /// The ghosts' owners, in rank order. Each is sent a range of `border`, and sends a range of `ghosts`.
    pub peers: Vec<Peer>,
    /// The indices of the leaves that are ghosts elsewhere, peer by peer; so a leaf may occur several times.
    pub border: Vec<u32>,
    /// Only a part of a divided mesh has any.
    pub outsiders: Vec<Outsider>,
    pub(super) partition: Partition,
    pub(super) neighbours: Neighbours,
}

impl Forest {
    /// The mesh whose leaves all have `level`, shared evenly among the ranks. Collective.
    pub fn uniform(comm: &Comm, domain: Domain, level: u8) -> Forest {
        let leaves = uniform_leaves(comm, &domain, level);
        let partition = Partition::of_leaves(comm, &leaves);
        Forest::with_ghosts(comm, domain, leaves, partition).with_neighbours()
    }

    /// The mesh in which each rank has the `leaves` that it passes. Collective.
    ///
    /// Each leaf must be a cell of the domain, no finer than its finest level. The result is `None`, on every
    /// rank, unless the ranks' leaves, in rank order, are a balanced tiling of the domain in key order.
    pub fn from_leaves(comm: &Comm, domain: Domain, leaves: Vec<Cell>) -> Option<Forest> {
        let partition = Partition::of_leaves(comm, &leaves);
        if !is_tiling(comm, &domain, &leaves, &partition) {
            return None;
        }
        if !is_balanced(comm, &domain, &leaves, &partition) {
            return None;
        }
        Some(Forest::with_ghosts(comm, domain, leaves, partition).with_neighbours())
    }

    /// A forest that does not know its neighbours yet. The leaves must be balanced. Collective.
    pub(super) fn with_ghosts(
        comm: &Comm,
        domain: Domain,
        leaves: Vec<Cell>,
        partition: Partition,
    ) -> Forest {
        let GhostLayer { ghosts, peers, border } = GhostLayer::new(comm, &domain, &leaves, &partition);
        let neighbours = Neighbours::default();
        Forest { domain, leaves, ghosts, peers, border, outsiders: Vec::new(), partition, neighbours }
    }

    /// Elements in key order that have nothing across their faces, and know of no other rank.
    pub fn loose(domain: Domain, leaves: Vec<Cell>) -> Forest {
        let mut neighbours = Neighbours::none(domain.dim);
        (0..leaves.len() * domain.faces()).for_each(|_| neighbours.push(Neighbour::Boundary));
        Forest {
            neighbours,
            ..Forest::with_ghosts(&Comm::solo(), domain, leaves, Partition::new([0].into_iter()))
        }
    }

    /// Builds the table that [`Self::neighbour`] reads. Needs no other rank, so any thread may do it.
    pub fn find_neighbours(&mut self) {
        self.neighbours = Neighbours::find(&self.domain, &self.leaves, &self.ghosts);
    }

    /// This forest after [`Self::find_neighbours`].
    pub fn with_neighbours(mut self) -> Forest {
        self.find_neighbours();
        self
    }

    /// The rank whose piece of the curve holds a key, anywhere in the domain. Needs no communication.
    pub fn owner(&self, key: u64) -> usize {
        self.partition.owner(key)
    }

    /// The first rank that may have a leaf among these keys, in a forest that may have holes. Any other that has one comes later.
    pub fn holder(&self, keys: Range<u64>) -> Option<usize> {
        self.partition.holder(keys)
    }

    /// The element of this index, if it is one.
    #[inline]
    pub fn outsider(&self, index: u32) -> Option<Outsider> {
        self.outsiders.get((index as usize).checked_sub(self.leaves.len() + self.ghosts.len())?).copied()
    }

    /// The cell of a leaf or a ghost.
    #[inline]
    pub fn cell(&self, index: u32) -> Cell {
        let index = index as usize;
        if index < self.leaves.len() { self.leaves[index] } else { self.ghosts[index - self.leaves.len()] }
    }

    /// All that share a face with a leaf, some perhaps twice.
    #[inline]
    pub fn neighbours_of(&self, leaf: usize) -> impl Iterator<Item = u32> + Clone {
        (0..self.domain.faces()).flat_map(move |face| self.neighbour(leaf, face).elements()).copied()
    }

    /// What lies across a face of a leaf, which must not be a ghost. The forest must know its neighbours.
    #[inline]
    pub fn neighbour(&self, leaf: usize, face: usize) -> Neighbour<'_> {
        self.neighbours.get(leaf, face)
    }
}

/// This rank's even share of all the cells of a level, in key order.
fn uniform_leaves(comm: &Comm, domain: &Domain, level: u8) -> Vec<Cell> {
    let roots = domain.root_cells();
    // The number of cells times a rank can exceed 64 bits.
    let per_root = 1u128 << (domain.dim * usize::from(level));
    let total = per_root * roots.len() as u128;
    let first_of = |rank: usize| total * rank as u128 / comm.size() as u128;
    let cell_at = |index: u128| {
        let root = roots[(index / per_root) as usize];
        let place_in_root = (index % per_root) as u64;
        Cell { key: root.key + place_in_root * domain.span(level), level }
    };
    (first_of(comm.rank())..first_of(comm.rank() + 1)).map(cell_at).collect()
}
