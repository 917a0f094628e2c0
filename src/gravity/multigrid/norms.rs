//! The size of a residual `r` on the faces, as the largest `|∂φ/∂τ|` that it means for the DG operator.
//!
//! Half of a face's mismatch is lifted into each side. So at a node on a face, `|∂φ/∂τ| = |Σ r|/(2 w₀ (h/2)²)`, with
//! the sum over the element's faces that hold the node.

use super::element::FaceRecords;
use super::element_faces::{ElementFaces, project_mortars};
use super::level::Level;
use super::space::{FaceSpace, records_of};
use crate::dg::tensor::{AnySize, TensorProduct};
use crate::dg::{Field, Grid, Kernel, specialised, with_scratch};
use crate::equations::Scalar;
use crate::parallel::{Comm, threads};
use crate::simd::{Pack, Peak, Simd, prefetch_following, strict_max, vectorised};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

/// A mortar's coarse side counts its residual in units of twice the side.
const COARSE_UNITS: f64 = 2.0;

/// The largest `|∂φ/∂τ|`, or a cheaper bound on it where that is enough to compare it with `goal`. Collective.
pub fn residual_norm(comm: &Comm, grid: &Grid, space: &FaceSpace, residual: &mut Field, goal: f64) -> f64 {
    let bound = upper_bound(comm, space, residual);
    let is_decisive = bound <= goal || bound > goal * space.basis.dim as f64;
    if is_decisive { bound } else { exact_norm(comm, grid, space, residual) }
}

/// The norm of the residual that rounding a solution leaves, for a source of the given size. Collective.
pub fn round_off(comm: &Comm, space: &FaceSpace, solution: &Field, source: f64) -> f64 {
    f64::EPSILON * (upper_bound(comm, space, solution) * space.basis.inverse_weights[0]).max(source)
}

/// Looks at each face alone: a corner node lies on `dim` of them. Collective.
fn upper_bound(comm: &Comm, space: &FaceSpace, residual: &Field) -> f64 {
    let basis = &space.basis;
    let run_packs = space.longest_run() * basis.face_nodes;
    let work = |records: Range<usize>, ()| {
        with_scratch(2 * run_packs, |scratch| {
            let (nodal, scratch) = scratch.split_at_mut(run_packs);
            let mut largest = 0.0;
            for run in space.runs(records) {
                let level = space.level(run.level);
                let modes = records_of(residual, &run.records);
                let nodal = &mut nodal[..modes.len()];
                prefetch_following(modes);
                TensorProduct::of(&level.to_nodes, basis.dim - 1).apply(AnySize, modes, nodal, scratch);
                let peak = vectorised!(largest_magnitude(nodal));
                largest = strict_max(largest, peak / (level.half_side * level.half_side));
            }
            largest
        })
    };
    let [largest] = comm.max([threads::map_reduce(space.records.len(), space.grain(), (), work, strict_max)]);
    largest * basis.dim as f64 * basis.inverse_weights[0] / 2.0
}

/// Adds up the faces of each element. Collective.
fn exact_norm(comm: &Comm, grid: &Grid, space: &FaceSpace, residual: &mut Field) -> f64 {
    let basis = &*space.basis;
    project_mortars(grid, space, residual);
    scale_coarse_records(space, residual, COARSE_UNITS);

    // Magnitudes sort like their bits, so threads can share an integer maximum.
    let largest_bits = AtomicU64::new(0);
    let elements = ElementFaces { grid, space, vector: residual };
    let scratch_len = basis.nodes + 2 * basis.face_nodes;
    elements.for_each_batch(&mut Field::default(), scratch_len, |batch, faces, _, scratch| {
        let level = space.level_of_batch(grid, batch);
        let peak = specialised!(Scalar, basis, largest_sum_over_faces(level, faces, scratch));
        largest_bits.fetch_max((peak / (level.half_side * level.half_side)).to_bits(), Ordering::Relaxed);
    });

    scale_coarse_records(space, residual, 0.0);
    let [largest] = comm.max([f64::from_bits(largest_bits.into_inner())]);
    largest * basis.inverse_weights[0] / 2.0
}

/// The mortars' coarse records are the irregular ones that hold no unknown.
fn scale_coarse_records(space: &FaceSpace, vector: &mut Field, factor: f64) {
    let records = space.records.iter().zip(vector.packs.chunks_exact_mut(vector.width));
    for (record, modes) in records.skip(space.first_local) {
        if record.live == 0 {
            for mode in modes {
                *mode = *mode * factor;
            }
        }
    }
}

/// The largest `|Σ r|` at the nodes of a batch.
#[inline(always)]
fn largest_sum_over_faces<K: Kernel>(
    kernel: K,
    level: &Level,
    faces: &FaceRecords,
    scratch: &mut [Pack],
) -> f64 {
    let len = kernel.face_nodes();
    let to_nodes = TensorProduct::of(&level.to_nodes, K::DIM - 1);
    let (sums, scratch) = scratch.split_at_mut(kernel.nodes());
    let (nodal, scratch) = scratch.split_at_mut(len);
    sums.fill(Pack::ZERO);
    for (face, modes) in faces[..2 * K::DIM].iter().enumerate() {
        let axis = face / 2;
        let end_of_line = (face % 2) * (kernel.n() - 1);
        to_nodes.apply(kernel, &modes[..len], nodal, scratch);
        for (line, value) in nodal.iter().enumerate() {
            let sum = &mut sums[kernel.node_on_line(axis, line, end_of_line)];
            kernel.store(kernel.load(sum) + kernel.load(value), sum);
        }
    }
    largest_magnitude(kernel.simd(), sums)
}

#[inline(always)]
fn largest_magnitude<S: Simd>(simd: S, packs: &[Pack]) -> f64 {
    let mut peak = Peak::new(simd.splat(0.0));
    for pack in packs {
        peak.include(simd.load(pack));
    }
    peak.value()
}
