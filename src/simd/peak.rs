//! Maxima that no NaN slips through.

use super::real::{Mask, Real};

/// The larger of two values, with NaN counted as infinity.
#[inline]
pub fn strict_max(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) }
}

/// A running maximum of magnitudes.
#[derive(Clone, Copy)]
pub struct Peak<R> {
    largest: R,
    /// Hardware maxima drop NaN; a sum keeps it.
    total: R,
}

impl<R: Real> Peak<R> {
    #[inline(always)]
    pub fn new(zero: R) -> Self {
        Peak { largest: zero, total: zero }
    }

    #[inline(always)]
    pub fn include(&mut self, value: R) {
        self.largest = self.largest.max(value.abs());
        self.total = self.total + value.abs();
    }

    /// The largest over all lanes; infinite if any value was not finite.
    #[inline(always)]
    pub fn value(self) -> f64 {
        let is_number = self.total.greater(f64::NEG_INFINITY);
        let per_lane = is_number.select(self.largest, self.largest.splat(f64::INFINITY));
        let mut largest = 0.0;
        for lane in per_lane.to_pack().0 {
            largest = if lane > largest { lane } else { largest };
        }
        largest
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{LANES, Pack, Simd, vectorised};

    #[inline(always)]
    fn peak_of<S: Simd>(simd: S, packs: &[Pack]) -> f64 {
        let mut peak = Peak::new(simd.splat(0.0));
        for pack in packs {
            peak.include(simd.load(pack));
        }
        peak.value()
    }

    #[test]
    fn a_nan_in_any_place_makes_the_peak_infinite() {
        for place in 0..3 * LANES {
            let mut packs = [Pack([1.0; LANES]); 3];
            packs[place / LANES].0[place % LANES] = -3.0;
            assert_eq!(vectorised!(peak_of(&packs)), 3.0);
            packs[place / LANES].0[place % LANES] = f64::NAN;
            assert_eq!(vectorised!(peak_of(&packs)), f64::INFINITY);
        }
        assert_eq!(strict_max(f64::NAN, 1.0), f64::INFINITY);
        assert_eq!(strict_max(1.0, f64::NAN), f64::INFINITY);
    }
}
