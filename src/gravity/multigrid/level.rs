//! The eigenbasis in which the elements of one size are solved.
//!
//! In units of the half side, with `W` the weak derivative and `M` the diagonal matrix of the weights `w`, the
//! gradient along a line is `q = -Wφ`, plus `±λ/w₀` at its ends. The equation for `φ` then separates into one matrix
//! per axis,
//!
//! ```text
//! K = WᵀMW + σ(e₀e₀ᵀ + e_N e_Nᵀ).
//! ```
//!
//! Its *modes* solve `Kv = μMv`, with `vᵀMv = 1`. In their basis an element's equations are diagonal (fast
//! diagonalisation; Huismann, Stiller and Fröhlich, 2017), and so is each face's own block of `A`.
//!
//! The weak gradient of the top Legendre polynomial is zero, so only `σ` holds that mode. Deep in a refined mesh it would
//! be all but free, and in 3D whole planes of such modes would spoil both `q` and the convergence. So `σ` has a floor:
//! there the relaxation length shrinks with the elements.

use super::dense::{Eigenpair, eigenpairs};
use crate::dg::matrix::{Square, padded, square};
use crate::dg::{Basis, MAX_NODES, Matrix};

/// What lies on the two sides of a face, besides one element of its own level.
#[derive(Clone, Copy, PartialEq)]
pub enum FaceKind {
    Conforming,
    /// Part of a coarser element.
    Mortar,
    /// A given outer state.
    Boundary,
    /// The element's own image. The face's equation is halved, which keeps `A` symmetric.
    Mirror,
}

const FACE_KINDS: [FaceKind; 4] =
    [FaceKind::Conforming, FaceKind::Mortar, FaceKind::Boundary, FaceKind::Mirror];

/// The operators of the elements and faces of one level.
pub struct Level {
    pub half_side: f64,
    /// `σ = h/(2 L_r)`, as the outer state has it.
    pub outer_sigma: f64,
    /// Whether the elements have more than that.
    pub is_stiffened: bool,
    /// Per kind of face, the sum of the `σ` of its sides.
    penalties: [f64; FACE_KINDS.len()],
    /// From modes to nodes and back. Even modes are symmetric, odd ones antisymmetric.
    pub to_nodes: Matrix,
    pub to_modes: Matrix,
    /// `c = (Wv)_N + σv_N`: how the high face drives each mode. For the low face, odd modes change their sign.
    pub coupling: [f64; MAX_NODES],
    /// Per mode of the element, `1/(μ_i + μ_j + μ_k)`.
    pub inverse_eigenvalues: Vec<f64>,
    /// Per kind and mode of a face, the inverse of its diagonal entry in `A`.
    inverse_diagonals: [Vec<f64>; FACE_KINDS.len()],
}

impl Level {
    /// For elements of the given `side`, whose `σ` is at least `least_sigma`.
    pub fn new(basis: &Basis, side: f64, relaxation_length: f64, least_sigma: f64) -> Level {
        let n = basis.n;
        let weights = &basis.rule.weights;
        let half_side = side / 2.0;
        let outer_sigma = half_side / relaxation_length;
        let sigma = outer_sigma.max(least_sigma);
        let penalties = FACE_KINDS.map(|kind| match kind {
            FaceKind::Conforming => sigma + sigma,
            FaceKind::Mortar => sigma + outer_sigma.max(least_sigma / 2.0),
            FaceKind::Boundary => sigma + outer_sigma,
            FaceKind::Mirror => sigma,
        });

        let modes = modes(basis, sigma);
        let to_nodes = Matrix::from_fn(n, n, |i, k| modes[k].vector[i]);
        let to_modes = Matrix::from_fn(n, n, |k, i| modes[k].vector[i] * weights[i]);
        let coupling = padded(n, |k| {
            let mode = &modes[k].vector;
            (0..n).map(|i| basis.weak[n - 1][i] * mode[i]).sum::<f64>() + sigma * mode[n - 1]
        });
        let eigenvalue = |index: usize| {
            let along = |axis: usize| modes[index / n.pow(axis as u32) % n].value;
            (0..basis.dim).map(along).sum::<f64>()
        };
        let inverse_eigenvalues: Vec<f64> = (0..basis.nodes).map(|index| 1.0 / eigenvalue(index)).collect();

        // Each element beside a face adds `1/w₀ - Σ c²/μ` to the diagonal, summed along the line of modes across it.
        let from_one_element = |line: &[f64]| {
            1.0 / weights[0] - line.iter().zip(coupling).map(|(inverse, c)| inverse * c * c).sum::<f64>()
        };
        let inverse_diagonal = |kind: FaceKind| {
            let elements = match kind {
                FaceKind::Conforming | FaceKind::Mortar => 2.0,
                FaceKind::Boundary | FaceKind::Mirror => 1.0,
            };
            let lines = inverse_eigenvalues.chunks(n);
            lines.map(|line| 1.0 / (elements * from_one_element(line) + penalties[kind as usize])).collect()
        };
        Level {
            half_side,
            outer_sigma,
            is_stiffened: sigma > outer_sigma,
            penalties,
            to_nodes,
            to_modes,
            coupling,
            inverse_diagonals: FACE_KINDS.map(inverse_diagonal),
            inverse_eigenvalues,
        }
    }

