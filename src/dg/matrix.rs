//! Small matrices, applied along one axis of a tensor of packs at a time.

use super::{MAX_NODES, Shape};
use crate::simd::{Pack, Vector, vectorised};

/// At most [`MAX_NODES`] columns.
#[derive(Clone, Debug)]
pub struct Matrix {
    pub rows: Vec<[f64; MAX_NODES]>,
    pub columns: usize,
}

impl Matrix {
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
        let row = |i| std::array::from_fn(|j| if j < columns { entry(i, j) } else { 0.0 });
        Matrix { rows: (0..rows).map(row).collect(), columns }
    }

    pub fn times(&self, other: &Matrix) -> Matrix {
        let entry = |i: usize, j: usize| (0..self.columns).map(|k| self.rows[i][k] * other.rows[k][j]).sum();
        Matrix::from_fn(self.rows.len(), other.columns, entry)
    }

    pub fn transposed(&self) -> Matrix {
        Matrix::from_fn(self.columns, self.rows.len(), |i, j| self.rows[j][i])
    }

    /// Reads `input` as `[outer][column][inner]` and writes `[outer][row][inner]`, or adds to it if `ADD`.
    pub fn along<const ADD: bool>(&self, inner: usize, input: &[Pack], output: &mut [Pack]) {
        let rows = &self.rows[..];
        match (self.columns, rows.len()) {
            (4, 4) => vectorised!(|zero| contract::<_, 4, ADD>(zero, &rows[..4], inner, input, output)),
            (1, _) => vectorised!(|zero| contract::<_, 1, ADD>(zero, rows, inner, input, output)),
            (2, _) => vectorised!(|zero| contract::<_, 2, ADD>(zero, rows, inner, input, output)),
            (3, _) => vectorised!(|zero| contract::<_, 3, ADD>(zero, rows, inner, input, output)),
            (4, _) => vectorised!(|zero| contract::<_, 4, ADD>(zero, rows, inner, input, output)),
            (5, _) => vectorised!(|zero| contract::<_, 5, ADD>(zero, rows, inner, input, output)),
            (6, _) => vectorised!(|zero| contract::<_, 6, ADD>(zero, rows, inner, input, output)),
            (7, _) => vectorised!(|zero| contract::<_, 7, ADD>(zero, rows, inner, input, output)),
            _ => vectorised!(|zero| contract::<_, 8, ADD>(zero, rows, inner, input, output)),
        }
    }
}

#[inline(always)]
fn contract<V: Vector, const COLUMNS: usize, const ADD: bool>(
    zero: V,
    rows: &[[f64; MAX_NODES]],
    inner: usize,
    mut input: &[Pack],
    mut output: &mut [Pack],
) {
    while !input.is_empty() {
        let (source, target);
        (source, input) = input.split_at(COLUMNS * inner);
        (target, output) = output.split_at_mut(rows.len() * inner);
        for offset in 0..inner {
            let mut line = [zero; COLUMNS];
            for j in 0..COLUMNS {
                line[j] = zero.load(&source[j * inner + offset]);
            }
            for (i, row) in rows.iter().enumerate() {
                let target = &mut target[i * inner + offset];
                let mut sum = if ADD { zero.load(target).plus(line[0], row[0]) } else { line[0] * row[0] };
                for j in 1..COLUMNS {
                    sum = sum.plus(line[j], row[j]);
                }
                sum.store(target);
            }
        }
    }
}

/// A way to apply a matrix along one axis.
pub trait Contraction: Copy {
    fn along<const ADD: bool>(self, matrix: &Matrix, inner: usize, input: &[Pack], output: &mut [Pack]);

    /// Applies `matrix(axis)` along each of `axes` axes of `input`, which holds `vars` values per node.
    /// `scratch` must hold two intermediate results.
    #[inline(always)]
    fn tensor<'a, const ADD: bool>(
        self,
        axes: usize,
        matrix: impl Fn(usize) -> &'a Matrix,
        vars: usize,
        input: &[Pack],
        output: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let first = matrix(0);
        if axes == 1 {
            return self.along::<ADD>(first, vars, input, output);
        }
        let (once, rest) = scratch.split_at_mut(self.resized(first, input.len()));
        self.along::<false>(first, vars, input, once);
        let (second, inner) = (matrix(1), vars * self.rows(first));
        if axes == 2 {
            return self.along::<ADD>(second, inner, once, output);
        }
        let twice = &mut rest[..self.resized(second, once.len())];
        self.along::<false>(second, inner, once, twice);
        self.along::<ADD>(matrix(2), inner * self.rows(second), twice, output);
    }

    fn rows(self, matrix: &Matrix) -> usize;
    fn resized(self, matrix: &Matrix, len: usize) -> usize;
}

/// By a call, for matrices of any size.
impl Contraction for () {
    #[inline(always)]
    fn along<const ADD: bool>(self, matrix: &Matrix, inner: usize, input: &[Pack], output: &mut [Pack]) {
        matrix.along::<ADD>(inner, input, output);
    }

    #[inline(always)]
    fn rows(self, matrix: &Matrix) -> usize {
        matrix.rows.len()
    }

    #[inline(always)]
    fn resized(self, matrix: &Matrix, len: usize) -> usize {
        len / matrix.columns * matrix.rows.len()
    }
}

/// Within a kernel, for square matrices of the element's size.
impl<V: Vector, const D: usize, const N: usize> Contraction for (V, Shape<D, N>) {
    #[inline(always)]
    fn along<const ADD: bool>(self, matrix: &Matrix, inner: usize, input: &[Pack], output: &mut [Pack]) {
        if N == 0 {
            matrix.along::<ADD>(inner, input, output)
        } else {
            contract::<V, N, ADD>(self.0, &matrix.rows[..N], inner, input, output)
        }
    }

    #[inline(always)]
    fn rows(self, _: &Matrix) -> usize {
        self.1.n()
    }

    #[inline(always)]
    fn resized(self, _: &Matrix, len: usize) -> usize {
        len
    }
}

/// [`Contraction::tensor`] outside a kernel.
#[inline]
pub fn tensor<'a, const ADD: bool>(
    axes: usize,
    matrix: impl Fn(usize) -> &'a Matrix,
    vars: usize,
    input: &[Pack],
    output: &mut [Pack],
    scratch: &mut [Pack],
) {
    ().tensor::<ADD>(axes, matrix, vars, input, output, scratch);
}
