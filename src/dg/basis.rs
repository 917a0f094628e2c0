//! Lagrange polynomials on Lobatto nodes, and the operators built from them.

use super::derivative::Mirrored;
use super::{MAX_NODES, Matrix};

pub type Square = [[f64; MAX_NODES]; MAX_NODES];

pub struct Basis {
    pub dim: usize,
    /// Nodes per direction: the degree plus one.
    pub n: usize,
    pub face_nodes: usize,
    pub nodes: usize,
    pub rule: Rule,
    /// `(w_j / w_i) D_ji`, for the weak form.
    pub weak: Square,
    /// That matrix and the strong form's `-D_ij`, as kernels apply them.
    pub mirrored_weak: Mirrored,
    pub mirrored_strong: Mirrored,
    /// `-2 D_ij`, for the split form.
    pub split: Square,
    pub inverse_weights: [f64; MAX_NODES],
    /// Between node `i` and the next: the inverse distance, and the distances from each to their subcells' border.
    pub inverse_gaps: [f64; MAX_NODES],
    pub to_border: [[f64; 2]; MAX_NODES],
    /// For each of the two, the weight of the next gap's slope that makes the value on the border exact for parabolas.
    pub centring: [[f64; 2]; MAX_NODES],
    /// Each node's share of an element, and of a face.
    pub node_shares: Vec<f64>,
    pub face_shares: Vec<f64>,
    /// From nodal values to the coefficients of orthonormal Legendre polynomials.
    pub to_modes: Matrix,
    /// Interpolation to the lower and the upper half.
    pub to_half: [Matrix; 2],
    /// The exact L2 projection from each half.
    pub from_half: [Matrix; 2],
}

impl Basis {
    pub fn new(dim: usize, degree: usize) -> Basis {
        let n = degree + 1;
        let rule = Rule::lobatto(n);
        let (derivative, weights) = (rule.derivative(), &rule.weights);
        let square = |entry: &dyn Fn(usize, usize) -> f64| -> Square {
            std::array::from_fn(|i| std::array::from_fn(|j| if i < n && j < n { entry(i, j) } else { 0.0 }))
        };
        let to_modes = rule.moments(-1.0, 1.0);
        let to_nodes = Matrix::from_fn(n, n, |i, k| orthonormal_legendre(k, rule.points[i]));
        let half = |centre: f64| rule.points.iter().map(|x| centre + x / 2.0).collect::<Vec<_>>();
        let border = |i: usize| weights[..=i].iter().sum::<f64>() - 1.0;
        let weak = square(&|i, j| weights[j] / weights[i] * derivative.rows[j][i]);
        Basis {
            dim,
            n,
            face_nodes: n.pow(dim as u32 - 1),
            nodes: n.pow(dim as u32),
            weak,
            mirrored_weak: Mirrored::new(n, |i, j| weak[i][j]),
            mirrored_strong: Mirrored::new(n, |i, j| -derivative.rows[i][j]),
            split: square(&|i, j| -2.0 * derivative.rows[i][j]),
            inverse_weights: std::array::from_fn(|i| weights.get(i).map_or(0.0, |weight| 1.0 / weight)),
            inverse_gaps: std::array::from_fn(|i| {
                if i < degree { 1.0 / (rule.points[i + 1] - rule.points[i]) } else { 0.0 }
            }),
            to_border: std::array::from_fn(|i| {
                [i, i + 1].map(|node| if i < degree { border(i) - rule.points[node] } else { 0.0 })
            }),
            centring: std::array::from_fn(|i| {
                if degree < 2 || i >= degree {
                    return [0.0; 2];
                }
                let middle = |gap: usize| (rule.points[gap] + rule.points[gap + 1]) / 2.0;
                let [before, after] = gaps_beside(i, n);
                [(i, before), (i + 1, after)].map(|(node, other)| {
                    ((rule.points[node] + border(i)) / 2.0 - middle(i)) / (middle(other) - middle(i))
                })
            }),
            node_shares: rule.shares(dim),
            face_shares: rule.shares(dim - 1),
            to_modes,
            to_half: [-0.5, 0.5].map(|centre| rule.interpolation(&half(centre))),
            from_half: [-1.0, 0.0].map(|start| to_nodes.times(&rule.moments(start, start + 1.0))),
            rule,
        }
    }

    /// The element's node that is node `index` of a face.
    pub fn node_on_face(&self, face: usize, index: usize) -> usize {
        let stride = self.n.pow(face as u32 / 2);
        index % stride + (face & 1) * (self.n - 1) * stride + index / stride * stride * self.n
    }
}

/// The gaps between nodes to compare gap `i` with, on its low and its high side. At the end of a line there is
/// only one.
#[inline(always)]
pub fn gaps_beside(i: usize, n: usize) -> [usize; 2] {
    [if i > 0 { i - 1 } else { 1 }, if i + 2 < n { i + 1 } else { i - 1 }]
}

