//! An element's steady state, given its source and the potential `λ` on its faces.
//!
//! In units of the half side, with `σ = h/(2 L_r)` and `W` the weak derivative, `q = -Wφ ± λ/w₀`, and the
//! equation for `φ` separates into one matrix per axis, `K = WᵀMW + σ(e₀e₀ᵀ + e_N e_Nᵀ)`. In the eigenbasis
//! of `K` (fast diagonalisation; Huismann, Stiller and Fröhlich, 2017) the solve costs `2·dim + 1` operations
//! per node, and each face's own block is diagonal. What an element shows its neighbours is the outgoing
//! characteristic `q·n - σφ`.

use super::dense::eigenpairs;
use crate::dg::basis::Square;
use crate::dg::matrix::tensor;
use crate::dg::{Basis, Field, Grid, MAX_NODES, Matrix, Shape, each_axis, specialised, with_scratch};
use crate::parallel::threads;
use crate::simd::{Pack, Vector, prefetch, prefetch_following};

/// Per face of a batch, the modes of its potential.
pub type FaceRecords<'a> = [&'a [Pack]; crate::mesh::MAX_FACES];

/// The operators of the elements and faces of one level.
pub struct Level {
    pub half_side: f64,
    pub sigma: f64,
    /// From eigenmodes to nodes and back. Even modes are symmetric, odd ones antisymmetric.
    pub to_nodes: Matrix,
    pub to_modes: Matrix,
    /// How the high face drives each mode.
    coupling: [f64; MAX_NODES],
    /// Per mode of the element, the inverse of its eigenvalue.
    compliance: Vec<f64>,
    /// Per mode of a face, the inverse of its diagonal entry: inside, and on the boundary.
    pub inverse_diagonal: [Vec<f64>; 2],
}

impl Level {
    pub fn new(basis: &Basis, side: f64, relaxation_length: f64) -> Level {
        let (n, weights, weak) = (basis.n, &basis.rule.weights, &basis.weak);
        let sigma = side / 2.0 / relaxation_length;
        let stiffness = |i: usize, j: usize| {
            (0..n).map(|k| weak[k][i] * weights[k] * weak[k][j]).sum::<f64>()
                + f64::from(i == j && (i == 0 || i == n - 1)) * sigma
        };
        // Solving each parity apart keeps it exact, also where two eigenvalues nearly coincide.
        let families = [1.0, -1.0].map(|parity: f64| {
            let size = (n + usize::from(parity > 0.0)) / 2;
            let mirrored = |a: usize, i: usize| {
                let scale = if 2 * a + 1 == n { 4.0 } else { 2.0 } * weights[a];
                (f64::from(i == a) + parity * f64::from(i == n - 1 - a)) / scale.sqrt()
            };
            let entry = |a, b| {
                (0..n * n).map(|k| mirrored(a, k / n) * stiffness(k / n, k % n) * mirrored(b, k % n)).sum()
            };
            let reduced: Square = std::array::from_fn(|a| {
                std::array::from_fn(|b| if a.max(b) < size { entry(a, b) } else { 0.0 })
            });
            let expand = |(value, vector): (f64, [f64; MAX_NODES])| {
                (
                    value,
                    (0..n).map(|i| (0..size).map(|a| vector[a] * mirrored(a, i)).sum()).collect::<Vec<f64>>(),
                )
            };
            eigenpairs(reduced, size).into_iter().map(expand).collect::<Vec<_>>()
        });
        let mode = |k: usize| &families[k % 2][k / 2];
        let to_nodes = Matrix::from_fn(n, n, |i, k| mode(k).1[i]);
        let drive =
            |k: usize| (0..n).map(|i| weak[n - 1][i] * mode(k).1[i]).sum::<f64>() + sigma * mode(k).1[n - 1];
        let coupling = std::array::from_fn(|k| if k < n { drive(k) } else { 0.0 });
        let eigenvalue =
            |index: usize| (0..basis.dim).map(|axis| mode(index / n.pow(axis as u32) % n).0).sum::<f64>();
        let compliance: Vec<f64> = (0..basis.nodes).map(|index| 1.0 / eigenvalue(index)).collect();
        let own = |line: &[f64]| {
            1.0 / weights[0] - line.iter().zip(coupling).map(|(c, b): (_, f64)| c * b * b).sum::<f64>()
        };
        let inverse_diagonal = [2.0, 1.0]
            .map(|sides| compliance.chunks(n).map(|line| 1.0 / (sides * own(line) + 2.0 * sigma)).collect());
        let to_modes = Matrix::from_fn(n, n, |k, i| to_nodes.rows[i][k] * weights[i]);
        Level { half_side: side / 2.0, sigma, to_nodes, to_modes, coupling, compliance, inverse_diagonal }
    }

