//! Two routines for symmetric matrices of a few rows. Their bits enter every result, so they live here and
//! not in a library whose rounding may change.

use crate::dg::MAX_NODES;
use crate::dg::matrix::{Square, padded, square};

/// Jacobi's method converges quadratically, so these sweeps are ample for a few rows.
const SWEEPS: usize = 10;

/// An eigenvalue with its eigenvector.
#[derive(Clone, Copy)]
pub struct Eigenpair {
    pub value: f64,
    pub vector: [f64; MAX_NODES],
}

/// The eigenpairs of the first `size` rows and columns, by rising value. Cyclic Jacobi method.
pub fn eigenpairs(mut matrix: Square, size: usize) -> Vec<Eigenpair> {
    let mut vectors = square(MAX_NODES, |i, j| f64::from(i == j));
    for _ in 0..SWEEPS {
        for p in 0..size {
            for q in p + 1..size {
                if matrix[p][q] != 0.0 {
                    eliminate(&mut matrix, &mut vectors, size, p, q);
                }
            }
        }
    }
    let mut pairs: Vec<_> =
        (0..size).map(|i| Eigenpair { value: matrix[i][i], vector: vectors[i] }).collect();
    pairs.sort_by(|a, b| a.value.total_cmp(&b.value));
    pairs
}

/// Rotates in the plane of `p` and `q`, by the smaller angle with `cot 2θ = (a_qq - a_pp)/(2 a_pq)`. That makes `a_pq`
/// zero.
fn eliminate(matrix: &mut Square, vectors: &mut Square, size: usize, p: usize, q: usize) {
    let cotangent = (matrix[q][q] - matrix[p][p]) / (2.0 * matrix[p][q]);
    let tangent = cotangent.signum() / (cotangent.abs() + (cotangent * cotangent + 1.0).sqrt());
    let cosine = 1.0 / (tangent * tangent + 1.0).sqrt();
    let rotate = |a: f64, b: f64| (cosine * (a - tangent * b), cosine * (b + tangent * a));
    for row in &mut matrix[..size] {
        (row[p], row[q]) = rotate(row[p], row[q]);
    }
    for k in 0..size {
        (matrix[p][k], matrix[q][k]) = rotate(matrix[p][k], matrix[q][k]);
        (vectors[p][k], vectors[q][k]) = rotate(vectors[p][k], vectors[q][k]);
    }
    matrix[p][q] = 0.0;
    matrix[q][p] = 0.0;
}

/// Solves a positive definite system of `size` rows by Gauss-Jordan elimination.
pub fn solve(mut matrix: Square, mut right: [f64; MAX_NODES], size: usize) -> [f64; MAX_NODES] {
    for pivot in 0..size {
        let pivot_row = matrix[pivot];
        for row in (0..size).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / pivot_row[pivot];
            for column in 0..MAX_NODES {
                matrix[row][column] -= factor * pivot_row[column];
            }
            right[row] -= factor * right[pivot];
        }
    }
    padded(size, |row| right[row] / matrix[row][row])
}
