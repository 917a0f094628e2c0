//! Between a cell or face and its `2^axes` parts: interpolation, and the exact L2 projection back.

use super::Matrix;
use super::matrix::Contraction;
use crate::simd::Pack;

/// For `vars` values per node.
#[derive(Clone, Copy)]
pub struct Parts<C> {
    pub contraction: C,
    pub axes: usize,
    pub vars: usize,
}

impl<C: Contraction> Parts<C> {
    /// Writes one part, given the matrices to the lower and the upper half.
    #[inline(always)]
    pub fn interpolate(
        self,
        halves: &[Matrix; 2],
        part: usize,
        whole: &[Pack],
        values: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        self.contraction.tensor::<false>(
            self.axes,
            |axis| &halves[part >> axis & 1],
            self.vars,
            whole,
            values,
            scratch,
        );
    }

    /// Accumulates the whole from its parts, which must come in order, given the matrices from the halves.
    #[inline(always)]
    pub fn project(
        self,
        halves: &[Matrix; 2],
        part: usize,
        values: &[Pack],
        whole: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let matrix = |axis: usize| &halves[part >> axis & 1];
        if part == 0 {
            self.contraction.tensor::<false>(self.axes, matrix, self.vars, values, whole, scratch);
        } else {
            self.contraction.tensor::<true>(self.axes, matrix, self.vars, values, whole, scratch);
        }
    }
}
