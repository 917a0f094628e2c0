//! The outer iteration on `Aλ = b`: a few plain V-cycles, then conjugate gradients, restarted until the goal is met.

use super::conjugate_gradients::{SearchVectors, conjugate_gradients};
use super::system::FaceSystem;
use super::v_cycle::{Effort, VCycle};
use super::vectors;
use crate::dg::{Basis, Field};
use crate::error::Result;
use crate::gravity::convergence::{Failure, Outcome};
use crate::gravity::problem::Problem;

/// Conjugate gradients start after these; most solves in a run end sooner, and would gain nothing from them.
const PLAIN_ITERATIONS: u64 = 2;
/// So few iterations cannot make the recursive residual drift from the true one.
const TRUSTED_ITERATIONS: u64 = 3;
/// A residual within this factor of the estimated round-off cannot be expected to fall further.
const ROUND_OFF_MARGIN: f64 = 100.0;
/// Above that, a run of conjugate gradients must divide the residual by this, or the solve has diverged.
const LEAST_GAIN: f64 = 2.0;

const DIVERGED: Failure = Failure::Diverged(
    "bring gravity.relaxation_length nearer to its default, or try gravity.solver = \"relaxation\"",
);

/// The preconditioner and the working vectors of the iteration.
pub struct Iteration {
    v_cycle: VCycle,
    search: SearchVectors,
}

impl Iteration {
    pub fn new(basis: &Basis) -> Iteration {
        Iteration { v_cycle: VCycle::new(basis), search: SearchVectors::default() }
    }

    /// Improves the system's solution until the goal is met, or round-off in `λ` forbids it. Iterations are counted
    /// on from `earlier`. Collective.
    pub fn solve(&mut self, problem: &Problem, system: &mut FaceSystem, earlier: Outcome) -> Result<Outcome> {
        let goal = problem.goal;
        let residual = system.compute_residual(problem);
        let mut outcome = Outcome { residual, residual_of_guess: residual, ..earlier };
        while !goal.is_met_by(outcome) {
            if !outcome.residual.is_finite() {
                return Err(goal.failure(DIVERGED, outcome));
            }
            if outcome.iterations >= goal.max_iterations {
                return Err(goal.failure(Failure::OutOfIterations, outcome));
            }
            if outcome.iterations < PLAIN_ITERATIONS {
                self.plain_iteration(problem, system, &mut outcome);
                continue;
            }

            let norm_before = outcome.residual;
            conjugate_gradients(problem, system, &mut self.v_cycle, &mut self.search, &mut outcome);
            if outcome.iterations > earlier.iterations + TRUSTED_ITERATIONS {
                outcome.residual = system.compute_residual(problem);
            }

            let needs_restart = !goal.is_met_by(outcome)
                && outcome.residual.is_finite()
                && outcome.iterations < goal.max_iterations;
            if needs_restart {
                if outcome.residual < ROUND_OFF_MARGIN * system.round_off(problem) {
                    break;
                }
                if outcome.residual > norm_before / LEAST_GAIN {
                    return Err(goal.failure(DIVERGED, outcome));
                }
            }
        }
        Ok(outcome)
    }

    /// `z = V-cycle(r)`, then `λ += z` and `r -= Az`. Collective.
    fn plain_iteration(&mut self, problem: &Problem, system: &mut FaceSystem, outcome: &mut Outcome) {
        let Problem { comm, grid, .. } = *problem;
        let z = &mut self.search.correction.vector;
        let next_residual = &mut self.search.correction.negated_product;
        self.v_cycle.apply(problem, system, Effort::Light, outcome.residual, z, next_residual);
        system.operator.residual(comm, grid, z, &system.residual, next_residual);
        vectors::add_scaled(&system.operator.space, 1.0, z, &mut system.solution);
        let correction = problem.goal.field.map(|_| {
            let unit = 1.0 / outcome.residual;
            let [product] =
                vectors::inner_products(comm, &system.operator.space, unit, [(z, &system.residual)]);
            vectors::size_of_field(grid, product, unit)
        });
        std::mem::swap(&mut system.residual, next_residual);
        outcome.count_iteration(system.residual_norm(problem), correction);
    }

    /// Drops what was built for the present mesh. Returns fields whose contents are not needed.
    pub fn forget_mesh(&mut self) -> [&mut Field; 4] {
        self.v_cycle.forget_mesh();
        self.vectors()
    }

    /// Their contents are not needed between solves.
    pub fn vectors(&mut self) -> [&mut Field; 4] {
        let SearchVectors { correction, direction } = &mut self.search;
        [
            &mut direction.vector,
            &mut direction.negated_product,
            &mut correction.vector,
            &mut correction.negated_product,
        ]
    }
}
