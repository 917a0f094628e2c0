//! Elementary functions from basic operations, so that every instruction set gives the same bits.

use super::pack::LANES;
use super::pair::Pair;
use super::real::{Mask, Real};
use std::f64::consts::{FRAC_1_PI, FRAC_1_SQRT_2, LN_2, LOG2_E, PI};

/// The lanes of a pair of vectors.
const WIDEST: usize = 2 * LANES;
const MANTISSA_BITS: u32 = 52;
const EXPONENT_BIAS: u64 = 1023;
/// Adding this leaves a small real's nearest integer in the low bits.
const ROUNDER: f64 = (3u64 << (MANTISSA_BITS - 1)) as f64;
/// What `LN_2` lacks of `ln 2`.
const LN_2_REMAINDER: f64 = 2.319_046_813_846_299_6e-17;
/// Beyond this, the exponential would soon leave the normal numbers.
pub const LARGEST_POWER: f64 = 700.0;
/// What `PI` lacks of `π`, and the angle up to which the two together are exact enough.
const PI_REMAINDER: f64 = 1.224_646_799_147_353_2e-16;
pub const LARGEST_ANGLE: f64 = 1e9;

/// The natural logarithm of a positive, normal number, to about two units in the last place.
#[inline(always)]
pub fn ln<R: Real>(x: R) -> R {
    let (mantissa, exponent) = mantissa_and_exponent(x);
    ln_from((mantissa - 1.0) / (mantissa + 1.0), exponent)
}

/// Two logarithms for one division, and about one unit less accurate.
#[inline(always)]
pub fn ln_of_both<R: Real>(first: R, second: R) -> Pair<R> {
    let (mantissa, exponent) = mantissa_and_exponent(Pair(first, second));
    let Pair(first, second) = mantissa + 1.0;
    let inverse = (first * second).recip();
    ln_from((mantissa - 1.0) * Pair(second, first) * Pair(inverse, inverse), exponent)
}

/// `x = m 2^e`, with `m` between `sqrt(1/2)` and `sqrt(2)`.
#[inline(always)]
fn mantissa_and_exponent<R: Real>(x: R) -> (R, R) {
    let mut mantissa = [1.0; WIDEST];
    let mut exponent = [0.0; WIDEST];
    x.write(&mut mantissa[..R::WIDTH]);
    for lane in 0..R::WIDTH {
        // The shift makes the exponent step at `sqrt(1/2)`, and not at 1.
        let shifted = mantissa[lane].to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
        exponent[lane] = f64::from_bits(ROUNDER.to_bits() | (shifted >> MANTISSA_BITS));
        mantissa[lane] = f64::from_bits((shifted & ((1 << MANTISSA_BITS) - 1)) + FRAC_1_SQRT_2.to_bits());
    }
    let unbiased = x.read(&exponent[..R::WIDTH]) - (ROUNDER + EXPONENT_BIAS as f64);
    (x.read(&mantissa[..R::WIDTH]), unbiased)
}

/// `ln(m 2^e) = 2 (s + s³/3 + s⁵/5 + ...) + e ln 2`, with `s = (m - 1)/(m + 1)`.
#[inline(always)]
fn ln_from<R: Real>(s: R, exponent: R) -> R {
    let square = s * s;
    let mut series = s.splat(2.0 / 19.0);
    for odd in [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series.mul_add(square, s.splat(2.0 / odd));
    }
    exponent.mul_add(LN_2, s * series)
}

/// `e^x = 2^k e^r`, with `k` the nearest integer to `x/ln 2`, and Taylor's series for the rest `r`. The argument is
/// clamped to [`LARGEST_POWER`].
#[inline(always)]
pub fn exp<R: Real>(x: R) -> R {
    const FACTORIAL_OF_13: f64 = 6_227_020_800.0;
    let x = x.splat(LARGEST_POWER).min(x.splat(-LARGEST_POWER).max(x));
    let rounded = x.mul_add(LOG2_E, x.splat(ROUNDER));
    let doublings = rounded - ROUNDER;
    let rest = doublings.mul_add(-LN_2_REMAINDER, doublings.mul_add(-LN_2, x));
    let mut factorial = FACTORIAL_OF_13;
    let mut series = x.splat(1.0 / factorial);
    for order in [13.0, 12.0, 11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
        factorial /= order;
        series = series.mul_add(rest, x.splat(1.0 / factorial));
    }
    let mut scale = [0.0; WIDEST];
    rounded.write(&mut scale[..R::WIDTH]);
    for lane in &mut scale[..R::WIDTH] {
        *lane = f64::from_bits(lane.to_bits().wrapping_add(EXPONENT_BIAS) << MANTISSA_BITS);
    }
    series * x.read(&scale[..R::WIDTH])
}

