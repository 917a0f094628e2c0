//! The potential of a sink on its own. Its density is proportional to `(1 - s²)²`, where `s = r/radius`, so it is
//! exactly Newton's beyond the radius, a polynomial within, and has three derivatives.

use crate::simd::{Mask, Real, ln};
use std::f64::consts::PI;

#[derive(Clone, Copy)]
pub struct Softening {
    pub dim: usize,
    pub radius: f64,
    /// `1/radius`.
    inverse: f64,
    ln_radius: f64,
}

/// At a displacement `d` from a sink with `Gm = 1`.
pub struct Attraction<R> {
    pub potential: R,
    /// The potential's gradient is this times `d`.
    pub per_distance: R,
}

impl Softening {
    pub fn new(dim: usize, radius: f64) -> Softening {
        Softening { dim, radius, inverse: 1.0 / radius, ln_radius: ln(radius) }
    }

    /// `dim` is an argument, so that a kernel can give a constant.
    #[inline(always)]
    pub fn at<R: Real>(&self, dim: usize, distance_squared: R) -> Attraction<R> {
        let squared_radius = self.radius * self.radius;
        let outside = newtonian(dim, distance_squared.max(squared_radius));
        let is_inside = distance_squared.less(squared_radius);
        if !is_inside.any() {
            return outside;
        }
        let inside = self.inside(dim, distance_squared * (self.inverse * self.inverse));
        Attraction {
            potential: is_inside.select(inside.potential, outside.potential),
            per_distance: is_inside.select(inside.per_distance, outside.per_distance),
        }
    }

    #[inline(always)]
    fn inside<R: Real>(&self, dim: usize, s2: R) -> Attraction<R> {
        let per_area = self.inverse * self.inverse;
        if dim == 2 {
            Attraction {
                potential: ((s2 * (1.0 / 3.0) - 1.5) * s2 + 3.0) * s2 + (2.0 * self.ln_radius - 11.0 / 6.0),
                per_distance: ((s2 - 3.0) * s2 + 3.0) * (2.0 * per_area),
            }
        } else {
            Attraction {
                potential: (((s2 * 5.0 - 21.0) * s2 + 35.0) * s2 - 35.0) * (self.inverse / 16.0),
                per_distance: ((s2 * 15.0 - 42.0) * s2 + 35.0) * (per_area * self.inverse / 8.0),
            }
        }
    }

    /// The shape of the density, from 1 at the centre to 0 at the radius.
    #[inline(always)]
    pub fn weight<R: Real>(&self, distance_squared: R) -> R {
        let rest = (-(distance_squared * (self.inverse * self.inverse)) + 1.0).max(0.0);
        rest * rest
    }

    /// Of the ball, or in 2D the disc.
    pub fn volume(&self) -> f64 {
        let area = PI * self.radius * self.radius;
        if self.dim == 2 { area } else { area * self.radius * 4.0 / 3.0 }
    }

    /// The integral of [`Softening::weight`].
    pub fn weighted_volume(&self) -> f64 {
        self.volume() * if self.dim == 2 { 1.0 / 3.0 } else { 8.0 / 35.0 }
    }

    /// The squared speed of a circular orbit at the radius, for `Gm = 1`.
    pub fn orbital_speed_squared(&self) -> f64 {
        if self.dim == 2 { 2.0 } else { self.inverse }
    }
}

/// `-1/r`, or `2 ln r` for a line.
#[inline(always)]
pub fn newtonian<R: Real>(dim: usize, distance_squared: R) -> Attraction<R> {
    if dim == 2 {
        Attraction { potential: ln(distance_squared), per_distance: distance_squared.recip() * 2.0 }
    } else {
        let inverse = distance_squared.sqrt().recip();
        Attraction { potential: -inverse, per_distance: inverse * inverse * inverse }
    }
}