/// A quadrature rule on `[-1, 1]`.
pub struct Rule {
    pub points: Vec<f64>,
    pub weights: Vec<f64>,
}

/// `P_k(x)` and its derivative.
fn legendre(k: usize, x: f64) -> (f64, f64) {
    let (mut previous, mut value, mut slope) = (0.0, 1.0, 0.0);
    for j in (0..k).map(|j| j as f64) {
        slope = x * slope + (j + 1.0) * value;
        (previous, value) = (value, ((2.0 * j + 1.0) * x * value - j * previous) / (j + 1.0));
    }
    (value, slope)
}

pub fn orthonormal_legendre(k: usize, x: f64) -> f64 {
    legendre(k, x).0 * (k as f64 + 0.5).sqrt()
}

/// Newton's method for `count` roots that are symmetric about zero.
fn symmetric_roots(count: usize, guess: impl Fn(f64) -> f64, step: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut roots = vec![0.0; count];
    for i in 0..count / 2 {
        // Rounding the guess keeps the result independent of the system's cosine.
        roots[i] = (0..20).fold(f64::from(guess(i as f64) as f32), |x, _| x - step(x));
        roots[count - 1 - i] = -roots[i];
    }
    roots
}

impl Rule {
    pub fn lobatto(count: usize) -> Rule {
        let degree = count - 1;
        let guess = |i: f64| -(std::f64::consts::PI * i / degree as f64).cos();
        let points = symmetric_roots(count, guess, |x| {
            let (value, slope) = legendre(degree, x);
            (x * x - 1.0) * slope / ((degree * count) as f64 * value)
        });
        let weights =
            points.iter().map(|&x| 2.0 / ((degree * count) as f64 * legendre(degree, x).0.powi(2))).collect();
        Rule { points, weights }
    }

    pub fn gauss(count: usize) -> Rule {
        let guess = |i: f64| -(std::f64::consts::PI * (i + 0.75) / (count as f64 + 0.5)).cos();
        let points = symmetric_roots(count, guess, |x| legendre(count, x).0 / legendre(count, x).1);
        let weights = points.iter().map(|&x| 2.0 / ((1.0 - x * x) * legendre(count, x).1.powi(2))).collect();
        Rule { points, weights }
    }

    /// The weights of the product rule in `dim` dimensions, scaled to a sum of 1.
    pub fn shares(&self, dim: usize) -> Vec<f64> {
        (0..dim).fold(vec![1.0], |shares, _| {
            self.weights
                .iter()
                .flat_map(|weight| shares.iter().map(move |share| share * weight / 2.0))
                .collect()
        })
    }

    pub fn lagrange(&self, j: usize, x: f64) -> f64 {
        let others = self.points.iter().enumerate().filter(|(k, _)| *k != j);
        others.map(|(_, other)| (x - other) / (self.points[j] - other)).product()
    }

    pub fn interpolation(&self, targets: &[f64]) -> Matrix {
        Matrix::from_fn(targets.len(), self.points.len(), |i, j| self.lagrange(j, targets[i]))
    }

    pub fn derivative(&self) -> Matrix {
        let (x, n) = (&self.points, self.points.len());
        let others = |i: usize| (0..n).filter(move |&k| k != i);
        let product = |i: usize| others(i).map(|k| x[i] - x[k]).product::<f64>();
        let off_diagonal = |i: usize, j: usize| product(i) / (product(j) * (x[i] - x[j]));
        Matrix::from_fn(n, n, |i, j| {
            if i == j { -others(i).map(|k| off_diagonal(i, k)).sum::<f64>() } else { off_diagonal(i, j) }
        })
    }

    /// The Legendre moments on `[-1, 1]` of each Lagrange polynomial, squeezed into `[start, end]`.
    fn moments(&self, start: f64, end: f64) -> Matrix {
        let (n, half) = (self.points.len(), (end - start) / 2.0);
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

    #[test]
    fn derivative_sums_by_parts_and_projection_undoes_interpolation() {
        for degree in 1..=7 {
            let basis = Basis::new(2, degree);
            let (derivative, weights) = (basis.rule.derivative(), &basis.rule.weights);
            let halves = [0, 1].map(|half| basis.from_half[half].times(&basis.to_half[half]));
            for (i, j) in (0..basis.n).flat_map(|i| (0..basis.n).map(move |j| (i, j))) {
                let boundary = f64::from(i == j && i == degree) - f64::from(i == j && i == 0);
                let by_parts = weights[i] * derivative.rows[i][j] + weights[j] * derivative.rows[j][i];
                assert!((by_parts - boundary).abs() < 1e-14);
                assert!((halves[0].rows[i][j] + halves[1].rows[i][j] - f64::from(i == j)).abs() < 1e-14);
            }
        }
    }
}
