//! Sums of reals without rounding, which therefore do not depend on the order of their terms.

use super::comm::Comm;
use crate::simd::{Pack, Real, Simd, vectorised};
use std::ops::Range;

const LIMB_BITS: usize = 32;
/// Enough for every exponent of an `f64`, its mantissa and carries; the last counts terms that are not finite.
const LIMBS: usize = 69;
const NOT_FINITE: usize = LIMBS - 1;
const HIGHEST: usize = LIMBS - 2;
/// After so many terms a limb could soon overflow.
const MOST_ADDITIONS: u32 = 1 << 30;

const MANTISSA_BITS: u32 = 52;
const EXPONENT_MASK: u64 = 0x7ff << MANTISSA_BITS;
/// The smallest `f64` is two to the minus this.
const UNIT_EXPONENT: i32 = 1074;
/// Packs that are rounded to one grid.
const BLOCK: usize = 128;
/// Sums of magnitudes for which such a grid neither overflows nor underflows.
const GRID_RANGE: Range<f64> = 1e-280..1e280;

/// A fixed-point number whose unit is the smallest `f64`.
#[derive(Clone, Copy)]
pub struct ExactSum {
    limbs: [i64; LIMBS],
    /// Since the last carry, which counts as one. So only an empty sum has none.
    additions: u32,
}

impl Default for ExactSum {
    fn default() -> Self {
        ExactSum { limbs: [0; LIMBS], additions: 0 }
    }
}

impl ExactSum {
    pub fn add(&mut self, value: f64) {
        if !value.is_finite() {
            self.limbs[NOT_FINITE] += 1;
            self.additions = self.additions.max(1);
            return;
        }
        let bits = value.to_bits();
        let exponent = ((bits & EXPONENT_MASK) >> MANTISSA_BITS) as usize;
        let leading_bit = u64::from(exponent > 0) << MANTISSA_BITS;
        let mantissa = (bits & ((1 << MANTISSA_BITS) - 1) | leading_bit) as i128;
        let position = exponent.max(1) - 1;
        let shifted = (if value < 0.0 { -mantissa } else { mantissa }) << (position % LIMB_BITS);
        let limbs = &mut self.limbs[position / LIMB_BITS..][..3];
        limbs[0] += i64::from(shifted as u32);
        limbs[1] += i64::from((shifted >> LIMB_BITS) as u32);
        limbs[2] += (shifted >> (2 * LIMB_BITS)) as i64;
        self.additions += 1;
        if self.additions >= MOST_ADDITIONS {
            self.carry();
        }
    }

    /// Adds every lane of every pack, and leaves the packs undefined.
    ///
    /// Each pass rounds the terms to a common grid, on which they add exactly, and keeps the remainders for
    /// the next (Rump, Ogita and Oishi, 2008).
    pub fn add_packs(&mut self, packs: &mut [Pack]) {
        for block in packs.chunks_mut(BLOCK) {
            let mut bound = vectorised!(sum_of_magnitudes(block));
            while bound != 0.0 {
                if !GRID_RANGE.contains(&bound) {
                    block.iter().flat_map(|pack| pack.0).for_each(|value| self.add(value));
                    break;
                }
                let pass = vectorised!(take_leading_bits(block, bound));
                self.add(pass.sum);
                bound = pass.remaining_bound;
            }
        }
    }

    pub fn merge(&mut self, other: &ExactSum) {
        if other.additions == 0 {
            return;
        }
        self.limbs.iter_mut().zip(other.limbs).for_each(|(limb, other)| *limb += other);
        self.additions += other.additions + 1;
        if self.additions >= MOST_ADDITIONS {
            self.carry();
        }
    }

    /// Merges two arrays of sums, entry by entry.
    pub fn merged<const N: usize>(mut sums: [ExactSum; N], others: [ExactSum; N]) -> [ExactSum; N] {
        sums.iter_mut().zip(&others).for_each(|(sum, other)| sum.merge(other));
        sums
    }

    /// Leaves every limb but the highest between 0 and 2³².
    fn carry(&mut self) {
        for index in 0..HIGHEST {
            let carry = self.limbs[index] >> LIMB_BITS;
            self.limbs[index] -= carry << LIMB_BITS;
            self.limbs[index + 1] += carry;
        }
        self.additions = 1;
    }