    /// How a mode on one face draws on the same mode on the opposite one: the negated matrix entry.
    pub fn coupling_across(&self, mode: usize, n: usize) -> f64 {
        let term = |i: usize| self.compliance[mode * n + i] * self.coupling[i] * self.coupling[i];
        (0..n).map(|i| if i % 2 == 0 { term(i) } else { -term(i) }).sum()
    }

    /// Calls `visit(j, k, φ)` for each line of modes along x. `scratch` holds a record per face.
    #[inline(always)]
    fn solve<V: Vector, const D: usize, const N: usize>(
        &self,
        (zero, shape): (V, Shape<D, N>),
        faces: &FaceRecords,
        source: Option<&[Pack]>,
        scratch: &mut [Pack],
        mut visit: impl FnMut(usize, usize, &[V; MAX_NODES]),
    ) {
        let (n, len) = (shape.n(), shape.face_nodes());
        let (compliance, scratch) = (&self.compliance[..shape.nodes()], &mut scratch[..2 * (D - 1) * len]);
        for axis in 1..D {
            let (low, high) = (&faces[2 * axis][..len], &faces[2 * axis + 1][..len]);
            for m in 0..len {
                let (low, high) = (zero.load(&low[m]), zero.load(&high[m]));
                scratch[2 * (axis - 1) * len + m] = (high + low).pack();
                scratch[(2 * axis - 1) * len + m] = (high - low).pack();
            }
        }
        let (low, high, mut line) = (&faces[0][..len], &faces[1][..len], [zero; MAX_NODES]);
        for k in 0..if D == 3 { n } else { 1 } {
            for j in 0..n {
                let (low, high) = (zero.load(&low[j + n * k]), zero.load(&high[j + n * k]));
                let along_x = [high + low, high - low];
                for i in 0..n {
                    let index = i + n * (j + n * k);
                    let mut sum = (along_x[i & 1] * self.coupling[i])
                        .plus(zero.load(&scratch[(j & 1) * len + i + n * k]), self.coupling[j]);
                    if D == 3 {
                        sum =
                            sum.plus(zero.load(&scratch[(2 + (k & 1)) * len + i + n * j]), self.coupling[k]);
                    }
                    if let Some(source) = source {
                        prefetch(source.as_ptr(), shape.nodes() + index);
                        sum = sum.plus(zero.load(&source[index]), self.half_side * self.half_side);
                    }
                    line[i] = sum * compliance[index];
                }
                visit(j, k, &line);
            }
        }
    }

    /// Writes the outgoing characteristic of each face. `scratch` holds two records per face.
    #[inline(always)]
    pub fn outgoing<V: Vector, const D: usize, const N: usize>(
        &self,
        (zero, shape): (V, Shape<D, N>),
        basis: &Basis,
        (faces, source): (&FaceRecords, Option<&[Pack]>),
        out: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let (n, len, lift, coupling) =
            (shape.n(), shape.face_nodes(), basis.inverse_weights[0], self.coupling);
        let (sums, scratch) = scratch.split_at_mut(2 * (D - 1) * len);
        let out = &mut out[..2 * D * len];
        self.solve(
            (zero, shape),
            faces,
            source,
            scratch,
            #[inline(always)]
            |j, k, line| {
                let mut along_x = [line[0] * coupling[0], line[1] * coupling[1]];
                for i in 2..n {
                    along_x[i & 1] = along_x[i & 1].plus(line[i], coupling[i]);
                }
                let m = j + n * k;
                for face in 0..2 * D {
                    prefetch(out.as_ptr(), out.len() + 2 * D * m + face);
                }
                out[m] = (along_x[1] - along_x[0]).plus(zero.load(&faces[0][..len][m]), lift).pack();
                out[len + m] = (-along_x[1] - along_x[0]).plus(zero.load(&faces[1][..len][m]), lift).pack();
                for i in 0..n {
                    let sum = &mut sums[(j & 1) * len + i + n * k];
                    *sum =
                        if j < 2 { line[i] * coupling[j] } else { zero.load(sum).plus(line[i], coupling[j]) }
                            .pack();
                    if D == 3 {
                        let sum = &mut sums[(2 + (k & 1)) * len + i + n * j];
                        *sum = if k < 2 {
                            line[i] * coupling[k]
                        } else {
                            zero.load(sum).plus(line[i], coupling[k])
                        }
                        .pack();
                    }
                }
            },
        );
        for axis in 1..D {
            let (low, high) = (&faces[2 * axis][..len], &faces[2 * axis + 1][..len]);
            for m in 0..len {
                let (even, odd) =
                    (zero.load(&sums[2 * (axis - 1) * len + m]), zero.load(&sums[(2 * axis - 1) * len + m]));
                out[2 * axis * len + m] = (odd - even).plus(zero.load(&low[m]), lift).pack();
                out[(2 * axis + 1) * len + m] = (-odd - even).plus(zero.load(&high[m]), lift).pack();
            }
        }
    }

