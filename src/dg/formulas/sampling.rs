//! The values of formulas at points of the mesh.

use crate::dg::field::Field;
use crate::dg::grid::Grid;
use crate::dg::scratch::with_scratch;
use crate::formula::{Formulas, Order, Points};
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

/// The given `indices` into the product of `points`, in eight cells.
struct Places<'a, I> {
    cells: &'a [Cell; LANES],
    points: &'a [f64],
    indices: I,
    /// Per axis, how far inside its cell a point on a face is taken.
    insets: [f64; 3],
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
        let places = Places { cells, points, indices, insets: [self.inset(formulas); 3] };
        self.evaluate_in(formulas, time, places, values);
    }

    /// How far inside its cell a point on a face is taken.
    pub fn inset(&self, formulas: &Formulas) -> f64 {
        if formulas.is_one_sided() { self.domain().round_off() } else { 0.0 }
    }

    fn evaluate_in(
        &self,
        formulas: &Formulas,
        time: f64,
        places: Places<impl Iterator<Item = usize> + Clone>,
        values: &mut [Pack],
    ) {
        let Places { cells, points, indices, insets } = places;
        let centres = cells.map(|cell| self.domain().centre(cell));
        let half_sides = cells.map(|cell| self.domain().side(cell.level) / 2.0);
        FORMULA_SCRATCH.with_borrow_mut(|FormulaScratch { coordinates, results, registers }| {
            coordinates.iter_mut().for_each(Vec::clear);
            for axis in 0..self.basis.dim {
                let stride = points.len().pow(axis as u32);
                let reaches = half_sides.map(|half_side| half_side - insets[axis]);
                for point in indices.clone().map(|index| points[index / stride % points.len()]) {
                    coordinates[axis]
                        .extend((0..LANES).map(|lane| centres[lane][axis] + reaches[lane] * point));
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

    /// Likewise in cells of one level, for formulas that read a `state` of `[variable][node]`.
    pub fn evaluate_in_gas(
        &self,
        formulas: &Formulas,
        time: f64,
        cells: &[Cell; LANES],
        state: &[Pack],
        values: &mut [Pack],
    ) {
        let count = self.basis.nodes;
        with_scratch(self.basis.dim * count + formulas.scratch_packs(), |scratch| {
            let (position, scratch) = scratch.split_at_mut(self.basis.dim * count);
            self.node_positions(cells, self.inset(formulas), position);
            formulas.evaluate_packs(Points { count, position, state, time }, Order::ByPoint, values, scratch);
        });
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
                // A formula may single out the boundary itself, as in `x <= 0`.
                let mut insets = [self.inset(formulas); 3];
                insets[usize::from(group.face / 2)] = 0.0;
                let places = Places { cells: &cells, points: &basis.rule.points, indices: nodes, insets };
                self.evaluate_in(formulas, time, places, rows.row(row));
            }
        });
    }
}
