//! Which states need no limiting. Each condition is a *margin* that must be positive, and takes no division.

use crate::config;
use crate::dg::StateOf;
use crate::equations::{DENSITY, Equations, momentum_squared};
use crate::gas::context::GasKernel;
use crate::simd::{Mask, Real};

/// A node counts as too fast at this multiple of the expected fastest signal.
const SPEED_ALLOWANCE: f64 = 2.0;
/// Heat below this share of the kinetic energy counts as none.
pub(super) const HEAT_NOISE: f64 = 1e-13;

/// The largest speed and energy per mass that a node may have.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub speed: f64,
    pub energy: f64,
}

impl Bounds {
    /// Those of any state whose `|v| + c` is at most `speed`.
    #[inline(always)]
    pub fn up_to(gas: impl Equations, speed: f64) -> Bounds {
        Bounds { speed, energy: speed * speed * gas.energy_at_unit_speed() }
    }

    /// Those beyond which a node is limited, if no signal is expected to exceed `speed`.
    #[inline(always)]
    pub fn allowed(gas: impl Equations, speed: f64) -> Bounds {
        Bounds::up_to(gas, SPEED_ALLOWANCE * speed)
    }

    /// Positive, for a positive density, within the bounds.
    #[inline(always)]
    pub fn margin<K: GasKernel>(&self, u: StateOf<K>) -> K::Real {
        let speed_margin =
            u[DENSITY] * u[DENSITY] * (self.speed * self.speed) - momentum_squared::<K::System, _>(&u);
        match K::System::ENERGY {
            Some(energy) => speed_margin.min(u[DENSITY] * self.energy - u[energy]),
            None => speed_margin,
        }
    }
}

/// `ρE - (1 + HEAT_NOISE) |ρv|²/2`, where `energy` is the place of `E`.
#[inline(always)]
pub(super) fn heat_margin<K: GasKernel>(u: StateOf<K>, energy: usize) -> K::Real {
    momentum_squared::<K::System, _>(&u).mul_add(-0.5 - HEAT_NOISE / 2.0, u[DENSITY] * u[energy])
}

/// What a stage asks of its result: a finite state of positive density and pressure, and with `gas.positivity` one
/// that the limiter would leave alone.
#[derive(Clone, Copy)]
pub struct Admissibility {
    bounds: Option<Bounds>,
}

impl Admissibility {
    /// `speed` is the fastest signal that the step can physically reach.
    pub fn new(gas: impl Equations, settings: &config::Gas, speed: f64) -> Self {
        Admissibility { bounds: settings.positivity.then(|| Bounds::allowed(gas, speed)) }
    }

    #[inline(always)]
    pub fn check<K: GasKernel>(self, kernel: K) -> AdmissibilityCheck<K> {
        AdmissibilityCheck { bounds: self.bounds, least_margin: kernel.splat(1.0), sum: kernel.zero() }
    }
}

/// Checks the nodes of a batch as they come.
pub struct AdmissibilityCheck<K: GasKernel> {
    bounds: Option<Bounds>,
    least_margin: K::Real,
    /// A minimum may drop a NaN, but a sum keeps it.
    sum: K::Real,
}

impl<K: GasKernel> AdmissibilityCheck<K> {
    #[inline(always)]
    pub fn include(&mut self, u: StateOf<K>, density_times_pressure: K::Real) {
        let margin = match (self.bounds, K::System::ENERGY) {
            (Some(bounds), Some(energy)) => bounds.margin::<K>(u).min(heat_margin::<K>(u, energy)),
            (Some(bounds), None) => bounds.margin::<K>(u),
            (None, _) => density_times_pressure,
        };
        self.least_margin = self.least_margin.min(u[DENSITY].min(margin));
        self.sum = match K::System::ENERGY {
            Some(_) => self.sum + density_times_pressure,
            // Such a pressure would not show a momentum that is not finite.
            None => self.sum + (momentum_squared::<K::System, _>(&u) + density_times_pressure),
        };
    }

    #[inline(always)]
    pub fn is_passed(&self) -> bool {
        // Zero times the sum is NaN unless the sum is finite.
        let is_admissible = self.sum.mul_add(0.0, self.least_margin).greater(0.0);
        !(!is_admissible).any()
    }
}
