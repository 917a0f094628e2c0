//! An element as seen from its centre of mass. There its energy is internal, or the kinetic energy of the differences
//! of velocity within it. Scaling either keeps mass and momentum.

use super::elements::Elements;
use super::types::GasKernel;
use crate::dg::StateOf;
use crate::equations::{DENSITY, Equations, MOMENTUM, State, dot, kinetic_energy, momentum_squared};
use crate::simd::Real;

pub struct RestFrame<K: GasKernel> {
    pub mean: StateOf<K>,
    /// The mean state over its density, so that it holds the velocity `v̄` of the centre of mass.
    per_mass: StateOf<K>,
}

impl<K: GasKernel> RestFrame<K> {
    #[inline(always)]
    pub fn of(elements: &Elements<K>) -> Self {
        let mean = elements.mean();
        RestFrame { mean, per_mass: mean.mul(mean[DENSITY].recip()) }
    }

    /// The mean of `ρ|v - v̄|²/2`.
    #[inline(always)]
    pub fn kinetic_energy(&self, elements: &Elements<K>) -> K::Real {
        let mut kinetic = elements.kernel.zero();
        for node in elements.nodes() {
            kinetic = kinetic_energy::<K::System, _>(&self.relative(elements.load(node)))
                .mul_add(node.share, kinetic);
        }
        kinetic
    }

    /// A state with the momentum `ρ(v - v̄)`.
    #[inline(always)]
    pub fn relative(&self, mut u: StateOf<K>) -> StateOf<K> {
        for k in MOMENTUM..MOMENTUM + K::COMPONENTS {
            u[k] = (-u[DENSITY]).mul_add(self.per_mass[k], u[k]);
        }
        u
    }

    /// The internal and the kinetic energy in this frame, `E - v̄·ρv + ρ|v̄|²/2`. It is zero without an energy equation.
    #[inline(always)]
    pub fn rest_energy(&self, u: StateOf<K>) -> K::Real {
        let Some(energy) = K::System::ENERGY else { return u[DENSITY].splat(0.0) };
        let bulk = momentum_squared::<K::System, _>(&self.per_mass) * 0.5;
        u[DENSITY].mul_add(bulk, u[energy] - dot::<K::System, _>(MOMENTUM, &self.per_mass, &u))
    }

    /// A state with `v ← v̄ + θ (v - v̄)`, which scales the kinetic energy in this frame by `θ²`. Its energy stays.
    #[inline(always)]
    pub fn with_scaled_velocity(&self, mut u: StateOf<K>, theta: K::Real) -> StateOf<K> {
        let relative = self.relative(u);
        for k in MOMENTUM..MOMENTUM + K::COMPONENTS {
            u[k] = relative[k].mul_add(theta - 1.0, u[k]);
        }
        u
    }
}
