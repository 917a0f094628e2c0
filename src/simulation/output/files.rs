//! The files of a run's directory while it runs. Output never changes results.

use super::columns::OwnColumns;
use super::directory::Directory;
use super::pictures::frame_at;
use super::schedule::is_only_for_stop;
use super::summary::Summary;
use crate::config::{Config, Picture, RunNames};
use crate::error::{Error, Result};
use crate::gas::Diagnostics;
use crate::io::directory::{Claim, PARAMETERS, SUMMARY, checkpoint_name, snapshot_name};
use crate::io::history::{Contents, History, Row};
use crate::io::snapshot::{Entry, SERIES, Series};
use crate::io::{sink_points, write_whole};
use crate::parallel::Comm;
use crate::simulation::state::Simulation;
use crate::simulation::stepping::stopping::WriteTime;
use crate::simulation::timers::Phase;
use crate::sinks::Sinks;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// How stale `history.csv` may be for someone who follows it.
const FLUSH_PERIOD: Duration = Duration::from_secs(1);
/// Before any file is timed, a slow disk is assumed: each rank writes out this much of its memory per second.
const ASSUMED_BYTES_PER_SECOND: f64 = 1e9;
/// More ranks than this are assumed to write no faster.
const ASSUMED_PARALLEL_WRITERS: usize = 16;
/// The share of the longest write that is still expected after each further one.
const WRITE_TIME_DECAY: f64 = 0.5;
const SECONDS_PER_MINUTE: f64 = 60.0;

/// The writer of a run's history, snapshots, checkpoints and summary.
pub struct Output {
    directory: Directory,
    /// On the first rank of a run with gas.
    history: Option<History>,
    own_columns: Option<OwnColumns>,
    step_of_last_row: Option<u64>,
    /// A failure to write the history, until all ranks hear of it.
    history_failure: Option<Error>,
    last_flush: Instant,
    series: Series,
    pub(super) has_first_frames: bool,
    /// The step of the last checkpoint written or read.
    checkpoint_step: Option<u64>,
    last_checkpoint: Instant,
    /// The longest that a recent large file has taken per element; zero before the first.
    seconds_per_element: f64,
}

impl Output {
    /// If the run continues one with the `earlier` parameters, keeps what the directory holds up to the simulation's
    /// present state. Collective.
    pub fn open(simulation: &Simulation, directory: Directory, earlier: Option<&Config>) -> Result<Output> {
        let comm = simulation.comm;
        let continues = earlier.is_some();
        let text = comm.share(|| {
            let text = if continues { std::fs::read(directory.path.join(SERIES)).ok() } else { None };
            Ok(text.unwrap_or_default())
        })?;
        let mut series = Series::parse(&text);
        let time = simulation.clock.time;
        let last_time = series.files.last().map(|entry| entry.time);
        // Without gas, the only snapshot is of the solve that is about to be repeated.
        series.files.retain(|entry| entry.time <= time && simulation.gas.is_some());
        let is_extra = earlier.is_some_and(|earlier| is_only_for_stop(simulation, earlier));
        let outdated = Outdated {
            everything: !continues,
            stop: series.files.pop_if(|entry| is_extra && entry.time == time).is_some(),
            later_snapshots: last_time.is_some_and(|last| last > time),
            films: earlier.map_or(&[], |earlier| &earlier.output.pictures),
        };
        let history = comm.agree(match &directory.claim {
            Some(claim) => prepare_directory(claim, simulation, &series, outdated),
            None => Ok(None),
        })?;
        let now = Instant::now();
        Ok(Output {
            directory,
            history,
            own_columns: simulation.config.output.history.as_ref().map(OwnColumns::new),
            step_of_last_row: None,
            history_failure: None,
            last_flush: now,
            series,
            has_first_frames: false,
            checkpoint_step: continues.then_some(simulation.clock.step),
            last_checkpoint: now,
            seconds_per_element: 0.0,
        })
    }

    /// The run's directory.
    pub fn path(&self) -> &Path {
        &self.directory.path
    }

