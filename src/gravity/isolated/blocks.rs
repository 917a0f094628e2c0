//! The axes of the domain, cut into equal blocks. These depend neither on the mesh nor on its partition.

use crate::mesh::Domain;
use crate::simd::{LANES, Pack};

/// The polynomials along each axis of a block. Their coefficients fill a pack.
pub const MODES: usize = LANES;

/// The orthonormal Legendre polynomials on `[-1, 1]`.
pub fn modes_at(x: f64) -> Pack {
    let mut values = [1.0; MODES];
    values[1] = x;
    for k in 2..MODES {
        let share = 1.0 / k as f64;
        values[k] = (2.0 - share) * x * values[k - 1] - (1.0 - share) * values[k - 2];
    }
    Pack(std::array::from_fn(|k| values[k] * (k as f64 + 0.5).sqrt()))
}

/// One axis, which starts at 0.
#[derive(Clone, Copy)]
pub struct Axis {
    pub length: f64,
    /// After which the source repeats. Between two mirrors that is twice the length.
    pub period: Option<f64>,
    /// A place where it is mirrored.
    pub mirror: Option<f64>,
    pub roots: u32,
}

impl Axis {
    /// Lengths come from integers, so that a problem has the same bits in any units.
    pub fn all_of(domain: &Domain) -> Vec<Axis> {
        let most_roots = domain.roots.into_iter().fold(1, u32::max);
        let of_axis = |axis: usize| {
            let roots = domain.roots[axis];
            let length = f64::from(roots) / f64::from(most_roots);
            let (period, mirror) = match [domain.mirrors[2 * axis], domain.mirrors[2 * axis + 1]] {
                [false, false] => (domain.periodic[axis].then_some(length), None),
                [true, false] => (None, Some(0.0)),
                [false, true] => (None, Some(length)),
                [true, true] => (Some(2.0 * length), Some(0.0)),
            };
            Axis { length, period, mirror, roots }
        };
        (0..domain.dim).map(of_axis).collect()
    }

    /// The source with its mirror image, as a multiple of it, and per length if it repeats.
    pub fn copies(&self) -> f64 {
        (if self.mirror.is_some() { 2.0 } else { 1.0 }) / self.period.unwrap_or(1.0)
    }

    /// Blocks about as large as the cells of a `level`. Below level 0, a block spans several roots.
    pub fn cut(self, level: i32) -> Blocks {
        let count = libm::ldexp(self.roots.into(), level).ceil() as usize;
        Blocks { axis: self, count, width: self.length / count as f64 }
    }
}

#[derive(Clone, Copy)]
pub struct Blocks {
    pub axis: Axis,
    pub count: usize,
    pub width: f64,
}
