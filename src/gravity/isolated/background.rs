//! The field of a uniformly charged rectangle or cuboid, in closed form.

use crate::simd::{LANES, Pack, ln};

/// Writes the integral of `-ln r` or `1/r` over the box from 0 to `extent`, then its gradient.
pub fn field(extent: &[f64; 3], target: &[Pack; 3], values: &mut [Pack]) {
    let dim = values.len() - 1;
    values.fill(Pack::ZERO);
    for (lane, corner) in (0..LANES).flat_map(|lane| (0..1usize << dim).map(move |corner| (lane, corner))) {
        let offset: [f64; 3] =
            std::array::from_fn(|axis| (corner >> axis & 1) as f64 * extent[axis] - target[axis].0[lane]);
        let sign = if (dim as u32 - corner.count_ones()).is_multiple_of(2) { 1.0 } else { -1.0 };
        for axis in 0..dim {
            let [x, y, z] = [0, 1, 2].map(|shift| offset[(axis + shift) % dim]);
            let (share, slope) = if dim == 2 { planar(x, y) } else { spatial(x, y, z) };
            values[0].0[lane] += sign * share;
            values[1 + axis].0[lane] -= sign * slope;
        }
    }
}

/// A product whose second factor may be undefined where the first vanishes.
fn times(factor: f64, other: f64) -> f64 {
    if factor.abs() < 1e-30 { 0.0 } else { factor * other }
}

/// One axis's share of the antiderivative, and the whole antiderivative's derivative along that axis.
fn planar(x: f64, y: f64) -> (f64, f64) {
    let (logarithm, angle) = (times(y, ln(x * x + y * y)), times(x, libm::atan(y / x)));
    (-x * (logarithm - 3.0 * y + 2.0 * angle) / 4.0, y - logarithm / 2.0 - angle)
}

fn spatial(x: f64, y: f64, z: f64) -> (f64, f64) {
    let r = (x * x + y * y + z * z).sqrt();
    // `ln(a + r)` without cancellation.
    let logarithm = |a: f64, b: f64| ln(if a > 0.0 { a + r } else { (x * x + b * b) / (r - a) });
    let logarithms = times(y, logarithm(z, y)) + times(z, logarithm(y, z));
    let angle = times(x, libm::atan(y * z / (x * r)));
    (x * (logarithms - angle) / 2.0, logarithms - angle)
}
