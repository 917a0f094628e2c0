//! Entropy-conservative two-point fluxes for the split form.

use super::{Euler, MAX_VARS, Vars};
use crate::config::VolumeFlux;
use crate::simd::Real;

/// Below this `f² = ((a-b)/(a+b))²`, six terms of the logarithmic mean's series are exact to round-off.
pub const SERIES_LIMIT: f64 = 4e-3;
/// `atanh(f)/f` and its reciprocal, in falling powers of `f²`.
const ATANH: [f64; 6] = [1.0 / 11.0, 1.0 / 9.0, 1.0 / 7.0, 1.0 / 5.0, 1.0 / 3.0, 1.0];
const INVERSE_ATANH: [f64; 6] =
    [-10196.0 / 467775.0, -428.0 / 14175.0, -44.0 / 945.0, -4.0 / 45.0, -1.0 / 3.0, 1.0];

/// What the fluxes need of a node.
#[derive(Clone, Copy)]
pub struct PairNode<R> {
    pub rho: R,
    pub half_v: [R; 3],
    pub p: R,
    /// `ρ/p` of an ideal gas, else the sound speed squared.
    pub coldness: R,
    /// `ln ρ` and `ln(ρ/p)`, each up to a constant. Without an energy equation the first is the enthalpy.
    pub logs: [R; 2],
}

#[inline(always)]
fn series<R: Real>(coefficients: [f64; 6], scale: f64, x: R) -> R {
    let mut sum = x.splat(coefficients[0] * scale);
    for k in 1..6 {
        sum = sum.fma(x, x.splat(coefficients[k] * scale));
    }
    sum
}

impl<const D: usize, const IDEAL: bool> Euler<D, IDEAL> {
    /// Without `logs`, the nodes of an ideal gas must lie within [`SERIES_LIMIT`] of each other.
    #[inline(always)]
    pub fn two_point<R: Real>(
        &self,
        kind: VolumeFlux,
        logs: bool,
        a: &PairNode<R>,
        b: &PairNode<R>,
    ) -> Vars<R> {
        let v = [a.half_v[0] + b.half_v[0], a.half_v[1] + b.half_v[1], a.half_v[2] + b.half_v[2]];
        let mut flux = [v[0]; MAX_VARS];
        let mut pressure = (a.p + b.p) * 0.5;
        if IDEAL {
            // Chandrashekar (2013) and Ranocha (2018) differ only in their pressure terms.
            let (rho, coldness) = (a.rho + b.rho, a.coldness + b.coldness);
            let (rho_jump, coldness_jump) = (a.rho - b.rho, a.coldness - b.coldness);
            let inverse = (rho * coldness).recip();
            let warmth = inverse * rho;
            let (f, g) = (rho_jump * (inverse * coldness), coldness_jump * warmth);
            let mut log_rho = rho * series(INVERSE_ATANH, 0.5, f * f);
            // Half the inverse logarithmic mean of the coldness.
            let mut log_warmth = warmth * series(ATANH, 1.0, g * g);
            if logs {
                let (limit, one) = (f.splat(SERIES_LIMIT), f.splat(1.0));
                let (near_rho, near_coldness) = ((f * f).less(limit), (g * g).less(limit));
                let first = one.or_else(near_rho, a.logs[0] - b.logs[0]);
                let second = one.or_else(near_coldness, coldness_jump + coldness_jump);
                // Each lane divides by its own jumps only, so both quotients share one division.
                let inverse = (first * second).recip();
                log_rho = log_rho.or_else(near_rho, rho_jump * second * inverse);
                log_warmth = log_warmth.or_else(near_coldness, (a.logs[1] - b.logs[1]) * first * inverse);
            }
            flux[0] = log_rho * v[0];
            let work = if kind == VolumeFlux::Chandrashekar {
                pressure = rho * warmth;
                pressure * v[0]
            } else {
                a.p.fma(b.half_v[0], b.p * a.half_v[0])
            };
            let half_specific = self.dot(&a.half_v, &b.half_v).plus(log_warmth, self.0.heat_per_pressure);
            flux[D + 1] = (flux[0] + flux[0]).fma(half_specific, work);
        } else {
            flux[0] = self.enthalpy_mean(a, b) * v[0];
        }
        flux[1] = flux[0].fma(v[0], pressure);
        for k in 1..D {
            flux[1 + k] = flux[0] * v[k];
        }
        flux
    }

    /// `Δp/Δh`, the density that makes a barotropic flux conserve energy (Winters et al., 2020).
    #[inline(always)]
    fn enthalpy_mean<R: Real>(&self, a: &PairNode<R>, b: &PairNode<R>) -> R {
        let (law, rho, jump) = (&self.0, a.rho + b.rho, a.rho - b.rho);
        // For close nodes it is `{ρ} (1 + f²/3 · d ln h'/d ln ρ)`, with `h' = c²/ρ`.
        let sound = a.coldness + b.coldness;
        let slope = sound * (law.gamma - 2.0) - 2.0 * law.sound_squared * (law.gamma - 1.0);
        let near = (jump * jump).less(rho * rho * 1e-7);
        let above = (jump * jump * slope).or_else(near, a.p - b.p);
        let below = (rho * sound * 6.0).or_else(near, a.logs[0] - b.logs[0]);
        above / below + (rho * 0.5).or_else(near, rho.splat(0.0))
    }

    /// The enthalpy `∫ dp/ρ` of a barotropic gas, given `ln ρ` up to a constant.
    #[inline(always)]
    pub fn enthalpy<R: Real>(&self, log_rho: R, sound_squared: R) -> R {
        (log_rho * self.0.sound_squared).plus(sound_squared - self.0.sound_squared, self.0.heat_per_pressure)
    }
}
