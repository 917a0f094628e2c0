//! Logarithm and exponential from basic operations, so that every instruction set gives the same bits.

use super::{LANES, Pair, Real};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// A pair of vectors.
const WIDEST: usize = 2 * LANES;
/// Adding this leaves a small real's nearest integer in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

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

#[inline(always)]
fn mantissa_and_exponent<R: Real>(x: R) -> (R, R) {
    let (mut mantissa, mut exponent) = ([1.0; WIDEST], [0.0; WIDEST]);
    x.write(&mut mantissa[..R::WIDTH]);
    for lane in 0..R::WIDTH {
        // The shift centres the mantissa on 1, between sqrt(1/2) and sqrt(2).
        let shifted = mantissa[lane].to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
        exponent[lane] = f64::from_bits(ROUNDER.to_bits() | (shifted >> 52));
        mantissa[lane] = f64::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    }
    (x.read(&mantissa[..R::WIDTH]), x.read(&exponent[..R::WIDTH]) - (ROUNDER + 1023.0))
}

/// `ln m = 2 atanh s`, with `s = (m - 1)/(m + 1)`.
#[inline(always)]
fn ln_from<R: Real>(s: R, exponent: R) -> R {
    let square = s * s;
    let mut series = s.splat(2.0 / 19.0);
    for odd in [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series.fma(square, s.splat(2.0 / odd));
    }
    (s * series).plus(exponent, LN_2)
}

/// The exponential, with the argument clamped to ±700.
#[inline(always)]
pub fn exp<R: Real>(x: R) -> R {
    const LN_2_REMAINDER: f64 = 2.319_046_813_846_299_6e-17;
    let x = x.splat(700.0).min(x.splat(-700.0).max(x));
    let rounded = x.splat(ROUNDER).plus(x, LOG2_E);
    let doublings = rounded - ROUNDER;
    let rest = x.plus(doublings, -LN_2).plus(doublings, -LN_2_REMAINDER);
    let mut factorial = 6_227_020_800.0;
    let mut series = x.splat(1.0 / factorial);
    for order in [13.0, 12.0, 11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
        factorial /= order;
        series = series.fma(rest, x.splat(1.0 / factorial));
    }
    let mut scale = [0.0; WIDEST];
    rounded.write(&mut scale[..R::WIDTH]);
    for lane in &mut scale[..R::WIDTH] {
        *lane = f64::from_bits(lane.to_bits().wrapping_add(1023) << 52);
    }
    series * x.read(&scale[..R::WIDTH])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Pack, Vector, vectorised};

    #[test]
    fn vector_and_scalar_agree_in_every_bit_and_match_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let width = [1e-3, 1.0, 600.0][random.usize(..3)];
            let powers = Pack(std::array::from_fn(|_| width * (2.0 * random.f64() - 1.0)));
            let values = vectorised!(|zero| exp(zero.load(&powers)).pack());
            let logarithms = vectorised!(|zero| ln(zero.load(&values)).pack());
            for lane in 0..LANES {
                let (power, value, logarithm) = (powers.0[lane], values.0[lane], logarithms.0[lane]);
                assert_eq!((value, logarithm), (exp(power), ln(value)));
                assert!((value / power.exp() - 1.0).abs() < 5e-16, "exp({power})");
                assert!((logarithm - value.ln()).abs() <= 7e-16 * logarithm.abs(), "ln({value})");
                let Pair(paired, _) = ln_of_both(value, values.0[0]);
                assert!((paired - value.ln()).abs() <= 1e-15 * paired.abs(), "paired ln({value})");
            }
        }
    }
}
