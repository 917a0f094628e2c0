//! Interpolation to the parts of a cell or face, and projection back.

use super::Basis;
use super::matrix::tensor;
use crate::simd::Pack;

/// Interpolates `vars` values per node to one of the `2^axes` parts.
pub fn to_part(
    basis: &Basis,
    axes: usize,
    part: usize,
    vars: usize,
    whole: &[Pack],
    out: &mut [Pack],
    scratch: &mut [Pack],
) {
    tensor::<false>(axes, |axis| &basis.to_half[part >> axis & 1], vars, whole, out, scratch);
}

/// Accumulates the exact L2 projection of the parts, which must come in order.
pub fn from_part(
    basis: &Basis,
    axes: usize,
    part: usize,
    vars: usize,
    values: &[Pack],
    whole: &mut [Pack],
    scratch: &mut [Pack],
) {
    let matrix = |axis: usize| &basis.from_half[part >> axis & 1];
    if part == 0 {
        tensor::<false>(axes, matrix, vars, values, whole, scratch);
    } else {
        tensor::<true>(axes, matrix, vars, values, whole, scratch);
    }
}