    /// Per mode of a face, the inverse of its diagonal entry in `A`.
    #[inline(always)]
    pub fn inverse_diagonal(&self, kind: FaceKind) -> &[f64] {
        &self.inverse_diagonals[kind as usize]
    }

    /// The factor of `λ` in a face's equation: `2σ` between two elements alike.
    #[inline(always)]
    pub fn penalty(&self, kind: FaceKind) -> f64 {
        self.penalties[kind as usize]
    }

    /// How a mode on one face draws on the same mode on the opposite one: `Σ (-1)^i c_i²/μ`, the negated entry of `A`.
    pub fn coupling_across(&self, mode: usize, n: usize) -> f64 {
        let term = |i: usize| self.inverse_eigenvalues[mode * n + i] * self.coupling[i] * self.coupling[i];
        (0..n).map(|i| if i % 2 == 0 { term(i) } else { -term(i) }).sum()
    }
}

/// The modes of a line, with their values at the nodes: symmetric and antisymmetric in turn, each kind by rising `μ`.
fn modes(basis: &Basis, sigma: f64) -> Vec<Eigenpair> {
    let n = basis.n;
    let weak = &basis.weak;
    let stiffness = square(n, |i, j| {
        let is_at_end = i == j && (i == 0 || i == n - 1);
        let in_volume: f64 = (0..n).map(|k| weak[k][i] * basis.rule.weights[k] * weak[k][j]).sum();
        in_volume + f64::from(is_at_end) * sigma
    });
    // Solving each parity apart keeps it exact, also where two eigenvalues nearly coincide.
    let symmetric = modes_of_parity(basis, &stiffness, 1.0, n.div_ceil(2));
    let antisymmetric = modes_of_parity(basis, &stiffness, -1.0, n / 2);
    (0..n).map(|k| if k % 2 == 0 { symmetric[k / 2] } else { antisymmetric[k / 2] }).collect()
}

/// The `count` modes that mirroring multiplies by `sign`.
fn modes_of_parity(basis: &Basis, stiffness: &Square, sign: f64, count: usize) -> Vec<Eigenpair> {
    let n = basis.n;
    // Node `i` of the function that joins node `a` with its mirror image, and has `vᵀMv = 1`.
    let mirrored = |a: usize, i: usize| {
        let is_middle = 2 * a + 1 == n;
        let sum_of_squares = if is_middle { 4.0 } else { 2.0 };
        (f64::from(i == a) + sign * f64::from(i == n - 1 - a))
            / (sum_of_squares * basis.rule.weights[a]).sqrt()
    };
    let reduced = square(count, |a, b| {
        let term = |i: usize, j: usize| mirrored(a, i) * stiffness[i][j] * mirrored(b, j);
        (0..n * n).map(|entry| term(entry / n, entry % n)).sum()
    });
    let at_nodes = |pair: Eigenpair| Eigenpair {
        value: pair.value,
        vector: padded(n, |i| (0..count).map(|a| pair.vector[a] * mirrored(a, i)).sum()),
    };
    eigenpairs(reduced, count).into_iter().map(at_nodes).collect()
}
