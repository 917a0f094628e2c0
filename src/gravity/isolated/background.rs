//! The field of a uniformly charged rectangle or cuboid, in closed form.
//!
//! The potential is a sum over the corners, with alternating signs, of an antiderivative of `-ln r` or `1/r` by all
//! coordinates. That is a sum of one term per axis, each the same function of the coordinates in cyclic order.

use crate::equations::{GRADIENT, POTENTIAL};
use crate::simd::{LANES, Pack, ln};

/// A coordinate below this puts the target in a plane through the corner.
const VANISHING: f64 = 1e-30;

/// Writes the integral of `-ln r` or `1/r` over the box from 0 to `extent`, then its gradient.
pub fn field(extent: &[f64; 3], target: &[Pack; 3], values: &mut [Pack]) {
    let dim = values.len() - 1;
    values.fill(Pack::ZERO);
    for lane in 0..LANES {
        // A corner has one bit per axis, which is set at the high end.
        for corner in 0..1usize << dim {
            let offset: [f64; 3] =
                std::array::from_fn(|axis| (corner >> axis & 1) as f64 * extent[axis] - target[axis].0[lane]);
            let low_ends = dim as u32 - corner.count_ones();
            let sign = if low_ends.is_multiple_of(2) { 1.0 } else { -1.0 };
            for axis in 0..dim {
                let [x, y, z] = [0, 1, 2].map(|shift| offset[(axis + shift) % dim]);
                let antiderivative = if dim == 2 { planar(x, y) } else { spatial(x, y, z) };
                values[POTENTIAL].0[lane] += sign * antiderivative.term;
                values[GRADIENT + axis].0[lane] -= sign * antiderivative.slope;
            }
        }
    }
}

struct Antiderivative {
    /// The term of the axis `x`.
    term: f64,
    /// The derivative of all terms along that axis.
    slope: f64,
}

/// The term is `-x (y ln r² - 3y + 2x atan(y/x))/4`.
fn planar(x: f64, y: f64) -> Antiderivative {
    let logarithm = times(y, ln(x * x + y * y));
    let angle = times(x, libm::atan(y / x));
    Antiderivative {
        term: -x * (logarithm - 3.0 * y + 2.0 * angle) / 4.0,
        slope: y - logarithm / 2.0 - angle,
    }
}

/// The slope is `y ln(z + r) + z ln(y + r) - x atan(yz/(xr))`, and the term is `x/2` times that.
fn spatial(x: f64, y: f64, z: f64) -> Antiderivative {
    let r = (x * x + y * y + z * z).sqrt();
    // `ln(a + r)` without cancellation, where `b` is the third coordinate.
    let logarithm = |a: f64, b: f64| ln(if a > 0.0 { a + r } else { (x * x + b * b) / (r - a) });
    let logarithms = times(y, logarithm(z, y)) + times(z, logarithm(y, z));
    let angle = times(x, libm::atan(y * z / (x * r)));
    let slope = logarithms - angle;
    Antiderivative { term: x * slope / 2.0, slope }
}

/// A product whose second factor may be undefined where the first vanishes.
fn times(factor: f64, other: f64) -> f64 {
    if factor.abs() < VANISHING { 0.0 } else { factor * other }
}
