//! An element's steady state, given its source `f` and the potential `λ` on its faces.
//!
//! In the modes of its [`Level`] the solve costs `2 dim + 1` operations per node. With `λ⁺` on the high face of an
//! axis and `λ⁻` on the low one,
//!
//! ```text
//! (μ_i + μ_j + μ_k) φ_ijk = (h/2)² f_ijk + c_i (λ⁺ + (-1)^i λ⁻)_jk + the same along y and z.
//! ```
//!
//! What the element shows its neighbours is the outgoing characteristic `g = (h/2) q·n - σφ`. Along x, that is
//!
//! ```text
//! g⁺_jk = λ⁺_jk/w₀ - Σ c_i φ_ijk,    g⁻_jk = λ⁻_jk/w₀ - Σ (-1)^i c_i φ_ijk.
//! ```

use super::level::Level;
use crate::dg::tensor::{AnySize, TensorProduct};
use crate::dg::{Basis, Kernel, MAX_NODES, specialised, unroll};
use crate::equations::{GRADIENT, GravityField, POTENTIAL, Scalar};
use crate::mesh::MAX_FACES;
use crate::simd::{Pack, Real, prefetch, prefetch_range};

/// Per face of a batch, the modes of its potential.
pub type FaceRecords<'a> = [&'a [Pack]; MAX_FACES];

/// The modes `φ_ijk` for one `j` and `k`.
type Line<K> = [<K as Kernel>::Real; MAX_NODES];

const Y: usize = 1;
const Z: usize = 2;
/// The first mode of each parity.
const EVEN: usize = 0;
const ODD: usize = 1;

/// Work goes line by line along x, so y and z need records in memory: one for their even modes and one for their odd
/// ones. This is the start of the record that serves a mode along such an axis.
#[inline(always)]
fn parity_record<K: Kernel>(kernel: K, axis: usize, mode: usize) -> usize {
    (2 * (axis - Y) + mode % 2) * kernel.face_nodes()
}

/// The packs of all those records.
#[inline(always)]
fn parity_records_len<K: Kernel>(kernel: K) -> usize {
    2 * (K::DIM - 1) * kernel.face_nodes()
}

/// Calls `visit(j, k, φ)` for each line of modes along x. `scratch` holds a record per face.
#[inline(always)]
fn solve<K: Kernel>(
    kernel: K,
    level: &Level,
    faces: &FaceRecords,
    source: Option<&[Pack]>,
    scratch: &mut [Pack],
    mut visit: impl FnMut(usize, usize, &Line<K>),
) {
    let n = kernel.n();
    let len = kernel.face_nodes();
    let inverse_eigenvalues = &level.inverse_eigenvalues[..kernel.nodes()];

    // `λ⁺ + λ⁻` drives the even modes, and `λ⁺ - λ⁻` the odd ones.
    let drives = &mut scratch[..parity_records_len(kernel)];
    for axis in Y..K::DIM {
        let low = &faces[2 * axis][..len];
        let high = &faces[2 * axis + 1][..len];
        for m in 0..len {
            let low = kernel.load(&low[m]);
            let high = kernel.load(&high[m]);
            kernel.store(high + low, &mut drives[parity_record(kernel, axis, EVEN) + m]);
            kernel.store(high - low, &mut drives[parity_record(kernel, axis, ODD) + m]);
        }
    }

    let low = &faces[0][..len];
    let high = &faces[1][..len];
    let planes = if K::DIM == 3 { n } else { 1 };
    let mut line = [kernel.zero(); MAX_NODES];
    for k in 0..planes {
        for j in 0..n {
            let low = kernel.load(&low[j + n * k]);
            let high = kernel.load(&high[j + n * k]);
            let along_x = [high + low, high - low];
            for i in 0..n {
                let index = i + n * (j + n * k);
                let along_y = kernel.load(&drives[parity_record(kernel, Y, j) + i + n * k]);
                let mut sum = along_y.mul_add(level.coupling[j], along_x[i % 2] * level.coupling[i]);
                if K::DIM == 3 {
                    let along_z = kernel.load(&drives[parity_record(kernel, Z, k) + i + n * j]);
                    sum = along_z.mul_add(level.coupling[k], sum);
                }
                if let Some(source) = source {
                    prefetch(source.as_ptr(), kernel.nodes() + index);
                    sum = kernel.load(&source[index]).mul_add(level.half_side * level.half_side, sum);
                }
                line[i] = sum * inverse_eigenvalues[index];
            }
            visit(j, k, &line);
        }
    }
}

