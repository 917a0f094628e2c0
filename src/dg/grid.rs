//! A mesh with its basis, layout and face plan, and the positions of its nodes.

use super::faces::{FacePack, Faces};
use super::{Basis, Field, Layout};
use crate::formula::Formulas;
use crate::mesh::{Cell, Domain, Forest};
use crate::parallel::threads;
use crate::simd::{LANES, Pack};
use std::cell::RefCell;
use std::sync::Arc;

pub struct Grid {
    pub forest: Forest,
    pub basis: Arc<Basis>,
    pub layout: Layout,
    pub faces: Faces,
}

#[derive(Default)]
struct FormulaScratch {
    coordinates: [Vec<f64>; 3],
    results: Vec<f64>,
    registers: Vec<f64>,
}

thread_local! {
    static FORMULA_SCRATCH: RefCell<FormulaScratch> = RefCell::default();
}

impl Grid {
    pub fn new(forest: Forest, basis: Arc<Basis>, layout: Layout) -> Grid {
        let faces = Faces::plan(&forest, &layout, basis.nodes);
        Grid { forest, basis, layout, faces }
    }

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
        (512 / self.basis.nodes).max(1)
    }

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

    /// A point of the product of `points`, which lie in `[-1, 1]`, within a cell.
    pub fn position(&self, cell: Cell, points: &[f64], index: usize) -> [f64; 3] {
        let (mut position, half) = (self.domain().centre(cell), self.domain().side(cell.level) / 2.0);
        for (axis, coordinate) in position.iter_mut().enumerate().take(self.basis.dim) {
            *coordinate += half * points[index / points.len().pow(axis as u32) % points.len()];
        }
        position
    }

    /// Writes `[point][output]` for the given points of the product of `points` in eight cells.
    pub fn evaluate(
        &self,
        formulas: &Formulas,
        time: f64,
        cells: &[Cell; LANES],
        (points, indices): (&[f64], impl Iterator<Item = usize> + Clone),
        values: &mut [Pack],
    ) {
        let centres = cells.map(|cell| self.domain().centre(cell));
        let halves = cells.map(|cell| self.domain().side(cell.level) / 2.0);
        FORMULA_SCRATCH.with_borrow_mut(|FormulaScratch { coordinates, results, registers }| {
            coordinates.iter_mut().for_each(Vec::clear);
            for (axis, coordinates) in coordinates.iter_mut().enumerate().take(self.basis.dim) {
                let stride = points.len().pow(axis as u32);
                for point in indices.clone().map(|index| points[index / stride % points.len()]) {
                    coordinates.extend((0..LANES).map(|lane| centres[lane][axis] + halves[lane] * point));
                }
            }
            let (len, outputs) = (coordinates[0].len(), formulas.outputs());
            results.resize(len * outputs, 0.0);
            formulas.evaluate(coordinates.each_ref().map(Vec::as_slice), time, results, registers);
            for (output, results) in results.chunks_exact(len).enumerate() {
                for (point, lanes) in results.chunks_exact(LANES).enumerate() {
                    values[point * outputs + output].0.copy_from_slice(lanes);
                }
            }
        });
    }

    pub fn evaluate_at_nodes(
        &self,
        formulas: &Formulas,
        time: f64,
        cells: &[Cell; LANES],
        values: &mut [Pack],
    ) {
        self.evaluate(formulas, time, cells, (&self.basis.rule.points, 0..self.basis.nodes), values);
    }

    /// Makes `field` the nodal values of `formulas`.
    pub fn sample(&self, formulas: &Formulas, time: f64, field: &mut Field) {
        field.reshape(self.batches(), self.basis.nodes * formulas.outputs());
        threads::for_each(self.batches(), 4, field.rows(), |batches, mut rows| {
            for (row, batch) in batches.enumerate() {
                self.evaluate_at_nodes(formulas, time, &self.cells(batch), rows.row(row));
            }
        });
    }

    pub fn boundary_cells(&self, pack: &FacePack) -> [Cell; LANES] {
        pack.elements[0].map(|leaf| self.forest.cell(leaf))
    }

    /// Makes `field` the values of `formulas` on the face nodes of each boundary pack.
    pub fn sample_boundary(&self, formulas: &Formulas, time: f64, field: &mut Field) {
        let (basis, count) = (&self.basis, self.faces.boundaries.len());
        field.reshape(count, basis.face_nodes * formulas.outputs());
        threads::for_each(count, 16, field.rows(), |packs, mut rows| {
            for (row, pack) in packs.map(|index| self.faces.boundary(index)).enumerate() {
                let nodes = (0..basis.face_nodes).map(|index| basis.node_on_face(pack.face.into(), index));
                self.evaluate(
                    formulas,
                    time,
                    &self.boundary_cells(pack),
                    (&basis.rule.points, nodes),
                    rows.row(row),
                );
            }
        });
    }
}
