//! Which states need no limiting. Each condition is a *margin* that must be positive, and takes no division.

use super::local_bounds::LEAST_DENSITY_SHARE;
use crate::dg::StateOf;
use crate::equations::{DENSITY, Equations, momentum_squared};
use crate::gas::kernel::context::Batch;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// A signal has outrun its step only if it is also this many times as fast as expected.
const OUTRUNNING: f64 = 4.0;
/// Internal energy below this share of the kinetic energy counts as none.
pub(super) const INTERNAL_NOISE: f64 = 1e-13;

/// The largest speed and energy per mass that a node may have.
#[derive(Clone, Copy)]
pub struct Bounds {
    speed: f64,
    energy: f64,
}

impl Bounds {
    /// Those beyond which a signal has outrun the step: it crosses more than a node spacing, because an inflow or a
    /// source has sped it up. This judges the step, and never changes a node.
    pub fn of_step(gas: impl Equations, batch: Batch) -> Bounds {
        let spacing_per_step = batch.side / (batch.stage.grid.basis.n as f64 * batch.time.dt);
        let speed = spacing_per_step.max(OUTRUNNING * batch.stage.speed);
        Bounds { speed, energy: speed * speed * gas.energy_at_unit_speed() }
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

/// `ρE - (1 + INTERNAL_NOISE) |ρv|²/2` of a fluid, where `energy` is the place of `E`.
#[inline(always)]
pub(super) fn internal_margin<K: GasKernel>(u: StateOf<K>, energy: usize) -> K::Real {
    momentum_squared::<K::System, _>(&u).mul_add(-0.5 - INTERNAL_NOISE / 2.0, u[DENSITY] * u[energy])
}

/// What a stage asks of its result: a finite state of positive density and pressure, and with `gas.positivity` one
/// that the limiter would leave alone, and that has not outrun the step.
#[derive(Clone, Copy)]
pub struct Admissibility {
    bounds: Option<Bounds>,
    /// The density that a node must exceed.
    pub least_density: Pack,
}

impl Admissibility {
    /// `least_density` is each element's before the stage. Only the limiter needs it.
    #[inline(always)]
    pub fn new(gas: impl Equations, batch: Batch, least_density: &Pack) -> Self {
        if !batch.stage.settings.positivity {
            return Admissibility { bounds: None, least_density: Pack::ZERO };
        }
        let least_density = Pack(least_density.0.map(|least| least * LEAST_DENSITY_SHARE));
        Admissibility { bounds: Some(Bounds::of_step(gas, batch)), least_density }
    }

    /// Checks all nodes of a batch.
    pub fn holds_for<K: GasKernel>(self, kernel: K, state: &[Pack]) -> bool {
        kernel.vectorised(
            #[inline(always)]
            || {
                let state = &state[..kernel.batch_len()];
                let mut check = self.check(kernel);
                for node in 0..kernel.nodes() {
                    let u = kernel.load_node(state, node);
                    check.include(kernel, u, kernel.system().density_times_pressure(u));
                }
                check.is_passed()
            },
        )
    }

    #[inline(always)]
    pub fn check<K: GasKernel>(self, kernel: K) -> AdmissibilityCheck<K> {
        AdmissibilityCheck {
            bounds: self.bounds,
            least_density: kernel.load(&self.least_density),
            least_margin: kernel.splat(1.0),
            sum: kernel.zero(),
        }
    }
}

/// Checks the nodes of a batch as they come.
pub struct AdmissibilityCheck<K: GasKernel> {
    bounds: Option<Bounds>,
    least_density: K::Real,
    least_margin: K::Real,
    /// A minimum may drop a NaN, but a sum keeps it.
    sum: K::Real,
}

impl<K: GasKernel> AdmissibilityCheck<K> {
    #[inline(always)]
    pub fn include(&mut self, kernel: K, u: StateOf<K>, density_times_pressure: K::Real) {
        let fluid = kernel.system().without_field(u);
        let margin = match (self.bounds, K::System::ENERGY) {
            (Some(bounds), Some(energy)) => bounds.margin::<K>(u).min(internal_margin::<K>(fluid, energy)),
            (Some(bounds), None) => bounds.margin::<K>(u),
            (None, _) => density_times_pressure,
        };
        self.least_margin = self.least_margin.min((u[DENSITY] - self.least_density).min(margin));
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
