//! The right-hand side, `f = source - 4πGρ`, less its mean on a periodic domain.

use super::Density;
use crate::config;
use crate::dg::{Field, Grid};
use crate::parallel::{Comm, threads};
use crate::simd::{Pack, Peak, Real, Vector, prefetch, strict_max, vectorised};
use std::f64::consts::PI;

#[derive(Default)]
pub struct Source {
    pub values: Field,
    /// The largest magnitude of the values.
    pub peak: f64,
    pub mean_density: f64,
    /// The values of `gravity.source` and their mean, while they hold.
    given: Field,
    given_mean: Option<f64>,
}

impl Source {
    pub fn forget_mesh(&mut self) {
        self.given_mean = None;
    }

    /// Returns whether the source is finite.
    pub fn update(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        settings: &config::Gravity,
        density: Option<Density>,
        time: f64,
    ) -> bool {
        let periodic = grid.domain().is_fully_periodic();
        let mean = |field: &Field, vars: usize| if periodic { grid.mean(comm, field, vars) } else { 0.0 };
        if let Some(formulas) =
            settings.source.as_ref().filter(|f| self.given_mean.is_none() || f.depends_on_time())
        {
            grid.sample(formulas, time, &mut self.given);
            self.given_mean = Some(mean(&self.given, 1));
        }
        let (given, given_mean) =
            (settings.source.as_ref().map(|_| &self.given), self.given_mean.unwrap_or(0.0));
        let mean_density = density.map_or(0.0, |density| mean(density.field, density.vars));
        let factor = -4.0 * PI * settings.constant;
        self.values.reshape(grid.batches(), grid.basis.nodes);
        let fill = |batches: std::ops::Range<usize>, mut rows: threads::Rows<Pack>| {
            vectorised!(|zero| {
                let mut peak = Peak::new(zero);
                for (row, batch) in batches.enumerate() {
                    let given = given.map(|field| field.batch(batch));
                    let density = density.map(|density| (density.field.batch(batch), density.vars));
                    for (node, target) in rows.row(row).iter_mut().enumerate() {
                        let mut value = zero;
                        if let Some(given) = given {
                            value = zero.load(&given[node]) - given_mean;
                        }
                        if let Some((state, vars)) = density {
                            prefetch(state.as_ptr(), 4 * state.len() + node * vars);
                            value = value.plus(zero.load(&state[node * vars]) - mean_density, factor);
                        }
                        peak.include(value);
                        *target = value.pack();
                    }
                }
                peak.value()
            })
        };
        [self.peak] = comm.max([threads::map_reduce(
            grid.batches(),
            grid.grain(),
            self.values.rows(),
            fill,
            strict_max,
        )]);
        if !self.peak.is_finite() {
            return false;
        }
        self.mean_density = mean_density;
        let round_off = f64::EPSILON * (given_mean.abs() + (factor * mean_density).abs());
        if self.peak <= 16.0 * round_off {
            self.values.packs.fill(Pack::ZERO);
            self.peak = 0.0;
        } else if round_off > 1e-12 * self.peak {
            // What rounding has left of the mean would be a residual that no solver can remove.
            let rest = mean(&self.values, 1);
            grid.shift(&mut self.values, 1, -rest);
        }
        true
    }
}
