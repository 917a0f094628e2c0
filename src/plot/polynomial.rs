//! The Lagrange polynomials of an element's equispaced points, on `[0, 1]`.

use crate::dg::MAX_NODES;
use crate::dg::quadrature::Rule;

/// One for each point along an axis, and then zeros.
pub type Weights = [f64; MAX_NODES];

pub fn values_at(degree: usize, x: f64) -> Weights {
    let position = x * degree as f64;
    let mut weights = [0.0; MAX_NODES];
    for (i, weight) in weights.iter_mut().enumerate().take(degree + 1) {
        let mut above = 1.0;
        let mut below = 1.0;
        for j in (0..=degree).filter(|&j| j != i) {
            above *= position - j as f64;
            below *= i as f64 - j as f64;
        }
        *weight = above / below;
    }
    weights
}

/// `gauss` has a point for each polynomial.
pub fn integrals(gauss: &Rule, start: f64, end: f64) -> Weights {
    let half = (end - start) / 2.0;
    let mut sums = [0.0; MAX_NODES];
    for (x, weight) in gauss.points.iter().zip(&gauss.weights) {
        let values = values_at(gauss.points.len() - 1, start + half * (x + 1.0));
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * half * value);
    }
    sums
}

pub fn dot(values: &[f64], weights: &Weights) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| value * weight).sum()
}

/// The tensor product of the `values` of `n` points per axis (x fastest), with the weights that each coordinate of `local` has.
pub fn evaluate(values: &[f64], n: usize, local: &[f64], weights_at: impl Fn(f64) -> Weights) -> f64 {
    let mut weights = [[1.0; MAX_NODES]; 3];
    for (weights, &x) in weights.iter_mut().zip(local) {
        *weights = weights_at(x);
    }
    let [along_x, along_y, along_z] = weights;
    let plane = |plane: &[f64]| {
        plane.chunks(n).zip(along_y).map(|(row, weight)| dot(row, &along_x) * weight).sum::<f64>()
    };
    values.chunks(n * n).zip(along_z).map(|(values, weight)| plane(values) * weight).sum()
}
