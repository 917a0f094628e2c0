//! One solve from start to end, and what is kept between solves.

use super::base::Base;
use super::convergence::{AMPLIFICATION, Goal, Outcome, scale_without_source};
use super::evolution::{Arrears, Trend};
use super::isolated::{BoundaryBytes, Demand, Isolated};
use super::multigrid::{Guesses, History, Multigrid};
use super::problem::{Interrupt, Problem};
use super::relaxation::Relaxation;
use super::source::{Density, Source};
use super::statistics::{Statistics, Warnings};
use super::tolerance::DefaultTolerance;
use crate::config::{self, GravityBoundary, Solver};
use crate::dg::runge_kutta::StageTime;
use crate::dg::transfer::{Nodal, Transfer};
use crate::dg::{Field, Grid};
use crate::error::Result;
use crate::parallel::Comm;
use crate::simd::Pack;
use std::f64::consts::PI;

/// The relative accuracy of isolated boundaries is this many times the solver's tolerance, within these limits.
const ACCURACY_PER_TOLERANCE: f64 = 10.0;
const FINEST_ACCURACY: f64 = 1e-8;
const COARSEST_ACCURACY: f64 = 1e-4;

/// How a solve has ended, if it has not failed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Solved {
    Converged,
    Interrupted,
    /// Nothing has changed.
    SourceNotFinite,
}

/// The gravitational field, and its solver.
pub struct Gravity {
    pub(super) settings: config::Gravity,
    /// What is solved for: [`Gravity::field`], less the base's if there is one.
    pub state: Field,
    /// Isolated boundaries with two open axes keep `2GM ln(box size)` out of the solve, so that units do not affect it.
    offset: f64,
    pub(super) base: Option<Base>,
    pub statistics: Statistics,
    pub trend: Trend,
    /// What the last solve has found the gas to be owed, until it is paid.
    pub arrears: Option<Arrears>,
    pub(super) method: Method,
    pub(super) source: Source,
    isolated: Option<Isolated>,
    /// `(φ, q)` outside the face nodes of each boundary group.
    pub(super) outer: Field,
    /// Whether what is derived from the mesh belongs to the present one.
    is_current: bool,
    /// For this step, if the user gives no tolerance and there is a field to judge by.
    default_tolerance: Option<DefaultTolerance>,
    warnings: Warnings,
    /// Stands in for the next solve.
    finished: Option<FinishedSolve>,
}

/// What a checkpoint needs if it is written after the solve that starts a step. Solving again would change the bits.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct FinishedSolve {
    default_tolerance: Option<DefaultTolerance>,
    iterations: u64,
}

/// Everything that a solve changes.
pub struct Saved {
    state: Field,
    offset: f64,
    statistics: Statistics,
    trend: Trend,
    history: Option<History>,
    default_tolerance: Option<DefaultTolerance>,
    mean_density: f64,
}

pub(super) enum Method {
    Relaxation(Box<Relaxation>),
    Multigrid(Box<Multigrid>),
}

impl Gravity {
    /// Starts from the first guess in the parameters. Collective.
    pub fn new(settings: &config::Gravity, comm: &Comm, grid: &Grid, time: f64) -> Gravity {
        let mut state = Field::default();
        grid.sample(&settings.initial, time, &mut state);
        Gravity::resume(settings, comm, grid, state, None)
    }

    /// Starts from a given `state`, and from multigrid's earlier solutions if there are any. Collective.
    pub fn resume(
        settings: &config::Gravity,
        comm: &Comm,
        grid: &Grid,
        mut state: Field,
        guesses: Option<Guesses>,
    ) -> Gravity {
        let method = match settings.solver {
            Solver::Relaxation { scheme, cfl } => {
                Method::Relaxation(Box::new(Relaxation::new(settings, scheme, cfl, grid)))
            }
            Solver::Multigrid => {
                Method::Multigrid(Box::new(Multigrid::new(settings, comm, grid, &mut state, guesses)))
            }
        };
        let is_isolated = match settings.boundary {
            GravityBoundary::Isolated => !grid.domain().is_closed(),
            GravityBoundary::Fixed => false,
        };
        Gravity {
            settings: settings.clone(),
            state,
            offset: 0.0,
            base: None,
            statistics: Statistics::default(),
            trend: Trend::default(),
            arrears: None,
            method,
            source: Source::default(),
            isolated: is_isolated.then(|| {
                Isolated::new(
                    grid.domain(),
                    settings.relaxation_length,
                    boundary_accuracy(settings, grid.basis.n - 1),
                )
            }),
            default_tolerance: None,
            outer: Field::default(),
            is_current: false,
            warnings: Warnings::default(),
            finished: None,
        }
    }

