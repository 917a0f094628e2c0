//! The operators of the reference element `[-1, 1]^dim`, on Lobatto nodes with weights `w` and derivative `D`.

use super::matrix::{EvenOdd, MAX_NODES, Matrix, Square, padded, square};
use super::quadrature::{Rule, orthonormal_legendre};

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
    pub even_odd_weak: EvenOdd,
    pub even_odd_strong: EvenOdd,
    /// `-2 D_ij`, for the split form.
    pub split: Square,
    pub inverse_weights: [f64; MAX_NODES],
    /// Between each node of a line and the next.
    pub gaps: [Gap; MAX_NODES],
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

/// The space between two nodes. Each node has a *subcell* as wide as its weight, and those two meet in the gap.
#[derive(Clone, Copy, Default)]
pub struct Gap {
    pub inverse_width: f64,
    /// From the lower and from the upper node to the subcells' face.
    pub to_face: [f64; 2],
    /// For each of the two nodes, the weight of the [`gaps_beside`] slope that makes the value on that face exact
    /// for parabolas.
    pub centring: [f64; 2],
}

impl Basis {
    pub fn new(dim: usize, degree: usize) -> Basis {
        let n = degree + 1;
        let rule = Rule::lobatto(n);
        let derivative = rule.derivative().rows;
        let weights = &rule.weights;
        let weak = square(n, |i, j| weights[j] / weights[i] * derivative[j][i]);
        let to_nodes = Matrix::from_fn(n, n, |i, k| orthonormal_legendre(k, rule.points[i]));
        let half_around = |centre: f64| rule.points.iter().map(|x| centre + x / 2.0).collect::<Vec<_>>();
        Basis {
            dim,
            n,
            face_nodes: n.pow(dim as u32 - 1),
            nodes: n.pow(dim as u32),
            weak,
            even_odd_weak: EvenOdd::new(n, |i, j| weak[i][j]),
            even_odd_strong: EvenOdd::new(n, |i, j| -derivative[i][j]),
            split: square(n, |i, j| -2.0 * derivative[i][j]),
            inverse_weights: padded(n, |i| 1.0 / weights[i]),
            gaps: padded(degree, |i| Gap::after(&rule, i)),
            node_shares: rule.shares(dim),
            face_shares: rule.shares(dim - 1),
            to_modes: rule.moments(-1.0, 1.0),
            to_half: [-0.5, 0.5].map(|centre| rule.interpolation(&half_around(centre))),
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

impl Gap {
    fn after(rule: &Rule, i: usize) -> Gap {
        let x = &rule.points;
        let face = rule.weights[..=i].iter().sum::<f64>() - 1.0;
        let middle = |gap: usize| (x[gap] + x[gap + 1]) / 2.0;
        // A parabola's slope is linear, and a chord has the slope of its middle.
        let centring = |side: usize| {
            let other = gaps_beside(i, x.len())[side];
            ((x[i + side] + face) / 2.0 - middle(i)) / (middle(other) - middle(i))
        };
        Gap {
            inverse_width: 1.0 / (x[i + 1] - x[i]),
            to_face: [face - x[i], face - x[i + 1]],
            centring: if x.len() > 2 { [centring(0), centring(1)] } else { [0.0; 2] },
        }
    }
}

/// The gaps to compare gap `i` of a line of `n` nodes with, on its low and its high side. At an end of the line
/// there is only one.
#[inline(always)]
pub fn gaps_beside(i: usize, n: usize) -> [usize; 2] {
    [if i > 0 { i - 1 } else { 1 }, if i + 2 < n { i + 1 } else { i - 1 }]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivative_sums_by_parts_and_projection_undoes_interpolation() {
        for degree in 1..=7 {
            let basis = Basis::new(2, degree);
            let derivative = basis.rule.derivative();
            let weights = &basis.rule.weights;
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
