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
    /// `D`.
    pub derivative: Square,
    /// `-2 D_ij`, for the split form.
    pub split: Square,
    pub inverse_weights: [f64; MAX_NODES],
    /// Each node's share of an element, and of a face.
    pub node_shares: Vec<f64>,
    pub face_shares: Vec<f64>,
    /// Each node's coordinates. In 2D the last is 0.
    pub node_points: Vec<[f64; 3]>,
    /// From nodal values to the coefficients of orthonormal Legendre polynomials.
    pub to_modes: Matrix,
    /// From the changes between successive nodes to the highest of those coefficients.
    pub changes_to_top_mode: [f64; MAX_NODES],
    /// From -1 to 1, a node's weight apart.
    pub subcell_edges: Vec<f64>,
    /// From nodal values to their polynomial's means over the subcells.
    pub to_subcell_means: Square,
    /// Interpolation to the lower and the upper half.
    pub to_half: [Matrix; 2],
    /// Its adjoint, under the nodes' own quadrature.
    pub adjoint_of_to_half: [Matrix; 2],
    /// The exact L2 projection from each half.
    pub from_half: [Matrix; 2],
    /// Each node of a half takes the value of the subcell that it lies in, and each subcell the mean of those nodes.
    pub subcells_to_half: [Matrix; 2],
    pub subcells_from_half: [Matrix; 2],
}

impl Basis {
    pub fn new(dim: usize, degree: usize) -> Basis {
        let n = degree + 1;
        let rule = Rule::lobatto(n);
        let derivative = rule.derivative().rows;
        let weights = &rule.weights;
        let weak = square(n, |i, j| weights[j] / weights[i] * derivative[j][i]);
        let to_nodes = Matrix::from_fn(n, n, |i, k| orthonormal_legendre(k, rule.points[i]));
        let to_modes = rule.moments(-1.0, 1.0);
        let half_around = |centre: f64| rule.points.iter().map(|x| centre + x / 2.0).collect::<Vec<_>>();
        // As the difference of two sums, so that they are exactly symmetric.
        let edge = |i: usize| (weights[..i].iter().sum::<f64>() - weights[..n - i].iter().sum::<f64>()) / 2.0;
        let subcell_edges: Vec<f64> = (0..=n).map(edge).collect();
        let gauss = Rule::gauss(n);
        let subcell_mean = |i: usize, j: usize| {
            let at = |x: &f64| rule.lagrange(j, subcell_edges[i] + weights[i] * (x + 1.0) / 2.0);
            gauss.points.iter().zip(&gauss.weights).map(|(x, weight)| at(x) * weight / 2.0).sum()
        };
        let node_point = |node: usize| {
            let along = |axis: usize| rule.points[node / n.pow(axis as u32) % n];
            std::array::from_fn(|axis| if axis < dim { along(axis) } else { 0.0 })
        };
        let to_half = [-0.5, 0.5].map(|centre| rule.interpolation(&half_around(centre)));
        let adjoint =
            |to: &Matrix| Matrix::from_fn(n, n, |i, k| to.rows[k][i] * weights[k] / (2.0 * weights[i]));
        let [subcells_to_half, subcells_from_half] = between_subcells_and_halves(&rule, &subcell_edges);
        Basis {
            dim,
            n,
            face_nodes: n.pow(dim as u32 - 1),
            nodes: n.pow(dim as u32),
            weak,
            even_odd_weak: EvenOdd::new(n, |i, j| weak[i][j]),
            even_odd_strong: EvenOdd::new(n, |i, j| -derivative[i][j]),
            derivative: square(n, |i, j| derivative[i][j]),
            split: square(n, |i, j| -2.0 * derivative[i][j]),
            inverse_weights: padded(n, |i| 1.0 / weights[i]),
            node_shares: rule.shares(dim),
            face_shares: rule.shares(dim - 1),
            node_points: (0..n.pow(dim as u32)).map(node_point).collect(),
            changes_to_top_mode: padded(degree, |i| to_modes.rows[degree][i + 1..].iter().sum()),
            to_modes,
            to_subcell_means: square(n, subcell_mean),
            subcell_edges,
            adjoint_of_to_half: to_half.each_ref().map(adjoint),
            to_half,
            from_half: [-1.0, 0.0].map(|start| to_nodes.times(&rule.moments(start, start + 1.0))),
            subcells_to_half,
            subcells_from_half,
            rule,
        }
    }

    /// The element's node that is node `index` of a face.
    pub fn node_on_face(&self, face: usize, index: usize) -> usize {
        let stride = self.n.pow(face as u32 / 2);
        index % stride + (face & 1) * (self.n - 1) * stride + index / stride * stride * self.n
    }
}

/// To the halves, and from them.
fn between_subcells_and_halves(rule: &Rule, edges: &[f64]) -> [[Matrix; 2]; 2] {
    let n = rule.points.len();
    let in_lower_half =
        |node: usize| edges[1..].partition_point(|&edge| edge < (rule.points[node] - 1.0) / 2.0);
    let subcell_of = |half: usize, node: usize| match half {
        0 => in_lower_half(node),
        _ => n - 1 - in_lower_half(n - 1 - node),
    };
    let weight = |half, node, subcell| f64::from(subcell_of(half, node) == subcell) * rule.weights[node];
    let total =
        |subcell| (0..n).map(|node| weight(0, node, subcell) + weight(1, n - 1 - node, subcell)).sum::<f64>();
    [
        [0, 1]
            .map(|half| Matrix::from_fn(n, n, |node, subcell| f64::from(subcell_of(half, node) == subcell))),
        [0, 1]
            .map(|half| Matrix::from_fn(n, n, |subcell, node| weight(half, node, subcell) / total(subcell))),
    ]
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
            let flat = [0, 1].map(|half| basis.subcells_from_half[half].times(&basis.subcells_to_half[half]));
            for (i, j) in (0..basis.n).flat_map(|i| (0..basis.n).map(move |j| (i, j))) {
                let boundary = f64::from(i == j && i == degree) - f64::from(i == j && i == 0);
                let by_parts = weights[i] * derivative.rows[i][j] + weights[j] * derivative.rows[j][i];
                assert!((by_parts - boundary).abs() < 1e-14);
                assert!((halves[0].rows[i][j] + halves[1].rows[i][j] - f64::from(i == j)).abs() < 1e-14);
                assert!((flat[0].rows[i][j] + flat[1].rows[i][j] - f64::from(i == j)).abs() < 1e-14);
            }
        }
    }
}
