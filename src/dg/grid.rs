//! A mesh with its basis, layout and face plan, and the positions of its nodes.

use super::basis::Basis;
use super::faces::{FaceGroup, Faces};
use super::layout::Layout;
use crate::mesh::{Cell, Domain, Forest};
use crate::simd::{LANES, Pack};
use std::sync::Arc;

/// The packs per variable that are worth a thread in a light loop.
const LIGHT_GRAIN: usize = 512;

pub struct Grid {
    pub forest: Forest,
    pub basis: Arc<Basis>,
    pub layout: Layout,
    pub faces: Faces,
}

impl Grid {
    pub fn new(forest: Forest, basis: Arc<Basis>, layout: Layout) -> Grid {
        let faces = Faces::plan(&forest, &layout, basis.nodes);
        Grid { forest, basis, layout, faces }
    }

    /// With the layout that suits this rank's threads.
    pub fn of(forest: Forest, basis: Arc<Basis>) -> Grid {
        let layout = Layout::new(&forest.leaves, basis.nodes);
        Grid::new(forest, basis, layout)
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
