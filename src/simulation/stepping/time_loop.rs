//! The time loop: what happens from one meeting of all elements to the next, in order.

use super::stopping::Stop;
use super::time_step::TimeStep;
use crate::config::Time;
use crate::error::Result;
use crate::gas::Diagnostics;
use crate::simulation::local_steps::cycle::Ending;
use crate::simulation::local_steps::observer::Observer;
use crate::simulation::output::film::Film;
use crate::simulation::output::timed::{Upcoming, write_first_output};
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
            let is_heeded = |stop: &Stop| *stop != Stop::WallTime || step > first_step;
            if agreement.stop.as_ref().is_some_and(is_heeded) {
                return Ok(agreement.stop);
            }
            if step > first_step {
                self.write_checkpoint_if_due(&agreement)?;
            }

            // This one solve serves the diagnostics, the time step, the output and the first stage.
            let iterations_before = self.simulation.gravity_iterations();
            let solved = self.simulation.solve_present_gravity()?;
            let mut diagnostics = self.simulation.balance_ledger(solved)?;
            while self.simulation.has_due_explosion() {
                diagnostics = self.explode(&diagnostics)?;
            }
            if self.simulation.has_reached_goal() {
                self.simulation.note_finished_solve(iterations_before);
                break;
            }
            self.simulation.start_winds()?;
            let (time_step, deadline) = self.choose_time_step(&diagnostics, time.end)?;
            self.warnings.check_inflow(&self.simulation.clock, &diagnostics);
            self.warnings.table_ranges.check(&self.simulation);
            self.warnings.check_sink_fields(&self.simulation);
            self.warnings.conservation.check(&self.simulation);
            self.warnings.check_room_for_local_steps(&self.simulation);
            self.warnings.pace.check(&self.simulation.clock, time, time_step.dt);

            let schedule = self.simulation.schedule_cycle(time_step, &diagnostics, deadline);
            let upcoming =
                Upcoming { shortest: time_step, schedule: schedule.as_ref(), deadline, end: time.end };
            let written = self.write_output(&diagnostics, upcoming);
            let film = written.inspect_err(|_| self.simulation.note_finished_solve(iterations_before))?;
            self.show_progress(time);

            if let Some(stop) = self.advance(upcoming, film, is_heeded)? {
                self.simulation.note_finished_solve(iterations_before);
                return Ok(Some(stop));
            }
            self.warnings.check_sinks(&self.simulation);
            self.warnings.diffusion.check(&mut self.simulation, false);
            self.count_work_of_step(iterations_before);
        }
        Ok(None)
    }

    /// Sets off the explosions that are due, in a gas with these `diagnostics`, and returns those afterwards. Collective.
    fn explode(&mut self, diagnostics: &Diagnostics) -> Result<Diagnostics> {
        if let Some(output) = self.output.as_mut().filter(|_| self.simulation.clock.step == 0) {
            output.append_history(&mut self.simulation, diagnostics);
            write_first_output(&mut self.simulation, output)?;
        }
        self.warnings.table_ranges.check(&self.simulation);
        let blasts = self.simulation.explode()?;
        self.warnings.remnants.check(&self.simulation, &blasts);
        let solved = self.simulation.solve_present_gravity()?;
        self.simulation.balance_ledger(solved)
    }

    /// Goes to the next meeting of all elements: by a cycle of local steps if one is scheduled and succeeds, and else by a global step.
    /// After an error the gas is as before, and likewise if a stop is returned. Collective.
    fn advance(
        &mut self,
        Upcoming { shortest, schedule, deadline, .. }: Upcoming,
        film: Option<Film>,
        is_heeded: impl Fn(&Stop) -> bool,
    ) -> Result<Option<Stop>> {
        let write_time = self.expected_write_time();
        let request = || self.watch.request_within_step(write_time).filter(&is_heeded);
        let simulation = &mut self.simulation;
        let mut glimpses = film.as_ref().map(Film::glimpses).unwrap_or_default();
        let observer = Observer { work: &mut self.work, glimpses: &mut glimpses, request: &request };
        match schedule.map(|schedule| simulation.cycle(schedule, shortest, deadline, observer)).transpose()? {
            Some(Ending::Met) => (),
            Some(Ending::Abandoned(stop)) => return Ok(Some(stop)),
            Some(Ending::Dropped) | None => {
                simulation.step(shortest, deadline)?;
                simulation.count_step(&mut self.work);
            }
        }
        if let (Some(film), Some(output)) = (film, &self.output) {
            film.draw(simulation, glimpses, output.path());
        }
        Ok(None)
    }

    /// The step that the gas, the winds and the formulas in `t` allow, and the time that it must not pass. Collective.
    fn choose_time_step(&mut self, diagnostics: &Diagnostics, end: f64) -> Result<(TimeStep, f64)> {
        let simulation = &mut self.simulation;
        let mut of_gas = simulation.choose_time_step(diagnostics);
        // A blast is faster than the waves of any jump.
        if simulation.clock.step == 0 && !simulation.has_had_explosion() {
            of_gas = simulation.ease_into_jumps(of_gas);
        }
        let deadline = simulation.deadline(of_gas, end);
        of_gas = simulation.resolve_winds(of_gas, deadline)?;
        let time_step = simulation.resolve_forcing(of_gas, diagnostics, end);
        self.warnings.check_stiffness(&simulation.clock, of_gas);
        self.warnings.check_forcing(&simulation.clock, time_step, of_gas.dt);
        self.warnings.check_sources(simulation, diagnostics, time_step);
        Ok((time_step, deadline))
    }
}
