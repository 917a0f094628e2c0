//! Which times have a snapshot in an unbroken run: the first, the last, and the multiples of `output.every`.

use crate::config::Config;
use crate::simulation::state::Simulation;
use crate::simulation::stepping::time_step::TIME_ROUND_OFF;

/// Snapshot times within this share of each other are one. It is well above [`TIME_ROUND_OFF`], since a multiple of
/// `output.every` has round-off of its own.
pub const SNAPSHOT_ROUND_OFF: f64 = 1e3 * TIME_ROUND_OFF;

/// Whether a run that goes on has a snapshot of its present state only because it stopped here, under the `earlier`
/// parameters. Without `output.every` there are no regular numbers to keep, and an end that the user chose stays.
pub fn is_only_for_stop(simulation: &Simulation, earlier: &Config) -> bool {
    let clock = &simulation.clock;
    let (Some(time), Some(earlier_time)) = (&simulation.config.time, &earlier.time) else { return false };
    let goes_on = clock.time < time.end && time.max_steps.is_none_or(|max_steps| clock.step < max_steps);
    let is_regular = match earlier.output.every {
        Some(every) => {
            ((clock.time / every).round() * every - clock.time).abs() <= SNAPSHOT_ROUND_OFF * clock.time
        }
        None => clock.step == 0 || clock.time == earlier_time.end,
    };
    goes_on && !is_regular
}