/// For angles up to [`LARGEST_ANGLE`].
#[inline(always)]
pub fn sin<R: Real>(x: R) -> R {
    let half_turns = nearest_integer(x * FRAC_1_PI);
    sine_of_rest(x, half_turns) * sign_of_power(half_turns)
}

#[inline(always)]
pub fn cos<R: Real>(x: R) -> R {
    let half_turns = nearest_integer(x.mul_add(FRAC_1_PI, x.splat(0.5)));
    sine_of_rest(x, half_turns - 0.5) * sign_of_power(half_turns)
}

#[inline(always)]
fn nearest_integer<R: Real>(x: R) -> R {
    (x + ROUNDER) - ROUNDER
}

/// `(-1)^k`.
#[inline(always)]
fn sign_of_power<R: Real>(k: R) -> R {
    let odd_part = nearest_integer(k * 0.5).mul_add(-2.0, k).abs();
    odd_part.mul_add(-2.0, k.splat(1.0))
}

/// Taylor's series for `sin(x - π half_turns)`, whose argument is at most `π/2`.
#[inline(always)]
fn sine_of_rest<R: Real>(x: R, half_turns: R) -> R {
    let rest = half_turns.mul_add(-PI_REMAINDER, half_turns.mul_add(-PI, x));
    let square = rest * rest;
    let mut series = x.splat(1.0);
    for even in [22.0, 20.0, 18.0, 16.0, 14.0, 12.0, 10.0, 8.0, 6.0, 4.0, 2.0] {
        series = series.mul_add(square * (-1.0 / (even * (even + 1.0))), x.splat(1.0));
    }
    rest * series
}

/// Near zero, where the exponential would lose the digits, it is Taylor's series.
#[inline(always)]
pub fn tanh<R: Real>(x: R) -> R {
    const SERIES_LIMIT: f64 = 0.05;
    let growth = exp(x + x);
    let mut series = x.splat(-1382.0 / 155_925.0);
    for coefficient in [62.0 / 2835.0, -17.0 / 315.0, 2.0 / 15.0, -1.0 / 3.0, 1.0] {
        series = series.mul_add(x * x, x.splat(coefficient));
    }
    x.abs().less(SERIES_LIMIT).select(x * series, (growth - 1.0) / (growth + 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Pack, Simd, vectorised};

    #[inline(always)]
    fn there_and_back<S: Simd>(simd: S, powers: &Pack) -> [Pack; 2] {
        let values = exp(simd.load(powers));
        [values.to_pack(), ln(values).to_pack()]
    }

    #[test]
    fn vector_and_scalar_agree_in_every_bit_and_match_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let width = [1e-3, 1.0, 600.0][random.usize(..3)];
            let powers = Pack(std::array::from_fn(|_| width * (2.0 * random.f64() - 1.0)));
            let [values, logarithms] = vectorised!(there_and_back(&powers));
            for lane in 0..LANES {
                let power = powers.0[lane];
                let value = values.0[lane];
                let logarithm = logarithms.0[lane];
                assert_eq!(value, exp(power));
                assert_eq!(logarithm, ln(value));
                assert!((value / power.exp() - 1.0).abs() < 5e-16, "exp({power})");
                assert!((logarithm - value.ln()).abs() <= 7e-16 * logarithm.abs(), "ln({value})");
                let Pair(paired, _) = ln_of_both(value, values.0[0]);
                assert!((paired - value.ln()).abs() <= 1e-15 * paired.abs(), "paired ln({value})");
            }
        }
    }
}
