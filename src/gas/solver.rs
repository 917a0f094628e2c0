//! The gas on one rank: its solution, and the operations on all of it.

use super::context::Stage;
use super::diagnostics::{Diagnostics, Measurements, Potential};
use super::indicator::captures_shocks;
use super::kernels::{self, Kernels};
use super::report::{Fault, Report};
use super::transfer::GasLevelChange;
use crate::config::{self, GasBoundary, GasInitial};
use crate::dg::runge_kutta::StageTime;
use crate::dg::sweep::{Advancing, Sweep};
use crate::dg::transfer::{Nodal, Transfer};
use crate::dg::{Field, Grid};
use crate::parallel::{Comm, threads};
use crate::simd::Pack;

/// The batches that are worth a thread when their values come from formulas.
const FILL_GRAIN: usize = 4;

pub struct Gas {
    pub settings: config::Gas,
    /// The number of conserved variables.
    pub variables: usize,
    pub(super) kernels: Box<dyn Kernels>,
    pub(super) fields: Advancing<Field>,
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
        Gas::with_kernels(kernels::for_eos(settings.eos, &grid.basis), settings, grid, indicates_refinement)
    }

    pub(super) fn with_kernels(
        kernels: Box<dyn Kernels>,
        settings: &config::Gas,
        grid: &Grid,
        indicates_refinement: bool,
    ) -> Gas {
        let variables = kernels.conserved_names().len();
        Gas {
            settings: settings.clone(),
            variables,
            kernels,
            fields: Advancing { state: Field::default(), slope: Field::default(), start: Field::default() },
            sweep: Sweep::new(&grid.basis, variables),
            outer: Field::default(),
            outer_is_current: false,
            indicates_refinement,
        }
    }

    /// Per batch: the conserved variables as `[node][variable]`, then the indicator of that state.
    pub fn state(&self) -> &Field {
        &self.fields.state
    }

    /// Returns to a copy of [`Gas::state`] on the same mesh.
    pub fn restore(&mut self, state: Field) {
        self.fields.state = state;
    }

    pub fn conserved_names(&self) -> Vec<&'static str> {
        self.kernels.conserved_names()
    }

    /// The variables that a user gives: the pressure is one only if the gas has an energy equation.
    pub fn primitive_names(&self) -> Vec<&'static str> {
        self.kernels.primitive_names()
    }

    /// Turns any number of nodes from the variables that a user gives into conserved ones.
    pub fn to_conserved(&self, nodes: &mut [Pack]) {
        self.kernels.to_conserved(nodes);
    }

    /// Writes density, velocity and pressure for each node of a batch.
    pub fn primitives(&self, batch: usize, values: &mut [Pack]) {
        self.kernels.to_primitive(self.state().row(batch), values);
    }

    /// Starts from the variables that a user gives, which `fill` writes for each batch.
    pub fn set_primitives(&mut self, grid: &Grid, fill: impl Fn(usize, &mut [Pack]) + Sync) {
        self.fill_state(grid, 0.0, &|kernels, batch, nodes| {
            fill(batch, nodes);
            kernels.to_conserved(nodes);
        });
    }

    /// Resumes from conserved variables. `speed` is that of the step that led to them.
    pub fn set_conserved(&mut self, grid: &Grid, speed: f64, values: &Field) {
        self.fill_state(grid, speed, &|_, batch, nodes| nodes.copy_from_slice(values.row(batch)));
    }

    fn fill_state(
        &mut self,
        grid: &Grid,
        speed: f64,
        fill: &(impl Fn(&dyn Kernels, usize, &mut [Pack]) + Sync),
    ) {
        let len = grid.basis.nodes * self.variables;
        self.fields.state.reshape(grid.batches(), len + 1);
        threads::for_each(grid.batches(), FILL_GRAIN, self.fields.state.rows(), |batches, mut rows| {
            for (row, batch) in batches.enumerate() {
                fill(&*self.kernels, batch, &mut rows.row(row)[..len]);
            }
        });
        self.outer_is_current = false;
        self.update_indicators(grid, speed);
    }

    fn update_indicators(&mut self, grid: &Grid, speed: f64) {
        threads::for_each(grid.batches(), grid.grain(), self.fields.state.rows(), |_, rows| {
            for state in rows.values.chunks_exact_mut(rows.width) {
                self.kernels.update_indicator(&self.settings, &grid.basis, speed, state);
            }
        });
    }

    /// One stage of CK45. `speed` is the fastest signal that the step can physically reach, and `gravity` holds
    /// `(φ, q)`. Collective.
    pub fn stage(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        time: StageTime,
        speed: f64,
        gravity: Option<&Field>,
    ) -> Report {
        let len = grid.basis.nodes * self.variables;
        self.fields.slope.reshape(grid.batches(), len);
        self.fields.start.reshape(grid.batches(), len);
        self.update_outer_state(grid, time.time());
        let needs_indicator = captures_shocks(&self.settings) || self.indicates_refinement && time.is_last();
        let stage = Stage {
            settings: &self.settings,
            grid,
            time,
            speed,
            outer: &self.outer,
            gravity,
            needs_indicator,
        };
        self.sweep.run(
            comm,
            grid,
            &mut self.fields,
            |faces| self.kernels.irregular_fluxes(&stage, faces),
            |chunk| self.kernels.advance_chunk(&stage, chunk),
        )
    }

    /// A `fixed` side takes the exact solution, or else the initial formulas.
    fn update_outer_state(&mut self, grid: &Grid, time: f64) {
        if !self.settings.boundary.contains(&GasBoundary::Fixed) {
            return;
        }
        let formulas = match (&self.settings.exact, &self.settings.initial) {
            (Some(formulas), _) | (None, GasInitial::Formulas(formulas)) => formulas,
            (None, GasInitial::File(_)) => return,
        };
        if formulas.depends_on_time() || !self.outer_is_current {
            grid.sample_boundary(formulas, time, &mut self.outer);
            self.kernels.to_conserved(&mut self.outer.packs);
            self.outer_is_current = true;
        }
    }

    /// Returns to the state before the last first stage. `speed` is that of the step before.
    pub fn undo_step(&mut self, grid: &Grid, speed: f64) {
        let Advancing { state, start, .. } = &mut self.fields;
        for batch in 0..grid.batches() {
            state.rows().row(batch)[..start.width].copy_from_slice(start.row(batch));
        }
        self.update_indicators(grid, speed);
    }

    /// Moves to a new mesh. `speed` is the fastest signal so far, which bounds what the limiter lets through.
    /// Returns whether the elements that this rank has made are physical. Collective.
    pub fn transfer(&mut self, comm: &Comm, grid: &Grid, transfer: &Transfer, speed: f64) -> bool {
        let change = GasLevelChange {
            kernels: &*self.kernels,
            settings: &self.settings,
            nodal: Nodal { basis: &grid.basis, variables: self.variables },
            speed,
            is_physical: true.into(),
        };
        // Between steps the slope's memory is free.
        transfer.apply(comm, &change, &self.fields.state, &mut self.fields.slope);
        let is_physical = change.is_physical.into_inner();
        self.swap_state_and_slope();
        is_physical
    }

    /// Returns to the state before the last transfer, which is intact until the next stage.
    pub fn undo_transfer(&mut self) {
        self.swap_state_and_slope();
    }

    fn swap_state_and_slope(&mut self) {
        std::mem::swap(&mut self.fields.state, &mut self.fields.slope);
        self.outer_is_current = false;
    }

    /// This rank's first node that is not physical.
    pub fn find_fault(&self, grid: &Grid) -> Option<Fault> {
        (0..grid.batches())
            .filter_map(|batch| self.kernels.first_fault(grid, batch, self.state().row(batch)))
            .min()
    }

    /// Collective.
    pub fn diagnostics(&self, comm: &Comm, grid: &Grid, gravity: Option<Potential>) -> Diagnostics {
        let measure = |batches, ()| self.kernels.measure(grid, self.state(), gravity, batches);
        threads::map_reduce(grid.batches(), grid.grain(), (), measure, Measurements::merge).over_ranks(comm)
    }
}
