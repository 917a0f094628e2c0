//! The steps in pseudotime, and when to end them.

use super::stage::Stage;
use crate::config::{self, Scheme};
use crate::dg::irregular_fluxes::IrregularFluxes;
use crate::dg::runge_kutta::{CK45, STAGES, Tableau};
use crate::dg::{Field, Grid};
use crate::equations::HyperbolicDiffusion;
use crate::error::Result;
use crate::gravity::convergence::{Failure, Outcome};
use crate::gravity::problem::Problem;
use std::f64::consts::PI;

/// The residual rises and falls as waves cross the box, so progress is judged on *windows* of this many decay times,
/// and of at least this many steps.
const DECAY_TIMES_PER_WINDOW: f64 = 3.0;
const SHORTEST_WINDOW: f64 = 20.0;
/// A window makes progress if its residuals stay below this share of the best window's.
const PROGRESS: f64 = 0.99;
/// A solve is given up after so many windows in a row without progress.
const MOST_IDLE_WINDOWS: u32 = 5;
/// It is given up at once if the residual is so many times the best window's.
const BLOW_UP: f64 = 1e6;
/// A residual below so many times the estimate of round-off is put down to round-off.
const ROUND_OFF_MARGIN: f64 = 100.0;

pub struct Relaxation {
    equations: HyperbolicDiffusion,
    tableau: Tableau,
    cfl: f64,
    faces: IrregularFluxes,
    /// The state of the stage before.
    before: Field,
    /// Of the elements on all ranks, while the mesh lasts.
    smallest_side: Option<f64>,
}

impl Relaxation {
    pub fn new(settings: &config::Gravity, scheme: Scheme, cfl: f64, grid: &Grid) -> Relaxation {
        Relaxation {
            equations: HyperbolicDiffusion { speed: 1.0 / settings.relaxation_length, flux: settings.flux },
            tableau: match scheme {
                Scheme::Ck45 => CK45,
                Scheme::Rk3s => Tableau::rk3s(),
            },
            cfl,
            faces: Stage::face_buffers(grid),
            before: Field::default(),
            smallest_side: None,
        }
    }

    /// Returns a field whose contents are not needed.
    pub fn forget_mesh(&mut self) -> &mut Field {
        self.smallest_side = None;
        &mut self.before
    }

    /// Advances `state` by steps of `Δτ = cfl h L_r/n` until it meets the goal. Collective.
    pub fn solve(&mut self, problem: &Problem, state: &mut Field) -> Result<Outcome> {
        let Problem { comm, grid, goal, .. } = *problem;
        let side = self.smallest_side(problem);
        let dt = self.cfl * side * self.relaxation_length() / grid.basis.n as f64;
        let mut progress = Progress::new(self.decay_time(grid), dt);
        let mut iterations = 0;
        loop {
            let own_residual = self.step(problem, dt, state);
            iterations += 1;
            let is_asked_to_stop = problem.interrupt.is_some_and(|interrupt| interrupt());
            let [residual, stop] = comm.max([own_residual, f64::from(is_asked_to_stop)]);
            let interrupted = stop > 0.0 && residual > goal.residual;
            let outcome = Outcome { iterations, residual, interrupted, ..Outcome::default() };
            if residual <= goal.residual || (interrupted && residual.is_finite()) {
                return Ok(outcome);
            }

            progress.record(outcome);
            if progress.has_ended(residual) {
                return self.give_up(problem, state, side, outcome);
            }
            if iterations >= goal.max_iterations {
                return Err(goal.failure(Failure::OutOfIterations, outcome));
            }
        }
    }

    /// One step in pseudotime. Returns this rank's largest `|∂φ/∂τ|` of its last stage. Collective.
    fn step(&mut self, problem: &Problem, dt: f64, state: &mut Field) -> f64 {
        self.before.reshape(problem.grid.batches(), state.width);
        let mut no_rates = Field::default();
        let mut residual = 0.0;
        for index in 0..STAGES {
            let stage = Stage::new(problem, self.equations, self.tableau.recurrence(index, dt), state);
            residual = stage.run(problem.comm, &mut self.faces, &mut self.before, &mut no_rates);
            std::mem::swap(state, &mut self.before);
        }
        residual
    }

    /// Ends a solve that makes no more progress, because it has reached round-off or is unstable. Rounding `φ` leaves
    /// a residual of about `ε |φ| n²/(h L_r)` on elements of side `h`. Collective.
    fn give_up(&self, problem: &Problem, state: &Field, side: f64, outcome: Outcome) -> Result<Outcome> {
        let Problem { comm, grid, goal, .. } = *problem;
        let n = grid.basis.n as f64;
        let [low, high] = state.extrema(comm, grid.basis.dim + 1);
        let round_off = f64::EPSILON * high.max(-low) * n * n / (side * self.relaxation_length());
        let is_at_round_off = round_off.is_finite()
            && outcome.residual < ROUND_OFF_MARGIN * round_off.max(f64::EPSILON * goal.scale);
        if !is_at_round_off {
            Err(goal.failure(Failure::Diverged("lower gravity.cfl"), outcome))
        } else if goal.accepts_round_off {
            Ok(outcome)
        } else {
            Err(goal.failure(Failure::Stagnated, outcome))
        }
    }

    /// Collective.
    fn smallest_side(&mut self, problem: &Problem) -> f64 {
        *self.smallest_side.get_or_insert_with(|| {
            let own = problem.grid.domain().side(problem.grid.layout.finest_level());
            let [negated] = problem.comm.max([-own]);
            -negated
        })
    }

    fn relaxation_length(&self) -> f64 {
        1.0 / self.equations.speed
    }

    /// The longer of `2 L_r²`, in which waves are damped, and `(size/π)²`, in which the longest mode diffuses.
    fn decay_time(&self, grid: &Grid) -> f64 {
        let length = self.relaxation_length();
        let damping_time = 2.0 * length * length;
        let domain = grid.domain();
        let unfolded_size = domain.longest_side() * if domain.mirrors.contains(&true) { 2.0 } else { 1.0 };
        let diffusion_time = (unfolded_size / PI).powi(2);
        damping_time.max(diffusion_time)
    }
}

/// Tells whether the residual still falls, from its largest value in each window.
struct Progress {
    steps_per_window: u64,
    /// That value in the best window so far, and in the present one.
    best: f64,
    present: f64,
    idle_windows: u32,
}

impl Progress {
    fn new(decay_time: f64, dt: f64) -> Progress {
        let steps_per_window = (DECAY_TIMES_PER_WINDOW * decay_time / dt).ceil().max(SHORTEST_WINDOW) as u64;
        Progress { steps_per_window, best: f64::INFINITY, present: 0.0, idle_windows: 0 }
    }

    fn record(&mut self, outcome: Outcome) {
        self.present = self.present.max(outcome.residual);
        if outcome.iterations.is_multiple_of(self.steps_per_window) {
            self.idle_windows = if self.present < PROGRESS * self.best { 0 } else { self.idle_windows + 1 };
            self.best = self.best.min(self.present);
            self.present = 0.0;
        }
    }

    fn has_ended(&self, residual: f64) -> bool {
        !residual.is_finite() || residual > BLOW_UP * self.best || self.idle_windows == MOST_IDLE_WINDOWS
    }
}
