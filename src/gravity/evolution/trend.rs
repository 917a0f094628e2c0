//! `∫S dt` is known at the times `t₀ > t₁ > ...` of the last solves, and is extrapolated in Newton's form,
//!
//! ```text
//! ∫S dt = d₁ (t - t₀) + d₂ (t - t₀)(t - t₁).
//! ```
//!
//! The next solve shows the error, which is `d₃` times the next product. That renews the divided differences `d`, and tells how long
//! the following interval may be.

use crate::dg::{Field, Grid, MAX_LEVELS, specialised};
use crate::equations::{GRADIENT, GravityField};
use crate::gravity::tolerance::{discretisation_error, integrate};
use crate::parallel::{Comm, ExactSum, Rows, threads};
use crate::simd::{Pack, Real, Simd, vectorised};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The differences that are kept. A third would allow longer cycles in smooth flow, but amplifies the noise of rough flow.
pub const DEPTH: usize = 2;
/// An error need not be small beside a field that is this much weaker than the strongest level's.
const WEAKEST_FIELD: f64 = 1e-6;
/// The largest RMS error of `q` over its RMS on a level, however rough it is. It is reached only at the end of a cycle.
const LARGEST_ERROR: f64 = 2e-2;
/// Likewise with an energy equation.
const LARGEST_ERROR_OF_WORK: f64 = 1e-3;
/// The error grows as the cube of time, and so ends at this multiple of its mean.
const END_OVER_MEAN: f64 = 4.0;
/// Of a level: its volume, `∫|δq|²`, `∫|q|²` and the part of that in the top modes.
const INTEGRALS: usize = 4;

#[derive(Clone, Default)]
pub struct Trend {
    /// As `[node][axis][d₁, d₂]`.
    pub differences: Field,
    /// `∂(φ, q)/∂t` in the last interval. Only a gas with an energy equation needs it; else it has no width.
    pub slope: Field,
    pub record: TrendRecord,
}

/// What is the same on all ranks. Checkpoints store it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct TrendRecord {
    /// `t₀, t₁, ...`. Empty if there is no trend.
    times: Vec<f64>,
    /// The size of the next difference over the error that the field may have, once it is known.
    error_rate: Option<f64>,
    /// Whether the field has been evolved since `t₀`, and awaits the solve that corrects it.
    pub is_pending: bool,
    /// Whether the gas has felt that field, and not solved ones.
    has_acted: bool,
    /// Whether the gas has changed suddenly since, so that the solve can tell nothing about the trend.
    is_disturbed: bool,
}

impl TrendRecord {
    pub fn is_empty(&self) -> bool {
        self.times.is_empty()
    }

    pub fn disturb(&mut self) {
        self.is_disturbed = !self.is_empty();
    }

    /// Whether this version can take it from a checkpoint.
    pub fn is_usable(&self) -> bool {
        self.times.len() <= DEPTH + 1 && self.times.is_sorted_by(|later, earlier| later > earlier)
    }

    /// Of the differences in `S`, at a time that has `elapsed` since `t₀`.
    pub fn weights(&self, elapsed: f64) -> [f64; DEPTH] {
        let mut weights = [0.0; DEPTH];
        let mut product = 1.0;
        let mut derivative = 0.0;
        for (weight, factor) in weights.iter_mut().zip(self.factors(elapsed)) {
            derivative = derivative * factor + product;
            product *= factor;
            *weight = derivative;
        }
        weights
    }

    /// The error to expect of the field then, over what it may have. `None` until the solves so far tell.
    pub fn expected_error(&self, elapsed: f64) -> Option<f64> {
        Some(self.error_rate? * self.factors(elapsed).product::<f64>())
    }

    /// Whether that is within what it may have.
    pub fn holds_for(&self, elapsed: f64) -> bool {
        self.expected_error(elapsed).is_some_and(|error| error <= 1.0)
    }

    /// If the gas has felt the evolved field up to a `time`: the integral of its error until then, over the last value of that.
    pub fn duration_of_error(&self, time: f64) -> Option<f64> {
        let elapsed = time - self.times.first().filter(|_| self.has_acted && !self.is_disturbed)?;
        let error = |elapsed: f64| self.factors(elapsed).product::<f64>();
        // Simpson's rule is exact for it, and it starts from zero.
        Some(elapsed * (4.0 * error(elapsed / 2.0) / error(elapsed) + 1.0) / 6.0)
    }

    /// `t - t_i`.
    fn factors(&self, elapsed: f64) -> impl Iterator<Item = f64> {
        self.times.iter().map(move |time| (self.times[0] - time) + elapsed)
    }
}

impl Trend {
    /// Starts from a solve at this `time`, unless there is a trend already.
    pub fn begin(&mut self, grid: &Grid, time: f64, has_slope: bool) {
        if self.record.is_empty() {
            self.record.times.push(time);
            self.differences = Field::new(grid.batches(), Trend::values_per_element(grid));
            self.slope = Field::new(grid.batches(), Trend::slopes_per_element(grid, has_slope));
        }
    }

    pub fn values_per_element(grid: &Grid) -> usize {
        grid.basis.nodes * grid.basis.dim * DEPTH
    }

    pub fn slopes_per_element(grid: &Grid, has_slope: bool) -> usize {
        if has_slope { grid.basis.nodes * (GRADIENT + grid.basis.dim) } else { 0 }
    }

