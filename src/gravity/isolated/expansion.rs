//! What describes the multipole expansion of one box.

use crate::simd::Real;
use std::ops::Range;

const MAX_ORDER_2D: usize = 40;
const MAX_ORDER_3D: usize = 22;

/// One value for each order that an expansion can have in either dimension.
pub type PerOrder = [f64; MAX_ORDER_2D + 1];
pub const ZERO_PER_ORDER: PerOrder = [0.0; MAX_ORDER_2D + 1];

pub fn max_order(dim: usize) -> usize {
    if dim == 2 { MAX_ORDER_2D } else { MAX_ORDER_3D }
}

pub struct Expansion {
    pub centre: [f64; 3],
    /// Of a ball about the centre that holds the box's charges.
    pub radius: f64,
    pub order: usize,
    /// Positive if the boundary is too near for the expansion: there the charge acts as a ball of this radius.
    pub softening: f64,
    /// The sum of the magnitudes of its charges.
    pub magnitude: f64,
    /// The error that it may make.
    pub budget: f64,
    /// Per order, the squared distance, in radii, within which that order or a higher one matters.
    pub reach: PerOrder,
    /// Its place among the moments of all boxes. The first is its charge.
    pub moments: Range<usize>,
}

impl Expansion {
    /// A position from the centre, in units of the radius.
    #[inline(always)]
    pub fn offset_of<R: Real>(&self, [x, y, z]: [R; 3]) -> [R; 3] {
        let centre = self.centre;
        let scale = 1.0 / self.radius;
        [(x - centre[0]) * scale, (y - centre[1]) * scale, (z - centre[2]) * scale]
    }
}
