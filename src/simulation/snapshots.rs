//! Snapshots at given times, which fall between steps.

use super::Simulation;
use super::output::Output;
use super::step::{Stride, TIME_ROUND_OFF};
use super::timers::Phase;
use crate::error::Result;

/// Writes the first snapshot, and those that fall within the coming step, each from a shortened step on a copy.
pub(super) fn write_due_snapshots(
    simulation: &mut Simulation,
    output: &mut Output,
    stride: Stride,
    end: f64,
) -> Result<()> {
    if output.last_snapshot_time().is_none() {
        output.write_snapshot(simulation)?;
    }
    let (Some(every), now) = (simulation.config.output.every, simulation.clock.time) else { return Ok(()) };
    let written = output.last_snapshot_time().unwrap_or(now).max(now);
    let times =
        ((written / every) as u64..).map(|index| index as f64 * every).skip_while(|&time| time <= written);
    for time in times.take_while(|&time| time <= now + stride.dt && time < end * (1.0 - 1e3 * TIME_ROUND_OFF))
    {
        simulation.on_copy(|copy| {
            while copy.clock.time < time {
                // A step that fails here fails for the run as well, which then reports it.
                if copy.step(stride, time).and_then(|()| copy.solve_and_survey()).is_err() {
                    return Ok(());
                }
            }
            output.write_snapshot(copy)
        })?;
    }
    Ok(())
}

impl Simulation<'_> {
    /// Lets output advance the solution, and then puts everything back.
    fn on_copy<R>(&mut self, action: impl FnOnce(&mut Self) -> R) -> R {
        self.timers.enter(Phase::Output);
        self.timers.pin(true);
        let (gas, gravity) = (
            self.gas.as_ref().map(|gas| gas.state.clone()),
            self.gravity.as_ref().map(|gravity| gravity.save()),
        );
        let (clock, sums) = (self.clock.clone(), std::mem::take(&mut self.sums));
        let result = action(self);
        self.gas.iter_mut().zip(gas).for_each(|(gas, state)| gas.state = state);
        self.gravity.iter_mut().zip(gravity).for_each(|(gravity, saved)| gravity.restore(saved));
        (self.clock, self.sums) = (clock, sums);
        self.timers.pin(false);
        result
    }
}
