//! Gives each vertex an index: first the void, then this rank's own vertices by level, then the ghosts.

use super::ladder::Ladder;
use super::tiles::{Location, Tiles};
use crate::gravity::multigrid::sharing::{Addressed, deliver};
use crate::mesh::Forest;
use crate::parallel::Comm;
use bytemuck::{Pod, Zeroable};
use std::ops::Range;

/// The index of a vertex that does not exist. Its value is always zero.
pub const VOID: u32 = 0;
/// The entry in the tiles of a vertex that has not been met.
const NOT_MET: u32 = 0;

/// A corner of cells of one level, with what is known of them. It can travel between ranks.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Vertex {
    pub coordinates: [u32; 3],
    level: u16,
    /// The cells around it that exist. Bit `k` stands for the cell whose corner `k` it is.
    pub cells: u8,
    /// Those of them that have children.
    pub refined: u8,
}

impl Vertex {
    /// Takes over the cells that another report of it has.
    #[inline(always)]
    fn learn_from(&mut self, other: Vertex) {
        self.cells |= other.cells;
        self.refined |= other.refined;
    }
}

/// What a vertex is to the one that needs its value. Each has an exchange of its own.
#[derive(Clone, Copy)]
pub enum Role {
    Neighbour = 1,
    Child = 2,
    Parent = 4,
    FaceCorner = 8,
}

/// A vertex of another rank whose value this one needs.
pub struct Ghost {
    pub owner: usize,
    pub level: u8,
    pub coordinates: [u32; 3],
    /// The sum of its [`Role`]s.
    pub roles: u16,
}

/// The vertices that this rank owns, and the ghosts that it has asked for so far.
pub struct Numbering<'a, const D: usize> {
    pub ladder: Ladder<'a>,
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
        let ladder = Ladder::new(&forest.domain);
        let mut numbering = Numbering {
            ladder,
            rank: comm.rank(),
            tiles: Tiles::new(forest, ladder),
            owned: vec![Vec::new(); ladder.len()],
            starts: Vec::new(),
            ghosts: Vec::new(),
        };
        let mut foreign = numbering.add_local_cells(forest);
        unite(&mut foreign);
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
    fn add_local_cells(&mut self, forest: &Forest) -> Vec<Addressed<Vertex>> {
        let mut foreign = Vec::new();
        // The coarsest level comes in a fixed order, since its solver sums over it.
        if self.tiles.locate(0, [0; 3]).owner == self.rank {
            let [columns, rows, layers] = self.ladder.cells(0);
            for cell in 0..columns * rows * layers {
                let origin = [cell % columns, cell / columns % rows, cell / (columns * rows)];
                self.add_corners(0, origin, false, &mut foreign);
            }
        }
        for &leaf in &forest.leaves {
            let mut level = self.ladder.of_roots + leaf.level;
            let mut origin = forest.domain.coordinates(leaf);
            self.add_corners(level, origin, false, &mut foreign);
            // Each branch is reported by the rank that holds its first leaf.
            while level > 0 && origin.iter().all(|coordinate| coordinate % 2 == 0) {
                level -= 1;
                origin = origin.map(|coordinate| coordinate / 2);
                self.add_corners(level, origin, true, &mut foreign);
            }
        }
        foreign
    }

    fn add_corners(
        &mut self,
        level: u8,
        origin: [u32; 3],
        is_refined: bool,
        foreign: &mut Vec<Addressed<Vertex>>,
    ) {
        for corner in 0..1 << D {
            let coordinates = self.ladder.wrapped::<D>(level, corner_of(origin, corner));
            let cells = 1 << corner;
            let refined = if is_refined { cells } else { 0 };
            self.add(Vertex { coordinates, level: level.into(), cells, refined }, foreign);
        }
    }

    /// A vertex that is met again only gains cells.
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
            vertices[*entry as usize - 1].learn_from(vertex);
        }
    }

    /// The index of any vertex; another rank's becomes a ghost in that `role`.
    #[inline(always)]
    pub fn index(&mut self, level: u8, coordinates: [u32; 3], role: Role) -> u32 {
        let coordinates = self.ladder.wrapped::<D>(level, coordinates);
        let is_outside = (0..D).any(|axis| coordinates[axis] > self.ladder.cells_along(level, axis));
        if is_outside {
            return VOID;
        }
        let Location { owner, entry } = self.tiles.locate(level, coordinates);
        if owner == self.rank {
            return if *entry == NOT_MET { VOID } else { self.starts[usize::from(level)] + *entry - 1 };
        }
        let first_ghost = self.starts[self.owned.len()];
        if *entry == NOT_MET {
            *entry = first_ghost + self.ghosts.len() as u32;
            self.ghosts.push(Ghost { owner, level, coordinates, roles: 0 });
        }
        self.ghosts[(*entry - first_ghost) as usize].roles |= role as u16;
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

/// Sorts reports by their rank, and leaves one for each vertex.
fn unite(reports: &mut Vec<Addressed<Vertex>>) {
    let key = |report: &Addressed<Vertex>| (report.rank, report.message.level, report.message.coordinates);
    reports.sort_unstable_by_key(key);
    reports.dedup_by(|later, earlier| {
        let is_same = key(later) == key(earlier);
        if is_same {
            earlier.message.learn_from(later.message);
        }
        is_same
    });
}

/// A corner of the cell at `origin`. Its number has one bit per axis, which is set at the high end.
#[inline(always)]
pub fn corner_of(origin: [u32; 3], corner: usize) -> [u32; 3] {
    std::array::from_fn(|axis| origin[axis] + ((corner >> axis) & 1) as u32)
}