    /// Of the last solve, which has taken so many `iterations`.
    pub fn finished_solve(&self, iterations: u64) -> FinishedSolve {
        FinishedSolve { default_tolerance: self.default_tolerance, iterations }
    }

    /// For a solver that has resumed from the result of that solve.
    pub fn skip_next_solve(&mut self, finished: FinishedSolve) {
        self.statistics.iterations = self.statistics.iterations.saturating_sub(finished.iterations);
        self.finished = Some(finished);
    }

    /// The density that does not gravitate: on a closed domain, the mean at the last solve.
    pub fn background(&self) -> f64 {
        self.source.mean_density + self.base.as_ref().map_or(0.0, |base| base.background)
    }

    /// `(φ, q)` as `[node][variable]`. The potential is `φ + offset`.
    pub fn field(&self) -> &Field {
        self.base.as_ref().map_or(&self.state, |base| &base.total)
    }

    pub fn offset(&self) -> f64 {
        self.offset + self.base.as_ref().map_or(0.0, |base| base.offset)
    }

    /// Solves for an equilibrium at time zero, under the `whole` settings. The result depends on the mesh alone. `None` if
    /// the source is not finite. Collective.
    pub fn solve_base(
        &mut self,
        whole: &config::Gravity,
        comm: &Comm,
        grid: &Grid,
        density: Density,
    ) -> Result<Option<Base>> {
        let mut solver = Gravity::new(whole, comm, grid, 0.0);
        solver.warnings = std::mem::take(&mut self.warnings);
        let solved = solver.solve(comm, grid, Some(density), StageTime::at(0.0), None);
        self.warnings = solver.warnings;
        if solved? != Solved::Converged {
            return Ok(None);
        }
        let mut base = Base::new(grid, density, solver.state);
        base.offset = solver.offset;
        base.background = solver.source.mean_density;
        base.peak = solver.source.peak;
        Ok(Some(base))
    }

    /// For a solver whose settings are [`config::Gravity::for_departure`].
    pub fn set_base(&mut self, grid: &Grid, base: Base) {
        self.base = Some(base);
        self.update_total(grid);
    }

    pub(super) fn update_total(&mut self, grid: &Grid) {
        if let Some(base) = &mut self.base {
            base.add(grid, &self.state);
        }
    }

    /// Makes `state` the field of `density` and of `gravity.source`. Collective.
    pub fn solve(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        density: Option<Density>,
        stage_time: StageTime,
        interrupt: Option<Interrupt>,
    ) -> Result<Solved> {
        let time = stage_time.time();
        if !self.is_current {
            self.adopt_mesh(comm, grid);
        }

        let has_gas = density.is_some();
        let density = density.map(|density| less_base(&mut self.base, grid, density));
        let is_finite = self.source.update(comm, grid, &self.settings, density, time);
        if !is_finite {
            return Ok(Solved::SourceNotFinite);
        }
        let finished = self.finished.take();
        if let Some(finished) = finished {
            self.default_tolerance = finished.default_tolerance;
        } else if stage_time.is_first() && !self.settings.has_tolerance() {
            self.default_tolerance =
                DefaultTolerance::of(comm, grid, &self.source, &self.state, self.default_tolerance);
        }
        self.update_outer_state(comm, grid, time);
        self.is_current = true;
        if let Some(finished) = finished {
            self.statistics.iterations = self.statistics.iterations.saturating_add(finished.iterations);
            return Ok(Solved::Converged);
        }

        let goal = self.goal(comm, grid, has_gas);
        let problem = Problem {
            comm,
            grid,
            source: &self.source.values,
            has_source: !self.source.is_zero(),
            outer: &self.outer,
            is_isolated: self.isolated.is_some(),
            goal,
            is_trivial: self.is_trivial(grid, goal.scale),
            interrupt,
        };
        let evolved = self.trend.record.is_pending.then(|| self.state.clone());
        let outcome = self.method.solve(&problem, stage_time, &mut self.state)?;
        if let Some(evolved) = evolved {
            let duration = self.trend.record.duration_of_error(time);
            self.trend.learn(comm, grid, time, [&evolved, &self.state], AMPLIFICATION * goal.noise);
            self.arrears = duration.map(|duration| Arrears { evolved, duration });
        }
        self.statistics.record(outcome, goal.scale);
        self.update_total(grid);
        if outcome.interrupted {
            return Ok(Solved::Interrupted);
        }

        if !self.source.is_zero() {
            self.warnings.check_residual(&self.settings, outcome, &goal);
        }
        Ok(Solved::Converged)
    }

