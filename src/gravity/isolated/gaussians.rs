//! Green's function as a sum of Gaussians (Beylkin and Monzón, 2010).
//!
//! It is the integral of the heat kernel over all times. With `m` open axes and Gaussians of width `1/t`,
//!
//! ```text
//! G = ∫ t^(m-2)/(2 π^(m/2)) Π_axes K_t  d(ln t),
//! ```
//!
//! where `K_t = exp(-t²x²)` along an open axis. Along one that repeats it is the sum of all copies, with an integral
//! of 1. The trapezoidal rule in `ln t` converges exponentially.

use super::blocks::Axis;
use crate::simd::ln;
use std::f64::consts::{PI, TAU};

/// Below this `t` times the period, the copies of a Gaussian add up to a constant.
pub const FLAT: f64 = 0.6;
/// The distance at which the sum is given its constant.
const GAUGE_DISTANCE: f64 = 0.5;

#[derive(Clone, Copy)]
pub struct Gaussian {
    /// `t`.
    pub sharpness: f64,
    pub weight: f64,
}

/// The field of a unit charge at a distance, with so many open axes: of a sheet, a line or a point.
pub fn greens_function(open_axes: usize, distance: f64) -> f64 {
    match open_axes {
        1 => -distance / 2.0,
        2 => -ln(distance) / TAU,
        _ => 1.0 / (2.0 * TAU * distance),
    }
}

pub fn open_axes(axes: &[Axis]) -> usize {
    axes.iter().filter(|axis| axis.period.is_none()).count()
}

/// For a relative `accuracy`, on blocks of this `width`.
pub fn gaussians(axes: &[Axis], width: f64, accuracy: f64) -> Vec<Gaussian> {
    let open = open_axes(axes);
    let step = PI * PI / (2.0 * ln(10.0 / accuracy));
    let weight_at =
        |t: f64| step * libm::pow(t, open as f64 - 2.0) / (2.0 * libm::pow(PI, open as f64 / 2.0));

    let reach_squared = |axis: &Axis| (axis.length * axis.copies()) * (axis.length * axis.copies());
    let farthest = axes.iter().filter(|axis| axis.period.is_none()).map(reach_squared).sum::<f64>().sqrt();
    let longest_period = axes.iter().filter_map(|axis| axis.period).fold(0.0, f64::max);
    let widest = (2.0 * libm::pow(accuracy, 0.2) / farthest).min(FLAT / longest_period);
    let sharpest = (10.0 / (width * accuracy)).sqrt().max(100.0 / width);
    let count = (ln(sharpest / widest) / step) as usize + 1;
    let sharpnesses = (0..count).map(|index| widest * libm::exp(step * index as f64));
    let mut terms: Vec<_> = sharpnesses.map(|t| Gaussian { sharpness: t, weight: weight_at(t) }).collect();

    // All sharper terms pull on a wall like the last, by amounts that fall like `1/t`.
    terms[count - 1].weight /= 1.0 - libm::exp(-step);

    // All wider ones are `1 - t²r² + t⁴r⁴/2` within the domain. One term has the same sums of those two powers.
    let tail = |power: f64| {
        weight_at(widest) * libm::pow(widest, power) / (libm::exp((open as f64 - 2.0 + power) * step) - 1.0)
    };
    let square = tail(4.0) / tail(2.0);
    terms.push(Gaussian { sharpness: square.sqrt(), weight: tail(2.0) / square });

    let at_gauge = |term: &Gaussian| term.weight * bell(term.sharpness * GAUGE_DISTANCE);
    let constant = greens_function(open, GAUGE_DISTANCE) - terms.iter().map(at_gauge).sum::<f64>();
    terms.push(Gaussian { sharpness: 0.0, weight: constant });
    terms
}

/// `exp(-x²)`.
pub fn bell(x: f64) -> f64 {
    libm::exp(-x * x)
}
