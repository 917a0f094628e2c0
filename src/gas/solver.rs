//! The gas on one rank: its solution, and the operations on all of it.

use super::blending::captures_shocks;
use super::context::Stage;
use super::diagnostics::{Diagnostics, Measurements, Potential};
use super::faces::jump_count;
use super::inspection::Question;
use super::kernels::{self, Kernels};
use super::registers::Registers;
use super::report::{Fault, Report};
use super::transfer::GasLevelChange;
use crate::config::{self, ShockSensor};
use crate::dg::runge_kutta::StageTime;
use crate::dg::sweep::Sweep;
use crate::dg::transfer::{Nodal, Transfer};
use crate::dg::{Field, Grid};
use crate::equations::RiemannSolver;
use crate::parallel::{Comm, threads};
use crate::simd::Pack;

/// The batches that are worth a thread when their values come from formulas.
const FILL_GRAIN: usize = 4;

pub struct Gas {
    pub settings: config::Gas,
    /// The number of conserved variables.
    pub variables: usize,
    pub(super) kernels: Box<dyn Kernels>,
    state: Field,
    pub(super) registers: Registers,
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
            state: Field::default(),
            registers: Registers::default(),
            sweep: Sweep::new(&grid.basis, variables, jump_count(settings.shock_sensor)),
            outer: Field::default(),
            outer_is_current: false,
            indicates_refinement,
        }
    }

    /// Per batch: the conserved variables as `[node][variable]`, then the indicator of that state.
    pub fn state(&self) -> &Field {
        &self.state
    }

    /// Returns to a copy of [`Gas::state`] on the same mesh.
    pub fn restore(&mut self, state: Field) {
        self.state = state;
    }

    pub fn conserved_names(&self) -> Vec<&'static str> {
        self.kernels.conserved_names()
    }

    /// The variables that a user gives: the pressure is one only if the gas has an energy equation.
    pub fn primitive_names(&self) -> Vec<&'static str> {
        self.kernels.primitive_names()
    }

    pub fn has_energy(&self) -> bool {
        self.kernels.has_energy()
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
        self.fill_state(grid, &|kernels, batch, nodes| {
            fill(batch, nodes);
            kernels.to_conserved(nodes);
        });
    }

    /// Resumes from conserved variables.
    pub fn set_conserved(&mut self, grid: &Grid, values: &Field) {
        self.fill_state(grid, &|_, batch, nodes| nodes.copy_from_slice(values.row(batch)));
    }

    fn fill_state(&mut self, grid: &Grid, fill: &(impl Fn(&dyn Kernels, usize, &mut [Pack]) + Sync)) {
        let len = grid.basis.nodes * self.variables;
        self.state.reshape(grid.batches(), len + 1);
        threads::for_each(grid.batches(), FILL_GRAIN, self.state.rows(), |batches, mut rows| {
            for (row, batch) in batches.enumerate() {
                fill(&*self.kernels, batch, &mut rows.row(row)[..len]);
            }
        });
        self.forget_mesh();
        self.update_indicators(grid);
    }

    fn update_indicators(&mut self, grid: &Grid) {
        threads::for_each(grid.batches(), grid.grain(), self.state.rows(), |_, rows| {
            for state in rows.values.chunks_exact_mut(rows.width) {
                self.kernels.update_indicator(&self.settings, &grid.basis, state);
            }
        });
    }

    /// Multiplies all heat by `1 + share`, under the line sensor. Its indicator, the highest pressure, goes along.
    pub fn scale_heat(&mut self, grid: &Grid, share: f64) {
        threads::for_each(grid.batches(), grid.grain(), self.state.rows(), |_, rows| {
            for state in rows.values.chunks_exact_mut(rows.width) {
                self.kernels.scale_heat(state, share);
                state[rows.width - 1] = state[rows.width - 1] * (1.0 + share);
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
        self.prepare_sweep(grid, time.time());
        let needs_indicator = self.needs_indicator(time);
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
            &mut self.state,
            &mut self.registers.0,
            |faces| self.kernels.irregular_fluxes(&stage, faces),
            |chunk, registers| self.kernels.advance_chunk(&stage, chunk, registers),
        )
    }

    /// Answers a question about each element of the present state, in the registers' findings. Collective.
    pub(super) fn inspect(&mut self, comm: &Comm, grid: &Grid, time: f64, question: Question) {
        self.prepare_sweep(grid, time);
        let stage = Stage {
            settings: &self.settings,
            grid,
            time: StageTime::at(time),
            speed: 0.0,
            outer: &self.outer,
            gravity: None,
            needs_indicator: false,
        };
        self.sweep.run(
            comm,
            grid,
            &mut self.state,
            &mut self.registers.0,
            |faces| self.kernels.irregular_fluxes(&stage, faces),
            |chunk, registers| {
                self.kernels.inspect_chunk(&stage, question, chunk, registers);
                Report::default()
            },
        );
    }

    fn prepare_sweep(&mut self, grid: &Grid, time: f64) {
        self.registers.reshape(grid, self.variables, self.has_cold_gas());
        self.update_outer_state(grid, time);
    }

    /// Whether cold gas keeps its temperature. That needs a sensor to tell it from shocks.
    fn has_cold_gas(&self) -> bool {
        self.has_energy() && self.settings.is_safeguarded() && captures_shocks(&self.settings)
    }

    /// Whether anything will read the indicator of the state that a stage makes.
    fn needs_indicator(&self, time: StageTime) -> bool {
        match self.settings.shock_sensor {
            ShockSensor::Modal => {
                captures_shocks(&self.settings) || self.indicates_refinement && time.is_last()
            }
            // The next step's first stage asks for it, to find the cold gas.
            ShockSensor::Line => {
                time.is_last() || RiemannSolver::reads_highest_pressure(self.settings.surface_flux)
            }
        }
    }

    fn update_outer_state(&mut self, grid: &Grid, time: f64) {
        let Some(formulas) = self.settings.outer_state() else { return };
        if formulas.depends_on_time() || !self.outer_is_current {
            grid.sample_boundary(formulas, time, &mut self.outer);
            self.kernels.to_conserved(&mut self.outer.packs);
            self.outer_is_current = true;
        }
    }

    /// Returns to the state before the last first stage.
    pub fn undo_step(&mut self, grid: &Grid) {
        let start = self.registers.start();
        for batch in 0..grid.batches() {
            self.state.rows().row(batch)[..start.width].copy_from_slice(start.row(batch));
        }
        self.update_indicators(grid);
    }

    /// Moves to a new mesh. Returns whether the elements that this rank has made are physical. Collective.
    pub fn transfer(&mut self, comm: &Comm, grid: &Grid, transfer: &Transfer) -> bool {
        let change = GasLevelChange {
            kernels: &*self.kernels,
            settings: &self.settings,
            nodal: Nodal { basis: &grid.basis, variables: self.variables },
            keeps_temperature: self.has_energy() && self.settings.is_safeguarded(),
            is_physical: true.into(),
        };
        // Between steps the slope's memory is free.
        transfer.apply(comm, &change, &self.state, self.registers.slope());
        let is_physical = change.is_physical.into_inner();
        self.swap_state_and_slope();
        is_physical
    }

    /// Returns to the state before the last transfer, which is intact until the next sweep.
    pub fn undo_transfer(&mut self) {
        self.swap_state_and_slope();
    }

    fn swap_state_and_slope(&mut self) {
        std::mem::swap(&mut self.state, self.registers.slope());
        self.forget_mesh();
    }

    fn forget_mesh(&mut self) {
        self.outer_is_current = false;
        self.registers.forget_findings();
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
