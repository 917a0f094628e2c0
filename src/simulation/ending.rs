//! How a run ends: the last checkpoint, snapshot and summary, also after a failure.

use super::output::summary::{Status, Summary};
use super::run::Run;
use super::stepping::stopping::Stop;
use super::timers::Phase;
use super::warnings::conservation::warn_of_final_errors;
use crate::error::{Error, Result};
use std::path::PathBuf;

impl Run<'_> {
    /// Saves and reports the last state. `outcome` says why the computation ended. Collective.
    pub fn finish(mut self, outcome: Result<Option<Stop>>) -> Result<Summary> {
        self.simulation.timers.pin(Phase::Output);

        // The checkpoint comes first: a launcher that has asked for a stop may kill the job at any moment.
        // A failed step leaves the gas as it was, but a failed Poisson solve leaves nothing to save.
        let has_state = outcome.is_ok() || self.simulation.gas.is_some();
        let saved = if has_state { self.write_last_checkpoint() } else { Ok(None) };

        let stop = outcome.clone().unwrap_or(None);
        let mut summary = self.simulation.summarise(stop, &self.work);
        let mut result = match (outcome, saved) {
            (Ok(_), Ok(_)) => self.report_last_state(&mut summary),
            (Err(error), Ok(Some(path))) => {
                Err(Error::Failed(format!("{error}. The last good state is in {}", path.display())))
            }
            (Err(error), Ok(None) | Err(_)) | (Ok(_), Err(error)) => Err(error),
        };
        if let Err(error) = &result {
            self.report_failure(error, &mut summary);
        }
        summary.conservation = self.simulation.conservation();
        warn_of_final_errors(&self.simulation);
        self.warnings.jeans_length.tell_worst();
        if result.is_ok() {
            self.warnings.diffusion.check(&mut self.simulation, true);
        }

        self.simulation.close_summary(&mut summary);
        if let Some(output) = &self.output {
            let written = output.write_summary(self.simulation.comm, &summary);
            result = result.and(written);
        }
        result?;
        self.progress.close(&summary);
        Ok(summary)
    }

    /// Returns the checkpoint's path, if the run writes files. Collective.
    fn write_last_checkpoint(&mut self) -> Result<Option<PathBuf>> {
        let Some(output) = &mut self.output else { return Ok(None) };
        output.write_checkpoint(&mut self.simulation)?;
        Ok(Some(output.checkpoint_path(self.simulation.clock.step)))
    }

    /// Describes and writes the last state, with a potential that belongs to it. Collective.
    fn report_last_state(&mut self, summary: &mut Summary) -> Result<()> {
        if self.simulation.gas.is_some() {
            let solved = self.simulation.solve_present_gravity()?;
            let diagnostics = self.simulation.balance_ledger(solved)?;
            self.warnings.check_inflow(&self.simulation.clock, &diagnostics);
            let simulation = &mut self.simulation;
            self.warnings.table_ranges.check(simulation);
            let [jeans_shortfall] = simulation.comm.max([simulation.jeans_shortfall]);
            self.warnings.jeans_length.check(&simulation.clock, jeans_shortfall);
            let potential = simulation.gravity.is_some().then_some(diagnostics.potential);
            simulation.describe_gas(&diagnostics, potential, summary);
            if let Some(output) = &mut self.output {
                output.append_history(simulation, &diagnostics);
            }
        }
        let simulation = &mut self.simulation;
        if let Some(output) = &mut self.output {
            output.flush_history(simulation.comm)?;
            output.write_snapshot(simulation)?;
            simulation.draw(output.path(), &simulation.config.output.pictures);
        }
        simulation.describe_solution(summary)
    }

    /// Records the error, and the gas if it is finite. Gravity may belong to another state, so the potential
    /// energy is left out. Collective.
    fn report_failure(&mut self, error: &Error, summary: &mut Summary) {
        summary.status = Status::Failed;
        summary.error = Some(error.to_string());
        if let Some(diagnostics) = self.simulation.measure_gas() {
            self.simulation.describe_gas(&diagnostics, None, summary);
        }
    }
}
