//! Snapshots and pictures at given times, which fall within steps.
//!
//! Shortening the run's own step to meet such a time would let output change the results. So a copy of the
//! solution takes the shortened step.

use super::files::Output;
use super::film::Frame;
use super::schedule::SNAPSHOT_ROUND_OFF;
use crate::config::{Picture, Stepping};
use crate::error::Result;
use crate::simulation::amr::workload::Work;
use crate::simulation::local_steps::cycle::Ending;
use crate::simulation::local_steps::observer::{Glimpses, Observer};
use crate::simulation::local_steps::schedule::Schedule;
use crate::simulation::state::Simulation;
use crate::simulation::stepping::time_step::{TIME_ROUND_OFF, TimeStep};
use crate::simulation::timers::Phase;

/// What may be due at some time.
#[derive(Clone, Copy)]
enum Item<'a> {
    Snapshot,
    Frame(&'a Picture),
}

/// The step or the cycle that is about to be taken.
#[derive(Clone, Copy)]
pub struct Upcoming<'a> {
    pub shortest: TimeStep,
    pub schedule: Option<&'a Schedule>,
    /// The time that it must not pass, which is at the latest the `end` of the run.
    pub deadline: f64,
    pub end: f64,
}

impl Upcoming<'_> {
    /// Whether it may reach a `time`. What falls on the end is written when the run has ended.
    fn may_reach(self, now: f64, time: f64) -> bool {
        let duration = self.schedule.map_or(self.shortest.dt, |schedule| {
            schedule.steps as f64 * schedule.dt * (1.0 + SNAPSHOT_ROUND_OFF)
        });
        let reaches_deadline = now + duration >= self.deadline * (1.0 - TIME_ROUND_OFF);
        let reach = if reaches_deadline { self.deadline } else { now + duration };
        time <= reach && time < self.end * (1.0 - SNAPSHOT_ROUND_OFF)
    }
}

/// Writes the first snapshot and frames, unless that has been done. Gravity must be solved for the present state. Collective.
pub fn write_first_output(simulation: &mut Simulation, output: &mut Output) -> Result<()> {
    if output.last_snapshot_time().is_none() {
        output.write_snapshot(simulation)?;
    }
    if simulation.clock.step == 0 && !std::mem::replace(&mut output.has_first_frames, true) {
        simulation.draw(output.path(), &simulation.config.output.pictures);
    }
    Ok(())
}

/// Writes those, and then each at the multiples of its `every` that fall within what is `upcoming`. Under local
/// steps, the frames are returned instead. Gravity must be solved for the present state. Collective.
pub fn write_due_output<'a>(
    simulation: &mut Simulation<'a>,
    output: &mut Output,
    upcoming: Upcoming,
) -> Result<Vec<Frame<'a>>> {
    let settings = &simulation.config.output;
    write_first_output(simulation, output)?;

    let now = simulation.clock.time;
    let is_due = |&time: &f64| upcoming.may_reach(now, time);
    let written_until =
        output.last_snapshot_time().map_or(now, |last| last * (1.0 + SNAPSHOT_ROUND_OFF)).max(now);
    let snapshot_times = multiples_after(written_until, settings.every).take_while(is_due);
    let mut due = Vec::from_iter(snapshot_times.map(|time| (time, Item::Snapshot)));
    for picture in &settings.pictures {
        let times = multiples_after(now, picture.every).take_while(is_due);
        due.extend(times.map(|time| (time, Item::Frame(picture))));
    }
    due.sort_by(|a, b| a.0.total_cmp(&b.0));

    let mut frames = Vec::new();
    if simulation.stepping() == Stepping::Local {
        due.retain(|&(time, item)| match item {
            Item::Frame(picture) => {
                frames.push(Frame { time, picture });
                false
            }
            Item::Snapshot => true,
        });
    }
    for together in due.chunk_by(|a, b| a.0 == b.0) {
        let is_in_reach = on_copy(simulation, |copy| {
            // A step that fails here fails for the run as well, which then reports it.
            if !advance_to(copy, together[0].0, upcoming).unwrap_or(false) {
                return Ok(false);
            }
            together.iter().try_for_each(|&(_, item)| write(copy, output, item)).map(|()| true)
        })?;
        if !is_in_reach {
            break;
        }
    }
    Ok(frames)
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

/// Steps to `time` and solves for gravity there. Returns whether the run will get there too before its next meeting: it may meet early. Collective.
fn advance_to(simulation: &mut Simulation, time: f64, upcoming: Upcoming) -> Result<bool> {
    let observer =
        Observer { work: &mut Work::default(), glimpses: &mut Glimpses::default(), request: &|| None };
    let cycle = |schedule| simulation.cycle(schedule, upcoming.shortest, time, observer);
    let has_cycled = upcoming.schedule.map(cycle).transpose()? == Some(Ending::Met);
    let is_beyond_step = time * (1.0 - TIME_ROUND_OFF) > simulation.clock.time + upcoming.shortest.dt;
    if simulation.clock.time < time && (has_cycled || is_beyond_step) {
        return Ok(false);
    }
    // Without a cycle it takes one step, unless that is halved.
    loop {
        if simulation.clock.time < time {
            simulation.step(upcoming.shortest, time)?;
        }
        let solved = simulation.solve_present_gravity()?;
        simulation.balance_ledger(solved)?;
        if simulation.clock.time >= time {
            return Ok(true);
        }
    }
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
    simulation.renew_sink_fields();
    simulation.timers.unpin();
    result
}
