//! Between a cell or face and its `2^axes` parts: interpolation, and the exact L2 projection back (Kopriva, Woodruff
//! and Hussaini, 2002).

use super::matrix::Matrix;
use super::tensor::{Contraction, TensorProduct};
use crate::simd::Pack;

/// For `variables` values per node. A part's number has one bit per axis, which is set in the upper half.
#[derive(Clone, Copy)]
pub struct Parts<C> {
    pub by: C,
    pub axes: usize,
    pub variables: usize,
}

impl<C: Contraction> Parts<C> {
    /// Writes the `values` of one part, given the matrices to the lower and the upper half.
    #[inline(always)]
    pub fn interpolate(
        self,
        halves: &[Matrix; 2],
        part: usize,
        whole: &[Pack],
        values: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        self.product(halves, part).apply(self.by, whole, values, scratch);
    }

    /// Accumulates the `whole` from its parts, which must come in order, given the matrices from the halves.
    #[inline(always)]
    pub fn project(
        self,
        halves: &[Matrix; 2],
        part: usize,
        values: &[Pack],
        whole: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        if part == 0 {
            self.product(halves, part).apply(self.by, values, whole, scratch);
        } else {
            self.add_projection(halves, part, values, whole, scratch);
        }
    }

    #[inline(always)]
    pub fn add_projection(
        self,
        halves: &[Matrix; 2],
        part: usize,
        values: &[Pack],
        whole: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        self.product(halves, part).add(self.by, values, whole, scratch);
    }

    #[inline(always)]
    fn product(self, halves: &[Matrix; 2], part: usize) -> TensorProduct<'_> {
        let matrices = [&halves[part & 1], &halves[part >> 1 & 1], &halves[part >> 2 & 1]];
        TensorProduct { matrices, axes: self.axes, variables: self.variables }
    }
}
