//! Many sums over the elements, which do not depend on the order of their terms.
//!
//! An `ExactSum` for each would be too large to send in every stage. Here each sum has a known bound. A term is
//! rounded to a coarse grid below that bound and its remainder to a fine one, and on either grid reals add exactly.

use super::images::ROUNDING;
use crate::parallel::Comm;
use crate::simd::{Pack, Simd};

/// The two grids, as shares of the bound. Sums stay exact up to 16 times the bound.
const GRIDS: [f64; 2] = [1.0 / (1u128 << 48) as f64, 1.0 / (1u128 << 78) as f64];

pub struct BoundedSums<'a> {
    /// For each sum, of the magnitudes of all its terms together.
    bounds: &'a [f64],
    /// In units of the bounds, on each grid.
    parts: Vec<[Pack; 2]>,
}

impl<'a> BoundedSums<'a> {
    pub fn new(bounds: &'a [f64]) -> Self {
        BoundedSums { bounds, parts: vec![[Pack::ZERO; 2]; bounds.len()] }
    }

    /// Adds each lane as a term.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, index: usize, terms: S::Real) {
        let mut rest = terms * (1.0 / self.bounds[index].max(f64::MIN_POSITIVE));
        for (part, grid) in self.parts[index].iter_mut().zip(GRIDS) {
            let rounded = rest + ROUNDING * grid - ROUNDING * grid;
            simd.store(simd.load(part) + rounded, part);
            rest = rest - rounded;
        }
    }

    pub fn merge(mut self, other: Self) -> Self {
        for (part, more) in self.parts.as_flattened_mut().iter_mut().zip(other.parts.as_flattened()) {
            *part = *part + *more;
        }
        self
    }

    /// Over all ranks. Collective.
    pub fn totals(self, comm: &Comm) -> Vec<f64> {
        let in_steps = |(part, grid): (&Pack, &f64)| (part.0.iter().sum::<f64>() / grid) as i64;
        let mut steps: Vec<i64> =
            self.parts.as_flattened().iter().zip(GRIDS.iter().cycle()).map(in_steps).collect();
        comm.sum_integers(&mut steps);
        let total = |(steps, bound): (&[i64], &f64)| {
            (steps[0] as f64 * GRIDS[0] + steps[1] as f64 * GRIDS[1]) * bound
        };
        steps.chunks_exact(2).zip(self.bounds).map(total).collect()
    }
}
