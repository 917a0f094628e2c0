//! Conjugate gradients on the vertices of the coarsest level, all of which lie on one rank.

use super::laplacian::Laplacian;

/// The share of the first residual that ends the solve.
const TOLERANCE: f64 = 1e-3;
/// A squared residual below this share of the squared right-hand side is what rounding leaves of its mean.
const SQUARED_ROUND_OFF: f64 = 1e-24;
/// In exact arithmetic, one would be enough.
const ITERATIONS_PER_UNKNOWN: usize = 2;

/// The working vectors, with one entry per row.
pub struct RootSolver {
    /// Without an open side, constants are in the null space.
    is_singular: bool,
    residual: Vec<f64>,
    product: Vec<f64>,
}

impl RootSolver {
    pub fn new(is_singular: bool) -> RootSolver {
        RootSolver { is_singular, residual: Vec::new(), product: Vec::new() }
    }

    /// Writes the level's part of `solution`. `direction` is scratch. All three vectors hold every vertex.
    pub fn solve<const D: usize>(
        &mut self,
        level: &Laplacian,
        right: &[f64],
        solution: &mut [f64],
        direction: &mut [f64],
    ) {
        let RootSolver { is_singular, residual, product } = self;
        let rows = level.range.len();
        let right = &right[level.range.clone()];
        let solution = &mut solution[level.range.clone()];

        let mean = if *is_singular { right.iter().sum::<f64>() / rows as f64 } else { 0.0 };
        residual.clear();
        residual.extend(right.iter().map(|value| value - mean));
        solution.fill(0.0);
        direction[level.range.clone()].copy_from_slice(residual);
        let mut square = dot(residual, residual);
        let small_enough = (square * TOLERANCE * TOLERANCE).max(dot(right, right) * SQUARED_ROUND_OFF);

        for _ in 0..ITERATIONS_PER_UNKNOWN * rows {
            if square <= small_enough {
                break;
            }
            product.clear();
            product.extend((0..rows).map(|row| level.product::<D>(row, direction)));
            let direction = &mut direction[level.range.clone()];

            let alpha = square / dot(direction, product);
            for (x, p) in solution.iter_mut().zip(direction.iter()) {
                *x += alpha * p;
            }
            for (r, ap) in residual.iter_mut().zip(product.iter()) {
                *r -= alpha * ap;
            }

            let next_square = dot(residual, residual);
            let beta = next_square / square;
            for (p, r) in direction.iter_mut().zip(residual.iter()) {
                *p = r + beta * *p;
            }
            square = next_square;
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
