//! The sweeps over all of the gas: the stages of a step, and inspections.

use super::analysis::inspection::{ANSWERS, Question};
use super::dispatch::Kernels;
use super::dual_energy::minimum_principle::has_minimum_principle;
use super::dual_energy::pressure_equation;
use super::kernel::context::{BatchTimes, Stage};
use super::kernel::potentials::{Potential, Potentials, SinksGravity};
use super::kernel::registers::Registers;
use super::kernel::report::{Report, Sums};
use super::local_steps::prediction::LooseWork;
use super::scalars::Scalars;
use super::shock_capturing::blending::captures_shocks;
use super::solver::Gas;
use super::stage::advance::{Task, Work};
use crate::config::GasBoundary;
use crate::dg::runge_kutta::StageTime;
use crate::dg::sweep::Swept;
use crate::dg::{Field, Grid};
use crate::parallel::{Comm, ExactSum, threads};

/// The batches that are worth a thread when they are alone.
const ALONE_GRAIN: usize = 2;

/// What a stage is given from outside the gas.
#[derive(Clone, Copy)]
pub struct StageInput<'a> {
    pub times: BatchTimes<'a>,
    /// The fastest signal that the step can physically reach.
    pub speed: f64,
    pub gravity: Option<Potential<'a>>,
    pub sinks: Option<SinksGravity<'a>>,
}

/// The [`Stage`] of a gas. It is a macro so that it borrows only the fields that it reads.
macro_rules! stage_of {
    ($gas:ident, $grid:ident, $input:ident) => {
        Stage {
            settings: &$gas.settings,
            grid: $grid,
            times: $input.times,
            speed: $input.speed,
            outer: &$gas.outer,
            field_frame: $gas.field_frame,
            potentials: Potentials {
                solved: $input.gravity,
                external: $gas.formulas.external.as_ref(),
                sinks: $input.sinks,
            },
            sink_fields: Some(&$gas.sink_fields),
            box_sides: &$gas.box_sides,
            coldest: &$gas.coldest,
            source: $gas.formulas.source.as_ref(),
            indicates_refinement: $gas.indicates_refinement,
        }
    };
}

impl Gas {
    /// One stage of CK45, in which the states outside the box are those of `time`. Collective.
    pub fn stage(&mut self, comm: &Comm, grid: &Grid, time: StageTime, input: StageInput) -> Report {
        if time.is_first() {
            self.scalars.begin_step();
        }
        self.prepare_stage(grid, time.time());
        self.scalars.prepare_stage(comm, grid, &self.settings, time.time());
        if time.is_last() && has_minimum_principle(&self.settings) {
            self.gather_coldest(comm, grid);
        }
        let stage = stage_of!(self, grid, input);
        let report = self.sweep.run(
            comm,
            grid,
            Swept { state: &mut self.state, others: &mut self.registers.0, passenger: &mut self.scalars },
            |faces| self.kernels.irregular_fluxes(&stage, faces),
            |chunk, registers, scalars| {
                self.kernels.run_chunk(&stage, Task::Advance, Work::Chunk(chunk), scalars, registers)
            },
        );
        self.scalars.finish_stage(self.registers.next_scalars(), time.is_first());
        if (0..self.settings.scalars.len()).any(|index| self.settings.changes_scalar(index)) {
            self.scalars.widen_ranges(comm.max(report.escapes));
        }
        let (of_gas, of_scalars) = self.registers.increments();
        self.scalars.catch_runaways(grid, &self.state, of_gas, of_scalars);
        report
    }

    /// One stage of a prediction, on a grid without faces. It leaves the density of an element's first node NaN if that fails.
    pub fn stage_alone(&mut self, grid: &Grid, time: StageTime, input: StageInput) {
        self.scalars.begin_step();
        self.prepare_stage(grid, time.time());
        if time.is_last() && has_minimum_principle(&self.settings) {
            self.gather_coldest(&Comm::solo(), grid);
        }
        let stage = stage_of!(self, grid, input);
        run_alone(&*self.kernels, &stage, Task::Advance, &mut self.state, &self.scalars, &mut self.registers);
        self.scalars.finish_stage(self.registers.next_scalars(), time.is_first());
    }

    /// Returns what such a stage would do to another `state` and its `scalars`.
    pub(super) fn residual_alone_of(
        &mut self,
        grid: &Grid,
        mut state: Field,
        scalars: &Scalars,
        input: StageInput,
    ) -> Field {
        self.prepare_stage(grid, 0.0);
        let stage = Stage { sink_fields: None, ..stage_of!(self, grid, input) };
        run_alone(&*self.kernels, &stage, Task::StoreResidual, &mut state, scalars, &mut self.registers);
        self.registers.residual().clone()
    }

