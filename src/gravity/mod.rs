//! The gravity solver: the steady state of hyperbolic diffusion, by relaxation or by multigrid.

mod convergence;
mod isolated;
mod multigrid;
mod relaxation;
mod source;
#[cfg(test)]
mod tests;

pub use convergence::Statistics;
pub use multigrid::{Guesses, Instant};

use crate::config::{self, GravityBoundary, Solver};
use crate::dg::transfer::{Nodal, Transfer};
use crate::dg::{Field, Grid};
use crate::error::Result;
use crate::parallel::Comm;
use convergence::{Goal, Outcome, Warnings};
use isolated::Isolated;
use multigrid::Multigrid;
use relaxation::Relaxation;
use source::Source;

/// A field of `vars` values per node, the first of them the density.
#[derive(Clone, Copy)]
pub struct Density<'a> {
    pub field: &'a Field,
    pub vars: usize,
}

/// Asked on every rank after each relaxation step: whether to leave the solve unfinished.
pub type Interrupt<'a> = &'a dyn Fn() -> bool;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Solved {
    Converged,
    Interrupted,
    /// Nothing has changed.
    SourceNotFinite,
}

enum Method {
    Relaxation(Box<Relaxation>),
    Multigrid(Box<Multigrid>),
}

/// What both methods are asked to solve.
#[derive(Clone, Copy)]
struct Problem<'a> {
    comm: &'a Comm,
    grid: &'a Grid,
    /// `f` in `-∇²φ = f`, at the nodes.
    source: &'a Field,
    /// Whether it may differ from zero.
    has_source: bool,
    /// `(φ, q)` outside the face nodes of each boundary pack.
    outer: &'a Field,
    goal: Goal,
    /// Neither source nor boundary drives the potential.
    is_trivial: bool,
    interrupt: Option<Interrupt<'a>>,
}

pub struct Gravity {
    settings: config::Gravity,
    /// `(φ, q)` as `[node][variable]`. The potential is `φ + offset`.
    pub state: Field,
    /// Isolated boundaries in 2D keep `2GM ln(box size)` out of the solve, so that units do not affect it.
    pub offset: f64,
    pub statistics: Statistics,
    method: Method,
    source: Source,
    isolated: Option<Isolated>,
    outer: Field,
    /// Whether what is derived from the mesh belongs to the present one.
    is_current: bool,
    warnings: Warnings,
}

/// Everything that a solve changes.
pub struct Saved {
    state: Field,
    offset: f64,
    statistics: Statistics,
    history: Option<multigrid::History>,
}

impl Gravity {
    /// Starts from the first guess in the parameters.
    pub fn new(settings: &config::Gravity, comm: &Comm, grid: &Grid, time: f64) -> Gravity {
        let mut state = Field::default();
        grid.sample(&settings.initial, time, &mut state);
        Gravity::resume(settings, comm, grid, state, None)
    }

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
        let is_isolated =
            settings.boundary == GravityBoundary::Isolated && !grid.domain().is_fully_periodic();
        let isolated = is_isolated.then(|| Isolated::new(grid, settings.relative_tolerance));
        let (statistics, source, outer, warnings) = Default::default();
        let settings = settings.clone();
        Gravity {
            settings,
            state,
            offset: 0.0,
            statistics,
            method,
            source,
            isolated,
            outer,
            is_current: false,
            warnings,
        }
    }

    /// The density that does not gravitate: on a periodic domain, the mean at the last solve.
    pub fn background(&self) -> f64 {
        self.source.mean_density
    }

    pub fn solve(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        density: Option<Density>,
        instant: Instant,
        interrupt: Option<Interrupt>,
    ) -> Result<Solved> {
        let (settings, time) = (&self.settings, instant.time());
        if !self.is_current {
            self.source.forget_mesh();
            self.isolated.iter_mut().for_each(|isolated| isolated.adopt(grid));
        }
        if !self.source.update(comm, grid, settings, density, time) {
            return Ok(Solved::SourceNotFinite);
        }
        if let Some(isolated) = &mut self.isolated {
            let exterior = isolated.outer_state(comm, grid, &self.source.values, &mut self.outer);
            self.offset = exterior.offset;
            self.warnings.check_boundary(exterior.error, exterior.accuracy);
        } else {
            let formulas = settings.exact.as_ref().unwrap_or(&settings.initial);
            if !self.is_current || formulas.depends_on_time() {
                grid.sample_boundary(formulas, time, &mut self.outer);
            }
        }
        self.is_current = true;
        let scale = match self.source.peak {
            0.0 => convergence::scale_without_source(comm, grid, [&self.state, &self.outer]),
            peak => peak,
        };
        let goal = Goal::new(
            settings,
            scale,
            config::defaults::relative_tolerance(density.is_some(), grid.basis.n - 1),
        );
        let is_closed = self.isolated.is_some() || grid.domain().is_fully_periodic();
        let is_trivial = self.source.peak == 0.0 && (is_closed || scale == 0.0);
        let problem = Problem {
            comm,
            grid,
            source: &self.source.values,
            has_source: self.source.peak > 0.0,
            outer: &self.outer,
            goal,
            is_trivial,
            interrupt,
        };
        let outcome: Outcome = match &mut self.method {
            // What a failed relaxation leaves is no use as a guess, and must not reach a checkpoint.
            Method::Relaxation(relaxation) => relaxation
                .solve(&problem, &mut self.state)
                .inspect_err(|_| self.state.packs.fill(Default::default()))?,
            Method::Multigrid(multigrid) => multigrid.solve(&problem, instant, &mut self.state)?,
        };
        self.statistics.record(outcome, scale);
        if outcome.interrupted {
            return Ok(Solved::Interrupted);
        }
        if self.source.peak > 0.0 {
            self.warnings.check_residual(settings, outcome, scale);
        }
        Ok(Solved::Converged)
    }

    /// Moves to a new mesh. `adapts` tells whether elements change, and not merely move between ranks.
    pub fn transfer(&mut self, comm: &Comm, (old, new): (&Grid, &Grid), transfer: &Transfer, adapts: bool) {
        let spare = match &mut self.method {
            Method::Relaxation(relaxation) => relaxation.forget_mesh(),
            Method::Multigrid(multigrid) => {
                multigrid.history.is_transferred |= adapts;
                multigrid.transfer(comm, (old, new), transfer, &self.state)
            }
        };
        transfer.apply(comm, &Nodal { basis: &new.basis, vars: new.basis.dim + 1 }, &self.state, spare);
        std::mem::swap(&mut self.state, spare);
        self.is_current = false;
    }

    /// Multigrid's earlier solutions, by element.
    pub fn guesses(&mut self, grid: &Grid) -> Option<Guesses> {
        match &mut self.method {
            Method::Relaxation(_) => None,
            Method::Multigrid(multigrid) => Some(multigrid.guesses(grid)),
        }
    }

    pub fn save(&self) -> Saved {
        let history = match &self.method {
            Method::Relaxation(_) => None,
            Method::Multigrid(multigrid) => Some(multigrid.history.clone()),
        };
        Saved { state: self.state.clone(), offset: self.offset, statistics: self.statistics.clone(), history }
    }

    pub fn restore(&mut self, saved: Saved) {
        (self.state, self.offset, self.statistics) = (saved.state, saved.offset, saved.statistics);
        if let (Method::Multigrid(multigrid), Some(history)) = (&mut self.method, saved.history) {
            multigrid.history = history;
        }
    }
}
