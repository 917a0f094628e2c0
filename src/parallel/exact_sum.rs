//! Sums of reals without rounding, which therefore do not depend on the order of their terms.

use super::Comm;
use crate::simd::{Pack, Real, Vector, vectorised};

const LIMB_BITS: usize = 32;
/// Enough for every exponent of an `f64`, its mantissa and carries; the last counts terms that are not finite.
const LIMBS: usize = 69;

/// A fixed-point number whose unit is the smallest `f64`.
#[derive(Clone, Copy)]
pub struct ExactSum {
    limbs: [i64; LIMBS],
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
            self.limbs[LIMBS - 1] += 1;
            return;
        }
        let bits = value.to_bits();
        let exponent = (bits >> 52 & 0x7ff) as usize;
        let mantissa = (bits & ((1 << 52) - 1) | u64::from(exponent > 0) << 52) as i128;
        let position = exponent.max(1) - 1;
        let shifted = (if value < 0.0 { -mantissa } else { mantissa }) << (position % LIMB_BITS);
        let limbs = &mut self.limbs[position / LIMB_BITS..][..3];
        limbs[0] += i64::from(shifted as u32);
        limbs[1] += i64::from((shifted >> LIMB_BITS) as u32);
        limbs[2] += (shifted >> (2 * LIMB_BITS)) as i64;
        self.additions += 1;
        if self.additions >= 1 << 30 {
            self.carry();
        }
    }

    /// Adds every lane of every pack, and leaves the packs undefined.
    ///
    /// Each pass rounds the terms to a common grid, on which they add exactly, and keeps the remainders for
    /// the next (Rump, Ogita and Oishi, 2008).
    pub fn add_packs(&mut self, packs: &mut [Pack]) {
        for block in packs.chunks_mut(128) {
            let mut bound = vectorised!(|zero| {
                let mut magnitudes = zero;
                for pack in block.iter() {
                    magnitudes = magnitudes + zero.load(pack).abs();
                }
                magnitudes.pack()
            })
            .0
            .iter()
            .sum::<f64>();
            while bound != 0.0 {
                if !(1e-280..1e280).contains(&bound) {
                    block.iter().flat_map(|pack| pack.0).for_each(|value| self.add(value));
                    break;
                }
                let rounder = 6.0 * f64::from_bits((2.0 * bound).to_bits() & 0x7ff << 52);
                let (rounded, remainders) = vectorised!(|zero| {
                    let (mut total, mut magnitudes) = (zero, zero);
                    for pack in block.iter_mut() {
                        let value = zero.load(pack);
                        let rounded = value + rounder - rounder;
                        *pack = (value - rounded).pack();
                        (total, magnitudes) = (total + rounded, magnitudes + (value - rounded).abs());
                    }
                    (total.pack(), magnitudes.pack())
                });
                self.add(rounded.0.iter().sum());
                bound = remainders.0.iter().sum();
            }
        }
    }

    pub fn merge(&mut self, other: &ExactSum) {
        self.limbs.iter_mut().zip(other.limbs).for_each(|(limb, other)| *limb += other);
        self.additions += other.additions + 1;
        if self.additions >= 1 << 30 {
            self.carry();
        }
    }

    pub fn merged<const N: usize>(mut sums: [ExactSum; N], others: [ExactSum; N]) -> [ExactSum; N] {
        sums.iter_mut().zip(&others).for_each(|(sum, other)| sum.merge(other));
        sums
    }

    /// Leaves every limb but the highest between 0 and 2³².
    fn carry(&mut self) {
        for index in 0..LIMBS - 2 {
            let carry = self.limbs[index] >> LIMB_BITS;
            self.limbs[index] -= carry << LIMB_BITS;
            self.limbs[index + 1] += carry;
        }
        self.additions = 0;
    }

    /// NaN if any term was not finite.
    pub fn value(mut self) -> f64 {
        if self.limbs[LIMBS - 1] != 0 {
            return f64::NAN;
        }
        self.carry();
        if self.limbs[LIMBS - 2] < 0 {
            self.limbs = self.limbs.map(|limb| -limb);
            return -self.value();
        }
        let top = self.limbs.iter().rposition(|&limb| limb != 0).unwrap_or(0).max(2);
        let leading =
            self.limbs[top - 2..=top].iter().rev().fold(0, |sum, &limb| sum << LIMB_BITS | limb as u128);
        // Two factors, since the whole power of two may lie outside the range of an `f64`.
        let half_scale = 2f64.powi(((top - 2) * LIMB_BITS) as i32 / 2 - 537);
        leading as f64 * half_scale * half_scale
    }

    /// The totals over all ranks.
    pub fn totals<const N: usize>(comm: &Comm, sums: [ExactSum; N]) -> [f64; N] {
        let mut limbs = sums.map(|mut sum| {
            sum.carry();
            sum.limbs
        });
        comm.sum_integers(limbs.as_flattened_mut());
        limbs.map(|limbs| ExactSum { limbs, additions: 0 }.value())
    }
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
            let (mut first, mut second) = (ExactSum::default(), ExactSum::default());
            first.add_packs(&mut packs[..170]);
            second.add_packs(&mut packs[170..]);
            first.merge(&second);
            assert_eq!(first.value(), expected);
            first.add(-expected);
            assert!(first.value().abs() <= expected.abs() * f64::EPSILON);
        }
    }
}
