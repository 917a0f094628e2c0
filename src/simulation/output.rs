//! A run's directory while it runs: what is written when. Output never changes results.

use super::timers::Phase;
use super::{Simulation, Summary};
use crate::error::{Error, Result};
use crate::gas::Survey;
use crate::io::directory::{self, Claim};
use crate::io::history::{History, Row};
use crate::io::snapshot::{Entry, NodalData, SERIES, Series, Snapshot};
use crate::io::write_whole;
use crate::parallel::Comm;
use crate::simd::Pack;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// How stale `history.csv` may be for someone who follows it.
const FLUSH_PERIOD: Duration = Duration::from_secs(1);

/// A claimed directory. The first rank holds the lock.
pub struct Directory {
    pub path: PathBuf,
    claim: Option<Claim>,
}

impl Directory {
    pub fn claim(comm: &Comm, choose: impl FnOnce() -> Result<Claim>) -> Result<Directory> {
        let claim = comm.on_root(choose)?;
        let path = comm.broadcast(
            0,
            claim.as_ref().map_or(Vec::new(), |claim| claim.path.clone().into_os_string().into_vec()),
        );
        let path = PathBuf::from(OsString::from_vec(path));
        let unreachable = |cause| {
            Error::Input(format!(
                "rank {} cannot reach the output directory {}: {cause}",
                comm.rank(),
                path.display()
            ))
        };
        comm.agree(std::fs::read_dir(&path).map_err(unreachable))?;
        Ok(Directory { path, claim })
    }
}

pub struct Output {
    pub directory: Directory,
    history: Option<History>,
    /// A failure to write the history, until all ranks hear of it.
    history_failure: Option<Error>,
    last_flush: Instant,
    series: Series,
    /// The step of the last checkpoint written or read, and when that was.
    pub checkpoint: Option<u64>,
    last_checkpoint: Instant,
    /// The longest that a large file has taken per element.
    seconds_per_element: f64,
}

impl Output {
    /// With `continues`, keeps what the directory holds up to the simulation's present state.
    pub fn open(simulation: &Simulation, directory: Directory, continues: bool) -> Result<Output> {
        let (comm, clock, path) = (simulation.comm, &simulation.clock, &directory.path);
        let mut series =
            Series::parse(&comm.share(|| {
                Ok(std::fs::read(path.join(SERIES)).ok().filter(|_| continues).unwrap_or_default())
            })?);
        let had_later = series.files.last().is_some_and(|entry| entry.time > clock.time);
        series.files.retain(|entry| entry.time <= clock.time && simulation.gas.is_some());
        let history = comm.agree(directory.claim.as_ref().map_or(Ok(None), |claim| {
            if !continues {
                claim.clear()?;
            } else if had_later {
                series.write(path)?;
            }
            claim.tidy(had_later.then_some(series.files.len()))?;
            write_whole(&path.join(directory::PARAMETERS), simulation.config.resolved.as_bytes())?;
            simulation
                .gas
                .as_ref()
                .map(|_| History::open(path, simulation.grid.basis.dim, clock.step))
                .transpose()
        }))?;
        let (now, checkpoint) = (Instant::now(), continues.then_some(clock.step));
        Ok(Output {
            directory,
            history,
            history_failure: None,
            last_flush: now,
            series,
            checkpoint,
            last_checkpoint: now,
            seconds_per_element: 0.0,
        })
    }

    pub fn last_snapshot_time(&self) -> Option<f64> {
        self.series.files.last().map(|entry| entry.time)
    }

    pub fn expected_write_seconds(&self, simulation: &Simulation) -> f64 {
        // Before any file is timed, a slow disk is assumed.
        let assumed = simulation.memory.bytes_per_element / 1e9 / simulation.comm.size().min(16) as f64;
        simulation.elements as f64
            * if self.seconds_per_element > 0.0 { self.seconds_per_element } else { assumed }
    }

    pub fn is_checkpoint_overdue(&self, simulation: &Simulation) -> bool {
        self.last_checkpoint.elapsed().as_secs_f64() >= 60.0 * simulation.config.output.checkpoint_minutes
    }

    pub fn has_failed(&self) -> bool {
        self.history_failure.is_some()
    }

    /// Flushes the history, and tells all ranks if writing it has failed.
    pub fn settle_history(&mut self, comm: &Comm) -> Result<()> {
        let flushed = self.history.as_mut().map_or(Ok(()), |history| history.flush(true));
        comm.agree(self.history_failure.clone().map_or(flushed, Err))
    }

