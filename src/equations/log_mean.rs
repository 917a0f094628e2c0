//! The logarithmic mean `(a - b)/(ln a - ln b)` of two close values, where that quotient would lose its digits
//! (Ismail and Roe, 2009). With `f = (a - b)/(a + b)` it is `(a + b)/2 · f/atanh f`.

use crate::simd::Real;

/// Below this `f²`, six terms of either series are exact to round-off.
pub const SERIES_LIMIT: f64 = 4e-3;

/// `atanh(f)/f` and its reciprocal, in falling powers of `f²`.
const ATANH: [f64; 6] = [1.0 / 11.0, 1.0 / 9.0, 1.0 / 7.0, 1.0 / 5.0, 1.0 / 3.0, 1.0];
const INVERSE_ATANH: [f64; 6] =
    [-10196.0 / 467775.0, -428.0 / 14175.0, -44.0 / 945.0, -4.0 / 45.0, -1.0 / 3.0, 1.0];

/// The mean, from `a + b`.
#[inline(always)]
pub fn close_mean<R: Real>(sum: R, f_squared: R) -> R {
    sum * series(INVERSE_ATANH, 0.5, f_squared)
}

/// Half the reciprocal of the mean, from `1/(a + b)`.
#[inline(always)]
pub fn close_half_inverse<R: Real>(inverse_sum: R, f_squared: R) -> R {
    inverse_sum * series(ATANH, 1.0, f_squared)
}

/// Where two values of a range may be too far apart for the series.
#[inline(always)]
pub fn exceeds_series<R: Real>(lowest: R, highest: R) -> R::Mask {
    // A little below the ratio `(1 + f)/(1 - f)` at the limit.
    let ratio = 1.0 + 2.0 * SERIES_LIMIT.sqrt();
    (lowest * ratio).less(highest)
}

#[inline(always)]
fn series<R: Real>(coefficients: [f64; 6], scale: f64, x: R) -> R {
    let mut sum = x.splat(coefficients[0] * scale);
    for k in 1..coefficients.len() {
        sum = sum.mul_add(x, x.splat(coefficients[k] * scale));
    }
    sum
}
