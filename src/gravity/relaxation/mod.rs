//! The paper's solver: explicit steps in pseudotime until the potential stops changing.

mod jumps;
mod kernel;
mod stage;

pub use stage::potential_rate;

use super::Problem;
use super::convergence::{Outcome, Trouble};
use crate::config::{self, Scheme};
use crate::dg::irregular::IrregularFluxes;
use crate::dg::runge_kutta::{CK45, STAGES, Tableau};
use crate::dg::{Field, Grid};
use crate::equations::HyperbolicDiffusion;
use crate::error::Result;

/// The residual rises and falls as waves cross the box, so progress is judged on windows of this many decay
/// times, and given up after so many windows without any.
const WINDOW: f64 = 3.0;
const PATIENCE: u32 = 5;

pub struct Relaxation {
    equations: HyperbolicDiffusion,
    tableau: Tableau,
    cfl: f64,
    faces: IrregularFluxes,
    /// The state of the stage before.
    before: Field,
    smallest_side: Option<f64>,
}

impl Relaxation {
    pub fn new(settings: &config::Gravity, scheme: Scheme, cfl: f64, grid: &Grid) -> Relaxation {
        let equations = HyperbolicDiffusion { speed: 1.0 / settings.relaxation_length, flux: settings.flux };
        let faces = IrregularFluxes::new(grid, grid.basis.dim + 1, 0);
        let tableau = if scheme == Scheme::Ck45 { CK45 } else { Tableau::rk3s() };
        Relaxation { equations, tableau, cfl, faces, before: Field::default(), smallest_side: None }
    }

    /// Returns a field whose contents are not needed.
    pub fn forget_mesh(&mut self) -> &mut Field {
        self.smallest_side = None;
        &mut self.before
    }

    pub fn solve(&mut self, problem: &Problem, state: &mut Field) -> Result<Outcome> {
        let Problem { comm, grid, goal, .. } = *problem;
        let own_finest = grid.layout.finest_level();
        let side = *self.smallest_side.get_or_insert_with(|| -comm.max([-grid.domain().side(own_finest)])[0]);
        let (n, length) = (grid.basis.n as f64, 1.0 / self.equations.speed);
        let dt = self.cfl * side * length / n;
        let size = (0..grid.basis.dim).map(|axis| grid.domain().length(axis)).fold(0.0, f64::max);
        let decay_time = (2.0 * length * length).max((size / std::f64::consts::PI).powi(2));
        let window = (WINDOW * decay_time / dt).ceil().max(20.0) as u64;
        let (mut best, mut recent, mut idle_windows) = (f64::INFINITY, 0.0f64, 0);
        let mut outcome = Outcome::default();
        loop {
            let own = self.step(problem, dt, state);
            let [residual, stop] = comm.max([own, f64::from(problem.interrupt.is_some_and(|asked| asked()))]);
            outcome = Outcome {
                iterations: outcome.iterations + 1,
                residual,
                interrupted: stop > 0.0 && residual > goal.residual,
            };
            if residual <= goal.residual || outcome.interrupted && residual.is_finite() {
                return Ok(outcome);
            }
            recent = recent.max(outcome.residual);
            if outcome.iterations.is_multiple_of(window) {
                idle_windows = if recent < 0.99 * best { 0 } else { idle_windows + 1 };
                (best, recent) = (best.min(recent), 0.0);
            }
            let trouble =
                if !outcome.residual.is_finite() || outcome.residual > 1e6 * best || idle_windows == PATIENCE
                {
                    let [low, high] = state.extrema(comm, grid.basis.dim + 1);
                    let round_off = f64::EPSILON * high.max(-low) * n * n / (side * length);
                    if round_off.is_finite()
                        && outcome.residual < 100.0 * round_off.max(f64::EPSILON * goal.scale)
                    {
                        if goal.accepts_round_off {
                            return Ok(outcome);
                        }
                        Trouble::Stagnated
                    } else {
                        Trouble::Diverged("lower gravity.cfl")
                    }
                } else if outcome.iterations >= goal.max_iterations {
                    Trouble::OutOfIterations
                } else {
                    continue;
                };
            return Err(goal.failure(trouble, outcome));
        }
    }

    /// One step in pseudotime. Returns this rank's largest `|∂φ/∂τ|` of its last stage.
    fn step(&mut self, problem: &Problem, dt: f64, state: &mut Field) -> f64 {
        self.before.reshape(problem.grid.batches(), state.width);
        let mut residual = 0.0;
        for index in 0..STAGES {
            let scheme = (self.equations, self.tableau.recurrence(index, dt));
            residual = stage::run(
                problem,
                scheme,
                &mut self.faces,
                state,
                [&mut self.before, &mut Field::default()],
            );
            std::mem::swap(state, &mut self.before);
        }
        residual
    }
}
