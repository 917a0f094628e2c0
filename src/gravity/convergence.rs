//! When a solve is done, and how it can fail.

use crate::config;
use crate::dg::{Field, Grid};
use crate::error::Error;
use crate::parallel::Comm;

/// A residual this far below its tolerance needs no look at the field.
const NEGLIGIBLE: f64 = 1e-6;
/// However well an iteration cuts the residual, it is taken to leave this share of the error.
const BEST_CONTRACTION: f64 = 0.1;

/// By about this factor an extrapolation multiplies the errors of the solutions that it is made from. Its residual needs
/// more room, for new elements, whose past is only estimated.
pub const AMPLIFICATION: f64 = 10.0;
const RESIDUAL_MARGIN: f64 = 100.0;

/// When a solve ends.
#[derive(Clone, Copy)]
pub struct Goal {
    /// The largest `|∂φ/∂τ|` that ends the solve.
    pub residual: f64,
    pub max_iterations: u64,
    /// The user chose no tolerance, so a solve that reaches round-off has done its job.
    pub accepts_round_off: bool,
    /// The parameter that has set `residual`.
    pub key: &'static str,
    /// What relative residuals are measured against: the largest `|f|`, or else [`scale_without_source`].
    pub scale: f64,
    /// If present, a field this accurate ends the solve instead. No solve needs less than `residual` and `least_error`.
    pub field: Option<Accuracy>,
    pub least_error: f64,
    /// The relative tolerance that solutions are expected to meet.
    pub noise: f64,
}

/// How far a field is from the solution of its mesh.
#[derive(Clone, Copy)]
pub struct Accuracy {
    /// The largest `|∂φ/∂τ|`.
    pub residual: f64,
    /// `sqrt(∫|δq|²)`.
    pub error: f64,
}

impl Accuracy {
    /// With as small an error as the tolerance asks for.
    pub fn for_first_steps(self) -> Accuracy {
        Accuracy { error: 0.0, ..self.for_extrapolation() }
    }

    /// What earlier solutions need, for an extrapolation from them to be this accurate.
    pub fn for_extrapolation(self) -> Accuracy {
        Accuracy { residual: self.residual / RESIDUAL_MARGIN, error: self.error / AMPLIFICATION }
    }
}

/// How far a solve has come.
#[derive(Clone, Copy, Default)]
pub struct Outcome {
    pub iterations: u64,
    pub residual: f64,
    pub interrupted: bool,
    /// Multigrid's estimates of `sqrt(∫|δq|²)`, if the goal asks for them: now, and of the first guess.
    pub error: Option<f64>,
    pub error_of_guess: Option<f64>,
    pub residual_of_guess: f64,
}

impl Outcome {
    /// Counts an iteration that leaves this `residual`. The size of its `correction` is about the error before it.
    pub fn count_iteration(&mut self, residual: f64, correction: Option<f64>) {
        self.error = correction.map(|size| size * (residual / self.residual).clamp(BEST_CONTRACTION, 1.0));
        self.error_of_guess = self.error_of_guess.or(correction);
        self.residual = residual;
        self.iterations += 1;
    }
}

/// Why a solve has missed its goal.
pub enum Failure {
    /// With the remedy.
    Diverged(&'static str),
    Stagnated,
    OutOfIterations,
}

impl Goal {
    /// The looser of the absolute and the relative tolerance counts.
    pub fn new(settings: &config::Gravity, scale: f64, default_tolerance: f64) -> Goal {
        let absolute = settings.tolerance.unwrap_or(0.0);
        let relative_tolerance =
            if settings.has_tolerance() { settings.relative_tolerance } else { Some(default_tolerance) };
        let relative = relative_tolerance.unwrap_or(0.0) * scale;
        let is_relative = settings.tolerance.is_none() || relative > absolute;
        Goal {
            residual: absolute.max(relative),
            max_iterations: settings.max_iterations,
            accepts_round_off: relative_tolerance == Some(default_tolerance),
            key: if is_relative { "gravity.relative_tolerance" } else { "gravity.tolerance" },
            scale,
            field: None,
            least_error: 0.0,
            noise: absolute.max(relative) / scale.max(f64::MIN_POSITIVE),
        }
    }

    pub fn is_met_by(&self, outcome: Outcome) -> bool {
        self.admits(outcome.residual, outcome.error)
    }

    pub fn admits(&self, residual: f64, error: Option<f64>) -> bool {
        let Some(allowed) = self.field else { return residual <= self.residual };
        // Beside a dense core, a small residual says little of the field in the thin gas.
        let is_accurate = error.is_some_and(|error| error <= allowed.error.max(self.least_error));
        residual <= NEGLIGIBLE * self.residual
            || is_accurate && residual <= allowed.residual.max(self.residual)
    }

    /// The error that tells the user what has happened, and what to change.
    pub fn failure(&self, failure: Failure, outcome: Outcome) -> Error {
        let Outcome { iterations, residual, .. } = outcome;
        let state = if residual.is_finite() {
            format!("a residual of {residual:.2e} ({:.2e} of the source)", residual / self.scale)
        } else {
            "a residual that is not finite".into()
        };
        let key = self.key;
        Error::Failed(match failure {
            Failure::Diverged(remedy) => {
                format!("gravity diverged, with {state} after {iterations} iterations; {remedy}")
            }
            Failure::Stagnated => format!(
                "gravity stagnated at round-off, with {state} after {iterations} iterations; \
                 raise {key} above that"
            ),
            Failure::OutOfIterations => format!(
                "gravity reached the limit of {iterations} iterations with {state}; \
                 raise gravity.max_iterations or {key}"
            ),
        })
    }
}

/// With no source, residuals are measured against the curvature of the potential that is there: the largest `|φ|`
/// within or outside the domain, over the square of its size. Collective.
pub fn scale_without_source(comm: &Comm, grid: &Grid, state: &Field, outer: &Field) -> f64 {
    let mut largest = 0.0f64;
    for field in [state, outer] {
        for extremum in field.extrema(comm, grid.basis.dim + 1) {
            if extremum.is_finite() {
                largest = largest.max(extremum.abs());
            }
        }
    }
    let size = grid.domain().longest_side();
    largest / (size * size)
}
