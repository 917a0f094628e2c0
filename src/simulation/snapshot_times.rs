//! Snapshots and pictures at given times, which fall within steps.
//!
//! Shortening the run's own step to meet such a time would let output change the results. So a copy of the
//! solution takes the shortened step.

use super::output::Output;
use super::schedule::SNAPSHOT_ROUND_OFF;
use super::state::Simulation;
use super::time_step::TimeStep;
use super::timers::Phase;
use crate::error::Result;
use std::path::Path;

/// Writes the first snapshot, and those at the multiples of `output.every` that fall within the coming step.
/// `end` is the end of the run. Gravity must be solved for the present state. Collective.
pub fn write_due_snapshots(
    simulation: &mut Simulation,
    output: &mut Output,
    time_step: TimeStep,
    end: f64,
) -> Result<()> {
    if output.last_snapshot_time().is_none() {
        output.write_snapshot(simulation)?;
    }
    let Some(every) = simulation.config.output.every else { return Ok(()) };
    let now = simulation.clock.time;
    let written_until =
        output.last_snapshot_time().map_or(now, |last| last * (1.0 + SNAPSHOT_ROUND_OFF)).max(now);
    let first_index = (written_until / every) as u64;
    for index in first_index.. {
        let time = index as f64 * every;
        if time <= written_until {
            continue;
        }
        if !is_due(time, now, time_step, end) {
            break;
        }
        on_copy(simulation, |copy| match advance_to(copy, time, time_step) {
            Ok(()) => output.write_snapshot(copy),
            // A step that fails here fails for the run as well, which then reports it.
            Err(_) => Ok(()),
        })?;
    }
    Ok(())
}

/// Likewise for the pictures, each at the multiples of its own `every`. Collective.
pub fn draw_due_pictures(simulation: &mut Simulation, directory: &Path, time_step: TimeStep, end: f64) {
    let pictures = &simulation.config.output.pictures;
    if simulation.clock.step == 0 {
        simulation.draw(directory, pictures);
    }
    let now = simulation.clock.time;
    let mut due = Vec::new();
    for picture in pictures {
        let Some(every) = picture.every else { continue };
        let times =
            ((now / every) as u64..).map(|index| index as f64 * every).skip_while(|&time| time <= now);
        due.extend(times.take_while(|&time| is_due(time, now, time_step, end)).map(|time| (time, picture)));
    }
    due.sort_by(|a, b| a.0.total_cmp(&b.0));
    for together in due.chunk_by(|a, b| a.0 == b.0) {
        on_copy(simulation, |copy| {
            if advance_to(copy, together[0].0, time_step).is_ok() {
                copy.draw(directory, together.iter().map(|&(_, picture)| picture));
            }
        });
    }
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
        simulation.measure_gas(solved)?;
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
    simulation.pull_of_present_sinks();
    simulation.timers.unpin();
    result
}
