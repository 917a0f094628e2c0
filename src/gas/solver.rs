//! The gas on one rank: its solution, and the operations on all of it.

use super::blending::captures_shocks;
use super::cold;
use super::context::Stage;
use super::edges::Edges;
use super::faces::jump_count;
use super::formulas::StepFormulas;
use super::inspection::Question;
use super::kernels::{self, Kernels};
use super::pull::{Potential, Potentials};
use super::registers::Registers;
use super::report::{Fault, Report, Sums};
use super::scalars::Scalars;
use super::turbulence::Pattern;
use crate::config::{self, ShockSensor};
use crate::dg::runge_kutta::StageTime;
use crate::dg::sweep::{Sweep, Swept};
use crate::dg::{Field, Grid};
use crate::equations::RiemannSolver;
use crate::formula::Interval;
use crate::parallel::{Comm, threads};
use crate::simd::Pack;

/// The batches that are worth a thread when their values come from formulas.
const FILL_GRAIN: usize = 4;

pub struct Gas {
    pub settings: config::Gas,
    /// The number of conserved variables.
    pub variables: usize,
    pub(super) kernels: Box<dyn Kernels>,
    pub(super) state: Field,
    pub scalars: Scalars,
    /// Of the force that drives turbulence.
    pub driving: Pattern,
    pub(super) equilibrium: Option<Equilibrium>,
    pub(super) formulas: StepFormulas,
    pub(super) registers: Registers,
    /// With cooling: the energy of each node at the start of the step.
    pub(super) uncooled: Field,
    sweep: Sweep,
    edges: Edges,
    /// The outer state of fixed boundaries, and whether it belongs to the present mesh.
    outer: Field,
    outer_is_current: bool,
    /// Whether refinement needs the indicator after each step.
    indicates_refinement: bool,
}

/// `gas.equilibrium` on the present mesh. What the scheme would do to it is in the registers.
#[derive(Default)]
pub(super) struct Equilibrium {
    /// Laid out like the gas's.
    pub state: Field,
    /// Its `Λ` at each node.
    pub cooling: Field,
    /// What the scheme would book for it, per time.
    pub rates: Sums<f64>,
}

/// What a stage is taken for.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Advance {
        speed: f64,
    },
    /// The state is the equilibrium, and is lost.
    MeasureImbalance,
}

/// All that a step changes.
pub struct Saved {
    state: Field,
    fractions: Field,
    ranges: Vec<Interval>,
    driving: Pattern,
}

