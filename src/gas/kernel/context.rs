//! What all parts of a stage share.

use super::box_sides::BoxSides;
use super::potentials::Potentials;
use crate::config::{self, ShockSensor, Volume};
use crate::dg::runge_kutta::{StageTime, Update};
use crate::dg::{Field, Grid, OnMesh};
use crate::equations::{FieldFrame, RiemannSolver};
use crate::gas::dual_energy::coldest::Coldest;

/// The time, the step and the stage that each batch is at.
pub type BatchTimes<'a> = &'a (dyn Fn(usize) -> StageTime + Sync);

/// Everything that a stage reads, besides the solution. It has no time of its own: a kernel asks its [`Batch`].
pub struct Stage<'a> {
    pub settings: &'a config::Gas,
    pub grid: &'a Grid,
    pub times: BatchTimes<'a>,
    /// The fastest signal that the step can physically reach.
    pub speed: f64,
    /// Per boundary group, the conserved state outside a `fixed` side.
    pub outer: &'a Field,
    pub field_frame: FieldFrame,
    pub potentials: Potentials<'a>,
    /// An equilibrium is steady without these.
    pub sink_fields: Option<&'a Field>,
    pub box_sides: &'a BoxSides,
    /// Of this step, in its last stage.
    pub coldest: &'a Coldest,
    /// The rates of `gas.source` and `gas.acceleration`.
    pub source: Option<&'a OnMesh>,
    /// Whether refinement reads the indicator after each step.
    pub indicates_refinement: bool,
}

/// One batch within a stage.
#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub stage: &'a Stage<'a>,
    pub index: usize,
    /// Of its elements, `h`.
    pub side: f64,
    pub time: StageTime,
}

impl Stage<'_> {
    #[inline(always)]
    pub fn batch(&self, index: usize) -> Batch<'_> {
        Batch { stage: self, index, side: self.grid.side(index), time: (self.times)(index) }
    }

    pub fn riemann_solver(&self) -> RiemannSolver {
        RiemannSolver { kind: self.settings.surface_flux, widens_waves: self.settings.positivity }
    }
}

impl Batch<'_> {
    /// Rates are kept in units of `2/h`, which spares the fluxes a factor.
    #[inline(always)]
    pub fn update(&self) -> Update {
        self.time.update(2.0 / self.side)
    }

    /// Whether anything will read the indicator of its new state.
    pub fn needs_indicator(&self) -> bool {
        let Stage { settings, indicates_refinement, .. } = *self.stage;
        match settings.shock_sensor {
            ShockSensor::Modal => {
                settings.volume == Volume::ShockCapturing || indicates_refinement && self.time.is_last()
            }
            // The next step's first stage asks for it, to choose the elements of the dual-energy method.
            ShockSensor::Line => {
                self.time.is_last() || RiemannSolver::reads_highest_pressure(settings.surface_flux)
            }
        }
    }
}
