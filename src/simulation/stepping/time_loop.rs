//! The time loop: what happens from one step to the next, in order.

use super::stopping::Stop;
use super::time_step::TimeStep;
use crate::config::Time;
use crate::error::Result;
use crate::gas::Diagnostics;
use crate::simulation::run::Run;

impl Run<'_> {
    /// Advances the gas to `time.end`, or until `time.until` holds. Returns the reason if it stops before. Collective.
    pub fn time_loop(&mut self, time: &Time) -> Result<Option<Stop>> {
        let first_step = self.simulation.clock.step;
        while self.simulation.clock.time < time.end {
            self.simulation.adapt_if_owed()?;

            let step = self.simulation.clock.step;
            if time.max_steps.is_some_and(|max_steps| step >= max_steps) {
                return Ok(Some(Stop::MaxSteps));
            }
            let agreement = self.agree_between_steps()?;
            // A job that stops for its wall time goes on in another, so each must get somewhere.
            if agreement.stop.is_some_and(|stop| stop != Stop::WallTime || step > first_step) {
                return Ok(agreement.stop);
            }
            if step > first_step {
                self.write_checkpoint_if_due(&agreement)?;
            }

            // This one solve serves the diagnostics, the time step, the output and the first stage.
            let iterations_before = self.simulation.gravity_iterations();
            let solved = self.simulation.solve_present_gravity()?;
            let diagnostics = self.simulation.balance_ledger(solved)?;
            if self.simulation.has_reached_goal() {
                self.simulation.note_finished_solve(iterations_before);
                break;
            }
            let time_step = self.choose_time_step(&diagnostics, time.end);
            self.warnings.check_inflow(&self.simulation.clock, &diagnostics);
            self.warnings.table_ranges.check(&self.simulation);
            self.warnings.conservation.check(&self.simulation);
            self.warnings.pace.check(&self.simulation.clock, time, time_step.dt);

            let written = self.write_output(&diagnostics, time_step, time.end);
            written.inspect_err(|_| self.simulation.note_finished_solve(iterations_before))?;
            self.show_progress(time);

            self.simulation.step(time_step, time.end)?;
            self.warnings.check_sinks(&self.simulation);
            self.count_work_of_step(iterations_before);
        }
        Ok(None)
    }

    /// The step that both the gas and the formulas in `t` allow. Collective.
    fn choose_time_step(&mut self, diagnostics: &Diagnostics, end: f64) -> TimeStep {
        let simulation = &mut self.simulation;
        let mut of_gas = simulation.choose_time_step(diagnostics);
        if simulation.clock.step == 0 {
            of_gas = simulation.ease_into_jumps(of_gas);
        }
        let time_step = simulation.resolve_forcing(of_gas, diagnostics, end);
        self.warnings.check_stiffness(&simulation.clock, of_gas);
        self.warnings.check_forcing(&simulation.clock, time_step, of_gas.dt);
        self.warnings.check_sources(simulation, diagnostics, time_step);
        time_step
    }
}
