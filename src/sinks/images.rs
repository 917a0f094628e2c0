//! The symmetries of the box, as a sink sees them. A mirror gives it an image. Periodic sides, or mirrors at both ends of
//! an axis, repeat it and its images for ever.

use crate::mesh::Domain;
use crate::simd::Real;
use arrayvec::ArrayVec;
use glam::DVec3;

pub struct Symmetries {
    domain: Domain,
    /// Zero along an axis that does not repeat.
    pub periods: DVec3,
    inverse_periods: DVec3,
}

/// The map from a point to itself, or to one of its mirror images.
#[derive(Clone, Copy)]
pub struct Reflection {
    pub signs: DVec3,
    pub offset: DVec3,
}

impl Reflection {
    pub fn of(&self, position: DVec3) -> DVec3 {
        self.signs * position + self.offset
    }
}

/// How a point lies on the mirrors. A sink that is on one stays there.
#[derive(Clone, Copy)]
pub struct Freedom {
    /// 0 along the normals of those mirrors, and 1 along the other axes.
    pub axes: DVec3,
    /// The share of the sink that is inside the box.
    pub share: f64,
}

impl Freedom {
    /// The whole sink's sum of a vector, from that over the part in the box.
    pub fn whole(&self, vector: DVec3) -> DVec3 {
        vector * self.axes / self.share
    }

    /// Likewise for a cross product.
    pub fn whole_axial(&self, vector: DVec3) -> DVec3 {
        let DVec3 { x, y, z } = self.axes;
        vector * DVec3::new(y * z, z * x, x * y) / self.share
    }
}

impl Symmetries {
    pub fn of(domain: &Domain) -> Symmetries {
        let mut periods = DVec3::ZERO;
        for axis in 0..domain.dim {
            if domain.periodic[axis] {
                periods[axis] = domain.length(axis);
            } else if domain.mirrors[2 * axis] && domain.mirrors[2 * axis + 1] {
                periods[axis] = 2.0 * domain.length(axis);
            }
        }
        let inverse_periods = periods.map(|period| if period > 0.0 { 1.0 / period } else { 0.0 });
        Symmetries { domain: domain.clone(), periods, inverse_periods }
    }

    pub fn shortest_period(&self) -> Option<f64> {
        self.periods.to_array().into_iter().filter(|&period| period > 0.0).reduce(f64::min)
    }

    /// The coordinate of a side.
    fn plane(&self, side: usize) -> f64 {
        self.domain.min[side / 2] + (side % 2) as f64 * self.domain.length(side / 2)
    }

    fn mirrors_across(&self, axis: usize) -> impl Iterator<Item = f64> {
        let is_mirror = move |&side: &usize| self.domain.mirrors[side] && !self.domain.periodic[axis];
        [2 * axis, 2 * axis + 1].into_iter().filter(is_mirror).map(|side| self.plane(side))
    }

    /// The longest distance along an axis between a point in the box and any image, before it repeats.
    pub fn reach(&self, axis: usize) -> f64 {
        self.domain.length(axis) * if self.mirrors_across(axis).next().is_some() { 2.0 } else { 1.0 }
    }

    pub fn freedom(&self, position: DVec3) -> Freedom {
        let mut freedom = Freedom { axes: DVec3::ONE, share: 1.0 };
        for axis in 0..self.domain.dim {
            if self.mirrors_across(axis).any(|plane| plane == position[axis]) {
                freedom.axes[axis] = 0.0;
                freedom.share /= 2.0;
            }
        }
        freedom
    }

    /// To a point itself, and to each of its images that is another point.
    pub fn reflections(&self, position: DVec3) -> ArrayVec<Reflection, 8> {
        let mut all = ArrayVec::from_iter([Reflection { signs: DVec3::ONE, offset: DVec3::ZERO }]);
        let free = self.freedom(position).axes;
        for axis in (0..self.domain.dim).filter(|&axis| free[axis] > 0.0) {
            // The image in a second mirror is a periodic copy of that in the first.
            let Some(plane) = self.mirrors_across(axis).next() else { continue };
            for mut reflection in all.clone() {
                reflection.signs[axis] = -1.0;
                reflection.offset[axis] = 2.0 * plane;
                all.push(reflection);
            }
        }
        all
    }

    /// By how many periods a point mass must move to be nearest, given the displacement from it.
    #[inline]
    pub fn periods_within(&self, displacement: DVec3) -> DVec3 {
        (displacement * self.inverse_periods).map(nearest_whole)
    }

    /// The displacement from the nearest periodic copy.
    #[inline]
    pub fn shortest(&self, displacement: DVec3) -> DVec3 {
        displacement - self.periods_within(displacement) * self.periods
    }

    /// Puts a point on each mirror that is within a distance.
    pub fn onto_mirrors(&self, mut position: DVec3, distance: f64) -> DVec3 {
        for axis in 0..self.domain.dim {
            if let Some(plane) =
                self.mirrors_across(axis).find(|plane| (position[axis] - plane).abs() <= distance)
            {
                position[axis] = plane;
            }
        }
        position
    }

    /// To the copy or image in the box of a point that has just left it. `None` if it has passed an open side.
    pub fn way_back(&self, position: DVec3) -> Option<Reflection> {
        let mut way = Reflection { signs: DVec3::ONE, offset: DVec3::ZERO };
        for side in 0..self.domain.faces() {
            let axis = side / 2;
            let outward = if side % 2 == 0 { -1.0 } else { 1.0 };
            if outward * (position[axis] - self.plane(side)) <= 0.0 {
                continue;
            }
            if self.domain.is_open(side) {
                return None;
            } else if self.domain.periodic[axis] {
                way.offset[axis] = -outward * self.periods[axis];
            } else {
                way.signs[axis] = -1.0;
                way.offset[axis] = 2.0 * self.plane(side);
            }
        }
        Some(way)
    }
}

/// [`Symmetries::shortest`] along one axis, in each lane.
#[inline(always)]
pub fn shortest_along<R: Real>(displacement: R, period: f64) -> R {
    if period > 0.0 {
        displacement - nearest_whole(displacement * (1.0 / period)) * period
    } else {
        displacement
    }
}

/// Adding this leaves a real no bits for its fraction. `round` would be a call to the system's library.
pub const ROUNDING: f64 = 1.5 * (1u64 << 52) as f64;

#[inline(always)]
fn nearest_whole<R: Real>(value: R) -> R {
    value + ROUNDING - ROUNDING
}
