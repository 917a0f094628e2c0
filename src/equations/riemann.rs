//! Approximate Riemann solvers: the flux through a face, from the gas on its two sides (Toro, *Riemann Solvers and
//! Numerical Methods for Fluid Dynamics*, chapter 10).

use super::euler::{DENSITY, Equations, Side, Waves};
use super::state::State;
use crate::simd::{Mask, Real};

/// How much of the far side's sound speed the widened wave speeds cover. Below 1, so that smooth flow keeps
/// the plain estimates; above the `sqrt((γ-1)/2γ)` of a strong shock.
const FAR_SIDE_REACH: f64 = 0.9;

/// HLLC turns into HLL as the highest pressure nearby rises from the first of these multiples of a face's own to the
/// second.
const SHOCK_PRESSURE_RATIOS: [f64; 2] = [1.5, 2.0];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SurfaceFlux {
    Hll,
    Hllc,
    LaxFriedrichs,
}

#[derive(Clone, Copy)]
pub struct RiemannSolver {
    pub kind: SurfaceFlux,
    /// Whether HLL takes [`widened_waves`] in place of the paper's.
    pub widens_waves: bool,
}

impl RiemannSolver {
    /// Whether a flux needs `highest_pressure` to be up to date in every stage.
    pub fn reads_highest_pressure(kind: SurfaceFlux) -> bool {
        match kind {
            SurfaceFlux::Hllc => true,
            SurfaceFlux::Hll | SurfaceFlux::LaxFriedrichs => false,
        }
    }

    /// The flux from left to right, on the faces of elements and of subcells alike. `highest_pressure` is that of the
    /// elements around, if the scheme knows it.
    #[inline(always)]
    pub fn flux<R: Real, E: Equations>(
        self,
        gas: &E,
        left: &Side<R, E>,
        right: &Side<R, E>,
        highest_pressure: Option<R>,
    ) -> E::State<R> {
        match self.kind {
            SurfaceFlux::Hll => {
                let waves =
                    if self.widens_waves { widened_waves(left, right) } else { plain_waves(left, right) };
                hll(gas, left, right, waves)
            }
            SurfaceFlux::Hllc => hllc_outside_shocks(gas, left, right, highest_pressure),
            SurfaceFlux::LaxFriedrichs => hll(gas, left, right, symmetric_waves(left, right)),
        }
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
    Side { conserved, primitive: w.values, sound_speed: w.sound_squared.sqrt() }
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
pub(super) fn hll<R: Real, E: Equations>(
    gas: &E,
    left: &Side<R, E>,
    right: &Side<R, E>,
    waves: Waves<R>,
) -> E::State<R> {
    let zero = waves.left.splat(0.0);
    let is_subsonic = (waves.left * waves.right).less(0.0);
    let upwind_weight = (waves.left + waves.right).greater(0.0).select(1.0, zero);
    let left_weight = is_subsonic.select(waves.right / (waves.right - waves.left), upwind_weight);
    let right_weight = zero.splat(1.0) - left_weight;
    let diffusion = is_subsonic.select(left_weight * waves.left, zero);
    let from_left = gas.weighted_flux(left, left_weight * left.velocity() - diffusion, left_weight);
    let from_right =
        gas.weighted_flux(right, right_weight.mul_add(right.velocity(), diffusion), right_weight);
    from_left.add(from_right)
}

/// HLLC damps nothing along a shock front, which then breaks up (Quirk, 1994). The faces in question see no jump
/// themselves, only a higher pressure nearby; there it is blended with HLL.
#[inline(always)]
fn hllc_outside_shocks<R: Real, E: Equations>(
    gas: &E,
    left: &Side<R, E>,
    right: &Side<R, E>,
    highest_pressure: Option<R>,
) -> E::State<R> {
    let waves = widened_waves(left, right);
    let sharp = gas.hllc(left, right, waves);
    let Some(highest_pressure) = highest_pressure else { return sharp };
    let [start, end] = SHOCK_PRESSURE_RATIOS;
    let pressure = left.pressure().min(right.pressure());
    let excess = pressure.mul_add(-start, highest_pressure);
    let is_in_shock = excess.greater(0.0);
    if !is_in_shock.any() {
        return sharp;
    }
    let share = (excess / (pressure * (end - start))).min(1.0);
    State::select(is_in_shock, hll(gas, left, right, waves).sub(sharp).mul_add(share, sharp), sharp)
}
