//! Arithmetic on face vectors.

use super::space::{FaceSpace, Record, records_of};
use crate::dg::matrix::padded;
use crate::dg::{Field, Grid, MAX_NODES, with_scratch};
use crate::parallel::{Comm, ExactSum, threads};
use crate::simd::{Mask, Pack, Real, Simd, vectorised};
use std::ops::Range;

/// So many packs of a weighted sum stay in the nearest cache while its terms are added.
const BLOCK: usize = 128;

/// Inner products of a solution with a residual, each factor times `unit` to stay in range. Collective.
pub fn inner_products<const COUNT: usize>(
    comm: &Comm,
    space: &FaceSpace,
    unit: f64,
    pairs: [(&Field, &Field); COUNT],
) -> [f64; COUNT] {
    let work = |records: Range<usize>, ()| {
        with_scratch(records.len(), |terms| {
            pairs.map(|(first, second)| {
                let first = records_of(first, &records);
                let second = records_of(second, &records);
                vectorised!(products_by_face(
                    space,
                    &space.records[records.clone()],
                    unit,
                    first,
                    second,
                    terms
                ));
                let mut sum = ExactSum::default();
                sum.add_packs(terms);
                sum
            })
        })
    };
    let sums = threads::map_reduce(space.records.len(), space.grain(), (), work, ExactSum::merged);
    ExactSum::totals(comm, sums)
}

/// `sqrt(∫|q|²)` for the field of a vector `x`, from the inner product of `x` and `Ax` with this `unit`.
pub fn size_of_field(grid: &Grid, product: f64, unit: f64) -> f64 {
    let length = if grid.basis.dim == 3 { grid.domain().side(0) / 2.0 } else { 1.0 };
    (product.abs() * length).sqrt() / unit
}

/// Each face's term of an inner product; zero if this rank does not count it.
#[inline(always)]
fn products_by_face<S: Simd>(
    simd: S,
    space: &FaceSpace,
    records: &[Record],
    unit: f64,
    first: &[Pack],
    second: &[Pack],
    terms: &mut [Pack],
) {
    let len = space.basis.face_nodes;
    let is_3d = space.basis.dim == 3;
    let zero = simd.splat(0.0);
    let factors = first.chunks_exact(len).zip(second.chunks_exact(len));
    for ((term, record), (first, second)) in terms.iter_mut().zip(records).zip(factors) {
        let mut sum = zero;
        for (a, b) in first.iter().zip(second) {
            sum = simd.load(a).mul_add(simd.load(b), sum);
        }
        // A residual carries a factor of its level's side `h`, and a face's area is `h^(dim - 1)`.
        let weight = if is_3d { side_in_roots(record.level) } else { 1.0 };
        simd.store(simd.mask(record.owned).select(sum * (weight * unit * unit), zero), term);
    }
}

/// `2^-level`.
#[inline(always)]
fn side_in_roots(level: u8) -> f64 {
    1.0 / (1u64 << level) as f64
}

/// `target += alpha x`.
pub fn add_scaled(space: &FaceSpace, alpha: f64, x: &Field, target: &mut Field) {
    threads::for_each(space.records.len(), space.grain(), target.rows(), |records, target| {
        vectorised!(add_scaled_packs(alpha, records_of(x, &records), target.values))
    });
}

#[inline(always)]
fn add_scaled_packs<S: Simd>(simd: S, alpha: f64, x: &[Pack], target: &mut [Pack]) {
    for (target, x) in target.iter_mut().zip(x) {
        simd.store(simd.load(x).mul_add(alpha, simd.load(target)), target);
    }
}

/// `p = z + beta p`, then `target += alpha p`, in one pass over memory.
pub fn update_and_add_scaled(
    space: &FaceSpace,
    z: &Field,
    beta: f64,
    p: &mut Field,
    alpha: f64,
    target: &mut Field,
) {
    threads::for_each(
        space.records.len(),
        space.grain(),
        (p.rows(), target.rows()),
        |records, (p, target)| {
            vectorised!(update_and_add_packs(records_of(z, &records), beta, p.values, alpha, target.values))
        },
    );
}

#[inline(always)]
fn update_and_add_packs<S: Simd>(
    simd: S,
    z: &[Pack],
    beta: f64,
    p: &mut [Pack],
    alpha: f64,
    target: &mut [Pack],
) {
    for ((p, target), z) in p.iter_mut().zip(target).zip(z) {
        let direction = simd.load(p).mul_add(beta, simd.load(z));
        simd.store(direction, p);
        simd.store(direction.mul_add(alpha, simd.load(target)), target);
    }
}

/// `target = Σ weight · vector`.
pub fn weighted_sum<'a>(
    space: &FaceSpace,
    terms: impl Iterator<Item = (f64, &'a Field)> + Clone + Sync,
    target: &mut Field,
) {
    space.shape(target);
    threads::for_each(space.records.len(), space.grain(), target.rows(), |records, target| {
        for (block, target) in target.values.chunks_mut(BLOCK).enumerate() {
            for (index, (weight, vector)) in terms.clone().enumerate() {
                let term = &records_of(vector, &records)[BLOCK * block..];
                if index == 0 {
                    vectorised!(start_sum(weight, term, target));
                } else {
                    vectorised!(add_scaled_packs(weight, term, target));
                }
            }
        }
    });
}

/// `target = 0 + weight x`.
#[inline(always)]
fn start_sum<S: Simd>(simd: S, weight: f64, x: &[Pack], target: &mut [Pack]) {
    for (target, x) in target.iter_mut().zip(x) {
        simd.store(simd.load(x).mul_add(weight, simd.splat(0.0)), target);
    }
}

/// Adds a constant potential.
pub fn add_constant(space: &FaceSpace, amount: f64, vector: &mut Field) {
    threads::for_each(space.records.len(), space.grain(), vector.rows(), |records, rows| {
        for run in space.runs(records.clone()) {
            let to_modes = &space.level(run.level).to_modes;
            let modes_of_one = padded(space.basis.n, |mode| to_modes.rows[mode].iter().sum::<f64>());
            let target = &mut rows.values[(run.records.start - records.start) * rows.width..];
            vectorised!(add_constant_to_run(space, run.records, amount, &modes_of_one, target));
        }
    });
}

/// `modes_of_one` are those of the constant 1 on a line.
#[inline(always)]
fn add_constant_to_run<S: Simd>(
    simd: S,
    space: &FaceSpace,
    records: Range<usize>,
    amount: f64,
    modes_of_one: &[f64; MAX_NODES],
    target: &mut [Pack],
) {
    let basis = &*space.basis;
    let zero = simd.splat(0.0);
    for (row, record) in space.records[records].iter().enumerate() {
        let live = simd.mask(record.live);
        let modes = &mut target[row * basis.face_nodes..][..basis.face_nodes];
        for (j, line) in modes.chunks_exact_mut(basis.n).enumerate() {
            let across = if basis.dim == 3 { amount * modes_of_one[j] } else { amount };
            for (mode, along) in line.iter_mut().zip(modes_of_one) {
                simd.store(live.select(simd.load(mode) + across * along, zero), mode);
            }
        }
    }
}
