//! Arithmetic on whole fields.

use crate::dg::{Field, Grid};
use crate::parallel::threads;
use crate::simd::{LANES, Pack, Peak, Real, Simd, strict_max, vectorised};
use std::ops::Range;

/// On this rank.
pub fn largest_size(grid: &Grid, field: &Field) -> f64 {
    let on_batches = |batches: Range<usize>, ()| vectorised!(peak_of(rows_in(field, batches)));
    threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, strict_max)
}

/// `target = factor · field`.
pub fn scale(grid: &Grid, factor: f64, field: &Field, target: &mut Field) {
    target.reshape(grid.batches(), field.width);
    threads::for_each(grid.batches(), grid.grain(), target.rows(), |batches, rows| {
        vectorised!(multiply(rows_in(field, batches.clone()), Pack([factor; LANES]), rows.values));
    });
}

pub fn add(grid: &Grid, field: &Field, sum: &mut Field) {
    threads::for_each(grid.batches(), grid.grain(), sum.rows(), |batches, rows| {
        vectorised!(add_packs(rows_in(field, batches.clone()), rows.values));
    });
}

/// A copy that is zero but in the leaves that are kept.
pub fn masked(grid: &Grid, field: &Field, is_kept: impl Fn(usize) -> bool + Sync) -> Field {
    let mut copy = Field::new(grid.batches(), field.width);
    threads::for_each(grid.batches(), grid.grain(), copy.rows(), |batches, mut rows| {
        for (row, batch) in batches.enumerate() {
            let mask = Pack(grid.layout.leaf_of_slot[batch].map(|leaf| f64::from(is_kept(leaf as usize))));
            if mask != Pack::ZERO {
                vectorised!(multiply(field.row(batch), mask, rows.row(row)));
            }
        }
    });
    copy
}

fn rows_in(field: &Field, rows: Range<usize>) -> &[Pack] {
    &field.packs[rows.start * field.width..rows.end * field.width]
}

#[inline(always)]
fn peak_of<S: Simd>(simd: S, values: &[Pack]) -> f64 {
    let mut peak = Peak::new(simd.splat(0.0));
    for value in values {
        peak.include(simd.load(value));
    }
    peak.value()
}

/// Adding zero turns -0 into 0, which the batches that are skipped have too.
#[inline(always)]
fn multiply<S: Simd>(simd: S, values: &[Pack], factor: Pack, products: &mut [Pack]) {
    for (product, value) in products.iter_mut().zip(values) {
        simd.store(simd.load(value).mul_add(simd.load(&factor), simd.splat(0.0)), product);
    }
}

#[inline(always)]
fn add_packs<S: Simd>(simd: S, terms: &[Pack], sums: &mut [Pack]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        simd.store(simd.load(sum) + simd.load(term), sum);
    }
}
