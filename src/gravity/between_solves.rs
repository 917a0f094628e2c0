//! The two ways to a field without a solve: predicting the potential on the faces, within a global step, and evolving `q`.

use super::evolution::Evolution;
use super::solver::{Gravity, Method, less_base};
use super::source::Density;
use crate::dg::runge_kutta::StageTime;
use crate::dg::{Field, Grid};
use crate::parallel::Comm;
use std::f64::consts::PI;

impl Gravity {
    /// Whether the potentials on the faces of the last steps predict a stage well enough.
    pub fn can_predict(&self, stage: StageTime) -> bool {
        let Method::Multigrid(multigrid) = &self.method else { return false };
        !self.settings.depends_on_time() && multigrid.history.can_predict(stage)
    }

    /// Makes `state` the field of `density` without a solve, if earlier steps predict it well enough. Returns whether
    /// they do. Collective.
    pub fn predict(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        density: Density,
        stage: StageTime,
        has_mass_source: bool,
    ) -> bool {
        if !self.can_predict(stage) {
            return false;
        }
        let Method::Multigrid(multigrid) = &mut self.method else { return false };
        let density = less_base(&mut self.base, grid, density);
        self.source.follow(comm, grid, &self.settings, density, has_mass_source);
        multigrid.predict(grid, &self.source.values, stage, &mut self.state);
        self.update_total(grid);
        self.statistics.predictions = self.statistics.predictions.saturating_add(1);
        true
    }

    /// What evolves the field on some elements, a time that has `elapsed` after the last solve. The `differences` are the trend's there.
    pub fn evolution<'a>(&self, gas: Density<'a>, differences: &'a Field, elapsed: f64) -> Evolution<'a> {
        let factor = -4.0 * PI * self.settings.constant;
        Evolution { gas, factor, differences, weights: self.trend.record.weights(elapsed) }
    }

    /// The field as its slope has it at a time that has `elapsed` after the last solve, if there is a slope.
    pub fn extrapolated(&self, elapsed: f64) -> Option<Field> {
        let slope = Some(&self.trend.slope).filter(|slope| slope.width > 0)?;
        let packs =
            self.field().packs.iter().zip(&slope.packs).map(|(&value, &slope)| value + slope * elapsed);
        Some(Field { width: slope.width, packs: packs.collect() })
    }

    /// Takes as its field one that has been evolved from the last solve, which `write` puts in its place. It `has_acted` if the gas has
    /// felt it.
    pub fn take_evolved(&mut self, has_acted: bool, write: impl FnOnce(&mut Field)) {
        self.trend.await_solve(&self.state, has_acted);
        match &mut self.base {
            Some(base) => {
                write(&mut base.total);
                base.subtract(&mut self.state);
            }
            None => write(&mut self.state),
        }
    }
}
