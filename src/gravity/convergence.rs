//! When a solve is done, how it can fail, and what the user is told.

use crate::config;
use crate::dg::{Field, Grid};
use crate::error::Error;
use crate::parallel::Comm;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A relative residual above this spoils the dynamics visibly.
const UNCONVERGED: f64 = 1e-3;

#[derive(Clone, Copy)]
pub struct Goal {
    /// The largest `|∂φ/∂τ|` that ends the solve.
    pub residual: f64,
    pub max_iterations: u64,
    /// The user chose no tolerance, so a solve that reaches round-off has done its job.
    pub accepts_round_off: bool,
    pub key: &'static str,
    pub scale: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Outcome {
    pub iterations: u64,
    pub residual: f64,
    pub interrupted: bool,
}

pub enum Trouble {
    /// With the remedy.
    Diverged(&'static str),
    Stagnated,
    OutOfIterations,
}

impl Goal {
    pub fn new(settings: &config::Gravity, scale: f64, default_tolerance: f64) -> Goal {
        let (absolute, relative) =
            (settings.tolerance.unwrap_or(0.0), settings.relative_tolerance.unwrap_or(0.0) * scale);
        let is_relative = settings.tolerance.is_none() || relative > absolute;
        Goal {
            residual: absolute.max(relative),
            max_iterations: settings.max_iterations,
            accepts_round_off: settings.relative_tolerance == Some(default_tolerance),
            key: if is_relative { "gravity.relative_tolerance" } else { "gravity.tolerance" },
            scale,
        }
    }

    pub fn failure(&self, trouble: Trouble, Outcome { iterations, residual, .. }: Outcome) -> Error {
        let state = if residual.is_finite() {
            format!("a residual of {residual:.2e} ({:.2e} of the source)", residual / self.scale)
        } else {
            "a residual that is not finite".into()
        };
        let key = self.key;
        Error::Failed(match trouble {
            Trouble::Diverged(remedy) => {
                format!("gravity diverged, with {state} after {iterations} iterations; {remedy}")
            }
            Trouble::Stagnated => {
                format!(
                    "gravity stagnated at round-off, with {state} after {iterations} iterations; raise {key} above that"
                )
            }
            Trouble::OutOfIterations => format!(
                "gravity reached the limit of {iterations} iterations with {state}; raise gravity.max_iterations or {key}"
            ),
        })
    }
}

/// With no source, residuals are measured against the curvature of the potential that is there.
pub fn scale_without_source(comm: &Comm, grid: &Grid, fields: [&Field; 2]) -> f64 {
    let extrema = fields.into_iter().flat_map(|field| field.extrema(comm, grid.basis.dim + 1));
    let size = (0..grid.basis.dim).map(|axis| grid.domain().length(axis)).fold(0.0, f64::max);
    extrema.filter(|value| value.is_finite()).map(f64::abs).fold(0.0, f64::max) / (size * size)
}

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
    pub(super) fn record(&mut self, outcome: Outcome, scale: f64) {
        let count = self.histogram.entry(outcome.iterations).or_default();
        // The counts may come from a file.
        (self.solves, self.iterations, *count) = (
            self.solves.saturating_add(1),
            self.iterations.saturating_add(outcome.iterations),
            count.saturating_add(1),
        );
        if scale > 0.0 && !outcome.interrupted {
            self.relative_residual = self.relative_residual.max(outcome.residual / scale);
        }
    }
}

/// Each is given once.
#[derive(Default)]
pub struct Warnings {
    residual: bool,
    boundary: bool,
}

impl Warnings {
    pub fn check_residual(&mut self, settings: &config::Gravity, outcome: Outcome, scale: f64) {
        let relative = outcome.residual / scale;
        let Some(tolerance) = settings.tolerance else { return };
        if relative > settings.relative_tolerance.unwrap_or(0.0).max(UNCONVERGED)
            && !std::mem::replace(&mut self.residual, true)
        {
            log::warn!(
                "gravity is not converged: gravity.tolerance = {tolerance:e} is absolute, and leaves a residual of \
                 {relative:.1e} times the source ({scale:.1e}); use gravity.relative_tolerance instead"
            );
        }
    }

    pub fn check_boundary(&mut self, error: f64, accuracy: f64) {
        if error > (0.1 * accuracy).max(1e-6) && !std::mem::replace(&mut self.boundary, true) {
            log::warn!(
                "mass lies near the isolated gravity boundary, which gives the field an estimated relative error of \
                 {error:.1e}; move mesh.min and mesh.max farther from it"
            );
        }
    }
}
