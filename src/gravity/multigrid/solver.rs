//! One solve, from the first guess to `(φ, q)`.

use super::extrapolation::Fit;
use super::history::{Guesses, History, MeshChange};
use super::iteration::Iteration;
use super::sides;
use super::space::{FaceSpace, Scales};
use super::system::FaceSystem;
use super::vectors;
use crate::config::{self, Coupling};
use crate::dg::runge_kutta::StageTime;
use crate::dg::transfer::Transfer;
use crate::dg::{Field, Grid};
use crate::equations::HyperbolicDiffusion;
use crate::error::Result;
use crate::gravity::convergence::{Accuracy, Failure, Goal, Outcome};
use crate::gravity::problem::Problem;
use crate::gravity::relaxation::potential_rate;
use crate::parallel::Comm;
use crate::simd::Pack;

/// A round of refinement that does not divide the residual by this has met round-off.
const LEAST_GAIN: f64 = 2.0;
/// A round aims this many times below the goal, but for no less than this share of the residual that it starts from.
const GOAL_MARGIN: f64 = 2.0;
const SMALLEST_SHARE: f64 = 1e-6;

/// The multigrid solver, with all that it keeps from one solve to the next.
pub struct Multigrid {
    equations: HyperbolicDiffusion,
    system: FaceSystem,
    iteration: Iteration,
    /// Earlier solutions, which give the first guess.
    pub history: History,
    records_only_steps: bool,
}

impl Multigrid {
    /// Without `guesses`, the first guess is the potential in `state`. Collective.
    pub fn new(
        settings: &config::Gravity,
        comm: &Comm,
        grid: &Grid,
        state: &mut Field,
        guesses: Option<Guesses>,
    ) -> Multigrid {
        let scales =
            Scales { relaxation_length: settings.relaxation_length, base_level: settings.base_level };
        let mut system = FaceSystem::new(grid, scales);
        let guesses = guesses.unwrap_or_else(|| guess_from_state(comm, grid, &system.operator.space, state));
        let history = History::resume(comm, grid, &mut system.operator, guesses);
        Multigrid {
            equations: HyperbolicDiffusion { speed: 1.0 / settings.relaxation_length, flux: settings.flux },
            system,
            iteration: Iteration::new(&grid.basis),
            history,
            records_only_steps: settings.coupling == Coupling::Adaptive,
        }
    }

    /// Writes the steady `(φ, q)` to `state`. On a closed domain, `φ` has a mean of zero. Collective.
    pub fn solve(&mut self, problem: &Problem, instant: StageTime, state: &mut Field) -> Result<Outcome> {
        let Problem { comm, grid, goal, .. } = *problem;
        let is_closed = grid.domain().is_closed();
        let variables = grid.basis.dim + 1;
        let system = &mut self.system;

        system.set_source(grid, problem.source);
        if problem.is_trivial {
            self.history.clear();
        }
        let fit = if self.records_only_steps { Fit::Exact } else { Fit::Damped(goal.noise) };
        self.history.predict(&system.operator.space, instant, fit, &mut system.solution);

        // What is extrapolated must be more accurate than what is only used.
        let is_recorded = instant.is_first() || !self.records_only_steps;
        let field = match (self.history.is_full(), is_recorded) {
            // The errors of the first steps' guesses do not fall with the step, and would spoil the order in time.
            (false, _) => goal.field.map(Accuracy::for_first_steps),
            (true, true) => goal.field.map(Accuracy::for_extrapolation),
            (true, false) => goal.field,
        };
        let problem = &Problem { goal: Goal { field, ..goal }, ..*problem };
        let mut outcome = self.iteration.solve(problem, system, Outcome::default())?;
        system.reconstruct(grid, state);
        if is_closed {
            let mean = remove_mean(comm, grid, state, variables);
            vectors::add_constant(&system.operator.space, -mean, &mut system.solution);
        }
        if is_recorded {
            if !self.history.is_at(instant) {
                self.history.predicts_well = goal.admits(outcome.residual_of_guess, outcome.error_of_guess);
            }
            self.history.record(&system.operator.space, instant, &mut system.solution, &mut system.residual);
        }

        // Refinement would undo a raised `σ`.
        let finest = || comm.max([grid.layout.finest_level().into()])[0] as u8;
        if !goal.is_met_by(outcome)
            && !goal.accepts_round_off
            && !self.system.operator.space.level(finest()).is_stiffened
        {
            outcome = self.refine(problem, outcome, state)?;
            if is_closed {
                remove_mean(comm, grid, state, variables);
            }
        }
        Ok(outcome)
    }