    /// Adds a row for the present state. Only the first rank writes, and it does not wait for the others: a
    /// failure is kept for [`Output::flush_history`]. Collective.
    pub fn append_history(&mut self, simulation: &mut Simulation, diagnostics: &Diagnostics) {
        // A run that stops within a cycle ends on a step that has its row.
        if self.step_of_last_row.replace(simulation.clock.step) == Some(simulation.clock.step) {
            return;
        }
        let own = self.own_columns.as_mut().map_or(Vec::new(), |columns| columns.values(simulation));
        let magnetised = simulation.gas.as_mut().filter(|gas| gas.variables.has_field);
        let divergence =
            magnetised.map(|gas| gas.divergence(simulation.comm, &simulation.grid, simulation.clock.time));
        let Some(history) = &mut self.history else { return };
        let clock = &simulation.clock;
        let [_, rho_max] = diagnostics.rho;
        let mut written = history.append(&Row {
            step: clock.step,
            time: clock.time,
            dt: clock.dt,
            elements: simulation.elements,
            mass: diagnostics.mass,
            momentum: &diagnostics.momentum[..simulation.components()],
            kinetic: diagnostics.kinetic,
            internal: diagnostics.internal,
            magnetic: diagnostics.magnetic,
            divergence: divergence.unwrap_or(0.0),
            potential: diagnostics.potential,
            unlisted: diagnostics.external + diagnostics.sinks,
            rho_max,
            gravity_iterations: clock.gravity_iterations,
            angular_momentum: &diagnostics.angular_momentum
                [if simulation.grid.basis.dim == 2 { 2 } else { 0 }..],
            changes: clock.ledger.energy_changes(),
            energy_error: clock.ledger.energy_error,
            momentum_errors: clock.ledger.momentum_errors,
            total_momenta: simulation.total_momenta(diagnostics),
            own: &own,
            sinks: simulation.sinks.as_ref().map_or(&[], Sinks::present),
        });
        if self.last_flush.elapsed() > FLUSH_PERIOD {
            written = written.and_then(|()| history.flush(false));
            self.last_flush = Instant::now();
        }
        if self.history_failure.is_none() {
            self.history_failure = written.err();
        }
    }

    /// Whether this rank has failed to write the history.
    pub fn has_history_failed(&self) -> bool {
        self.history_failure.is_some()
    }

    /// Flushes the history, and tells all ranks if writing it has failed. Collective.
    pub fn flush_history(&mut self, comm: &Comm) -> Result<()> {
        let flushed = match &mut self.history {
            Some(history) => history.flush(true),
            None => Ok(()),
        };
        comm.agree(match &self.history_failure {
            Some(failure) => Err(failure.clone()),
            None => flushed,
        })
    }

    /// Whether `output.checkpoint_minutes` have passed on this rank since the last checkpoint.
    pub fn is_checkpoint_overdue(&self, simulation: &Simulation) -> bool {
        let period = SECONDS_PER_MINUTE * simulation.config.output.checkpoint_minutes;
        self.last_checkpoint.elapsed().as_secs_f64() >= period
    }

    /// Where the checkpoint of a step goes.
    pub fn checkpoint_path(&self, step: u64) -> PathBuf {
        self.path().join(checkpoint_name(step))
    }

    /// Writes a checkpoint, and removes all older ones but one. Collective.
    pub fn write_checkpoint(&mut self, simulation: &mut Simulation) -> Result<()> {
        simulation.timers.enter(Phase::Output);
        let started = Instant::now();
        let step = simulation.clock.step;
        // The history comes first, so that a restart leaves no gap in it. But a gap is better than a lost state.
        let flushed = self.flush_history(simulation.comm);
        simulation.write_checkpoint(&self.checkpoint_path(step))?;
        simulation.comm.agree(match &self.directory.claim {
            Some(claim) => claim.prune_checkpoints(step, self.checkpoint_step),
            None => Ok(()),
        })?;
        self.checkpoint_step = Some(step);
        self.last_checkpoint = Instant::now();
        self.note_write_time(started, simulation);
        flushed
    }

    /// The simulated time of the newest snapshot, if there is one.
    pub fn last_snapshot_time(&self) -> Option<f64> {
        self.series.files.last().map(|entry| entry.time)
    }

