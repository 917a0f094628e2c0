//! Gives each vertex an index: first the void, then this rank's own vertices by level, then the ghosts.

use super::tiles::{Location, Tiles};
use crate::mesh::{Cell, Forest};
use crate::parallel::Comm;
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// The index of a vertex that does not exist. Its value is always zero.
pub const VOID: u32 = 0;
/// Set in a vertex's flags, above one bit for each adjacent cell that exists, if one of those has children.
const REFINED: u16 = 1 << 8;
/// The entry in the tiles of a vertex that has not been met.
const NOT_MET: u32 = 0;

/// A corner of cells of one level, with what is known of them. It can travel between ranks.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Vertex {
    pub coordinates: [u32; 3],
    level: u16,
    flags: u16,
}

impl Vertex {
    /// Whether all these cells exist. Bit `k` stands for the cell whose corner `k` this vertex is.
    pub fn has_cells(&self, cells: u8) -> bool {
        self.flags as u8 & cells == cells
    }

    pub fn touches_finer_level(&self) -> bool {
        self.flags & REFINED != 0
    }
}

/// A vertex of another rank whose value this one needs.
pub struct Ghost {
    pub owner: usize,
    pub level: u8,
    pub coordinates: [u32; 3],
}

/// A message with the rank that it is for.
#[derive(Clone, Copy)]
pub struct Addressed<T> {
    pub rank: usize,
    pub message: T,
}

/// The vertices that this rank owns, and the ghosts that it has asked for so far.
pub struct Numbering<'a, const D: usize> {
    forest: &'a Forest,
    rank: usize,
    /// The entry of an owned vertex is its place in its level plus one, and that of a ghost is its index.
    tiles: Tiles<'a, D>,
    /// Per level.
    pub owned: Vec<Vec<Vertex>>,
    /// The first index of each level, then that of the ghosts.
    starts: Vec<u32>,
    pub ghosts: Vec<Ghost>,
}

impl<'a, const D: usize> Numbering<'a, D> {
    /// Finds the vertices that this rank owns. Collective.
    pub fn new(comm: &Comm, forest: &'a Forest) -> Self {
        let mut numbering = Numbering {
            forest,
            rank: comm.rank(),
            tiles: Tiles::new(forest),
            owned: vec![Vec::new(); usize::from(forest.domain.finest_level()) + 1],
            starts: Vec::new(),
            ghosts: Vec::new(),
        };
        let mut foreign = numbering.add_local_cells();
        foreign.sort_unstable_by_key(|vertex| vertex.rank);
        for (_, vertices) in deliver(comm, &foreign) {
            for vertex in vertices {
                numbering.add(vertex, &mut Vec::new());
            }
        }

        let mut start = VOID + 1;
        numbering.starts.push(start);
        for vertices in &numbering.owned {
            start += vertices.len() as u32;
            numbering.starts.push(start);
        }
        numbering
    }

    /// Adds the corners of this rank's cells. Returns those that other ranks own.
    fn add_local_cells(&mut self) -> Vec<Addressed<Vertex>> {
        let forest = self.forest;
        let domain = &forest.domain;
        let mut foreign = Vec::new();
        // The roots come in a fixed order, since the solver on their level sums over them.
        if forest.owner(0) == self.rank {
            for root in domain.root_cells() {
                self.add_corners(root, 0, &mut foreign);
            }
        }
        for &leaf in &forest.leaves {
            self.add_corners(leaf, 0, &mut foreign);
            // Each branch is reported by the rank that holds its first leaf.
            let mut cell = leaf;
            while cell.level > 0 && domain.child_number(cell) == 0 {
                cell = domain.parent(cell);
                self.add_corners(cell, REFINED, &mut foreign);
            }
        }
        foreign
    }

