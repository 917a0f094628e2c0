//! Takes `q` through the stages of the gas.

use super::trend::DEPTH;
use crate::dg::runge_kutta::{StageTime, Update};
use crate::dg::{Field, Grid, Kernel, specialised};
use crate::equations::{GRADIENT, GravityField, MOMENTUM};
use crate::gravity::source::Density;
use crate::parallel::{Rows, threads};
use crate::simd::{Pack, Real, prefetch_range};
use std::ops::Range;

/// The field on some elements.
#[derive(Default)]
pub struct Evolved {
    /// `(φ, q)`, with the `φ` of the last solve.
    pub field: Field,
    /// Of the Runge-Kutta scheme, as `[node][axis]`. Between steps they are free.
    pub increments: Field,
}

/// The gas has missed the velocity `(q_evolved - q_solved) duration`. Unpaid, that would brake a moving star.
pub struct Arrears {
    pub evolved: Field,
    pub duration: f64,
}

/// What drives it in one stage.
#[derive(Clone, Copy)]
pub struct Evolution<'a> {
    pub gas: Density<'a>,
    /// `-4πG`.
    pub factor: f64,
    /// Those of the trend on the same elements, and their weights in `S`.
    pub differences: &'a Field,
    pub weights: [f64; DEPTH],
}

impl Evolved {
    /// Makes the field that of the stage, and takes the stage's rate. It comes before that of the gas, which overwrites `ρv`.
    pub fn begin_stage(&mut self, grid: &Grid, time: StageTime, evolution: Evolution) {
        self.increments.reshape(grid.batches(), grid.basis.nodes * grid.basis.dim);
        let owed = (!time.is_first()).then(|| StageTime { stage: time.stage - 1, ..time }.update(1.0));
        self.run(grid, Pass { owed, next: Some((time.update(1.0), evolution)) });
    }

    /// Makes it that of the end of the step, whose `last` stage has begun.
    pub fn finish_step(&mut self, grid: &Grid, last: StageTime) {
        self.run(grid, Pass { owed: Some(last.update(1.0)), next: None });
    }

    fn run(&mut self, grid: &Grid, pass: Pass) {
        let rows = [self.field.rows(), self.increments.rows()];
        threads::for_each(grid.batches(), grid.grain(), rows, |batches, rows| {
            specialised!(GravityField, grid.basis, pass.on_batches(batches, rows))
        });
    }
}

/// The second half of one stage's update, and the first half of the next.
#[derive(Clone, Copy)]
struct Pass<'a> {
    owed: Option<Update>,
    next: Option<(Update, Evolution<'a>)>,
}

impl Pass<'_> {
    #[inline(always)]
    fn on_batches<K: Kernel>(
        self,
        kernel: K,
        batches: Range<usize>,
        [mut fields, mut increments]: [Rows<Pack>; 2],
    ) {
        for (row, batch) in batches.enumerate() {
            let field = &mut fields.row(row)[..kernel.batch_len()];
            let increments = &mut increments.row(row)[..kernel.nodes() * K::DIM];
            if let Some(update) = self.owed {
                for (node, increments) in
                    field.chunks_exact_mut(K::VARIABLES).zip(increments.chunks_exact(K::DIM))
                {
                    for (q, increment) in node[GRADIENT..].iter_mut().zip(increments) {
                        kernel.store(update.advanced(kernel.load(q), kernel.load(increment)), q);
                    }
                }
            }
            if let Some((update, evolution)) = self.next {
                evolution.take_rates(kernel, batch, update, increments);
            }
        }
    }
}

impl Evolution<'_> {
    #[inline(always)]
    fn take_rates<K: Kernel>(self, kernel: K, batch: usize, update: Update, increments: &mut [Pack]) {
        let gas = self.gas.field.row(batch);
        let differences = &self.differences.row(batch)[..kernel.nodes() * K::DIM * DEPTH];
        for node in 0..kernel.nodes() {
            prefetch_range(differences.as_ptr(), differences.len() + node * K::DIM * DEPTH, K::DIM * DEPTH);
            for axis in 0..K::DIM {
                let index = node * K::DIM + axis;
                let mut rate = kernel.load(&gas[node * self.gas.variables + MOMENTUM + axis]) * self.factor;
                for (difference, weight) in differences[index * DEPTH..][..DEPTH].iter().zip(self.weights) {
                    rate = kernel.load(difference).mul_add(weight, rate);
                }
                let increment = update.increment(
                    rate,
                    #[inline(always)]
                    || kernel.load(&increments[index]),
                );
                kernel.store(increment, &mut increments[index]);
            }
        }
    }
}