    /// Frees what holds nothing between solves.
    pub fn free_workspace(&mut self) {
        if let Method::Multigrid(multigrid) = &mut self.method {
            multigrid.free_workspace();
        }
    }

    /// By how much `offset` grows with the mass.
    pub fn offset_per_mass(&self) -> f64 {
        self.isolated
            .as_ref()
            .map_or(0.0, |isolated| -4.0 * PI * self.settings.constant * isolated.offset_per_charge())
    }

    /// Collective.
    fn adopt_mesh(&mut self, comm: &Comm, grid: &Grid) {
        self.source.forget_mesh();
        if let Some(isolated) = &mut self.isolated {
            isolated.adopt(comm, grid);
        }
    }

    /// From the source on isolated boundaries, and from formulas on fixed ones. Collective.
    fn update_outer_state(&mut self, comm: &Comm, grid: &Grid, time: f64) {
        if let Some(isolated) = &mut self.isolated {
            let allowed = self.default_tolerance.map_or(0.0, |default_tolerance| default_tolerance.relative);
            let accuracy = boundary_accuracy(&self.settings, grid.basis.n - 1).max(allowed);
            let demand = Demand { source: &self.source.values, accuracy };
            let exterior = isolated.outer_state(comm, grid, demand, &mut self.outer);
            self.offset = exterior.offset;
            let share_of_field =
                self.base.as_ref().map_or(1.0, |base| (self.source.peak / base.peak).min(1.0));
            self.warnings.check_boundary(exterior.error * share_of_field);
        } else {
            let formulas = self.settings.outer_state();
            if !self.is_current || formulas.depends_on_time() {
                grid.sample_boundary(formulas, time, &mut self.outer);
            }
        }
    }

    /// Collective.
    fn goal(&self, comm: &Comm, grid: &Grid, with_gas: bool) -> Goal {
        let scale = if self.source.is_zero() {
            scale_without_source(comm, grid, &self.state, &self.outer)
        } else {
            self.source.peak
        };
        let degree = grid.basis.n - 1;
        let tolerance = config::defaults::relative_tolerance(with_gas, degree);
        let goal = Goal::new(&self.settings, scale, tolerance);
        let Some(default_tolerance) = self.default_tolerance else { return goal };
        Goal {
            field: Some(default_tolerance.accuracy(scale)),
            least_error: tolerance * default_tolerance.size,
            noise: default_tolerance.relative / AMPLIFICATION,
            ..goal
        }
    }

    /// Whether neither source nor boundary drives the potential.
    fn is_trivial(&self, grid: &Grid, scale: f64) -> bool {
        let depends_only_on_source = self.isolated.is_some() || grid.domain().is_closed();
        self.source.is_zero() && (depends_only_on_source || scale == 0.0)
    }

