//! Brings an element's fractions within a range, and keeps what it holds of the scalar.
//!
//! The nodes are clipped, and what that has added or removed is shared out again (after Bradley et al., 2019). It goes
//! first to the nodes that are most mixed, which keeps a front sharp. No node moves by more than the excess, so smooth
//! flow keeps its order.

use crate::formula::Interval;
use crate::simd::{Mask, Pack, Real, Simd};

/// The nodes of an element, or of several that count as one.
pub struct Mixture<'a> {
    pub fractions: &'a mut [Pack],
    /// In any unit.
    pub masses: &'a [Pack],
}

/// How far a fraction can move either way within a range.
#[inline(always)]
pub fn mixedness<R: Real>(fraction: R, low: R, high: R) -> R {
    (fraction - low).min(high - fraction)
}

/// The least and the greatest in each lane.
#[inline(always)]
pub fn extremes<S: Simd>(simd: S, fractions: &[Pack]) -> [S::Real; 2] {
    let mut least = simd.load(&fractions[0]);
    let mut greatest = least;
    for fraction in fractions {
        least = least.min(simd.load(fraction));
        greatest = greatest.max(simd.load(fraction));
    }
    [least, greatest]
}

impl Mixture<'_> {
    /// Changes these `lanes` only, which also get the amount that is `missing`. If an element's mean is beyond the
    /// `range`, all its nodes take that mean.
    #[inline(always)]
    pub fn confine<S: Simd>(
        &mut self,
        simd: S,
        range: Interval,
        missing: S::Real,
        lanes: <S::Real as Real>::Mask,
    ) {
        let zero = simd.splat(0.0);
        let [least, greatest] = extremes(simd, self.fractions);
        let mut mass = zero;
        let mut above_least = missing;
        for (fraction, node_mass) in self.fractions.iter().zip(self.masses) {
            mass = mass + simd.load(node_mass);
            above_least = (simd.load(fraction) - least).mul_add(simd.load(node_mass), above_least);
        }
        let mean = least + above_least / mass;
        let low = least.max(range.low).min(mean);
        let high = greatest.min(range.high).max(mean);

        let mut excess = missing;
        let mut room_in_mixed = zero;
        for (pack, node_mass) in self.fractions.iter_mut().zip(self.masses) {
            let fraction = simd.load(pack);
            let clipped = fraction.max(low).min(high);
            excess = (fraction - clipped).mul_add(simd.load(node_mass), excess);
            room_in_mixed = mixedness(clipped, low, high).mul_add(simd.load(node_mass), room_in_mixed);
            simd.store(lanes.select(clipped, fraction), pack);
        }

        let share = share_of(excess, room_in_mixed);
        let goal = excess.greater(0.0).select(high, low);
        excess = excess - share * room_in_mixed;
        let mut room = zero;
        for (pack, node_mass) in self.fractions.iter_mut().zip(self.masses) {
            let fraction = simd.load(pack);
            let moved = mixedness(fraction, low, high).mul_add(share, fraction);
            room = (goal - moved).abs().mul_add(simd.load(node_mass), room);
            simd.store(lanes.select(moved, fraction), pack);
        }

        // The rest moves all nodes towards one end.
        let has_rest = lanes & !share.abs().less(1.0);
        let share = share_of(excess, room).abs();
        for pack in self.fractions.iter_mut() {
            let fraction = simd.load(pack);
            simd.store(has_rest.select((goal - fraction).mul_add(share, fraction), fraction), pack);
        }
    }
}

/// `excess/room`, between -1 and 1.
#[inline(always)]
fn share_of<R: Real>(excess: R, room: R) -> R {
    let sign = excess.less(0.0).select(-1.0, excess.splat(1.0));
    excess.abs().less(room).select(excess / room, sign)
}
