//! A mesh with its basis, layout and face plan, and the positions of its nodes.

use super::basis::Basis;
use super::faces::{FaceGroup, Faces};
use super::layout::Layout;
use crate::formula::Interval;
use crate::mesh::{Cell, Domain, Forest};
use crate::simd::{LANES, Pack};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// The packs per variable that are worth a thread in a light loop.
const LIGHT_GRAIN: usize = 512;

static GRIDS_MADE: AtomicU64 = AtomicU64::new(0);

/// A box in space. In 2D its last interval is the point 0.
pub type Space = [Interval; 3];

pub struct Grid {
    pub forest: Forest,
    pub basis: Arc<Basis>,
    pub layout: Layout,
    pub faces: Faces,
    /// No other grid of this process has the same.
    pub serial: u64,
}

impl Grid {
    pub fn new(forest: Forest, basis: Arc<Basis>, layout: Layout) -> Grid {
        let faces = Faces::plan(&forest, &layout, basis.nodes);
        Grid { forest, basis, layout, faces, serial: GRIDS_MADE.fetch_add(1, Ordering::Relaxed) }
    }

    /// With the layout that suits this rank's threads.
    pub fn of(forest: Forest, basis: Arc<Basis>) -> Grid {
        let layout = Layout::new(&forest.leaves, basis.nodes);
        Grid::new(forest, basis, layout)
    }

    /// Some of its `leaves`, in key order, without any faces.
    pub fn loose(&self, leaves: &[u32]) -> Grid {
        let cells = leaves.iter().map(|&leaf| self.forest.cell(leaf)).collect();
        let forest = Forest::loose(self.domain().clone(), cells);
        let layout = Layout::in_regions(&forest.leaves, 1);
        let serial = GRIDS_MADE.fetch_add(1, Ordering::Relaxed);
        Grid { forest, basis: self.basis.clone(), layout, faces: Faces::default(), serial }
    }

    #[inline]
    pub fn domain(&self) -> &Domain {
        &self.forest.domain
    }

    pub fn batches(&self) -> usize {
        self.layout.batches.len()
    }

    /// The number of batches that is worth a thread in a light loop.
    pub fn grain(&self) -> usize {
        (LIGHT_GRAIN / self.basis.nodes).max(1)
    }

    /// The side `h` of a batch's elements.
    #[inline]
    pub fn side(&self, batch: usize) -> f64 {
        self.domain().side(self.layout.batches[batch].level)
    }

    /// Each element's volume, and zero for the clones.
    #[inline]
    pub fn volumes(&self, batch: usize) -> Pack {
        let batch = self.layout.batches[batch];
        let mut volumes = Pack([self.domain().cell_volume(batch.level); LANES]);
        volumes.0[batch.len.into()..].fill(0.0);
        volumes
    }

    pub fn cells(&self, batch: usize) -> [Cell; LANES] {
        self.layout.leaf_of_slot[batch].map(|leaf| self.forest.leaves[leaf as usize])
    }

    pub fn boundary_cells(&self, group: &FaceGroup) -> [Cell; LANES] {
        group.elements[0].map(|leaf| self.forest.cell(leaf))
    }

    /// A cell without its faces.
    pub fn interior(&self, cell: Cell) -> Space {
        self.part_of(cell, |_| Interval::between(-1.0, 1.0))
    }

    /// The part of a cell's interior that belongs to a node.
    pub fn subcell(&self, cell: Cell, node: usize) -> Space {
        let basis = &self.basis;
        self.part_of(cell, |axis| {
            let i = node / basis.n.pow(axis as u32) % basis.n;
            Interval::between(basis.subcell_edges[i], basis.subcell_edges[i + 1])
        })
    }

    /// A face of a cell, without its edges.
    pub fn face_of(&self, cell: Cell, face: usize) -> Space {
        let outward = if face & 1 == 1 { 1.0 } else { -1.0 };
        let mut space = self.interior(cell);
        let half_side = self.domain().side(cell.level) / 2.0;
        space[face / 2] = Interval::point(self.domain().centre(cell)[face / 2] + outward * half_side);
        space
    }

    /// `part` gives the range within `[-1, 1]` along each axis.
    fn part_of(&self, cell: Cell, part: impl Fn(usize) -> Interval) -> Space {
        let centre = self.domain().centre(cell);
        let reach = self.domain().side(cell.level) / 2.0 - self.domain().round_off();
        let mut space = [Interval::point(0.0); 3];
        for axis in 0..self.basis.dim {
            space[axis] = part(axis).map(|offset| centre[axis] + reach * offset);
        }
        space
    }

    /// Writes the coordinates of the nodes in cells of one level, as `[axis][node]`. Those on a face lie an `inset` inside.
    pub fn node_positions(&self, cells: &[Cell; LANES], inset: f64, positions: &mut [Pack]) {
        let basis = &self.basis;
        let centres = cells.map(|cell| self.domain().centre(cell));
        let reach = self.domain().side(cells[0].level) / 2.0 - inset;
        for (axis, coordinates) in positions.chunks_exact_mut(basis.nodes).enumerate() {
            let layers = coordinates.chunks_exact_mut(basis.n.pow(axis as u32));
            for (layer, point) in layers.zip(basis.rule.points.iter().cycle()) {
                layer.fill(Pack(centres.map(|centre| centre[axis] + reach * point)));
            }
        }
    }

    /// A point of the product of `points`, which lie in `[-1, 1]`, within a cell.
    pub fn position(&self, cell: Cell, points: &[f64], index: usize) -> [f64; 3] {
        let half_side = self.domain().side(cell.level) / 2.0;
        let mut position = self.domain().centre(cell);
        for axis in 0..self.basis.dim {
            position[axis] += half_side * points[index / points.len().pow(axis as u32) % points.len()];
        }
        position
    }
}
