//! The gas solver: the Euler equations on the DG core.

mod boundary;
mod indicator;
mod limiter;
mod refinement;
mod stage;
mod state;
mod subcell;
mod survey;
#[cfg(test)]
mod tests;
mod update;
mod volume;

pub use refinement::JeansCriterion;
pub use stage::{Fault, Report, StageClock};
pub use survey::Survey;

use crate::config::{self, GasBoundary, GasInitial, Volume};
use crate::dg::sweep::Sweep;
use crate::dg::transfer::Transfer;
use crate::dg::{Field, Grid};
use crate::equations::Law;
use crate::formula::Formulas;
use crate::parallel::Comm;

/// Like `specialised!`, and gives the body the equations for a [`Law`].
macro_rules! with_gas {
    ($law:expr, $basis:expr, $($marker:ident)? $([$merge:expr])? |$zero:ident, $shape:ident, $gas:ident| $body:expr) => {
        if $law.ideal {
            $crate::dg::specialised!($basis, $($marker)? $([$merge])? |$zero, $shape| {
                let $gas = $crate::gas::equations::<true, _, _>($shape, $law);
                $body
            })
        } else {
            $crate::dg::specialised!($basis, $($marker)? $([$merge])? |$zero, $shape| {
                let $gas = $crate::gas::equations::<false, _, _>($shape, $law);
                $body
            })
        }
    };
}
use with_gas;

#[inline(always)]
fn equations<const IDEAL: bool, const D: usize, const N: usize>(
    _: crate::dg::Shape<D, N>,
    law: Law,
) -> crate::equations::Euler<D, IDEAL> {
    crate::equations::Euler(law)
}

/// What is fixed for a run.
pub struct Model {
    pub settings: config::Gas,
    pub law: Law,
    pub vars: usize,
}

pub struct Gas {
    pub model: Model,
    /// Per batch: the conserved variables as `[node][variable]`, then the modal indicator of that state.
    pub state: Field,
    /// The Runge-Kutta slope, and the state at the start of the step.
    registers: [Field; 2],
    sweep: Sweep,
    /// The outer state of fixed boundaries, and whether it belongs to the present mesh.
    outer: Field,
    outer_is_current: bool,
    /// Whether refinement needs the indicator after each step.
    indicates_refinement: bool,
}

impl Gas {
    /// The state is empty until one is set.
    pub fn new(settings: &config::Gas, grid: &Grid, indicates_refinement: bool) -> Gas {
        let law = Law::new(settings.eos);
        let model = Model { settings: settings.clone(), law, vars: law.vars(grid.basis.dim) };
        let (state, registers, outer) = Default::default();
        let sweep = Sweep::new(grid, model.vars, 1);
        Gas { model, state, registers, sweep, outer, outer_is_current: false, indicates_refinement }
    }

    /// One stage of CK45. `gravity` holds `(φ, q)`.
    pub fn stage(&mut self, comm: &Comm, grid: &Grid, clock: StageClock, gravity: Option<&Field>) -> Report {
        let len = grid.basis.nodes * self.model.vars;
        self.registers[0].reshape(grid.batches(), len);
        self.registers[1].reshape(grid.batches(), len);
        if let Some(formulas) =
            self.model.fixed_state().filter(|f| f.depends_on_time() || !self.outer_is_current)
        {
            grid.sample_boundary(formulas, clock.time(), &mut self.outer);
            self.outer
                .packs
                .chunks_exact_mut(self.outer.width)
                .for_each(|pack| self.model.to_conserved(grid, pack));
            self.outer_is_current = true;
        }
        let indicate = self.model.settings.volume == Volume::ShockCapturing
            || self.indicates_refinement && clock.is_last();
        let bounds =
            self.model.settings.positivity.then(|| limiter::Bounds::new(&self.model.law, clock.speed));
        let stage = stage::GasStage {
            model: &self.model,
            grid,
            outer: &self.outer,
            gravity,
            clock,
            indicate,
            bounds,
        };
        self.sweep.run(comm, grid, &stage, &mut self.state, &mut self.registers)
    }

    /// Returns to the state before the last first stage. `speed` is that of the step before.
    pub fn undo_step(&mut self, grid: &Grid, speed: f64) {
        let start = &self.registers[1];
        for (state, start) in
            self.state.packs.chunks_exact_mut(self.state.width).zip(start.packs.chunks_exact(start.width))
        {
            state[..start.len()].copy_from_slice(start);
        }
        self.refresh(grid, speed);
    }

    /// Moves to a new mesh. `speed` is the fastest signal so far, which bounds what the limiter lets through.
    /// Returns whether the elements that this rank has made are physical.
    pub fn transfer(&mut self, comm: &Comm, grid: &Grid, transfer: &Transfer, speed: f64) -> bool {
        let rule =
            state::GasTransfer { model: &self.model, basis: &grid.basis, speed, is_physical: true.into() };
        transfer.apply(comm, &rule, &self.state, &mut self.registers[0]);
        let is_physical = rule.is_physical.into_inner();
        self.undo_transfer();
        is_physical
    }

    /// Swaps the state with the one before the last transfer, which is intact until the next stage.
    pub fn undo_transfer(&mut self) {
        std::mem::swap(&mut self.state, &mut self.registers[0]);
        self.outer_is_current = false;
    }
}

impl Model {
    /// The formulas for the outer state, if any side is fixed.
    fn fixed_state(&self) -> Option<&Formulas> {
        let initial = match &self.settings.initial {
            GasInitial::Formulas(formulas) => Some(formulas),
            GasInitial::File(_) => None,
        };
        self.settings
            .exact
            .as_ref()
            .or(initial)
            .filter(|_| self.settings.boundary.contains(&GasBoundary::Fixed))
    }
}
