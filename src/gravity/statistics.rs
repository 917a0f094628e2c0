//! What the user is told of the solves: their counts, and the warnings.

use super::convergence::{Failure, Goal, Outcome};
use crate::config;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A relative residual above this spoils the dynamics visibly.
const UNCONVERGED: f64 = 1e-3;
/// So does such an error of the field on an isolated boundary.
const LARGEST_BOUNDARY_ERROR: f64 = 1e-3;

/// The work of all solves so far. Checkpoints store it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Statistics {
    pub solves: u64,
    pub iterations: u64,
    /// The stages that took a predicted field, without a solve. Older checkpoints lack it.
    #[serde(default)]
    pub predictions: u64,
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
    /// Warns if round-off, or an absolute tolerance, has ended a solve too soon.
    pub fn check_residual(&mut self, settings: &config::Gravity, outcome: Outcome, goal: &Goal) {
        if !goal.accepts_round_off && outcome.residual > goal.residual && !self.about_residual {
            self.about_residual = true;
            log::warn!("{}", goal.failure(Failure::Stagnated, outcome));
        }
        let Some(tolerance) = settings.tolerance else { return };
        let scale = goal.scale;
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

    /// Warns if mass near an isolated boundary leaves a large relative `error` there.
    pub fn check_boundary(&mut self, error: f64) {
        if error > LARGEST_BOUNDARY_ERROR && !self.about_boundary {
            self.about_boundary = true;
            log::warn!(
                "mass lies near the isolated gravity boundary, which gives the field an estimated relative error of \
                 {error:.1e}; move mesh.min and mesh.max farther from it"
            );
        }
    }
}
