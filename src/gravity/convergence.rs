//! When a solve is done, how it can fail, and what the user is told.

use crate::config;
use crate::dg::{Field, Grid};
use crate::error::Error;
use crate::mesh::Domain;
use crate::parallel::Comm;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A relative residual above this spoils the dynamics visibly.
const UNCONVERGED: f64 = 1e-3;
/// The error from mass near an isolated boundary earns a warning if it exceeds both this share of the accuracy that
/// the boundary aims at, and this floor.
const BOUNDARY_ERROR_SHARE: f64 = 0.1;
const BOUNDARY_ERROR_FLOOR: f64 = 1e-6;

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
}

/// How far a solve has come.
#[derive(Clone, Copy, Default)]
pub struct Outcome {
    pub iterations: u64,
    pub residual: f64,
    pub interrupted: bool,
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
        let relative = settings.relative_tolerance.unwrap_or(0.0) * scale;
        let is_relative = settings.tolerance.is_none() || relative > absolute;
        Goal {
            residual: absolute.max(relative),
            max_iterations: settings.max_iterations,
            accepts_round_off: settings.relative_tolerance == Some(default_tolerance),
            key: if is_relative { "gravity.relative_tolerance" } else { "gravity.tolerance" },
            scale,
        }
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
    let size = longest_side(grid.domain());
    largest / (size * size)
}

pub fn longest_side(domain: &Domain) -> f64 {
    (0..domain.dim).map(|axis| domain.length(axis)).fold(0.0, f64::max)
}

/// The work of all solves so far. Checkpoints store it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Statistics {
    pub solves: u64,
    pub iterations: u64,
    /// How many solves took each number of iterations.
    pub histogram: BTreeMap<u64, u64>,
    /// The largest that any solve ended with.
    pub relative_residual: f64,
}

impl Statistics {
    /// The counts saturate, as they may come from a file.
    pub(super) fn record(&mut self, outcome: Outcome, scale: f64) {
        self.solves = self.solves.saturating_add(1);
        self.iterations = self.iterations.saturating_add(outcome.iterations);
        let count = self.histogram.entry(outcome.iterations).or_default();
        *count = count.saturating_add(1);
        if scale > 0.0 && !outcome.interrupted {
            self.relative_residual = self.relative_residual.max(outcome.residual / scale);
        }
    }
}

/// Which warnings have been given. Each is given once.
#[derive(Default)]
pub struct Warnings {
    about_residual: bool,
    about_boundary: bool,
}

impl Warnings {
    /// Warns if an absolute tolerance has ended a solve too soon for a source of this `scale`.
    pub fn check_residual(&mut self, settings: &config::Gravity, outcome: Outcome, scale: f64) {
        let Some(tolerance) = settings.tolerance else { return };
        let relative = outcome.residual / scale;
        let acceptable = settings.relative_tolerance.unwrap_or(0.0).max(UNCONVERGED);
        if relative > acceptable && !self.about_residual {
            self.about_residual = true;
            log::warn!(
                "gravity is not converged: gravity.tolerance = {tolerance:e} is absolute, and leaves a residual of \
                 {relative:.1e} times the source ({scale:.1e}); use gravity.relative_tolerance instead"
            );
        }
    }

    /// Warns if mass near an isolated boundary spoils the `accuracy` that was aimed at.
    pub fn check_boundary(&mut self, error: f64, accuracy: f64) {
        let acceptable = (BOUNDARY_ERROR_SHARE * accuracy).max(BOUNDARY_ERROR_FLOOR);
        if error > acceptable && !self.about_boundary {
            self.about_boundary = true;
            log::warn!(
                "mass lies near the isolated gravity boundary, which gives the field an estimated relative error of \
                 {error:.1e}; move mesh.min and mesh.max farther from it"
            );
        }
    }
}