    fn add_corners(&mut self, cell: Cell, flags: u16, foreign: &mut Vec<Addressed<Vertex>>) {
        let origin = self.forest.domain.coordinates(cell);
        for corner in 0..1 << D {
            let coordinates = self.wrapped(cell.level, corner_of(origin, corner));
            let this_cell = 1 << corner;
            self.add(Vertex { coordinates, level: cell.level.into(), flags: flags | this_cell }, foreign);
        }
    }

    /// A vertex that is met again only gains flags.
    #[inline(always)]
    fn add(&mut self, vertex: Vertex, foreign: &mut Vec<Addressed<Vertex>>) {
        let Location { owner, entry } = self.tiles.locate(vertex.level as u8, vertex.coordinates);
        if owner != self.rank {
            foreign.push(Addressed { rank: owner, message: vertex });
            return;
        }
        let vertices = &mut self.owned[usize::from(vertex.level)];
        if *entry == NOT_MET {
            vertices.push(vertex);
            *entry = vertices.len() as u32;
        } else {
            vertices[*entry as usize - 1].flags |= vertex.flags;
        }
    }

    /// Takes coordinates from -1 (wrapped around) to one past the end. Outside a wall they stay out of range.
    #[inline(always)]
    fn wrapped(&self, level: u8, mut coordinates: [u32; 3]) -> [u32; 3] {
        const MINUS_ONE: u32 = u32::MAX;
        let domain = &self.forest.domain;
        for axis in 0..D {
            let extent = domain.roots[axis] << level;
            let coordinate = coordinates[axis];
            if coordinate >= extent && domain.periodic[axis] {
                coordinates[axis] = if coordinate == MINUS_ONE { extent - 1 } else { coordinate - extent };
            }
        }
        coordinates
    }

    /// The index of any vertex; another rank's becomes a ghost.
    #[inline(always)]
    pub fn index(&mut self, level: u8, coordinates: [u32; 3]) -> u32 {
        let coordinates = self.wrapped(level, coordinates);
        let is_outside = (0..D).any(|axis| coordinates[axis] > self.forest.domain.roots[axis] << level);
        if is_outside {
            return VOID;
        }
        let Location { owner, entry } = self.tiles.locate(level, coordinates);
        if owner == self.rank {
            return if *entry == NOT_MET { VOID } else { self.starts[usize::from(level)] + *entry - 1 };
        }
        if *entry == NOT_MET {
            let first_ghost = self.starts[self.owned.len()];
            *entry = first_ghost + self.ghosts.len() as u32;
            self.ghosts.push(Ghost { owner, level, coordinates });
        }
        *entry
    }

    /// The indices of the owned vertices of a level.
    pub fn range(&self, level: u8) -> Range<usize> {
        let level = usize::from(level);
        self.starts[level] as usize..self.starts[level + 1] as usize
    }

    /// The index of the first ghost.
    pub fn first_ghost(&self) -> usize {
        self.starts[self.owned.len()] as usize
    }

    /// How many indices there are so far.
    pub fn len(&self) -> usize {
        self.first_ghost() + self.ghosts.len()
    }
}

/// A corner of the cell at `origin`. Its number has one bit per axis, which is set at the high end.
#[inline(always)]
pub fn corner_of(origin: [u32; 3], corner: usize) -> [u32; 3] {
    std::array::from_fn(|axis| origin[axis] + ((corner >> axis) & 1) as u32)
}

/// Sends messages that are sorted by their rank. Returns those for this rank, by their sender. Collective.
pub fn deliver<T: Pod>(comm: &Comm, sorted: &[Addressed<T>]) -> Vec<(usize, Vec<T>)> {
    let messages: Vec<T> = sorted.iter().map(|addressed| addressed.message).collect();
    let mut parcels = Vec::new();
    let mut start = 0;
    for to_one_rank in sorted.chunk_by(|a, b| a.rank == b.rank) {
        parcels.push((to_one_rank[0].rank, &messages[start..][..to_one_rank.len()]));
        start += to_one_rank.len();
    }
    comm.deliver(&parcels)
}
