//! Between the points of a row of cubes, or its nodes, and the points of their parents.

use super::cubes::Row;
use crate::dg::quadrature::Rule;
use crate::dg::{Field, Kernel, MAX_NODES, Matrix, unroll};
use crate::simd::{LANES, Mask, Pack, Real, Simd};
use std::f64::consts::PI;

/// A cube's points per direction.
pub const POINTS: usize = 4;

/// The points of a cube or the nodes of a leaf. It stands in for a basis where a kernel is chosen.
pub struct Lattice {
    pub dim: usize,
    /// Per direction.
    pub n: usize,
    /// Within `[-1, 1]`.
    pub points: Vec<f64>,
    /// Interpolation to them from the parent's points, in its lower and its upper half.
    from_parent: [Matrix; 2],
}

impl Lattice {
    pub fn of_cubes(dim: usize) -> Lattice {
        Lattice::new(dim, &chebyshev().points)
    }

    pub fn new(dim: usize, points: &[f64]) -> Lattice {
        let half_around = |centre: f64| points.iter().map(|x| centre + x / 2.0).collect::<Vec<_>>();
        let from_parent = [-0.5, 0.5].map(|centre| chebyshev().interpolation(&half_around(centre)));
        Lattice { dim, n: points.len(), points: points.to_vec(), from_parent }
    }

    pub fn len(&self) -> usize {
        self.n.pow(self.dim as u32)
    }

    /// The packs of scratch that either direction needs.
    pub fn scratch_len(&self) -> usize {
        2 * self.n.max(POINTS).pow(self.dim as u32) * (self.dim + 1)
    }

    /// Each lane's own matrix along an axis, as `[point][parent's point]`.
    #[inline(always)]
    fn matrix<K: Kernel>(&self, kernel: K, row: &Row, axis: usize) -> [[K::Real; POINTS]; MAX_NODES] {
        let is_upper = kernel.simd().mask(row.upper_halves[axis]);
        let [lower, upper] = &self.from_parent;
        let mut matrix = [[kernel.zero(); POINTS]; MAX_NODES];
        for i in 0..kernel.n() {
            for j in 0..POINTS {
                matrix[i][j] = is_upper.select(upper.rows[i][j], kernel.splat(lower.rows[i][j]));
            }
        }
        matrix
    }
}

/// These points interpolate with nearly the least error that any can. The rule has no weights.
fn chebyshev() -> Rule {
    let point = |i: usize| libm::sin(PI * (i as f64 + 0.5 - POINTS as f64 / 2.0) / POINTS as f64);
    Rule { points: (0..POINTS).map(point).collect(), weights: Vec::new() }
}

/// Writes a `field` of so many `variables` as `[point][variable]`, from that of the tier of the `parents`.
#[inline(always)]
pub fn inherit<K: Kernel>(
    kernel: K,
    lattice: &Lattice,
    row: &Row,
    (parents, variables): (&Field, usize),
    field: &mut [Pack],
    scratch: &mut [Pack],
) {
    let (mut input, mut output) = scratch.split_at_mut(scratch.len() / 2);
    for (parent, lanes) in row.families() {
        let is_child = kernel.simd().mask(lanes);
        for (target, values) in input.iter_mut().zip(parents.row(parent / LANES)) {
            kernel.store(is_child.select(values.0[parent % LANES], kernel.load(target)), target);
        }
    }
    let n = kernel.n();
    unroll!(for axis in 0..K::DIM {
        let matrix = lattice.matrix(kernel, row, axis);
        let inner = variables * kernel.stride(axis);
        let outer = POINTS.pow((K::DIM - 1 - axis) as u32);
        let target = if axis == K::DIM - 1 { &mut *field } else { &mut *output };
        for (from, to) in
            input.chunks_exact(POINTS * inner).zip(target.chunks_exact_mut(n * inner)).take(outer)
        {
            for i in 0..n {
                for place in 0..inner {
                    let mut sum = kernel.load(&from[place]) * matrix[i][0];
                    for j in 1..POINTS {
                        sum = kernel.load(&from[j * inner + place]).mul_add(matrix[i][j], sum);
                    }
                    kernel.store(sum, &mut to[i * inner + place]);
                }
            }
        }
        std::mem::swap(&mut input, &mut output);
    });
}

/// The transpose: writes each lane's share of the masses at its parent's points.
#[inline(always)]
pub fn bequeath<K: Kernel>(
    kernel: K,
    lattice: &Lattice,
    row: &Row,
    masses: &[Pack],
    shares: &mut [Pack],
    scratch: &mut [Pack],
) {
    let (mut input, mut output) = scratch.split_at_mut(scratch.len() / 2);
    let n = kernel.n();
    unroll!(for axis in 0..K::DIM {
        let matrix = lattice.matrix(kernel, row, axis);
        let inner = POINTS.pow(axis as u32);
        let outer = kernel.stride(K::DIM - 1 - axis);
        let source = if axis == 0 { masses } else { &*input };
        let target = if axis == K::DIM - 1 { &mut *shares } else { &mut *output };
        for (from, to) in
            source.chunks_exact(n * inner).zip(target.chunks_exact_mut(POINTS * inner)).take(outer)
        {
            for j in 0..POINTS {
                for place in 0..inner {
                    let mut sum = kernel.zero();
                    for i in 0..n {
                        sum = kernel.load(&from[i * inner + place]).mul_add(matrix[i][j], sum);
                    }
                    kernel.store(sum, &mut to[j * inner + place]);
                }
            }
        }
        std::mem::swap(&mut input, &mut output);
    });
}
