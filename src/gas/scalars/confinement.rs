//! Brings an element's fractions within their ranges, and keeps what it holds of each scalar.
//!
//! The nodes are clipped, and what that has added or removed is shared out again (after Bradley et al., 2019). It goes
//! first to the nodes that are most mixed, which keeps a front sharp. No node moves by more than the excess, so smooth
//! flow keeps its order. All scalars of a group take the same factors, which keeps every linear relation among them.

use super::relations::Group;
use crate::config::MAX_SCALARS;
use crate::formula::Interval;
use crate::simd::{Mask, Pack, Real, Simd, vectorised};

/// Of a scalar's size. So little is clipped without being shared out, or noise in one scalar would limit its whole group.
pub const ROUND_OFF: f64 = 4.0 * f64::EPSILON;
/// In place of an infinite ratio.
const UNLIMITED: f64 = 1e30;

/// The nodes of an element, or of several that count as one.
pub struct Mixture<'a> {
    /// As `[scalar][node]`.
    pub fractions: &'a mut [Pack],
    /// In any unit.
    pub masses: &'a [Pack],
    pub ranges: &'a [Interval],
}

/// One scalar in such an element.
#[derive(Clone, Copy)]
struct Member<R> {
    /// With what is missing.
    mean: R,
    /// What its nodes must stay within.
    low: R,
    high: R,
    /// What they have yet to get, per mass of the element.
    excess: R,
}

type Members<R> = [Member<R>; MAX_SCALARS];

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

/// Confines all scalars, of which these are `related`, and gives them what is `missing`. Returns the size of what is not conserved.
pub fn restore(mixture: Mixture, related: Group, missing: &[Pack]) -> Pack {
    vectorised!(restore_on_path(mixture, related, missing))
}

/// Confines all scalars as far as their means allow, which loses nothing.
pub fn confine(mut mixture: Mixture, related: Group) {
    for group in related.and_singles(mixture.ranges.len()) {
        vectorised!(mixture.confine(group, &[Pack::ZERO; MAX_SCALARS]));
    }
}

#[inline(always)]
fn restore_on_path<S: Simd>(simd: S, mut mixture: Mixture, related: Group, missing: &[Pack]) -> Pack {
    for group in related.and_singles(mixture.ranges.len()) {
        mixture.confine(simd, group, missing);
    }
    mixture.clip_rest(simd).to_pack()
}