    /// For one rank only, and without waiting for the others.
    pub fn append_row(&mut self, simulation: &Simulation, survey: &Survey) {
        let (Some(history), clock) = (&mut self.history, &simulation.clock) else { return };
        let Survey { mass, kinetic, internal, potential, .. } = *survey;
        let (step, time, dt, gravity_iterations) =
            (clock.step, clock.time, clock.dt, clock.gravity_iterations);
        let (elements, momentum) = (simulation.elements, &survey.momentum[..simulation.grid.basis.dim]);
        let mut written = history.append(&Row {
            step,
            time,
            dt,
            elements,
            mass,
            momentum,
            kinetic,
            internal,
            potential,
            rho_max: survey.rho[1],
            gravity_iterations,
        });
        if self.last_flush.elapsed() > FLUSH_PERIOD {
            (written, self.last_flush) = (written.and_then(|()| history.flush(false)), Instant::now());
        }
        self.history_failure = self.history_failure.take().or(written.err());
    }

    fn note_duration(&mut self, start: Instant, simulation: &Simulation) {
        self.seconds_per_element =
            (0.5 * self.seconds_per_element).max(start.elapsed().as_secs_f64() / simulation.elements as f64);
    }

    pub fn write_checkpoint(&mut self, simulation: &mut Simulation) -> Result<()> {
        simulation.timers.enter(Phase::Output);
        let (start, step) = (Instant::now(), simulation.clock.step);
        // A checkpoint must not be ahead of the history, or a restart would leave a gap.
        self.settle_history(simulation.comm)?;
        simulation.write_checkpoint(&self.directory.path.join(directory::checkpoint_name(step)))?;
        simulation.comm.agree(
            self.directory
                .claim
                .as_ref()
                .map_or(Ok(()), |claim| claim.prune_checkpoints(step, self.checkpoint)),
        )?;
        (self.checkpoint, self.last_checkpoint) = (Some(step), Instant::now());
        self.note_duration(start, simulation);
        Ok(())
    }

    /// Writes the present state, unless its time has a snapshot. Gravity must be solved for it.
    pub fn write_snapshot(&mut self, simulation: &mut Simulation) -> Result<()> {
        if self.last_snapshot_time() == Some(simulation.clock.time) {
            return Ok(());
        }
        simulation.timers.enter(Phase::Output);
        let (start, Simulation { comm, grid, gas, gravity, clock, .. }) = (Instant::now(), &*simulation);
        let dim = grid.basis.dim;
        let primitives = |batch: usize, out: &mut [Pack]| {
            gas.iter().for_each(|gas| gas.model.to_primitive(&grid.basis, gas.state.batch(batch), out))
        };
        let field = |batch: usize, out: &mut [Pack]| {
            if let Some(gravity) = gravity {
                out.copy_from_slice(gravity.state.batch(batch));
                out.iter_mut().step_by(dim + 1).for_each(|phi| *phi = *phi + gravity.offset);
            }
        };
        let data = [
            gas.as_ref().map(|_| NodalData {
                arrays: vec![("rho", 0..1), ("velocity", 1..dim + 1), ("p", dim + 1..dim + 2)],
                values: &primitives,
            }),
            gravity
                .as_ref()
                .map(|_| NodalData { arrays: vec![("phi", 0..1), ("q", 1..dim + 1)], values: &field }),
        ];
        let alpha =
            gas.as_ref().map_or_else(|| vec![0.0; grid.forest.leaves.len()], |gas| gas.blending(comm, grid));
        let gamma = gas.as_ref().map(|gas| gas.model.law).filter(|law| law.ideal).map(|law| law.gamma);
        let name = directory::snapshot_name(self.series.files.len());
        let snapshot = Snapshot {
            step: clock.step,
            time: clock.time,
            gamma,
            data: data.into_iter().flatten().collect(),
            alpha,
        };
        snapshot.write(comm, grid, &self.directory.path.join(&name))?;
        self.series.files.push(Entry { name, time: clock.time });
        comm.on_root(|| self.series.write(&self.directory.path))?;
        self.note_duration(start, simulation);
        Ok(())
    }

    pub fn write_summary(&self, comm: &Comm, summary: &Summary) -> Result<()> {
        let text = serde_json::to_string_pretty(summary).map_err(|cause| Error::Failed(cause.to_string()))?;
        comm.on_root(|| write_whole(&self.directory.path.join(directory::SUMMARY), (text + "\n").as_bytes()))
            .map(drop)
    }
}