    /// Until the next solve, `slope` holds the field of the last in its place.
    pub fn await_solve(&mut self, last_solved: &Field, has_acted: bool) {
        self.record.has_acted = has_acted;
        self.record.is_pending = !self.record.is_empty();
        if self.slope.width > 0 {
            self.slope.packs.copy_from_slice(&last_solved.packs);
        }
    }

    /// Takes in the solve at a `time`, given the `(φ, q)` that had been evolved to it and the one that it has found. An error below the
    /// share `noise` of the field may be the solver's. Collective.
    pub fn learn(&mut self, comm: &Comm, grid: &Grid, time: f64, [evolved, solved]: [&Field; 2], noise: f64) {
        let record = &mut self.record;
        let is_disturbed = std::mem::take(&mut record.is_disturbed);
        let evolved = if is_disturbed { solved } else { evolved };
        let factors = Vec::from_iter(record.factors(time - record.times[0]));
        for (slope, &solved) in self.slope.packs.iter_mut().zip(&solved.packs) {
            *slope = (solved - *slope) * (1.0 / factors[0]);
        }
        let lesson = Lesson { grid, evolved, solved, factors: &factors[..factors.len().min(DEPTH)] };
        let on_batches = |batches: Range<usize>, mut rows: Rows<Pack>| {
            let mut sums = [ExactSum::default(); INTEGRALS * MAX_LEVELS];
            for (row, batch) in batches.enumerate() {
                let mut integrals = [
                    grid.volumes(batch),
                    vectorised!(lesson.renew(batch, rows.row(row))),
                    Pack::ZERO,
                    Pack::ZERO,
                ];
                let (square, top_modes) = integrals[2..].split_at_mut(1);
                specialised!(
                    GravityField,
                    grid.basis,
                    integrate(grid, solved, batch..batch + 1, square, top_modes)
                );
                let of_level = &mut sums[INTEGRALS * usize::from(grid.layout.batches[batch].level)..];
                for (sum, integral) in of_level.iter_mut().zip(integrals) {
                    integral.0.into_iter().for_each(|value| sum.add(value));
                }
            }
            sums
        };
        let sums = threads::map_reduce(
            grid.batches(),
            grid.grain(),
            self.differences.rows(),
            on_batches,
            ExactSum::merged,
        );
        let conserves_energy = self.slope.width > 0;
        let excess = worst_level(grid, ExactSum::totals(comm, sums).as_chunks().0, noise, conserves_energy);

        let error_rate = excess / factors.iter().product::<f64>();
        if !is_disturbed {
            record.error_rate = (factors.len() > DEPTH && error_rate.is_finite()).then_some(error_rate);
        }
        record.times.insert(0, time);
        record.times.truncate(DEPTH + 1);
        record.is_pending = false;
    }
}

/// The largest ratio of a level's error to what it may have. A mean over the whole mesh would not see a small, dense core. The force need
/// be no better than its discretisation, but an error in gravity's work also makes the total energy drift.
fn worst_level(grid: &Grid, levels: &[[f64; INTEGRALS]], noise: f64, conserves_energy: bool) -> f64 {
    let present = || levels.iter().filter(|[volume, ..]| *volume > 0.0);
    let strongest = present().map(|[volume, _, square, _]| square / volume).fold(f64::MIN_POSITIVE, f64::max);
    let ratio = |&[volume, error, square, top_modes]: &[f64; INTEGRALS]| {
        let square = square.max(WEAKEST_FIELD.powi(2) * strongest * volume);
        let of_mesh = discretisation_error(grid, square, top_modes).max(noise);
        let allowed = match conserves_energy {
            true => of_mesh.min(LARGEST_ERROR_OF_WORK),
            false => (END_OVER_MEAN * of_mesh).min(LARGEST_ERROR),
        };
        (error / square).sqrt() / allowed.max(noise)
    };
    present().map(ratio).fold(0.0, f64::max)
}

#[derive(Clone, Copy)]
struct Lesson<'a> {
    grid: &'a Grid,
    evolved: &'a Field,
    solved: &'a Field,
    /// One for each difference that will be known.
    factors: &'a [f64],
}

impl Lesson<'_> {
    /// Returns each element's `∫|δq|²`.
    #[inline(always)]
    fn renew<S: Simd>(self, simd: S, batch: usize, differences: &mut [Pack]) -> Pack {
        let basis = &self.grid.basis;
        let top = self.factors.len() - 1;
        let per_product = 1.0 / self.factors.iter().product::<f64>();
        let mut error_squared = simd.splat(0.0);
        for (node, &share) in basis.node_shares.iter().enumerate() {
            for axis in 0..basis.dim {
                let place = node * (GRADIENT + basis.dim) + GRADIENT + axis;
                let q = simd.load(&self.solved.row(batch)[place]);
                let error = q - simd.load(&self.evolved.row(batch)[place]);
                error_squared = (error * error).mul_add(share, error_squared);

                let own = &mut differences[(node * basis.dim + axis) * DEPTH..][..DEPTH];
                let mut new = error.mul_add(per_product, simd.load(&own[top]));
                simd.store(new, &mut own[top]);
                for order in (0..top).rev() {
                    new = new.mul_add(self.factors[order + 1], simd.load(&own[order]));
                    simd.store(new, &mut own[order]);
                }
            }
        }
        (error_squared * simd.load(&self.grid.volumes(batch))).to_pack()
    }
}