    /// NaN if any term was not finite.
    pub fn value(mut self) -> f64 {
        if self.limbs[NOT_FINITE] != 0 {
            return f64::NAN;
        }
        self.carry();
        if self.limbs[HIGHEST] < 0 {
            self.limbs = self.limbs.map(|limb| -limb);
            return -self.value();
        }
        let top = self.limbs.iter().rposition(|&limb| limb != 0).unwrap_or(0).max(2);
        let leading =
            self.limbs[top - 2..=top].iter().rev().fold(0, |sum, &limb| sum << LIMB_BITS | limb as u128);
        // Two factors, since the whole power of two may lie outside the range of an `f64`.
        let half_scale = 2f64.powi(((top - 2) * LIMB_BITS) as i32 / 2 - UNIT_EXPONENT / 2);
        leading as f64 * half_scale * half_scale
    }

    /// The totals over all ranks. Collective.
    pub fn totals<const N: usize>(comm: &Comm, sums: [ExactSum; N]) -> [f64; N] {
        let mut limbs = sums.map(|mut sum| {
            sum.carry();
            sum.limbs
        });
        comm.sum_integers(limbs.as_flattened_mut());
        limbs.map(|limbs| ExactSum { limbs, additions: 0 }.value())
    }
}

#[inline(always)]
fn sum_of_magnitudes<S: Simd>(simd: S, packs: &[Pack]) -> f64 {
    let mut magnitudes = simd.splat(0.0);
    for pack in packs {
        magnitudes = magnitudes + simd.load(pack).abs();
    }
    magnitudes.to_pack().0.iter().sum()
}

struct Pass {
    /// Exact.
    sum: f64,
    remaining_bound: f64,
}

/// Rounds terms whose magnitudes add up to `bound`, sums them, and leaves their remainders in place.
#[inline(always)]
fn take_leading_bits<S: Simd>(simd: S, packs: &mut [Pack], bound: f64) -> Pass {
    // Adding any term to this keeps its exponent, so all are rounded to the same grid.
    let rounder = 6.0 * f64::from_bits((2.0 * bound).to_bits() & EXPONENT_MASK);
    let mut sum = simd.splat(0.0);
    let mut magnitudes = simd.splat(0.0);
    for pack in packs {
        let value = simd.load(pack);
        let rounded = value + rounder - rounder;
        let remainder = value - rounded;
        simd.store(remainder, pack);
        sum = sum + rounded;
        magnitudes = magnitudes + remainder.abs();
    }
    Pass { sum: sum.to_pack().0.iter().sum(), remaining_bound: magnitudes.to_pack().0.iter().sum() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum_of(values: &[f64]) -> f64 {
        let mut sum = ExactSum::default();
        values.iter().for_each(|&value| sum.add(value));
        sum.value()
    }

    #[test]
    fn cancellation_and_extreme_values_are_exact() {
        assert_eq!(sum_of(&[1e300, 1.5, -1e300]), 1.5);
        assert_eq!(sum_of(&[-1e-300, 1e10, -1e10]), -1e-300);
        assert_eq!(sum_of(&[f64::MAX, 5e-324, -f64::MAX]), 5e-324);
        assert_eq!(sum_of(&[]), 0.0);
        assert!(sum_of(&[1.0, f64::NAN]).is_nan() && sum_of(&[f64::INFINITY]).is_nan());
    }

    #[test]
    fn order_grouping_and_vector_path_do_not_matter() {
        let mut random = fastrand::Rng::with_seed(2);
        for spread in [0, 3, 40, 300] {
            let mut values: Vec<f64> =
                (0..2400).map(|_| (random.f64() - 0.5) * 10f64.powi(random.i32(-spread..=spread))).collect();
            let expected = sum_of(&values);
            random.shuffle(&mut values);
            let mut packs: Vec<Pack> = bytemuck::pod_collect_to_vec(&values);
            let mut first = ExactSum::default();
            let mut second = ExactSum::default();
            first.add_packs(&mut packs[..170]);
            second.add_packs(&mut packs[170..]);
            first.merge(&second);
            assert_eq!(first.value(), expected);
            first.add(-expected);
            assert!(first.value().abs() <= expected.abs() * f64::EPSILON);
        }
    }
}
