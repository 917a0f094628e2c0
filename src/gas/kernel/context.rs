//! What all parts of a stage share.

use super::potentials::Potentials;
use crate::config;
use crate::dg::runge_kutta::StageTime;
use crate::dg::{Field, Grid, OnMesh};
use crate::equations::RiemannSolver;
use crate::gas::gravitational_work::box_sides::Edges;

/// Everything that a stage reads, besides the solution.
pub struct Stage<'a> {
    pub settings: &'a config::Gas,
    pub grid: &'a Grid,
    pub time: StageTime,
    /// The fastest signal that the step can physically reach.
    pub speed: f64,
    /// Per boundary group, the conserved state outside a `fixed` side.
    pub outer: &'a Field,
    pub potentials: Potentials<'a>,
    pub edges: &'a Edges,
    /// The rates of `gas.source` and `gas.acceleration`.
    pub source: Option<&'a OnMesh>,
    /// Whether the state is the equilibrium, and the stage only measures what the scheme would do to it.
    pub measures_imbalance: bool,
    /// Whether anything will read the indicator of the new state.
    pub needs_indicator: bool,
}

impl Stage<'_> {
    pub fn riemann_solver(&self) -> RiemannSolver {
        RiemannSolver { kind: self.settings.surface_flux, widens_waves: self.settings.positivity }
    }
}
