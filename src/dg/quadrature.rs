//! Lobatto and Gauss rules, and the Lagrange polynomials on their points (Kopriva, *Implementing Spectral Methods for
//! Partial Differential Equations*, chapter 3).

use super::matrix::Matrix;
use std::f64::consts::PI;

/// Far more than any root needs, so that no test of convergence enters the bits.
const NEWTON_STEPS: usize = 20;

/// A quadrature rule on `[-1, 1]`.
pub struct Rule {
    pub points: Vec<f64>,
    pub weights: Vec<f64>,
}

struct Legendre {
    value: f64,
    slope: f64,
}

/// `P_k(x)`, by Bonnet's recurrence `(j + 1) P_(j+1) = (2j + 1) x P_j - j P_(j-1)`.
fn legendre(k: usize, x: f64) -> Legendre {
    let mut previous = 0.0;
    let mut value = 1.0;
    let mut slope = 0.0;
    for j in (0..k).map(|j| j as f64) {
        slope = x * slope + (j + 1.0) * value;
        let next = ((2.0 * j + 1.0) * x * value - j * previous) / (j + 1.0);
        previous = value;
        value = next;
    }
    Legendre { value, slope }
}

/// `P_k(x) sqrt(k + 1/2)`.
pub fn orthonormal_legendre(k: usize, x: f64) -> f64 {
    legendre(k, x).value * (k as f64 + 0.5).sqrt()
}

/// Newton's method for `count` roots that are symmetric about zero.
fn symmetric_roots(count: usize, guess: impl Fn(f64) -> f64, step: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut roots = vec![0.0; count];
    for i in 0..count / 2 {
        // Rounding the guess keeps the result independent of the system's cosine.
        let start = f64::from(guess(i as f64) as f32);
        roots[i] = (0..NEWTON_STEPS).fold(start, |x, _| x - step(x));
        roots[count - 1 - i] = -roots[i];
    }
    roots
}

impl Rule {
    /// The roots of `(x² - 1) P_N'`, with `w = 2/(N (N + 1) P_N²)` and `N = count - 1`.
    pub fn lobatto(count: usize) -> Rule {
        let degree = count - 1;
        let scale = (degree * count) as f64;
        let guess = |i: f64| -(PI * i / degree as f64).cos();
        let points = symmetric_roots(count, guess, |x| {
            let Legendre { value, slope } = legendre(degree, x);
            (x * x - 1.0) * slope / (scale * value)
        });
        let weights = points.iter().map(|&x| 2.0 / (scale * legendre(degree, x).value.powi(2))).collect();
        Rule { points, weights }
    }

    /// The roots of `P_count`, with `w = 2/((1 - x²) P_count'²)`.
    pub fn gauss(count: usize) -> Rule {
        let guess = |i: f64| -(PI * (i + 0.75) / (count as f64 + 0.5)).cos();
        let points = symmetric_roots(count, guess, |x| {
            let Legendre { value, slope } = legendre(count, x);
            value / slope
        });
        let weights =
            points.iter().map(|&x| 2.0 / ((1.0 - x * x) * legendre(count, x).slope.powi(2))).collect();
        Rule { points, weights }
    }

    /// The weights of the product rule in `dim` dimensions, scaled to a sum of 1.
    pub fn shares(&self, dim: usize) -> Vec<f64> {
        let mut shares = vec![1.0];
        for _ in 0..dim {
            let times = |weight| shares.iter().map(move |share| share * weight / 2.0);
            shares = self.weights.iter().flat_map(times).collect();
        }
        shares
    }

    /// `ℓ_j(x)`: the polynomial that is 1 at point `j` and 0 at the others.
    pub fn lagrange(&self, j: usize, x: f64) -> f64 {
        let others = self.points.iter().enumerate().filter(|(k, _)| *k != j);
        others.map(|(_, other)| (x - other) / (self.points[j] - other)).product()
    }

    pub fn interpolation(&self, targets: &[f64]) -> Matrix {
        Matrix::from_fn(targets.len(), self.points.len(), |i, j| self.lagrange(j, targets[i]))
    }

    /// `D_ij = ℓ_j'(x_i)`. The diagonal makes each row sum to zero.
    pub fn derivative(&self) -> Matrix {
        let x = &self.points;
        let others = |i: usize| (0..x.len()).filter(move |&k| k != i);
        let product = |i: usize| others(i).map(|k| x[i] - x[k]).product::<f64>();
        let off_diagonal = |i: usize, j: usize| product(i) / (product(j) * (x[i] - x[j]));
        Matrix::from_fn(x.len(), x.len(), |i, j| {
            if i == j { -others(i).map(|k| off_diagonal(i, k)).sum::<f64>() } else { off_diagonal(i, j) }
        })
    }

    /// The Legendre moments on `[-1, 1]` of each Lagrange polynomial, squeezed into `[start, end]`.
    pub(super) fn moments(&self, start: f64, end: f64) -> Matrix {
        let n = self.points.len();
        let half = (end - start) / 2.0;
        let gauss = Rule::gauss(n);
        Matrix::from_fn(n, n, |k, j| {
            let term = |(&x, weight)| {
                weight * half * orthonormal_legendre(k, start + half * (x + 1.0)) * self.lagrange(j, x)
            };
            gauss.points.iter().zip(&gauss.weights).map(term).sum()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_integrate_their_degree_exactly() {
        for count in 2..=16 {
            for (rule, power) in [(Rule::lobatto(count), 2 * count - 4), (Rule::gauss(count), 2 * count - 2)]
            {
                let integral: f64 =
                    rule.points.iter().zip(&rule.weights).map(|(x, w)| w * x.powi(power as i32)).sum();
                assert!((integral - 2.0 / (power + 1) as f64).abs() < 1e-14, "{count} points");
            }
        }
    }
}
