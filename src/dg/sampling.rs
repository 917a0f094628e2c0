//! The values of formulas at points of the mesh.

use super::field::Field;
use super::grid::Grid;
use crate::formula::Formulas;
use crate::mesh::Cell;
use crate::parallel::threads;
use crate::simd::{LANES, Pack};
use std::cell::RefCell;

/// The batches, and the boundary groups, that are worth a thread.
const BATCH_GRAIN: usize = 4;
const BOUNDARY_GRAIN: usize = 16;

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
    /// Writes `[point][output]` in eight cells, for the given `indices` into the product of `points`.
    pub fn evaluate(
        &self,
        formulas: &Formulas,
        time: f64,
        cells: &[Cell; LANES],
        points: &[f64],
        indices: impl Iterator<Item = usize> + Clone,
        values: &mut [Pack],
    ) {
        let centres = cells.map(|cell| self.domain().centre(cell));
        let half_sides = cells.map(|cell| self.domain().side(cell.level) / 2.0);
        FORMULA_SCRATCH.with_borrow_mut(|FormulaScratch { coordinates, results, registers }| {
            coordinates.iter_mut().for_each(Vec::clear);
            for axis in 0..self.basis.dim {
                let stride = points.len().pow(axis as u32);
                for point in indices.clone().map(|index| points[index / stride % points.len()]) {
                    coordinates[axis]
                        .extend((0..LANES).map(|lane| centres[lane][axis] + half_sides[lane] * point));
                }
            }
            let len = coordinates[0].len();
            let outputs = formulas.outputs();
            results.resize(len * outputs, 0.0);
            formulas.evaluate(coordinates.each_ref().map(Vec::as_slice), time, results, registers);
            for (output, results) in results.chunks_exact(len).enumerate() {
                for (point, lanes) in results.chunks_exact(LANES).enumerate() {
                    values[point * outputs + output].0.copy_from_slice(lanes);
                }
            }
        });
    }

    /// Writes `[node][output]` in eight cells.
    pub fn evaluate_at_nodes(
        &self,
        formulas: &Formulas,
        time: f64,
        cells: &[Cell; LANES],
        values: &mut [Pack],
    ) {
        self.evaluate(formulas, time, cells, &self.basis.rule.points, 0..self.basis.nodes, values);
    }

    /// Makes `field` the nodal values of `formulas`.
    pub fn sample(&self, formulas: &Formulas, time: f64, field: &mut Field) {
        field.reshape(self.batches(), self.basis.nodes * formulas.outputs());
        threads::for_each(self.batches(), BATCH_GRAIN, field.rows(), |batches, mut rows| {
            for (row, batch) in batches.enumerate() {
                self.evaluate_at_nodes(formulas, time, &self.cells(batch), rows.row(row));
            }
        });
    }

    /// Makes `field` the values of `formulas` on the face nodes of each boundary group.
    pub fn sample_boundary(&self, formulas: &Formulas, time: f64, field: &mut Field) {
        let basis = &self.basis;
        let count = self.faces.boundaries.len();
        field.reshape(count, basis.face_nodes * formulas.outputs());
        threads::for_each(count, BOUNDARY_GRAIN, field.rows(), |groups, mut rows| {
            for (row, group) in groups.map(|index| self.faces.boundary(index)).enumerate() {
                let cells = self.boundary_cells(group);
                let nodes = (0..basis.face_nodes).map(|index| basis.node_on_face(group.face.into(), index));
                self.evaluate(formulas, time, &cells, &basis.rule.points, nodes, rows.row(row));
            }
        });
    }
}
