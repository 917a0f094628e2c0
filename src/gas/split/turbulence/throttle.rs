//! The amplitude of the driving. It is the only part of it that the flow affects, and it is positive and changes slowly.
//!
//! Kicks `A f` whose successive patterns have the correlation `k` give a gas that responds freely the mean energy
//!
//! ```text
//! ΔE = (A² a/2) (1 + k)/(1 - k),    a = ∫ρ|f|².
//! ```
//!
//! That gives `A` for the power `P` that is wanted. A turbulent gas takes less, and by chance more or less again. So `A` is multiplied by
//! `exp(g)`, where `g` is a proportional and integral control on the energy that is still owed.

use super::pattern::memory;
use crate::config::Turbulence;
use crate::mesh::Domain;
use serde::{Deserialize, Serialize};

/// `g` rises by so much for the energy of one control time, at once and within each further such time.
const PROPORTIONAL_GAIN: f64 = 3.0;
const INTEGRAL_GAIN: f64 = 2.0;
const LARGEST_EXPONENT: f64 = 3.0;
/// The control time is the correlation time, but at least this share of the turnover time `(L²/P)^⅓`. Without a correlation time it is
/// the turnover time.
const SHORTEST_CONTROL: f64 = 0.02;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Throttle {
    /// The energy that is owed, as the time in which `P` would give it.
    arrears: f64,
    /// The integral part of `g`.
    trim: f64,
}

impl Throttle {
    /// `A`, for a pattern with this mass-weighted `mean_square`.
    pub fn amplitude(&self, settings: &Turbulence, domain: &Domain, dt: f64, mean_square: f64) -> f64 {
        let kept = memory(settings, dt);
        let free = (2.0 * settings.power * dt / mean_square * (1.0 - kept) / (1.0 + kept)).sqrt();
        let exponent = self.trim + PROPORTIONAL_GAIN * self.arrears / control_time(settings, domain);
        free * libm::exp(exponent.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT))
    }

    /// Takes the `work` per mass that a kick has done.
    pub fn count(&mut self, settings: &Turbulence, domain: &Domain, dt: f64, work: f64) {
        let control_time = control_time(settings, domain);
        self.arrears += dt - work / settings.power;
        let change = INTEGRAL_GAIN * (self.arrears / control_time) * (dt / control_time);
        self.trim = (self.trim + change).clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT);
    }
}

fn control_time(settings: &Turbulence, domain: &Domain) -> f64 {
    let longest = domain.longest_side();
    let turnover = libm::cbrt(longest * longest / settings.power);
    if settings.correlation_time > 0.0 {
        settings.correlation_time.max(SHORTEST_CONTROL * turnover)
    } else {
        turnover
    }
}
