//! Between two steps the ranks agree, in one reduction, on all that any of them has noticed.

use super::stopping::Stop;
use crate::error::Result;
use crate::simulation::output::files::Output;
use crate::simulation::run::Run;

/// What all ranks will do. Each has its own wall clock and signals, so none may decide alone.
pub struct Agreement {
    /// The reason to stop now, if any rank has one.
    pub stop: Option<Stop>,
    /// Whether `output.checkpoint_minutes` have passed on any rank.
    is_checkpoint_overdue: bool,
}

impl Run<'_> {
    /// Agrees on stopping and checkpoints, and fails on all ranks if the history could not be written. The
    /// ranks' costs and Jeans shortfalls travel in the same reduction. Collective.
    pub fn agree_between_steps(&mut self) -> Result<Agreement> {
        let comm = self.simulation.comm;
        let output = self.output.as_ref();
        self.watch.note_step();
        let own_stop = self.watch.request(self.expected_write_time());
        let own_overdue = output.is_some_and(|output| output.is_checkpoint_overdue(&self.simulation));
        let own_failure = output.is_some_and(Output::has_history_failed);

        let [stop, overdue, failure, jeans_shortfall, peak_cost] = comm.max([
            Stop::code(own_stop),
            f64::from(own_overdue),
            f64::from(own_failure),
            self.simulation.jeans_shortfall,
            self.work.pending_cost(),
        ]);

        self.work.close_turn(peak_cost);
        self.warnings.jeans_length.check(&self.simulation.clock, jeans_shortfall);
        if failure > 0.0
            && let Some(output) = &mut self.output
        {
            // This gives every rank the error.
            output.flush_history(comm)?;
        }
        Ok(Agreement { stop: Stop::from_code(stop), is_checkpoint_overdue: overdue > 0.0 })
    }

    /// Writes a checkpoint if the number of steps or the wall time calls for one. Collective.
    pub fn write_checkpoint_if_due(&mut self, agreement: &Agreement) -> Result<()> {
        let Some(output) = &mut self.output else { return Ok(()) };
        let interval = self.simulation.config.output.checkpoint_steps;
        let is_due_by_steps =
            interval.is_some_and(|steps| self.simulation.clock.has_passed_multiple_of(steps));
        if is_due_by_steps || agreement.is_checkpoint_overdue {
            output.write_checkpoint(&mut self.simulation)?;
        }
        Ok(())
    }
}