impl Gas {
    /// The state is empty until one is set.
    pub fn new(settings: &config::Gas, grid: &Grid, indicates_refinement: bool) -> Gas {
        let kernels = kernels::for_eos(settings.eos, &grid.basis);
        let variables = kernels.conserved_names().len();
        Gas {
            settings: settings.clone(),
            variables,
            kernels,
            state: Field::default(),
            scalars: Scalars::new(settings, &grid.basis, variables),
            driving: Pattern::default(),
            equilibrium: None,
            formulas: StepFormulas::new(settings),
            registers: Registers::default(),
            uncooled: Field::default(),
            edges: Edges::default(),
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

    /// What [`Gas::restore`] needs to undo later steps on the same mesh.
    pub fn save(&self) -> Saved {
        Saved {
            state: self.state.clone(),
            fractions: self.scalars.fractions.clone(),
            ranges: self.scalars.ranges.clone(),
            driving: self.driving.clone(),
        }
    }

    pub fn restore(&mut self, saved: Saved) {
        self.state = saved.state;
        self.scalars.restore(saved.fractions, saved.ranges);
        self.driving = saved.driving;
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

    /// See [`Scalars::take_data`].
    pub fn take_scalar_data(&mut self, grid: &Grid, index: usize, range: Interval, data: &Field) {
        self.scalars.take_data(grid, &self.state, index, range, data);
    }

    fn fill_state(&mut self, grid: &Grid, fill: &(impl Fn(&dyn Kernels, usize, &mut [Pack]) + Sync)) {
        let len = grid.basis.nodes * self.variables;
        self.state.reshape(grid.batches(), len + 1);
        threads::for_each(grid.batches(), FILL_GRAIN, self.state.rows(), |batches, mut rows| {
            for (row, batch) in batches.enumerate() {
                fill(&*self.kernels, batch, &mut rows.row(row)[..len]);
            }
        });
        self.scalars.fractions.reshape(grid.batches(), grid.basis.nodes * self.settings.scalars.len());
        self.adopt_mesh(grid);
        self.update_indicators(grid);
    }

    pub(super) fn update_indicators(&mut self, grid: &Grid) {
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

    /// One stage of CK45. `speed` is the fastest signal that the step can physically reach. Collective.
    pub fn stage(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        time: StageTime,
        speed: f64,
        gravity: Option<Potential>,
    ) -> Report {
        let report = self.sweep_stage(comm, grid, time, Purpose::Advance { speed }, gravity);
        self.scalars.finish_stage(self.registers.next_scalars(), time.is_first());
        report
    }

    /// Collective.
    pub(super) fn sweep_stage(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        time: StageTime,
        purpose: Purpose,
        gravity: Option<Potential>,
    ) -> Report {
        self.prepare_sweep(grid, time.time());
        self.scalars.prepare_stage(comm, grid, &self.settings, time.time());
        let external = self.formulas.external.as_ref();
        if gravity.is_some() || external.is_some() {
            self.edges.find(grid, external.is_some());
        }
        let (speed, measures_imbalance) = match purpose {
            Purpose::Advance { speed } => (speed, false),
            Purpose::MeasureImbalance => (0.0, true),
        };
        let stage = Stage {
            settings: &self.settings,
            grid,
            time,
            speed,
            outer: &self.outer,
            potentials: Potentials { solved: gravity, external, time: time.time() },
            edges: &self.edges,
            source: self.formulas.source.as_ref(),
            measures_imbalance,
            needs_indicator: self.needs_indicator(time),
        };
        self.sweep.run(
            comm,
            grid,
            Swept { state: &mut self.state, others: &mut self.registers.0, passenger: &mut self.scalars },
            |faces| self.kernels.irregular_fluxes(&stage, faces),
            |chunk, registers, scalars| self.kernels.advance_chunk(&stage, chunk, scalars, registers),
        )
    }

    /// Brings the scalars within their ranges, after a step of this `report`. Collective.
    pub fn confine_scalars(&mut self, comm: &Comm, grid: &Grid, report: &Report) {
        let has_sources =
            self.settings.source.as_ref().is_some_and(|source| source.changes_scalar.contains(&true));
        self.scalars.finish_step(comm, grid, &self.state, has_sources.then_some(report.escapes));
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
            potentials: Potentials::default(),
            edges: &self.edges,
            source: None,
            measures_imbalance: false,
            needs_indicator: false,
        };
        self.sweep.run(
            comm,
            grid,
            Swept { state: &mut self.state, others: &mut self.registers.0, passenger: &mut () },
            |faces| self.kernels.irregular_fluxes(&stage, faces),
            |chunk, registers, ()| {
                self.kernels.inspect_chunk(&stage, question, chunk, registers);
                Report::default()
            },
        );
    }

    fn prepare_sweep(&mut self, grid: &Grid, time: f64) {
        let cold_len = if self.has_cold_gas() { cold::register_len(grid.basis.nodes) } else { 0 };
        self.registers.reshape(grid, &self.settings, self.variables, cold_len);
        self.update_outer_state(grid, time);
    }

    /// Whether cold gas keeps its temperature. That needs a sensor to tell it from shocks. Near an equilibrium there is
    /// no need, since the errors that would swamp its heat are subtracted.
    fn has_cold_gas(&self) -> bool {
        let is_captured = self.settings.is_safeguarded() && captures_shocks(&self.settings);
        self.has_energy() && is_captured && self.settings.equilibrium.is_none()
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

    /// Returns to the state at the start of a step whose first stage has been taken.
    pub fn undo_step(&mut self, grid: &Grid) {
        let start = self.registers.start();
        let mut states = self.state.rows();
        for batch in 0..grid.batches() {
            let state = &mut states.row(batch)[..start.width];
            state.copy_from_slice(start.row(batch));
            if self.settings.cooling.is_some() {
                for (node, &energy) in state.chunks_exact_mut(self.variables).zip(self.uncooled.row(batch)) {
                    node[self.variables - 1] = energy;
                }
            }
        }
        self.scalars.undo_step();
        self.update_indicators(grid);
    }

    /// Renews what is derived from the mesh, or marks it as outdated.
    pub(super) fn adopt_mesh(&mut self, grid: &Grid) {
        self.outer_is_current = false;
        self.registers.forget_findings();
        self.formulas.adopt(grid);
    }

    /// This rank's first node that is not physical.
    pub fn find_fault(&self, grid: &Grid) -> Option<Fault> {
        self.first_fault_in(grid, &self.state)
    }

    pub(super) fn first_fault_in(&self, grid: &Grid, state: &Field) -> Option<Fault> {
        (0..grid.batches()).filter_map(|batch| self.kernels.first_fault(grid, batch, state.row(batch))).min()
    }
}
