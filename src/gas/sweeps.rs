//! The sweeps over all of the gas: the stages of a step, and inspections.

use super::analysis::inspection::Question;
use super::dual_energy::pressure_equation;
use super::kernel::context::Stage;
use super::kernel::potentials::{Potential, Potentials, SinksPull};
use super::kernel::report::Report;
use super::shock_capturing::blending::captures_shocks;
use super::solver::Gas;
use crate::config::ShockSensor;
use crate::dg::Grid;
use crate::dg::runge_kutta::StageTime;
use crate::dg::sweep::Swept;
use crate::equations::RiemannSolver;
use crate::parallel::Comm;

/// What a stage is taken for.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Advance {
        speed: f64,
    },
    /// The state is the equilibrium, and is lost.
    MeasureImbalance,
}

impl Gas {
    /// One stage of CK45. `speed` is the fastest signal that the step can physically reach. Collective.
    pub fn stage(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        time: StageTime,
        speed: f64,
        gravity: Option<Potential>,
        sinks: Option<SinksPull>,
    ) -> Report {
        if time.is_first() {
            self.scalars.begin_step();
        }
        let report = self.sweep_stage(comm, grid, time, Purpose::Advance { speed }, gravity, sinks);
        self.scalars.finish_stage(self.registers.next_scalars(), time.is_first());
        if (0..self.settings.scalars.len()).any(|index| self.settings.changes_scalar(index)) {
            self.scalars.widen_ranges(comm.max(report.escapes));
        }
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
        sinks: Option<SinksPull>,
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
            potentials: Potentials { solved: gravity, external, sinks, time: time.time() },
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

    /// Brings the scalars within their ranges, after a step. Collective.
    pub fn confine_scalars(&mut self, comm: &Comm, grid: &Grid) {
        self.scalars.finish_step(comm, grid, &self.state);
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
        let cold_len =
            if self.has_cold_gas() { pressure_equation::register_len(grid.basis.nodes) } else { 0 };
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
}