/// Writes the outgoing characteristic of each face to `target`. `scratch` holds two records per face.
#[inline(always)]
pub fn outgoing<K: Kernel>(
    kernel: K,
    basis: &Basis,
    level: &Level,
    faces: &FaceRecords,
    source: Option<&[Pack]>,
    target: &mut [Pack],
    scratch: &mut [Pack],
) {
    let n = kernel.n();
    let len = kernel.face_nodes();
    let lift = basis.inverse_weights[0];
    let coupling = level.coupling;
    let face_count = 2 * K::DIM;
    let target = &mut target[..face_count * len];
    // `Σ cφ` along y and z, over the even modes and over the odd ones.
    let (sums, scratch) = scratch.split_at_mut(parity_records_len(kernel));

    solve(
        kernel,
        level,
        faces,
        source,
        scratch,
        #[inline(always)]
        |j, k, line| {
            let mut along_x = [line[EVEN] * coupling[EVEN], line[ODD] * coupling[ODD]];
            for i in 2..n {
                along_x[i % 2] = line[i].mul_add(coupling[i], along_x[i % 2]);
            }
            let [even, odd] = along_x;
            let m = j + n * k;
            prefetch_range(target.as_ptr(), target.len() + face_count * m, face_count);
            kernel.store(kernel.load(&faces[0][..len][m]).mul_add(lift, odd - even), &mut target[m]);
            kernel.store(kernel.load(&faces[1][..len][m]).mul_add(lift, -odd - even), &mut target[len + m]);

            for i in 0..n {
                let along_y = &mut sums[parity_record(kernel, Y, j) + i + n * k];
                accumulate(kernel, j, line[i], coupling[j], along_y);
                if K::DIM == 3 {
                    let along_z = &mut sums[parity_record(kernel, Z, k) + i + n * j];
                    accumulate(kernel, k, line[i], coupling[k], along_z);
                }
            }
        },
    );

    for axis in Y..K::DIM {
        let low = &faces[2 * axis][..len];
        let high = &faces[2 * axis + 1][..len];
        for m in 0..len {
            let even = kernel.load(&sums[parity_record(kernel, axis, EVEN) + m]);
            let odd = kernel.load(&sums[parity_record(kernel, axis, ODD) + m]);
            kernel.store(kernel.load(&low[m]).mul_add(lift, odd - even), &mut target[2 * axis * len + m]);
            kernel.store(
                kernel.load(&high[m]).mul_add(lift, -odd - even),
                &mut target[(2 * axis + 1) * len + m],
            );
        }
    }
}

/// `sum += phi · coupling`, where the first mode of each parity starts the sum.
#[inline(always)]
fn accumulate<K: Kernel>(kernel: K, mode: usize, phi: K::Real, coupling: f64, sum: &mut Pack) {
    let new = if mode <= ODD { phi * coupling } else { phi.mul_add(coupling, kernel.load(sum)) };
    kernel.store(new, sum);
}

/// The packs that [`reconstruct`] needs: `φ` as modes and at the nodes, two steps of a tensor product, and the faces.
pub fn scratch_to_reconstruct(basis: &Basis) -> usize {
    (4 + 2 * basis.dim) * basis.nodes
}

/// Writes `(φ, q)` at the nodes to `state`.
pub fn reconstruct(
    basis: &Basis,
    level: &Level,
    faces: &FaceRecords,
    source: &[Pack],
    state: &mut [Pack],
    scratch: &mut [Pack],
) {
    let (modes, scratch) = scratch.split_at_mut(basis.nodes);
    let (phi, scratch) = scratch.split_at_mut(basis.nodes);
    let (lambda, scratch) = scratch.split_at_mut(2 * basis.dim * basis.face_nodes);
    specialised!(Scalar, basis, solve_for_modes(level, faces, source, modes, scratch));
    TensorProduct::of(&level.to_nodes, basis.dim).apply(AnySize, modes, phi, scratch);
    for (face, nodal) in faces.iter().zip(lambda.chunks_exact_mut(basis.face_nodes)) {
        TensorProduct::of(&level.to_nodes, basis.dim - 1).apply(AnySize, face, nodal, scratch);
    }
    specialised!(GravityField, basis, write_state(basis, 1.0 / level.half_side, phi, lambda, state));
}

#[inline(always)]
fn solve_for_modes<K: Kernel>(
    kernel: K,
    level: &Level,
    faces: &FaceRecords,
    source: &[Pack],
    modes: &mut [Pack],
    scratch: &mut [Pack],
) {
    let n = kernel.n();
    solve(
        kernel,
        level,
        faces,
        Some(source),
        scratch,
        #[inline(always)]
        |j, k, line| {
            for (mode, &value) in modes[n * (j + n * k)..][..n].iter_mut().zip(line) {
                kernel.store(value, mode);
            }
        },
    );
}

/// Writes `φ` and its gradient `q = (2/h)(-Wφ ± λ/w₀)`, given `φ` and `λ` at their nodes.
#[inline(always)]
fn write_state<K: Kernel>(
    kernel: K,
    basis: &Basis,
    inverse_half_side: f64,
    phi: &[Pack],
    lambda: &[Pack],
    state: &mut [Pack],
) {
    let n = kernel.n();
    let len = kernel.face_nodes();
    let lift = basis.inverse_weights[0];
    let phi = &phi[..kernel.nodes()];
    let lambda = &lambda[..2 * K::DIM * len];
    let state = &mut state[..kernel.batch_len()];
    unroll!(for axis in 0..K::DIM {
        for line in 0..len {
            let start = kernel.node_on_line(axis, line, 0);
            let stride = kernel.stride(axis);
            for i in 0..n {
                let mut sum = if i == 0 {
                    kernel.load(&lambda[2 * axis * len + line]) * -lift
                } else if i == n - 1 {
                    kernel.load(&lambda[(2 * axis + 1) * len + line]) * lift
                } else {
                    kernel.zero()
                };
                for j in 0..n {
                    sum = kernel.load(&phi[start + j * stride]).mul_add(-basis.weak[i][j], sum);
                }
                // Each store prefetches one pack of the next batch.
                let node = start + i * stride;
                prefetch(state.as_ptr(), state.len() + axis * kernel.nodes() + line * n + i);
                kernel.store(sum * inverse_half_side, &mut state[node * K::VARIABLES + GRADIENT + axis]);
                if axis == 0 {
                    prefetch(state.as_ptr(), state.len() + K::DIM * kernel.nodes() + line * n + i);
                    state[node * K::VARIABLES + POTENTIAL] = phi[node];
                }
            }
        }
    });
}