    /// Stores in the registers what a stage would do to another `state` and its `scalars`. Collective.
    pub(super) fn store_residual_of(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        mut state: Field,
        scalars: &Scalars,
        input: StageInput,
    ) -> Report {
        self.prepare_stage(grid, 0.0);
        let stage = Stage { sink_fields: None, ..stage_of!(self, grid, input) };
        self.sweep.run(
            comm,
            grid,
            Swept { state: &mut state, others: &mut self.registers.0, passenger: &mut () },
            |faces| self.kernels.irregular_fluxes(&stage, faces),
            |chunk, registers, ()| {
                self.kernels.run_chunk(&stage, Task::StoreResidual, Work::Chunk(chunk), scalars, registers)
            },
        )
    }

    /// Answers a question about each element of the present state, in a row per batch. Only buffers change. Collective.
    pub(super) fn inspect(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        time: f64,
        question: Question,
        answers: &mut Field,
    ) {
        let input = StageInput { times: &|_| StageTime::at(time), speed: 0.0, gravity: None, sinks: None };
        self.update_outer_state(grid, time);
        answers.reshape(grid.batches(), ANSWERS);
        let stage = stage_of!(self, grid, input);
        self.sweep.run(
            comm,
            grid,
            Swept { state: &mut self.state, others: std::array::from_mut(answers), passenger: &mut () },
            |faces| self.kernels.irregular_fluxes(&stage, faces),
            |chunk, [answers], ()| {
                self.kernels.inspect_chunk(&stage, question, chunk, answers);
                Report::default()
            },
        );
    }

    /// Brings the scalars within their ranges, after a step. Collective.
    pub fn confine_scalars(&mut self, comm: &Comm, grid: &Grid, sums: &mut Sums<ExactSum>) {
        self.scalars.finish_step(comm, grid, &self.state, &mut sums.clipped_scalars);
    }

    fn prepare_stage(&mut self, grid: &Grid, time: f64) {
        let dual_energy =
            if self.has_dual_energy() { pressure_equation::register_len(grid.basis.nodes) } else { 0 };
        self.registers.reshape(grid, &self.settings, dual_energy);
        self.update_outer_state(grid, time);
        self.box_sides.find(grid);
    }

    /// Shows each element the least temperatures that the first stage has found around it. Collective.
    fn gather_coldest(&mut self, comm: &Comm, grid: &Grid) {
        let is_fixed =
            |&index: &usize| self.settings.holds_state_outside(grid.faces.boundary(index).face.into());
        let outside = (0..grid.faces.boundaries.len()).filter(is_fixed).flat_map(|index| {
            let group = grid.faces.boundary(index);
            let temperatures = self.kernels.least_temperature(self.outer.row(index));
            group.elements[0].into_iter().zip(temperatures.0).take(group.len.into())
        });
        self.coldest.gather(comm, grid, self.registers.coldest(), outside);
    }

    /// The method needs a sensor to tell cold gas from shocks. Near an equilibrium there is no need for it, since the errors
    /// that would swamp the internal energy are subtracted.
    pub(super) fn has_dual_energy(&self) -> bool {
        let is_captured = self.settings.is_safeguarded() && captures_shocks(&self.settings);
        self.has_energy() && is_captured && self.settings.equilibrium.is_none()
    }

    fn update_outer_state(&mut self, grid: &Grid, time: f64) {
        let fixed = self.settings.outer_state();
        if self.outer_is_current && !fixed.is_some_and(|formulas| formulas.depends_on_time()) {
            return;
        }
        let equilibrium = self.settings.equilibrium.as_ref();
        let Some(formulas) = fixed.or(equilibrium) else { return };
        grid.sample_boundary(formulas, time, &mut self.outer);
        if let Some(equilibrium) = equilibrium {
            let mut steady = Field::default();
            grid.sample_boundary(equilibrium, 0.0, &mut steady);
            for index in 0..grid.faces.boundaries.len() {
                if self.settings.boundary[usize::from(grid.faces.boundary(index).face)]
                    == GasBoundary::Outflow
                {
                    self.outer.rows().row(index).copy_from_slice(steady.row(index));
                }
            }
        }
        self.kernels.to_conserved(&mut self.outer.packs);
        self.continue_sound_speed_outwards(grid);
        self.outer_is_current = true;
    }

    /// Returns to the state at the start of a step whose first stage has been taken.
    pub fn undo_step(&mut self, grid: &Grid) {
        let start = self.registers.start();
        let mut states = self.state.rows();
        for batch in 0..grid.batches() {
            states.row(batch)[..start.width].copy_from_slice(start.row(batch));
        }
        self.undo_cooling();
        self.scalars.undo_step();
        self.update_indicators(grid);
    }
}

fn run_alone(
    kernels: &dyn Kernels,
    stage: &Stage,
    task: Task,
    state: &mut Field,
    scalars: &Scalars,
    registers: &mut Registers,
) {
    let rows = (state.rows(), registers.0.each_mut().map(Field::rows));
    threads::for_each(stage.grid.batches(), ALONE_GRAIN, rows, |batches, (states, registers)| {
        kernels.run_chunk(stage, task, Work::Alone(LooseWork { batches, states }), scalars, registers);
    });
}
