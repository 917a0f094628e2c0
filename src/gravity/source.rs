//! The right-hand side, `f = source - 4πGρ`, less its mean on a closed domain.

use crate::config;
use crate::dg::{Field, Grid};
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{Pack, Peak, Real, Simd, prefetch, strict_max, vectorised};
use std::f64::consts::PI;
use std::ops::Range;

/// Values within so many rounding errors of the mean that was taken from them are noise.
const NOISE: f64 = 16.0;
/// A rounding error in the mean matters if it exceeds this share of the largest value.
const NEGLIGIBLE_MEAN: f64 = 1e-12;
/// The density is asked for this many batches before it is read.
const PREFETCH_BATCHES: usize = 4;

/// A field of `variables` values per node, the first of them the density.
#[derive(Clone, Copy)]
pub struct Density<'a> {
    pub field: &'a Field,
    pub variables: usize,
}

#[derive(Default)]
pub struct Source {
    /// `f` at the nodes.
    pub values: Field,
    /// The largest magnitude of the values.
    pub peak: f64,
    /// Zero unless the domain is closed.
    pub mean_density: f64,
    /// The values of `gravity.source` and their mean, while they hold.
    given: Field,
    given_mean: Option<f64>,
}

impl Source {
    pub fn forget_mesh(&mut self) {
        self.given_mean = None;
    }

    pub fn is_zero(&self) -> bool {
        self.peak == 0.0
    }

    /// Computes the values, and returns whether they are finite. Collective.
    pub fn update(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        settings: &config::Gravity,
        density: Option<Density>,
        time: f64,
    ) -> bool {
        if let Some(formulas) = &settings.source
            && (self.given_mean.is_none() || formulas.depends_on_time())
        {
            grid.sample(formulas, time, &mut self.given);
            self.given_mean = Some(mean_to_remove(comm, grid, &self.given, 1));
        }
        let mean_density = match density {
            Some(density) => mean_to_remove(comm, grid, density.field, density.variables),
            None => 0.0,
        };
        let (own_peak, round_off) = self.fill(grid, settings, density, mean_density);
        [self.peak] = comm.max([own_peak]);
        if !self.peak.is_finite() {
            return false;
        }
        self.mean_density = mean_density;
        self.remove_round_off(comm, grid, round_off);
        true
    }

    /// Computes the values for another density, with no checks. Only if the `mass_may_change` is it collective.
    pub fn follow(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        settings: &config::Gravity,
        density: Density,
        mass_may_change: bool,
    ) {
        if mass_may_change {
            self.mean_density = mean_to_remove(comm, grid, density.field, density.variables);
        }
        self.fill(grid, settings, Some(density), self.mean_density);
    }

    /// Returns the largest magnitude on this rank, and the error from rounding the means.
    fn fill(
        &mut self,
        grid: &Grid,
        settings: &config::Gravity,
        density: Option<Density>,
        mean_density: f64,
    ) -> (f64, f64) {
        let terms = Terms {
            given: settings.source.is_some().then_some(&self.given),
            given_mean: self.given_mean.unwrap_or(0.0),
            density,
            mean_density,
            factor: -4.0 * PI * settings.constant,
        };
        self.values.reshape(grid.batches(), grid.basis.nodes);
        let fill = |batches: Range<usize>, rows: Rows<Pack>| vectorised!(terms.add_up(batches, rows));
        (
            threads::map_reduce(grid.batches(), grid.grain(), self.values.rows(), fill, strict_max),
            terms.round_off(),
        )
    }

    /// What rounding has left of the mean would be a residual that no solver can remove. Collective.
    fn remove_round_off(&mut self, comm: &Comm, grid: &Grid, round_off: f64) {
        if self.peak <= NOISE * round_off {
            self.values.packs.fill(Pack::ZERO);
            self.peak = 0.0;
        } else if round_off > NEGLIGIBLE_MEAN * self.peak {
            let rest = mean_to_remove(comm, grid, &self.values, 1);
            grid.shift(&mut self.values, 1, -rest);
        }
    }
}

/// On a closed domain, only a source without a mean has a potential. Collective.
fn mean_to_remove(comm: &Comm, grid: &Grid, field: &Field, variables: usize) -> f64 {
    if grid.domain().is_closed() { grid.mean(comm, field, variables) } else { 0.0 }
}

/// `f = (given - given_mean) + factor (density - mean_density)`.
struct Terms<'a> {
    given: Option<&'a Field>,
    given_mean: f64,
    density: Option<Density<'a>>,
    mean_density: f64,
    factor: f64,
}

impl Terms<'_> {
    /// Writes `f` on some batches, and returns its largest magnitude.
    #[inline(always)]
    fn add_up<S: Simd>(&self, simd: S, batches: Range<usize>, mut rows: Rows<Pack>) -> f64 {
        let Terms { given, given_mean, density, mean_density, factor } = *self;
        let variables = density.map_or(0, |density| density.variables);
        let mut peak = Peak::new(simd.splat(0.0));
        for (row, batch) in batches.enumerate() {
            let given = given.map(|field| field.row(batch));
            let gas = density.map(|density| density.field.row(batch));
            for (node, target) in rows.row(row).iter_mut().enumerate() {
                let mut value = simd.splat(0.0);
                if let Some(given) = given {
                    value = simd.load(&given[node]) - given_mean;
                }
                if let Some(gas) = gas {
                    prefetch(gas.as_ptr(), PREFETCH_BATCHES * gas.len() + node * variables);
                    let excess = simd.load(&gas[node * variables]) - mean_density;
                    value = excess.mul_add(factor, value);
                }
                peak.include(value);
                simd.store(value, target);
            }
        }
        peak.value()
    }

    /// The error in `f` from rounding the means.
    fn round_off(&self) -> f64 {
        f64::EPSILON * (self.given_mean.abs() + (self.factor * self.mean_density).abs())
    }
}
