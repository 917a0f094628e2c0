//! The system `Aλ = b` of one solve, with its present solution and residual.

use super::element;
use super::element_faces::ElementFaces;
use super::norms;
use super::operator::{Load, Operator};
use super::space::Scales;
use crate::dg::tensor::{AnySize, TensorProduct};
use crate::dg::{Field, Grid, with_scratch};
use crate::gravity::problem::Problem;
use crate::parallel::threads;
use crate::simd::prefetch_following;

/// `b` is never formed: it follows from the source and the problem's outer state.
pub struct FaceSystem {
    pub operator: Operator,
    /// The source in the elements' eigenbasis.
    pub source_modes: Field,
    /// `λ`.
    pub solution: Field,
    /// `r = b - Aλ`.
    pub residual: Field,
}

impl FaceSystem {
    pub fn new(grid: &Grid, scales: Scales) -> FaceSystem {
        FaceSystem {
            operator: Operator::new(grid, scales),
            source_modes: Field::default(),
            solution: Field::default(),
            residual: Field::default(),
        }
    }

    /// Expands a nodal source in each element's eigenbasis.
    pub fn set_source(&mut self, grid: &Grid, source: &Field) {
        let basis = &grid.basis;
        let space = &self.operator.space;
        self.source_modes.reshape(grid.batches(), basis.nodes);
        threads::for_each(grid.batches(), grid.grain(), self.source_modes.rows(), |batches, mut rows| {
            with_scratch(2 * basis.nodes, |scratch| {
                for (row, batch) in batches.enumerate() {
                    let to_modes = TensorProduct::of(&space.level_of_batch(grid, batch).to_modes, basis.dim);
                    prefetch_following(source.row(batch));
                    prefetch_following(rows.row(row));
                    to_modes.apply(AnySize, source.row(batch), rows.row(row), scratch);
                }
            });
        });
    }

    /// Computes the true residual from the solution, and returns its norm. Collective.
    pub fn compute_residual(&mut self, problem: &Problem) -> f64 {
        let load = Load { source_modes: &self.source_modes, outer: problem.outer };
        self.operator.true_residual(problem.comm, problem.grid, &mut self.solution, load, &mut self.residual);
        self.residual_norm(problem)
    }

    /// See [`norms::residual_norm`]. Collective.
    pub fn residual_norm(&mut self, problem: &Problem) -> f64 {
        let Problem { comm, grid, goal, .. } = *problem;
        norms::residual_norm(comm, grid, &self.operator.space, &mut self.residual, goal.residual)
    }

    /// See [`norms::round_off`]. Collective.
    pub fn round_off(&self, problem: &Problem) -> f64 {
        norms::round_off(problem.comm, &self.operator.space, &self.solution, problem.goal.scale)
    }

    /// Writes the `(φ, q)` of every element that follows from the solution and the source.
    pub fn reconstruct(&mut self, grid: &Grid, state: &mut Field) {
        let space = &self.operator.space;
        let scratch_len = element::scratch_to_reconstruct(&grid.basis);
        let solution = ElementFaces::project(grid, space, &mut self.solution);
        solution.for_each_batch(state, scratch_len, |batch, faces, state, scratch| {
            let level = space.level_of_batch(grid, batch);
            element::reconstruct(&grid.basis, level, faces, self.source_modes.row(batch), state, scratch);
        });
    }
}