    /// Moves to a new mesh, on which a base must be set anew. `adapts` tells whether elements change, and not merely move
    /// between ranks. Collective.
    pub fn transfer(&mut self, comm: &Comm, old: &Grid, new: &Grid, transfer: &Transfer, adapts: bool) {
        let buffer = match &mut self.method {
            Method::Relaxation(relaxation) => relaxation.forget_mesh(),
            Method::Multigrid(multigrid) => {
                multigrid.history.is_transferred |= adapts;
                multigrid.transfer(comm, old, new, transfer, &self.state)
            }
        };
        if !self.trend.record.is_empty() {
            for field in [&mut self.trend.differences, &mut self.trend.slope]
                .into_iter()
                .filter(|field| field.width > 0)
            {
                let old = std::mem::take(field);
                transfer.apply(
                    comm,
                    &Nodal { basis: &new.basis, variables: old.width / new.basis.nodes },
                    &old,
                    field,
                );
            }
        }
        let change = Nodal { basis: &new.basis, variables: new.basis.dim + 1 };
        transfer.apply(comm, &change, &self.state, buffer);
        std::mem::swap(&mut self.state, buffer);
        self.finished = self.finished.filter(|_| !adapts);
        self.is_current = false;
    }

    /// Multigrid's earlier solutions, by element.
    pub fn guesses(&mut self, grid: &Grid) -> Option<Guesses> {
        match &mut self.method {
            Method::Relaxation(_) => None,
            Method::Multigrid(multigrid) => Some(multigrid.guesses(grid)),
        }
    }

    /// What [`Gravity::restore`] needs to undo later solves on the same mesh.
    pub fn save(&self) -> Saved {
        let history = match &self.method {
            Method::Relaxation(_) => None,
            Method::Multigrid(multigrid) => Some(multigrid.history.clone()),
        };
        Saved {
            state: self.state.clone(),
            offset: self.offset,
            statistics: self.statistics.clone(),
            trend: self.trend.clone(),
            history,
            default_tolerance: self.default_tolerance,
            mean_density: self.source.mean_density,
        }
    }

    pub fn restore(&mut self, grid: &Grid, saved: Saved) {
        self.state = saved.state;
        self.update_total(grid);
        self.offset = saved.offset;
        self.statistics = saved.statistics;
        self.trend = saved.trend;
        self.arrears = None;
        self.default_tolerance = saved.default_tolerance;
        self.source.mean_density = saved.mean_density;
        if let Method::Multigrid(multigrid) = &mut self.method
            && let Some(history) = saved.history
        {
            multigrid.history = history;
        }
    }
}

pub(super) fn less_base<'a>(base: &'a mut Option<Base>, grid: &Grid, density: Density<'a>) -> Density<'a> {
    base.as_mut().map_or(density, |base| base.departure_of(grid, density))
}

/// The finest that any solve asks for.
fn boundary_accuracy(settings: &config::Gravity, degree: usize) -> f64 {
    let default = config::defaults::relative_tolerance(true, degree);
    let tolerance =
        if settings.has_tolerance() { settings.relative_tolerance.unwrap_or(0.0) } else { default };
    (ACCURACY_PER_TOLERANCE * tolerance).clamp(FINEST_ACCURACY, COARSEST_ACCURACY)
}

/// The memory that the boundary takes on each rank.
pub fn boundary_bytes(settings: &config::Gravity, mesh: &config::Mesh) -> BoundaryBytes {
    let is_periodic = mesh.periodic[..mesh.dim].iter().all(|&periodic| periodic);
    if settings.boundary == GravityBoundary::Fixed || is_periodic {
        return BoundaryBytes::default();
    }
    BoundaryBytes::for_accuracy(mesh.dim, boundary_accuracy(settings, mesh.degree))
}

impl Method {
    /// Collective.
    fn solve(&mut self, problem: &Problem, stage_time: StageTime, state: &mut Field) -> Result<Outcome> {
        match self {
            Method::Relaxation(relaxation) => {
                let result = relaxation.solve(problem, state);
                if result.is_err() {
                    // What a failed relaxation leaves is no use as a guess, and must not reach a checkpoint.
                    state.packs.fill(Pack::ZERO);
                }
                result
            }
            Method::Multigrid(multigrid) => multigrid.solve(problem, stage_time, state),
        }
    }
}