    /// Writes the present state, unless its time has a snapshot. Gravity must be solved for it. Collective.
    pub fn write_snapshot(&mut self, simulation: &mut Simulation) -> Result<()> {
        let time = simulation.clock.time;
        if self.last_snapshot_time() == Some(time) {
            return Ok(());
        }
        simulation.timers.enter(Phase::Output);
        let started = Instant::now();
        let name = snapshot_name(self.series.files.len());
        simulation.write_snapshot(&self.path().join(&name))?;
        self.series.files.push(Entry { name, time });
        simulation.comm.on_root(|| {
            if let Some(sinks) = &simulation.sinks {
                sink_points::write(self.path(), &self.series, sinks.present())?;
            }
            self.series.write(&self.path().join(SERIES))
        })?;
        self.note_write_time(started, simulation);
        Ok(())
    }

    /// Writes `summary.json`. Collective.
    pub fn write_summary(&self, comm: &Comm, summary: &Summary) -> Result<()> {
        let json = serde_json::to_string_pretty(summary).map_err(|cause| Error::Failed(cause.to_string()))?;
        comm.on_root(|| write_whole(&self.path().join(SUMMARY), (json + "\n").as_bytes()))?;
        Ok(())
    }

    /// The time that a checkpoint or a snapshot of the present mesh is expected to take.
    pub fn expected_write_time(&self, simulation: &Simulation) -> WriteTime {
        let elements = simulation.elements as f64;
        if self.seconds_per_element > 0.0 {
            return WriteTime::Measured(elements * self.seconds_per_element);
        }
        let writers = simulation.comm.size().min(ASSUMED_PARALLEL_WRITERS) as f64;
        WriteTime::Guessed(
            elements * simulation.memory.bytes_per_element() / (ASSUMED_BYTES_PER_SECOND * writers),
        )
    }

    fn note_write_time(&mut self, started: Instant, simulation: &Simulation) {
        let latest = started.elapsed().as_secs_f64() / simulation.elements as f64;
        self.seconds_per_element = (WRITE_TIME_DECAY * self.seconds_per_element).max(latest);
    }
}

/// What a directory holds that a starting run has no place for.
struct Outdated<'a> {
    everything: bool,
    /// A snapshot of the present state that an unbroken run would not have.
    stop: bool,
    later_snapshots: bool,
    /// The earlier run's pictures, whose later frames show what is now to be computed anew.
    films: &'a [Picture],
}

/// Removes the files that this run outdates, writes its parameters, and opens its history if it has gas. For
/// the first rank only.
fn prepare_directory(
    claim: &Claim,
    simulation: &Simulation,
    series: &Series,
    outdated: Outdated,
) -> Result<Option<History>> {
    let path = &claim.path;
    let step = simulation.clock.step;
    if outdated.everything {
        claim.clear()?;
        let earlier = RunNames::read(&path.join(PARAMETERS));
        earlier
            .iter()
            .flat_map(RunNames::pictures)
            .try_for_each(|picture| claim.remove_frames(picture, 0))?;
    }
    for picture in outdated.films {
        claim.remove_frames(&picture.name, frame_at(picture, simulation.clock.time) + 1)?;
    }
    if outdated.stop {
        claim.set_aside(series.files.len(), step)?;
    }
    if outdated.stop || outdated.later_snapshots {
        series.write(&path.join(SERIES))?;
        sink_points::write_series(path, series)?;
    }
    claim.tidy(step, outdated.later_snapshots.then_some(series.files.len()))?;
    write_whole(&path.join(PARAMETERS), simulation.config.resolved.as_bytes())?;
    let Some(gas) = &simulation.gas else { return Ok(None) };
    let own_names = simulation.config.output.history.as_ref().map_or(&[][..], |columns| &columns.names);
    let contents = Contents {
        dim: simulation.grid.basis.dim,
        components: gas.variables.components,
        has_energy: gas.has_energy(),
        has_field: gas.variables.has_field,
        has_sinks: simulation.sinks.is_some(),
        own_names,
    };
    let history = History::open(path, contents, step)?;
    if !outdated.everything && step > 0 && history.next_step() <= simulation.clock.previous_meeting() {
        log::warn!(
            "history.csv lacks the rows of steps {} to {}; the run goes on after that gap",
            history.next_step(),
            step - 1
        );
    }
    Ok(Some(history))
}
