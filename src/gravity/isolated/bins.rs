//! The *bins*: a uniform grid on the domain, which depends neither on the mesh nor on its partition.

use crate::mesh::Domain;
use std::array::from_fn;
use std::ops::RangeInclusive;

/// More bins would make the choice of boxes slow. A bin's index fits 16 bits.
const MOST_BINS_2D: usize = 2048;
const MOST_BINS_3D: usize = 8192;
/// The bins are as large as the cells of one of these levels. Below 0, a bin spans several roots.
const LEVELS: RangeInclusive<i32> = -16..=5;
/// Stands in for the extent along z in 2D, so that nothing is divided by zero.
const TINY_EXTENT: f64 = 1e-300;

/// Lengths here are in units of the domain's longest side, from its low corner. Bins are numbered with x fastest.
pub struct Bins {
    pub dim: usize,
    /// That longest side, in the user's units.
    pub size: f64,
    /// The domain's sides.
    pub extent: [f64; 3],
    /// Along each axis.
    counts: [usize; 3],
    bins_per_length: [f64; 3],
    /// The roots along the longest side.
    most_roots: f64,
    min: [f64; 3],
}

/// Per bin, the sum of the magnitudes of its charges, as a whole number of units.
#[derive(Default)]
pub struct BinCharges {
    pub sums: Vec<i64>,
    pub unit: f64,
}

impl Bins {
    pub fn new(domain: &Domain) -> Bins {
        let dim = domain.dim;
        let most_roots = f64::from(domain.roots.into_iter().fold(1, u32::max));
        let extent: [f64; 3] =
            from_fn(|axis| if axis < dim { f64::from(domain.roots[axis]) / most_roots } else { 0.0 });
        let counts = finest_counts(domain);
        Bins {
            dim,
            size: domain.side(0) * most_roots,
            extent,
            counts,
            bins_per_length: from_fn(|axis| counts[axis] as f64 / extent[axis].max(TINY_EXTENT)),
            most_roots,
            min: domain.min,
        }
    }

    pub fn len(&self) -> usize {
        self.counts.iter().product()
    }

    /// Of one bin.
    pub fn width(&self, axis: usize) -> f64 {
        self.extent[axis] / self.counts[axis] as f64
    }

    pub fn domain_volume(&self) -> f64 {
        self.extent[..self.dim].iter().product()
    }

    /// The side of an element. It comes from integers, so that a problem has the same points and bins in any units.
    pub fn element_side(&self, level: u8) -> f64 {
        1.0 / (self.most_roots * (1u64 << level) as f64)
    }

    /// A position in the user's units, in those of the bins.
    pub fn scaled(&self, position: [f64; 3]) -> [f64; 3] {
        from_fn(|axis| if axis < self.dim { (position[axis] - self.min[axis]) / self.size } else { 0.0 })
    }

    pub fn distance_to_wall(&self, point: [f64; 3]) -> f64 {
        (0..self.dim)
            .map(|axis| point[axis].min(self.extent[axis] - point[axis]))
            .fold(f64::INFINITY, f64::min)
    }

    /// The bin that holds a point.
    #[inline]
    pub fn index_at(&self, point: [f64; 3]) -> u16 {
        let place = |axis: usize| (point[axis] * self.bins_per_length[axis]) as u16;
        place(0) + self.counts[0] as u16 * (place(1) + self.counts[1] as u16 * place(2))
    }

    /// A bin's place along each axis.
    #[inline]
    pub fn place(&self, index: usize) -> [usize; 3] {
        let row = index / self.counts[0];
        [index % self.counts[0], row % self.counts[1], row / self.counts[1]]
    }

    #[inline]
    pub fn centre(&self, place: [usize; 3]) -> [f64; 3] {
        from_fn(|axis| (place[axis] as f64 + 0.5) * self.width(axis))
    }

    #[inline]
    pub fn touches_wall(&self, place: [usize; 3]) -> bool {
        (0..self.dim).any(|axis| place[axis] == 0 || place[axis] + 1 == self.counts[axis])
    }
}

/// The bins along each axis, on the finest level that does not have too many.
fn finest_counts(domain: &Domain) -> [usize; 3] {
    let most = if domain.dim == 2 { MOST_BINS_2D } else { MOST_BINS_3D };
    for level in LEVELS.rev() {
        let mut counts = [1; 3];
        for axis in 0..domain.dim {
            counts[axis] = (f64::from(domain.roots[axis]) * 2f64.powi(level)).ceil() as usize;
        }
        if counts.iter().product::<usize>() <= most {
            return counts;
        }
    }
    [1; 3]
}