    /// Writes `(φ, q)` at the nodes. `scratch` holds `4 + 2·dim` values per node.
    pub fn reconstruct(
        &self,
        basis: &Basis,
        faces: &FaceRecords,
        source: &[Pack],
        state: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let (modes, scratch) = scratch.split_at_mut(basis.nodes);
        let (phi, scratch) = scratch.split_at_mut(basis.nodes);
        let (edges, scratch) = scratch.split_at_mut(2 * basis.dim * basis.face_nodes);
        specialised!(basis, |zero, shape| self.solve(
            (zero, shape),
            faces,
            Some(source),
            scratch,
            #[inline(always)]
            |j, k, line| {
                for (mode, value) in
                    modes[shape.n() * (j + shape.n() * k)..][..shape.n()].iter_mut().zip(line)
                {
                    *mode = value.pack();
                }
            }
        ));
        tensor::<false>(basis.dim, |_| &self.to_nodes, 1, modes, phi, scratch);
        for (face, edge) in faces.iter().zip(edges.chunks_exact_mut(basis.face_nodes)) {
            tensor::<false>(basis.dim - 1, |_| &self.to_nodes, 1, face, edge, scratch);
        }
        specialised!(basis, |zero, shape| gradient(
            (zero, shape),
            basis,
            1.0 / self.half_side,
            (phi, edges),
            state
        ));
    }
}

#[inline(always)]
fn gradient<V: Vector, const D: usize, const N: usize>(
    (zero, shape): (V, Shape<D, N>),
    basis: &Basis,
    scale: f64,
    (phi, edges): (&[Pack], &[Pack]),
    state: &mut [Pack],
) {
    let (n, len, lift) = (shape.n(), shape.face_nodes(), basis.inverse_weights[0]);
    let (phi, edges, state) =
        (&phi[..shape.nodes()], &edges[..2 * D * len], &mut state[..shape.nodes() * (D + 1)]);
    each_axis!(D, |axis| {
        for line in 0..len {
            let (start, stride) = (shape.line_start(axis, line), shape.stride(axis));
            for i in 0..n {
                let mut sum = match i {
                    0 => zero.load(&edges[2 * axis * len + line]) * -lift,
                    _ if i == n - 1 => zero.load(&edges[(2 * axis + 1) * len + line]) * lift,
                    _ => zero,
                };
                for j in 0..n {
                    sum = sum.plus(zero.load(&phi[start + j * stride]), -basis.weak[i][j]);
                }
                let node = start + i * stride;
                prefetch(state.as_ptr(), state.len() + axis * shape.nodes() + line * n + i);
                state[node * (D + 1) + 1 + axis] = (sum * scale).pack();
                if axis == 0 {
                    prefetch(state.as_ptr(), state.len() + D * shape.nodes() + line * n + i);
                    state[node * (D + 1)] = phi[node];
                }
            }
        }
    });
}

/// Expands a nodal source in each element's eigenbasis.
pub fn transform_source(grid: &Grid, levels: &[Level], source: &Field, modes: &mut Field) {
    modes.reshape(grid.batches(), grid.basis.nodes);
    threads::for_each(grid.batches(), grid.grain(), modes.rows(), |batches, mut rows| {
        with_scratch(2 * grid.basis.nodes, |scratch| {
            for (row, batch) in batches.enumerate() {
                let level = &levels[usize::from(grid.layout.batches[batch].level)];
                prefetch_following(source.batch(batch));
                prefetch_following(rows.row(row));
                tensor::<false>(
                    grid.basis.dim,
                    |_| &level.to_modes,
                    1,
                    source.batch(batch),
                    rows.row(row),
                    scratch,
                );
            }
        });
    });
}
