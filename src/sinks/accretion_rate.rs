//! How much of a node a sink takes in a step.
//!
//! The sink leaves an atmosphere at rest whose centre has the sinks' density. With `w` the shape of the softening and `R` its
//! radius, gas loses its excess over that at the rate
//!
//! ```text
//! w k sqrt(u² + c²)/R,
//! ```
//!
//! where `u` is the orbital speed at `R` around the sink and that gas. Gas that is much faster than `u` is not bound, and
//! is spared. Unless the user has chosen the density, thinner gas is accreted too, at the rate of Bondi and Hoyle or at most
//! the one above (after Krumholz, McKee and Klein, 2004).
//!
//! The magnetic flux stays behind, so the Alfvén speed rises. No node is drained so far that it passes `4 sqrt(u² + c²)`.

use super::law::Law;
use crate::config::{self};
use crate::equations::Eos;
use crate::gas::NodeGas;
use crate::simd::{Mask, Real, exp};
use std::f64::consts::PI;

/// `k`. Infalling gas must be gone before it reaches the centre. Below about 16 it settles there, in a peak that no node resolves.
const SWIFTNESS: f64 = 32.0;
/// Gas counts as bound up to this `v²/u²`, which is about that of a fall to the centre.
const FASTEST_BOUND: f64 = 4.0;
/// The highest Alfvén speed that accretion may cause, over `sqrt(u² + c²)`. Gas falls in at about 2, so the step is at most halved.
const FASTEST_ALFVEN: f64 = 4.0;
/// In scale heights.
const TALLEST_ATMOSPHERE: f64 = 5.0;
/// `ln(ρ/ρ∞)` at the sonic point of isothermal Bondi accretion.
const SONIC_DEPTH: f64 = 1.5;
/// The mean depth of a sink's potential under `w`, in units of `u²`.
const MEAN_DEPTH: f64 = 1.63;

/// A node, seen from a sink.
pub struct Relative<R> {
    pub gas: NodeGas<R>,
    pub position: [R; 3],
    pub velocity: [R; 3],
    pub distance_squared: R,
    pub speed_squared: R,
}

#[derive(Clone, Copy)]
pub struct AccretionRate<'a> {
    settings: &'a config::Sinks,
    law: &'a Law,
    dt: f64,
    /// Bondi's rate is `4πλ (GM)² ρ/c³`, and along an adiabat `ρ/c³` goes with a power of the density.
    lambda: f64,
    power: f64,
}

impl<'a> AccretionRate<'a> {
    pub fn new(settings: &'a config::Sinks, law: &'a Law, eos: Eos, dt: f64) -> Self {
        let gamma = eos.adiabatic_index().unwrap_or(1.0);
        let power = ((5.0 - 3.0 * gamma) / 2.0).max(0.0);
        let lambda =
            if gamma == 1.0 { libm::exp(SONIC_DEPTH) } else { libm::pow(power, -power / (gamma - 1.0)) }
                / 4.0;
        AccretionRate { settings, law, dt, lambda, power }
    }

    /// The share of a node that a sink of this `Gm` would take on its own.
    #[inline(always)]
    pub fn claim<R: Real>(self, node: &Relative<R>, strength: f64) -> R {
        let AccretionRate { settings, law, dt, lambda, power } = self;
        let softening = &law.softening;
        let NodeGas { density, sound_squared, .. } = node.gas;
        let exposure = softening.weight(node.distance_squared) * dt;
        if !exposure.greater(0.0).any() {
            return exposure;
        }

        let orbital = self.orbital_squared(density, strength);
        let bound = (orbital * FASTEST_BOUND / node.speed_squared.max(f64::MIN_POSITIVE)).min(1.0);
        let fastest = ((orbital + sound_squared) * bound).sqrt() * bound * (SWIFTNESS / softening.radius);
        let height =
            (softening.at(softening.dim, node.distance_squared).potential - law.own_potential()) * strength;
        let atmosphere =
            threshold(settings, law, sound_squared) * exp(-(height / sound_squared).min(TALLEST_ATMOSPHERE));
        let excess = (-(atmosphere / density) + 1.0).max(0.0);
        let of_dense_gas = excess * share_lost(exposure * fastest);
        if settings.density.is_some() {
            return of_dense_gas;
        }

        // Bondi's rate is for the speed and the density that the gas had far away. Up to his sonic point, its pressure bears it.
        let own_orbital = strength * softening.orbital_speed_squared();
        let wind_squared = (node.speed_squared - FASTEST_BOUND * own_orbital).max(0.0);
        let signal = wind_squared + sound_squared;
        let captured = signal.splat(own_orbital) / signal;
        let thinning = exp(-(captured * MEAN_DEPTH).min(SONIC_DEPTH) * power);
        let cross_section = 4.0 * PI * softening.radius.powi(softening.dim as i32 - 1);
        // His `λ` belongs to the sound speed alone. In a fast wind the rate is Hoyle and Lyttleton's, for any `γ`.
        let speed = sound_squared.mul_add(lambda * lambda, wind_squared).sqrt();
        let bondi = captured * captured * thinning * speed * (cross_section / softening.weighted_volume());
        of_dense_gas.max(share_lost(exposure * bondi.min(fastest)))
    }

    /// The largest share that a node may lose, for the sake of its Alfvén speed. It is zero outside the sink.
    #[inline(always)]
    pub fn spare_share<R: Real>(self, node: &Relative<R>, strength: f64) -> R {
        let NodeGas { density, sound_squared, alfven_squared, .. } = node.gas;
        let highest =
            (self.orbital_squared(density, strength) + sound_squared) * (FASTEST_ALFVEN * FASTEST_ALFVEN);
        let is_inside = self.law.softening.weight(node.distance_squared).greater(0.0);
        is_inside.select((-(alfven_squared / highest) + 1.0).max(0.0), density.splat(0.0))
    }

    /// `u²`, around a sink of this `Gm` that is filled with gas of this `density`.
    #[inline(always)]
    fn orbital_squared<R: Real>(self, density: R, strength: f64) -> R {
        let Law { softening, constant, .. } = self.law;
        (density * (constant * softening.volume()) + strength) * softening.orbital_speed_squared()
    }
}

/// `sinks.density`.
#[inline(always)]
pub fn threshold<R: Real>(settings: &config::Sinks, law: &Law, sound_squared: R) -> R {
    match settings.density {
        Some(density) => sound_squared.splat(density),
        None => jeans_density(law, sound_squared),
    }
}

/// Where the Jeans length `c sqrt(π/(Gρ))` is a sink's diameter.
#[inline(always)]
fn jeans_density<R: Real>(law: &Law, sound_squared: R) -> R {
    sound_squared * (PI / (4.0 * law.constant * law.softening.radius * law.softening.radius))
}

/// `1 - exp(-x)` to second order, and always less than 1.
#[inline(always)]
fn share_lost<R: Real>(x: R) -> R {
    let growth = x * (x * 0.5 + 1.0);
    growth / (growth + 1.0)
}
