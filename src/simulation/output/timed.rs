//! Snapshots and pictures at given times, which fall within steps.
//!
//! Shortening the run's own step to meet such a time would let output change the results. So a copy of the
//! solution takes the shortened step.

use super::files::Output;
use super::schedule::SNAPSHOT_ROUND_OFF;
use crate::config::Picture;
use crate::error::Result;
use crate::simulation::state::Simulation;
use crate::simulation::stepping::time_step::TimeStep;
use crate::simulation::timers::Phase;

/// What may be due at some time.
#[derive(Clone, Copy)]
enum Item<'a> {
    Snapshot,
    Frame(&'a Picture),
}

/// Writes the first snapshot and frames, and then each at the multiples of its `every` that fall within the coming step.
/// `end` is the end of the run. Gravity must be solved for the present state. Collective.
pub fn write_due_output(
    simulation: &mut Simulation,
    output: &mut Output,
    time_step: TimeStep,
    end: f64,
) -> Result<()> {
    let settings = &simulation.config.output;
    if output.last_snapshot_time().is_none() {
        output.write_snapshot(simulation)?;
    }
    if simulation.clock.step == 0 {
        simulation.draw(output.path(), &settings.pictures);
    }

    let now = simulation.clock.time;
    let is_in_step = |&time: &f64| is_due(time, now, time_step, end);
    let written_until =
        output.last_snapshot_time().map_or(now, |last| last * (1.0 + SNAPSHOT_ROUND_OFF)).max(now);
    let snapshot_times = multiples_after(written_until, settings.every).take_while(is_in_step);
    let mut due = Vec::from_iter(snapshot_times.map(|time| (time, Item::Snapshot)));
    for picture in &settings.pictures {
        let times = multiples_after(now, picture.every).take_while(is_in_step);
        due.extend(times.map(|time| (time, Item::Frame(picture))));
    }
    due.sort_by(|a, b| a.0.total_cmp(&b.0));

    for together in due.chunk_by(|a, b| a.0 == b.0) {
        let (time, _) = together[0];
        on_copy(simulation, |copy| match advance_to(copy, time, time_step) {
            Ok(()) => together.iter().try_for_each(|&(_, item)| write(copy, output, item)),
            // A step that fails here fails for the run as well, which then reports it.
            Err(_) => Ok(()),
        })?;
    }
    Ok(())
}

/// Collective.
fn write(simulation: &mut Simulation, output: &mut Output, item: Item) -> Result<()> {
    match item {
        Item::Snapshot => output.write_snapshot(simulation)?,
        Item::Frame(picture) => simulation.draw(output.path(), [picture]),
    }
    Ok(())
}

/// Those of an interval, if there is one.
fn multiples_after(start: f64, every: Option<f64>) -> impl Iterator<Item = f64> {
    let from_start = move |every: f64| ((start / every) as u64..).map(move |index| index as f64 * every);
    every.into_iter().flat_map(from_start).skip_while(move |&time| time <= start)
}

/// What falls on the `end` is written when the run has ended.
fn is_due(time: f64, now: f64, time_step: TimeStep, end: f64) -> bool {
    time <= now + time_step.dt && time < end * (1.0 - SNAPSHOT_ROUND_OFF)
}

/// Steps to `time` and solves for gravity there. That takes one step, unless it is halved. Collective.
fn advance_to(simulation: &mut Simulation, time: f64, time_step: TimeStep) -> Result<()> {
    while simulation.clock.time < time {
        simulation.step(time_step, time)?;
        let solved = simulation.solve_present_gravity()?;
        simulation.balance_ledger(solved)?;
    }
    Ok(())
}

/// Lets `action` advance the solution, and then puts back all that a step changes.
fn on_copy<R>(simulation: &mut Simulation, action: impl FnOnce(&mut Simulation) -> R) -> R {
    simulation.timers.pin(Phase::Output);
    let saved_gas = simulation.gas.as_ref().map(|gas| gas.save());
    let saved_gravity = simulation.gravity.as_ref().map(|gravity| gravity.save());
    let saved_sinks = simulation.sinks.as_ref().map(|sinks| sinks.population.clone());
    let saved_clock = simulation.clock.clone();
    let saved_counts = simulation.counts;

    let result = action(simulation);

    if let (Some(gas), Some(saved)) = (&mut simulation.gas, saved_gas) {
        gas.restore(saved);
    }
    if let (Some(gravity), Some(saved)) = (&mut simulation.gravity, saved_gravity) {
        gravity.restore(&simulation.grid, saved);
    }
    simulation.clock = saved_clock;
    simulation.counts = saved_counts;
    if let (Some(sinks), Some(saved)) = (&mut simulation.sinks, saved_sinks) {
        sinks.population = saved;
    }
    simulation.evaluate_sinks_forces();
    simulation.timers.unpin();
    result
}
