//! What all parts of a stage share.

use crate::config;
use crate::dg::runge_kutta::StageTime;
use crate::dg::{Field, Grid, Kernel};
use crate::equations::{Equations, RiemannSolver};

/// A [`Kernel`] whose system is a gas.
pub trait GasKernel: Kernel<System: Equations> {}
impl<K: Kernel<System: Equations>> GasKernel for K {}

/// The primitive variables of one node in each lane.
pub type PrimitiveOf<K> = <<K as Kernel>::System as Equations>::Primitive<<K as Kernel>::Real>;

/// Everything that a stage reads, besides the solution.
pub struct Stage<'a> {
    pub settings: &'a config::Gas,
    pub grid: &'a Grid,
    pub time: StageTime,
    /// The fastest signal that the step can physically reach.
    pub speed: f64,
    /// Per boundary group, the conserved state outside a `fixed` side.
    pub outer: &'a Field,
    /// `(φ, q)`.
    pub gravity: Option<&'a Field>,
    /// Whether anything will read the indicator of the new state.
    pub needs_indicator: bool,
}

impl Stage<'_> {
    pub fn riemann_solver(&self) -> RiemannSolver {
        RiemannSolver { kind: self.settings.surface_flux, widens_waves: self.settings.positivity }
    }
}

/// Node `i` of a line of nodes along `axis`.
#[derive(Clone, Copy)]
pub struct LineNode {
    pub axis: usize,
    pub line: usize,
    pub i: usize,
}
