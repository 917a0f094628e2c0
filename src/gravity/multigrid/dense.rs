//! Two routines for symmetric matrices of a few rows. Their bits enter every result, so they live here and
//! not in a library whose rounding may change.

use crate::dg::MAX_NODES;
use crate::dg::basis::Square;

/// The eigenvalues, ascending, each with its eigenvector, by Jacobi rotations.
pub fn eigenpairs(mut matrix: Square, size: usize) -> Vec<(f64, [f64; MAX_NODES])> {
    let mut vectors: Square = std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)));
    for _sweep in 0..10 {
        for (p, q) in (0..size).flat_map(|p| (p + 1..size).map(move |q| (p, q))) {
            if matrix[p][q] == 0.0 {
                continue;
            }
            let ratio = (matrix[q][q] - matrix[p][p]) / (2.0 * matrix[p][q]);
            let tangent = ratio.signum() / (ratio.abs() + (ratio * ratio + 1.0).sqrt());
            let cosine = 1.0 / (tangent * tangent + 1.0).sqrt();
            let rotate = |a: f64, b: f64| (cosine * (a - tangent * b), cosine * (b + tangent * a));
            for row in &mut matrix[..size] {
                (row[p], row[q]) = rotate(row[p], row[q]);
            }
            for k in 0..size {
                (matrix[p][k], matrix[q][k]) = rotate(matrix[p][k], matrix[q][k]);
                (vectors[p][k], vectors[q][k]) = rotate(vectors[p][k], vectors[q][k]);
            }
            (matrix[p][q], matrix[q][p]) = (0.0, 0.0);
        }
    }
    let mut pairs: Vec<_> = (0..size).map(|i| (matrix[i][i], vectors[i])).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs
}

/// Solves a positive definite system by elimination.
pub fn solve(mut matrix: Square, mut right: [f64; MAX_NODES], size: usize) -> [f64; MAX_NODES] {
    for pivot in 0..size {
        let pivot_row = matrix[pivot];
        for row in (0..size).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / pivot_row[pivot];
            matrix[row].iter_mut().zip(pivot_row).for_each(|(entry, above)| *entry -= factor * above);
            right[row] -= factor * right[pivot];
        }
    }
    std::array::from_fn(|row| if row < size { right[row] / matrix[row][row] } else { 0.0 })
}
