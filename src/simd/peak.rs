//! Maxima that no NaN slips through.

use super::Vector;

/// The larger of two values, with NaN counted as infinity.
#[inline]
pub fn strict_max(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) }
}

/// A running maximum of magnitudes.
#[derive(Clone, Copy)]
pub struct Peak<V> {
    largest: V,
    /// Hardware maxima drop NaN; a sum keeps it.
    total: V,
}

impl<V: Vector> Peak<V> {
    #[inline(always)]
    pub fn new(zero: V) -> Self {
        Peak { largest: zero, total: zero }
    }

    #[inline(always)]
    pub fn include(&mut self, value: V) {
        self.largest = self.largest.max(value.abs());
        self.total = self.total + value.abs();
    }

    /// Infinite if any value was not finite.
    #[inline(always)]
    pub fn value(self) -> f64 {
        let infinity = self.largest.splat(f64::INFINITY);
        let valid = self.total.splat(-1.0).less(self.total);
        let mut largest = 0.0;
        for lane in self.largest.or_else(valid, infinity).pack().0 {
            largest = if lane > largest { lane } else { largest };
        }
        largest
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{LANES, Pack, vectorised};

    #[test]
    fn a_nan_in_any_place_makes_the_peak_infinite() {
        let peak = |packs: [Pack; 3]| {
            vectorised!(|zero| {
                let mut peak = Peak::new(zero);
                packs.iter().for_each(|pack| peak.include(zero.load(pack)));
                peak.value()
            })
        };
        for place in 0..3 * LANES {
            let mut packs = [Pack([1.0; LANES]); 3];
            packs[place / LANES].0[place % LANES] = -3.0;
            assert_eq!(peak(packs), 3.0);
            packs[place / LANES].0[place % LANES] = f64::NAN;
            assert_eq!(peak(packs), f64::INFINITY);
        }
        assert_eq!(strict_max(f64::NAN, 1.0), f64::INFINITY);
        assert_eq!(strict_max(1.0, f64::NAN), f64::INFINITY);
    }
}
