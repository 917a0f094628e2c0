//! Approximate Riemann solvers of a fluid: the flux through a face, from the gas on its two sides (Toro, *Riemann Solvers and
//! Numerical Methods for Fluid Dynamics*, chapter 10).

use super::euler::{DENSITY, Equations, Side, Waves};
use super::state::State;
use super::surface_flux::{NearbyShock, RiemannSolver, SurfaceFlux};
use crate::simd::{Mask, Real};

/// How much of the far side's sound speed the widened wave speeds cover. Below 1, so that smooth flow keeps
/// the plain estimates; above the `sqrt((γ-1)/2γ)` of a strong shock.
const FAR_SIDE_REACH: f64 = 0.9;

/// A gas without a magnetic field. Its pressure is its last primitive variable, and its two-point parameters hold `v/2`.
pub trait Fluid: Equations {
    /// `speed · u + weight · (f(u) - v u)`: what one side adds to an HLL flux.
    fn weighted_flux<R: Real>(&self, side: &Side<R, Self>, speed: R, weight: R) -> Self::State<R>;
    /// The HLLC flux, which adds the contact to the two outer waves.
    fn hllc<R: Real>(&self, left: &Side<R, Self>, right: &Side<R, Self>, waves: Waves<R>) -> Self::State<R>;
}

/// Its [`Equations::riemann_flux`].
#[inline(always)]
pub(super) fn fluid_flux<R: Real, E: Fluid>(
    gas: &E,
    solver: RiemannSolver,
    left: &Side<R, E>,
    right: &Side<R, E>,
    highest_pressure: Option<R>,
) -> E::State<R> {
    match solver.kind {
        SurfaceFlux::Hll => {
            let waves =
                if solver.widens_waves { widened_waves(left, right) } else { plain_waves(left, right) };
            hll(gas, left, right, waves)
        }
        SurfaceFlux::Hllc | SurfaceFlux::Hlld => hllc_outside_shocks(gas, left, right, highest_pressure),
        SurfaceFlux::LaxFriedrichs => hll(gas, left, right, symmetric_waves(left, right)),
    }
}

/// The two sides of a face, from their conserved states and with one division.
#[inline(always)]
pub fn sides_of<R: Real, E: Equations>(gas: &E, left: E::State<R>, right: E::State<R>) -> [Side<R, E>; 2] {
    let inverse_product = (left[DENSITY] * right[DENSITY]).recip();
    [
        side_of(gas, left, inverse_product * right[DENSITY]),
        side_of(gas, right, inverse_product * left[DENSITY]),
    ]
}

#[inline(always)]
fn side_of<R: Real, E: Equations>(gas: &E, conserved: E::State<R>, inverse_density: R) -> Side<R, E> {
    let w = gas.primitive(conserved, inverse_density);
    Side {
        conserved,
        primitive: w.values,
        sound_speed: w.sound_squared.sqrt(),
        sound_squared: w.sound_squared,
    }
}

/// `S_L = v_L - c_L` and `S_R = v_R + c_R`.
#[inline(always)]
fn plain_waves<R: Real, E: Equations>(left: &Side<R, E>, right: &Side<R, E>) -> Waves<R> {
    Waves { left: left.velocity() - left.sound_speed, right: right.velocity() + right.sound_speed }
}

/// The plain speeds miss a shock that runs against a supersonic stream, so these also cover most of the far side's.
#[inline(always)]
fn widened_waves<R: Real, E: Equations>(left: &Side<R, E>, right: &Side<R, E>) -> Waves<R> {
    let plain = plain_waves(left, right);
    Waves {
        left: plain.left.min(right.sound_speed.mul_add(-FAR_SIDE_REACH, right.velocity())),
        right: plain.right.max(left.sound_speed.mul_add(FAR_SIDE_REACH, left.velocity())),
    }
}

/// `S_R = -S_L = max(|v| + c)`, which makes HLL the local Lax-Friedrichs flux.
#[inline(always)]
fn symmetric_waves<R: Real, E: Equations>(left: &Side<R, E>, right: &Side<R, E>) -> Waves<R> {
    let on_left = left.velocity().abs() + left.sound_speed;
    let on_right = right.velocity().abs() + right.sound_speed;
    let fastest = on_left.max(on_right);
    Waves { left: -fastest, right: fastest }
}

/// Harten, Lax and van Leer (1983): `(S_R f_L - S_L f_R + S_L S_R (u_R - u_L))/(S_R - S_L)` between the waves, and
/// the upwind side's own flux if both run the same way.
#[inline(always)]
pub(super) fn hll<R: Real, E: Fluid>(
    gas: &E,
    left: &Side<R, E>,
    right: &Side<R, E>,
    waves: Waves<R>,
) -> E::State<R> {
    let [mut of_left, mut of_right] = HllPart::of(waves, left.velocity(), right.velocity());
    if const { E::HOLDS_SOUND_SPEED } {
        // Where the sound speed jumps, so does the density of a gas at rest. Only a jump of the pressure may diffuse mass.
        // These are in the ratio of `p/ρ`, which between subcells is not that of the sides' `sound_squared`.
        let warmth = [left.pressure() * right.density(), right.pressure() * left.density()];
        let per_warmer = warmth[0].max(warmth[1]).recip();
        of_left.scale_diffusion(warmth[0] * per_warmer, left.velocity());
        of_right.scale_diffusion(warmth[1] * per_warmer, right.velocity());
    }
    let from_left = gas.weighted_flux(left, of_left.speed, of_left.weight);
    let from_right = gas.weighted_flux(right, of_right.speed, of_right.weight);
    from_left.add(from_right)
}

/// One side's part of that flux is `speed · u + weight · (f(u) - v u)`.
pub(super) struct HllPart<R> {
    pub speed: R,
    pub weight: R,
}

impl<R: Real> HllPart<R> {
    /// That of the left side, and that of the right.
    #[inline(always)]
    pub fn of(waves: Waves<R>, left_velocity: R, right_velocity: R) -> [Self; 2] {
        let zero = waves.left.splat(0.0);
        let is_subsonic = (waves.left * waves.right).less(0.0);
        let upwind_weight = (waves.left + waves.right).greater(0.0).select(1.0, zero);
        let left_weight = is_subsonic.select(waves.right / (waves.right - waves.left), upwind_weight);
        let right_weight = zero.splat(1.0) - left_weight;
        let diffusion = is_subsonic.select(left_weight * waves.left, zero);
        [
            HllPart { speed: left_weight * left_velocity - diffusion, weight: left_weight },
            HllPart { speed: right_weight.mul_add(right_velocity, diffusion), weight: right_weight },
        ]
    }

    #[inline(always)]
    fn scale_diffusion(&mut self, factor: R, velocity: R) {
        let carried = self.weight * velocity;
        self.speed = (self.speed - carried).mul_add(factor, carried);
    }
}

#[inline(always)]
fn hllc_outside_shocks<R: Real, E: Fluid>(
    gas: &E,
    left: &Side<R, E>,
    right: &Side<R, E>,
    highest_pressure: Option<R>,
) -> E::State<R> {
    let waves = widened_waves(left, right);
    let sharp = gas.hllc(left, right, waves);
    let Some(highest_pressure) = highest_pressure else { return sharp };
    let shock = NearbyShock::beside(left.pressure().min(right.pressure()), highest_pressure);
    if !shock.is_present().any() {
        return sharp;
    }
    let blended = hll(gas, left, right, waves).sub(sharp).mul_add(shock.share_of_hll(), sharp);
    State::select(shock.is_present(), blended, sharp)
}