impl Mixture<'_> {
    /// Confines a `group`, whose scalars also get the amounts that are `missing`. Lanes that need neither keep their bits. If a mean
    /// is beyond its range, that scalar's nodes take the mean.
    #[inline(always)]
    fn confine<S: Simd>(&mut self, simd: S, group: Group, missing: &[Pack]) {
        let zero = simd.splat(0.0);
        let mut lanes = zero.less(0.0);
        for index in group.members() {
            let [least, greatest] = extremes(simd, self.of(index));
            let noise = least.abs().max(greatest.abs()) * ROUND_OFF;
            let range = self.ranges[index];
            let is_beyond = (least + noise).less(range.low) | (greatest - noise).greater(range.high);
            lanes = lanes | is_beyond | simd.load(&missing[index]).abs().greater(0.0);
        }
        if !lanes.any() {
            return;
        }
        let mut mass = zero;
        for node_mass in self.masses {
            mass = mass + simd.load(node_mass);
        }
        let per_mass = mass.recip();
        let mut members = [Member { mean: zero, low: zero, high: zero, excess: zero }; MAX_SCALARS];
        for index in group.members() {
            members[index] = self.member(simd, index, simd.load(&missing[index]) * per_mass, per_mass);
        }
        self.clip(simd, group, &mut members, per_mass, lanes);
        self.share_among_mixed(simd, group, &mut members, per_mass, lanes);
        self.share_among_all(simd, group, &members, lanes);
    }

    /// Clips what is left beyond the ranges. Returns the size of what that changes, in the units of the masses.
    #[inline(always)]
    fn clip_rest<S: Simd>(&mut self, simd: S) -> S::Real {
        let mut changed = simd.splat(0.0);
        for (fractions, range) in self.fractions.chunks_exact_mut(self.masses.len()).zip(self.ranges) {
            for (pack, mass) in fractions.iter_mut().zip(self.masses) {
                let clipped = simd.load(pack).max(range.low).min(range.high);
                changed = (clipped - simd.load(pack)).abs().mul_add(simd.load(mass), changed);
                simd.store(clipped, pack);
            }
        }
        changed
    }

    #[inline(always)]
    fn of(&mut self, index: usize) -> &mut [Pack] {
        &mut self.fractions[index * self.masses.len()..][..self.masses.len()]
    }

    /// No node gets a value beyond the element's own extremes, unless its mean is.
    #[inline(always)]
    fn member<S: Simd>(
        &mut self,
        simd: S,
        index: usize,
        missing: S::Real,
        per_mass: S::Real,
    ) -> Member<S::Real> {
        let masses = self.masses;
        let [least, greatest] = extremes(simd, self.of(index));
        let mut above_least = simd.splat(0.0);
        for (fraction, mass) in self.of(index).iter().zip(masses) {
            above_least = (simd.load(fraction) - least).mul_add(simd.load(mass), above_least);
        }
        let mean = least + above_least.mul_add(per_mass, missing);
        let noise = least.abs().max(greatest.abs()).mul_add(ROUND_OFF, simd.splat(f64::MIN_POSITIVE));
        let range = self.ranges[index];
        let low = least.max(range.low).min(mean) - noise;
        let high = greatest.min(range.high).max(mean) + noise;
        Member { mean, low, high, excess: missing }
    }

    /// Draws each node towards the mean, as far as its worst scalar needs.
    #[inline(always)]
    fn clip<S: Simd>(
        &mut self,
        simd: S,
        group: Group,
        members: &mut Members<S::Real>,
        per_mass: S::Real,
        lanes: <S::Real as Real>::Mask,
    ) {
        for node in 0..self.masses.len() {
            let mut drawn = simd.splat(0.0);
            for index in group.members() {
                drawn = drawn.max(members[index].share_beyond(simd.load(&self.of(index)[node])));
            }
            let share = simd.load(&self.masses[node]) * per_mass;
            for index in group.members() {
                let pack = &mut self.of(index)[node];
                let taken = (simd.load(pack) - members[index].mean) * drawn;
                members[index].excess = taken.mul_add(share, members[index].excess);
                simd.store(lanes.select(simd.load(pack) - taken, simd.load(pack)), pack);
            }
        }
    }

    /// Gives each node the excess in proportion to its room for that, as far as there is room.
    #[inline(always)]
    fn share_among_mixed<S: Simd>(
        &mut self,
        simd: S,
        group: Group,
        members: &mut Members<S::Real>,
        per_mass: S::Real,
        lanes: <S::Real as Real>::Mask,
    ) {
        let mut mean_room = simd.splat(0.0);
        for node in 0..self.masses.len() {
            let share = simd.load(&self.masses[node]) * per_mass;
            mean_room = self.room(simd, group, members, node).mul_add(share, mean_room);
        }
        let filled = mean_room.max(1.0).recip();
        for node in 0..self.masses.len() {
            let portion = self.room(simd, group, members, node) * filled;
            for index in group.members() {
                let pack = &mut self.of(index)[node];
                simd.store(
                    lanes.select(members[index].excess.mul_add(portion, simd.load(pack)), simd.load(pack)),
                    pack,
                );
            }
        }
        let rest = (-mean_room + 1.0).max(0.0);
        for index in group.members() {
            members[index].excess = members[index].excess * rest;
        }
    }

    /// How many times the excess a node could take, or give.
    #[inline(always)]
    fn room<S: Simd>(&mut self, simd: S, group: Group, members: &Members<S::Real>, node: usize) -> S::Real {
        let mut room = simd.splat(UNLIMITED);
        for index in group.members() {
            let Member { low, high, excess, .. } = members[index];
            let fraction = simd.load(&self.of(index)[node]);
            let mixedness = (fraction - low).min(high - fraction).max(0.0);
            room = (excess.abs() * room).greater(mixedness).select(mixedness / excess.abs(), room);
        }
        room
    }

    /// Gives all nodes the rest alike, and then scales them towards the mean (Zhang and Shu, 2010).
    #[inline(always)]
    fn share_among_all<S: Simd>(
        &mut self,
        simd: S,
        group: Group,
        members: &Members<S::Real>,
        lanes: <S::Real as Real>::Mask,
    ) {
        let mut drawn = simd.splat(0.0);
        for index in group.members() {
            for extreme in extremes(simd, self.of(index)) {
                drawn = drawn.max(members[index].share_beyond(extreme + members[index].excess));
            }
        }
        for index in group.members() {
            let Member { mean, excess, .. } = members[index];
            for pack in self.of(index) {
                let fraction = simd.load(pack) + excess;
                simd.store(lanes.select((mean - fraction).mul_add(drawn, fraction), simd.load(pack)), pack);
            }
        }
    }
}

impl<R: Real> Member<R> {
    /// The share of its way from the mean that a `fraction` lies beyond the bounds.
    #[inline(always)]
    fn share_beyond(&self, fraction: R) -> R {
        let beyond = (self.low - fraction).max(fraction - self.high);
        beyond.greater(0.0).select(beyond / (fraction - self.mean).abs(), fraction.splat(0.0))
    }
}