    /// Writes the `(φ, q)` that each element has with its present `source`, if the potential on its faces is
    /// extrapolated from the last steps. No rank needs another for that.
    pub fn predict(&mut self, grid: &Grid, source: &Field, stage: StageTime, state: &mut Field) {
        let system = &mut self.system;
        system.set_source(grid, source);
        self.history.predict(&system.operator.space, stage, Fit::Exact, &mut system.solution);
        system.reconstruct(grid, state);
    }

    /// Iterative refinement of `u = (φ, q)`: take the DG residual `r = ∂φ/∂τ`, solve for the change `δu` that has
    /// `r` as its source, and add it to `u`. Collective.
    ///
    /// Rounding `λ` leaves a residual that grows like `1/h²`. The hyperbolic system's own round-off grows only like
    /// `1/h`, and this goes down to it.
    fn refine(&mut self, problem: &Problem, mut outcome: Outcome, state: &mut Field) -> Result<Outcome> {
        let Problem { comm, grid, goal, .. } = *problem;
        let zero_outer = Field::new(grid.faces.boundaries.len(), problem.outer.width);
        let mut change = Field::new(grid.batches(), state.width);
        let mut previous_norm = f64::INFINITY;
        loop {
            let mut residual = potential_rate(problem, self.equations, state);
            let [least, greatest] = residual.extrema(comm, 1);
            outcome.residual = greatest.max(-least);
            if outcome.residual <= goal.residual {
                return Ok(outcome);
            }
            if outcome.residual >= previous_norm / LEAST_GAIN {
                return Err(goal.failure(Failure::Stagnated, outcome));
            }
            previous_norm = outcome.residual;

            if grid.domain().is_closed() {
                remove_mean(comm, grid, &mut residual, 1);
            }
            let aim = (goal.residual / GOAL_MARGIN).max(SMALLEST_SHARE * outcome.residual);
            let for_change = Problem {
                source: &residual,
                has_source: true,
                outer: &zero_outer,
                goal: Goal { residual: aim, ..goal },
                ..*problem
            };
            self.system.set_source(grid, &residual);
            self.system.operator.space.shape(&mut self.system.solution);
            self.system.solution.packs.fill(Pack::ZERO);
            outcome = self.iteration.solve(&for_change, &mut self.system, outcome)?;

            self.system.reconstruct(grid, &mut change);
            for (value, change) in state.packs.iter_mut().zip(&change.packs) {
                *value = *value + *change;
            }
        }
    }

    /// Moves to a new mesh, given the state on the old one. Returns a field whose contents are not needed. Collective.
    pub fn transfer(
        &mut self,
        comm: &Comm,
        old: &Grid,
        new: &Grid,
        transfer: &Transfer,
        state: &Field,
    ) -> &mut Field {
        let FaceSystem { operator, source_modes: unused, .. } = &mut self.system;
        let more_unused = self.iteration.forget_mesh();
        self.history.transfer(comm, MeshChange { old, new, transfer }, operator, state, unused, more_unused);
        unused
    }

    /// Frees what holds nothing between solves.
    pub fn free_workspace(&mut self) {
        let FaceSystem { operator, source_modes, solution, residual } = &mut self.system;
        for field in [source_modes, solution, residual, &mut operator.outgoing]
            .into_iter()
            .chain(self.iteration.vectors())
        {
            *field = Field::default();
        }
    }

    /// The history, in the form that a checkpoint holds.
    pub fn guesses(&mut self, grid: &Grid) -> Guesses {
        self.history.guesses(grid, &self.system.operator.space)
    }
}

/// The traces of the potential in `state`, which loses its mean on a closed domain. Collective.
fn guess_from_state(comm: &Comm, grid: &Grid, space: &FaceSpace, state: &mut Field) -> Guesses {
    if grid.domain().is_closed() {
        remove_mean(comm, grid, state, grid.basis.dim + 1);
    }
    let sides = vec![sides::from_potential(grid, space, state)];
    Guesses { instants: Vec::new(), sides, is_transferred: false, predicts_well: false }
}

/// Subtracts its mean from the first of a field's `variables`, and returns that mean. Collective.
fn remove_mean(comm: &Comm, grid: &Grid, field: &mut Field, variables: usize) -> f64 {
    let mean = grid.mean(comm, field, variables);
    grid.shift(field, variables, -mean);
    mean
}
