//! Saving a run to a checkpoint, and resuming from one.

use super::memory::Budget;
use super::setup::{domain, too_large};
use super::{Clock, Parameters, Plan, Simulation};
use crate::config::{Config, Solver};
use crate::error::{Error, Result};
use crate::gravity::{Gravity, Guesses, Instant, Statistics};
use crate::io::checkpoint::{self, Checkpoint, Refusal, Table};
use crate::io::directory;
use crate::parallel::Comm;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

#[derive(Clone, Debug)]
pub enum Restart {
    /// The newest whole checkpoint of the run.
    Newest,
    /// A checkpoint, or a run's directory.
    From(PathBuf),
}

/// The `progress` text of a checkpoint.
#[derive(Serialize, Deserialize)]
struct Record {
    clock: Clock,
    gravity: Option<Statistics>,
    /// The stages that multigrid's guesses belong to, and whether the mesh has changed since.
    guess_instants: Vec<Instant>,
    guesses_transferred: bool,
}

fn guess_name(index: usize) -> String {
    format!("guess_{index}")
}

/// The newest whole checkpoint in a directory; `None` if it has no checkpoint at all.
pub fn newest_checkpoint(comm: &Comm, path: &Path) -> Result<Option<Checkpoint>> {
    let steps = comm.share(|| Ok(bytemuck::cast_slice(&directory::checkpoints(path)).to_vec()))?;
    let mut damage = Vec::new();
    for step in bytemuck::pod_collect_to_vec::<u8, u64>(&steps) {
        match Checkpoint::open(comm, &path.join(directory::checkpoint_name(step))) {
            Ok(checkpoint) => {
                damage
                    .iter()
                    .for_each(|reason| log::warn!("{reason}; using {} instead", checkpoint.path.display()));
                return Ok(Some(checkpoint));
            }
            Err(Refusal::Damaged(reason)) => damage.push(reason),
            Err(Refusal::Unusable(error)) => return Err(error),
        }
    }
    if damage.is_empty() {
        Ok(None)
    } else {
        Err(Error::Input(format!("no whole checkpoint is left: {}", damage.join("; "))))
    }
}

pub fn named_checkpoint(comm: &Comm, path: &Path) -> Result<Checkpoint> {
    Checkpoint::open(comm, path).map_err(|refusal| match refusal {
        Refusal::Damaged(reason) => {
            Error::Input(format!("{reason}; --restart alone takes the newest whole one"))
        }
        Refusal::Unusable(error) => error,
    })
}

impl<'a> Simulation<'a> {
    pub(super) fn write_checkpoint(&mut self, path: &Path) -> Result<()> {
        let guesses = self.gravity.as_mut().and_then(|gravity| gravity.guesses(&self.grid));
        let [mass_outflow, floor_energy] = self.balance_sheet();
        let record = Record {
            clock: Clock { mass_outflow, floor_energy, ..self.clock },
            gravity: self.gravity.as_ref().map(|gravity| gravity.statistics.clone()),
            guess_instants: guesses.as_ref().map_or(Vec::new(), |guesses| guesses.instants.clone()),
            guesses_transferred: guesses.as_ref().is_some_and(|guesses| guesses.is_transferred),
        };
        let record = serde_json::to_string(&record).map_err(|cause| Error::Failed(cause.to_string()))?;
        let solution = self.fields().map(|(name, field, len)| Table { name: name.into(), field, len });
        let sides = guesses.iter().flat_map(|guesses| &guesses.sides).enumerate();
        let tables: Vec<_> = solution
            .chain(sides.map(|(index, field)| Table { name: guess_name(index), field, len: field.width }))
            .collect();
        checkpoint::write(
            self.comm,
            &self.grid,
            path,
            &[("parameters", &self.config.resolved), ("progress", &record)],
            &tables,
        )
    }

    pub(super) fn resume(
        comm: &'a Comm,
        parameters: &'a Parameters,
        plan: &Plan,
        checkpoint: &Checkpoint,
    ) -> Result<Self> {
        let config = &parameters.config;
        let earlier = Config::parse(&checkpoint.text(comm, "parameters")?, "its parameters".as_ref(), &[])
            .map_err(|cause| checkpoint.unusable(cause))?;
        config.check_restart(&earlier).map_err(|cause| checkpoint.unusable(cause))?;
        let record: Record = serde_json::from_slice(&checkpoint.text(comm, "progress")?)
            .map_err(|cause| checkpoint.unusable(cause))?;
        if let Some(time) = config.time.as_ref().filter(|time| time.end < record.clock.time) {
            return Err(checkpoint
                .unusable(format!("time.end = {} lies before its time, {}", time.end, record.clock.time)));
        }
        let memory = Budget::new(comm, config, plan.memory);
        memory
            .check(checkpoint.elements as f64, checkpoint.elements.div_ceil(comm.size()) as f64)
            .map_err(too_large)?;
        let mut simulation =
            Simulation::on_mesh(comm, config, plan, memory, checkpoint.forest(comm, domain(config))?);
        let (grid, basis) = (&simulation.grid, &simulation.grid.basis);
        if let Some(gas) = &mut simulation.gas {
            let state = checkpoint.field(comm, grid, "gas", basis.nodes * gas.model.vars)?;
            gas.set_state(grid, record.clock.speed, |_, batch, values| {
                values.copy_from_slice(state.batch(batch))
            });
            if comm.any(gas.find_fault(grid).is_some()) {
                return Err(checkpoint.unusable("its gas is not physical"));
            }
        }
        if let Some(settings) = &config.gravity {
            let state = checkpoint.field(comm, grid, "gravity", basis.nodes * (basis.dim + 1))?;
            // The guesses are in a basis that depends on the relaxation length.
            let is_alike = earlier
                .gravity
                .is_some_and(|earlier| earlier.relaxation_length == settings.relaxation_length);
            let mut guesses = None;
            if settings.solver == Solver::Multigrid && is_alike && checkpoint.has(&guess_name(0)) {
                let read = |index| {
                    checkpoint.field(comm, grid, &guess_name(index), 2 * basis.dim * basis.face_nodes)
                };
                let sides = (0..record.guess_instants.len().max(1)).map(read).collect::<Result<_>>()?;
                let read = Guesses {
                    instants: record.guess_instants,
                    sides,
                    is_transferred: record.guesses_transferred,
                };
                guesses = Some(read).filter(Guesses::is_usable);
            }
            let mut gravity = Gravity::resume(settings, comm, grid, state, guesses);
            gravity.statistics = record.gravity.unwrap_or_default();
            simulation.gravity = Some(gravity);
        }
        simulation.clock = record.clock;
        Ok(simulation)
    }
}
