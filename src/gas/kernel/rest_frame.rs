//! An element as seen from its centre of mass. There its energy is heat, and *agitation*: the kinetic energy of the
//! differences of velocity within it. Scaling either keeps mass and momentum.

use super::elements::Elements;
use super::types::GasKernel;
use crate::dg::StateOf;
use crate::equations::{DENSITY, Equations, MOMENTUM, State, dot, momentum_squared};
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
    pub fn agitation(&self, elements: &Elements<K>) -> K::Real {
        let mut agitation = elements.kernel.zero();
        for node in elements.nodes() {
            agitation =
                kinetic_energy::<K>(self.relative(elements.load(node))).mul_add(node.share, agitation);
        }
        agitation
    }

    /// A state with the momentum `ρ(v - v̄)`.
    #[inline(always)]
    pub fn relative(&self, mut u: StateOf<K>) -> StateOf<K> {
        for k in MOMENTUM..MOMENTUM + K::DIM {
            u[k] = (-u[DENSITY]).mul_add(self.per_mass[k], u[k]);
        }
        u
    }

    /// Heat and agitation, `E - v̄·ρv + ρ|v̄|²/2`. It is zero without an energy equation.
    #[inline(always)]
    pub fn rest_energy(&self, u: StateOf<K>) -> K::Real {
        let Some(energy) = K::System::ENERGY else { return u[DENSITY].splat(0.0) };
        let bulk = momentum_squared::<K::System, _>(&self.per_mass) * 0.5;
        u[DENSITY].mul_add(bulk, u[energy] - dot::<K::System, _>(MOMENTUM, &self.per_mass, &u))
    }

    /// A state with `v ← v̄ + θ (v - v̄)`, which scales the agitation by `θ²`. Its energy stays.
    #[inline(always)]
    pub fn stirred(&self, mut u: StateOf<K>, theta: K::Real) -> StateOf<K> {
        let relative = self.relative(u);
        for k in MOMENTUM..MOMENTUM + K::DIM {
            u[k] = relative[k].mul_add(theta - 1.0, u[k]);
        }
        u
    }
}

/// `|ρv|²/(2ρ)`.
#[inline(always)]
pub fn kinetic_energy<K: GasKernel>(u: StateOf<K>) -> K::Real {
    momentum_squared::<K::System, _>(&u) / u[DENSITY] * 0.5
}
