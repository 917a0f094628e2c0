//! Applies small matrices along the axes of an element or a face, one axis after the other.

use super::kernel::{CUBIC_N, Kernel};
use super::matrix::{MAX_NODES, Matrix};
use crate::simd::{Pack, Real, Simd, vectorised};

/// One matrix per axis, for data with `variables` values per node.
#[derive(Clone, Copy)]
pub struct TensorProduct<'a> {
    /// Those beyond `axes` are not used.
    pub matrices: [&'a Matrix; 3],
    pub axes: usize,
    pub variables: usize,
}

impl<'a> TensorProduct<'a> {
    /// The same matrix along each axis, for one value per node.
    #[inline(always)]
    pub fn of(matrix: &'a Matrix, axes: usize) -> Self {
        TensorProduct { matrices: [matrix; 3], axes, variables: 1 }
    }

    #[inline(always)]
    pub fn with_variables(self, variables: usize) -> Self {
        TensorProduct { variables, ..self }
    }

    /// Writes the product with `input`, which may hold several tensors in a row. `scratch` must hold the results
    /// of all axes but the last.
    #[inline(always)]
    pub fn apply(self, by: impl Contraction, input: &[Pack], output: &mut [Pack], scratch: &mut [Pack]) {
        self.contract::<false>(by, input, output, scratch);
    }

    /// Adds that product to `output`.
    #[inline(always)]
    pub fn add(self, by: impl Contraction, input: &[Pack], output: &mut [Pack], scratch: &mut [Pack]) {
        self.contract::<true>(by, input, output, scratch);
    }

    #[inline(always)]
    fn contract<const ADD: bool>(
        self,
        by: impl Contraction,
        input: &[Pack],
        output: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let [first, second, third] = self.matrices;
        if self.axes == 1 {
            return by.along::<ADD>(first, self.variables, input, output);
        }
        let (once, rest) = scratch.split_at_mut(by.output_len(first, input.len()));
        by.along::<false>(first, self.variables, input, once);
        let stride = self.variables * by.rows(first);
        if self.axes == 2 {
            return by.along::<ADD>(second, stride, once, output);
        }
        let twice = &mut rest[..by.output_len(second, once.len())];
        by.along::<false>(second, stride, once, twice);
        by.along::<ADD>(third, stride * by.rows(second), twice, output);
    }
}

/// A way to apply a matrix along one axis: a [`Kernel`] does so inline, for square matrices of its element's size,
/// and [`AnySize`] does so by a call.
pub trait Contraction: Copy {
    /// Reads `input` as `[outer][column][stride]` and writes `[outer][row][stride]`, or adds to it if `ADD`.
    fn along<const ADD: bool>(self, matrix: &Matrix, stride: usize, input: &[Pack], output: &mut [Pack]);
    fn rows(self, matrix: &Matrix) -> usize;
    fn output_len(self, matrix: &Matrix, input_len: usize) -> usize;
}

#[derive(Clone, Copy)]
pub struct AnySize;

impl Contraction for AnySize {
    fn along<const ADD: bool>(self, matrix: &Matrix, stride: usize, input: &[Pack], output: &mut [Pack]) {
        let rows = &matrix.rows[..];
        match matrix.columns {
            CUBIC_N if rows.len() == CUBIC_N => {
                vectorised!(multiply::<CUBIC_N, ADD>(&rows[..CUBIC_N], stride, input, output))
            }
            1 => vectorised!(multiply::<1, ADD>(rows, stride, input, output)),
            2 => vectorised!(multiply::<2, ADD>(rows, stride, input, output)),
            3 => vectorised!(multiply::<3, ADD>(rows, stride, input, output)),
            4 => vectorised!(multiply::<4, ADD>(rows, stride, input, output)),
            5 => vectorised!(multiply::<5, ADD>(rows, stride, input, output)),
            6 => vectorised!(multiply::<6, ADD>(rows, stride, input, output)),
            7 => vectorised!(multiply::<7, ADD>(rows, stride, input, output)),
            _ => vectorised!(multiply::<MAX_NODES, ADD>(rows, stride, input, output)),
        }
    }

    #[inline(always)]
    fn rows(self, matrix: &Matrix) -> usize {
        matrix.rows.len()
    }

    #[inline(always)]
    fn output_len(self, matrix: &Matrix, input_len: usize) -> usize {
        input_len / matrix.columns * matrix.rows.len()
    }
}

impl<K: Kernel> Contraction for K {
    #[inline(always)]
    fn along<const ADD: bool>(self, matrix: &Matrix, stride: usize, input: &[Pack], output: &mut [Pack]) {
        if const { K::IS_CUBIC } {
            multiply::<CUBIC_N, ADD>(self.simd(), &matrix.rows[..CUBIC_N], stride, input, output)
        } else {
            AnySize.along::<ADD>(matrix, stride, input, output)
        }
    }

    #[inline(always)]
    fn rows(self, _: &Matrix) -> usize {
        self.n()
    }

    #[inline(always)]
    fn output_len(self, _: &Matrix, input_len: usize) -> usize {
        input_len
    }
}

#[inline(always)]
fn multiply<const COLUMNS: usize, const ADD: bool>(
    simd: impl Simd,
    rows: &[[f64; MAX_NODES]],
    stride: usize,
    mut input: &[Pack],
    mut output: &mut [Pack],
) {
    while !input.is_empty() {
        let (source, later_input) = input.split_at(COLUMNS * stride);
        let (target, later_output) = output.split_at_mut(rows.len() * stride);
        for offset in 0..stride {
            let mut line = [simd.splat(0.0); COLUMNS];
            for j in 0..COLUMNS {
                line[j] = simd.load(&source[j * stride + offset]);
            }
            for (i, row) in rows.iter().enumerate() {
                let target = &mut target[i * stride + offset];
                let mut sum = if ADD { line[0].mul_add(row[0], simd.load(target)) } else { line[0] * row[0] };
                for j in 1..COLUMNS {
                    sum = line[j].mul_add(row[j], sum);
                }
                simd.store(sum, target);
            }
        }
        input = later_input;
        output = later_output;
    }
}
