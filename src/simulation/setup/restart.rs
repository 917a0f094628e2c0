//! What a checkpoint holds, and resuming from one.

use super::equilibrium::solver_settings;
use super::parameters::Parameters;
use super::table_files::{Input, TableFiles};
use crate::config::{self, Config, Solver};
use crate::dg::Field;
use crate::dg::runge_kutta::StageTime;
use crate::equations::FieldFrame;
use crate::error::{Error, Result};
use crate::formula::{Formulas, Interval};
use crate::gas::{Driving, Group, Pattern, Throttle};
use crate::gravity::{FinishedSolve, Gravity, Guesses, Statistics, Trend, TrendRecord};
use crate::io::checkpoint::{self, Checkpoint, Table};
use crate::parallel::Comm;
use crate::simulation::clock::Clock;
use crate::simulation::memory::budget::{Budget, too_large_to_start};
use crate::simulation::plan::Plan;
use crate::simulation::state::Simulation;
use crate::sinks::Population;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The `progress` text of a checkpoint.
#[derive(Serialize, Deserialize)]
struct Record {
    clock: Clock,
    gravity: Option<Statistics>,
    /// The stages that multigrid's guesses belong to.
    guess_instants: Vec<StageTime>,
    /// Whether the mesh has changed since those stages.
    guesses_transferred: bool,
    /// Whether they have predicted the last step well. Older checkpoints lack it.
    #[serde(default)]
    guesses_predict_well: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    finished_solve: Option<FinishedSolve>,
    /// Under local steps, that of gravity.
    #[serde(default, skip_serializing_if = "TrendRecord::is_empty")]
    trend: TrendRecord,
    /// Of the scalars, each end that is finite. Older checkpoints lack these and the driving.
    #[serde(default)]
    scalar_ranges: Vec<[Option<f64>; 2]>,
    #[serde(default)]
    related_scalars: Group,
    #[serde(default)]
    driving: Pattern,
    #[serde(default)]
    throttle: Throttle,
    /// The names of the tables of functions that it keeps.
    #[serde(default)]
    tables: Vec<String>,
    /// With a magnetic field.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    field_frame: Option<FieldFrame>,
    /// In a run with `[sinks]`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sinks: Option<Population>,
}

/// The tables of gravity's trend.
const DIFFERENCES: &str = "trend_differences";
const SLOPE: &str = "trend_slope";

fn table_name(name: &str) -> String {
    format!("table_{name}")
}

/// The name of the table of one of multigrid's guesses.
fn guess_name(index: usize) -> String {
    format!("guess_{index}")
}

impl<'a> Simulation<'a> {
    /// Writes all that a restart needs to continue with the same bits. Collective.
    pub fn write_checkpoint(&mut self, path: &Path) -> Result<()> {
        let guesses = self.gravity.as_mut().and_then(|gravity| gravity.guesses(&self.grid));
        let ranges = self.gas.iter().flat_map(|gas| &gas.scalars.ranges);
        let trend =
            self.gravity.as_ref().map(|gravity| &gravity.trend).filter(|trend| !trend.record.is_empty());
        let record = Record {
            clock: Clock { counts: self.safeguard_counts(), ..self.clock },
            gravity: self.gravity.as_ref().map(|gravity| gravity.statistics.clone()),
            guess_instants: guesses.as_ref().map_or(Vec::new(), |guesses| guesses.instants.clone()),
            guesses_transferred: guesses.as_ref().is_some_and(|guesses| guesses.is_transferred),
            guesses_predict_well: guesses.as_ref().is_some_and(|guesses| guesses.predicts_well),
            finished_solve: self.finished_solve,
            trend: trend.map(|trend| trend.record.clone()).unwrap_or_default(),
            scalar_ranges: ranges
                .map(|range| [range.low, range.high].map(|end| end.is_finite().then_some(end)))
                .collect(),
            related_scalars: self.gas.as_ref().map(|gas| gas.scalars.related).unwrap_or_default(),
            driving: self.gas.as_ref().map(|gas| gas.driving.pattern.clone()).unwrap_or_default(),
            throttle: self.gas.as_ref().map(|gas| gas.driving.throttle).unwrap_or_default(),
            tables: self.config.tables.iter().map(|table| table.name.clone()).collect(),
            field_frame: self.gas.as_ref().filter(|gas| gas.variables.has_field).map(|gas| gas.field_frame),
            sinks: self.sinks.as_ref().map(|sinks| sinks.population.clone()),
        };
        let record = serde_json::to_string(&record).map_err(|cause| Error::Failed(cause.to_string()))?;
        let mut texts = vec![
            ("parameters".into(), self.config.resolved.as_bytes()),
            ("progress".into(), record.as_bytes()),
        ];
        texts.extend(
            self.config.tables.iter().map(|table| (table_name(&table.name), table.contents.as_slice())),
        );

        let mut tables = Vec::new();
        for part in self.solution() {
            tables.push(Table { name: part.name.into(), field: part.field, len: part.values_per_element });
        }
        if let Some(guesses) = &guesses {
            for (index, field) in guesses.sides.iter().enumerate() {
                tables.push(Table { name: guess_name(index), field, len: field.width });
            }
        }
        if let Some(Trend { differences, slope, .. }) = trend {
            let fields =
                [(DIFFERENCES, differences), (SLOPE, slope)].into_iter().filter(|(_, field)| field.width > 0);
            tables.extend(fields.map(|(name, field)| Table { name: name.into(), field, len: field.width }));
        }
        checkpoint::write(self.comm, &self.grid, path, &texts, &tables)
    }

    /// The simulation that a checkpoint holds, under parameters that may differ from its `earlier` ones as far as a
    /// restart allows. Collective.
    pub fn resume(
        comm: &'a Comm,
        parameters: &'a Parameters,
        plan: &Plan,
        checkpoint: &Checkpoint,
        earlier: &Config,
    ) -> Result<Self> {
        let config = &parameters.config;
        config.check_restart(earlier).map_err(|cause| checkpoint.unusable(cause))?;
        let record = read_record(comm, checkpoint, config)?;

        let memory = Budget::new(comm, config, plan.memory);
        let elements_per_rank = checkpoint.elements.div_ceil(comm.size());
        memory.check(checkpoint.elements as f64, elements_per_rank as f64).map_err(too_large_to_start)?;
        let forest = checkpoint.forest(comm, parameters.domain())?;

        let mut simulation = Simulation::on_mesh(comm, config, plan, memory, forest);
        simulation.clock = record.clock.clone();
        simulation.clock.ledger.has_new_gravity |=
            !has_same_gravity(config, earlier) || sinks_radius(config) != sinks_radius(earlier);
        if config.sinks.is_none() && record.sinks.as_ref().is_some_and(|sinks| sinks.last_id > 0) {
            return Err(checkpoint.unusable("it has sinks, which would be lost without [sinks]"));
        }
        simulation.start_sinks(record.sinks.clone())?;
        if let (Some(sinks), Some(earlier)) = (&mut simulation.sinks, &earlier.sinks) {
            sinks.renumber_explosions(&earlier.explosions).map_err(|cause| checkpoint.unusable(cause))?;
        }
        simulation.sum_sink_fields(None);
        simulation.read_gas(checkpoint, &record)?;
        simulation.check_mirrors()?;
        simulation.follow_changed_settings(earlier);
        if let Some(settings) = &solver_settings(config) {
            simulation.gravity = Some(simulation.read_gravity(checkpoint, settings, earlier, record)?);
        }
        simulation.establish_equilibrium()?;
        Ok(simulation)
    }

    /// Collective.
    fn read_gas(&mut self, checkpoint: &Checkpoint, record: &Record) -> Result<()> {
        let Some(gas) = &mut self.gas else { return Ok(()) };
        let grid = &self.grid;
        let state = checkpoint.field(self.comm, grid, "gas", grid.basis.nodes * gas.variables.conserved)?;
        gas.set_conserved(grid, &state);
        if self.comm.any(gas.find_inadmissible(grid).is_some()) {
            return Err(checkpoint.unusable("its gas is not physical"));
        }
        gas.driving = Driving { pattern: record.driving.clone(), throttle: record.throttle };
        gas.scalars.related = record.related_scalars;
        gas.field_frame = record.field_frame.unwrap_or_default();
        if record.scalar_ranges.len() != gas.scalars.ranges.len() {
            return Err(checkpoint.unusable("it lacks the ranges of its scalars"));
        }
        if !gas.scalars.is_empty() {
            let fractions = checkpoint.field(self.comm, grid, "scalars", gas.scalars.fractions.width)?;
            let range = |[low, high]: &[Option<f64>; 2]| Interval {
                low: low.unwrap_or(f64::NEG_INFINITY),
                high: high.unwrap_or(f64::INFINITY),
            };
            gas.scalars.restore(fractions, record.scalar_ranges.iter().map(range).collect());
        }
        Ok(())
    }

    /// Drops the driving's pattern if it is of other waves, and widens the ranges of scalars that have a source now.
    fn follow_changed_settings(&mut self, earlier: &Config) {
        let (Some(gas), Some(earlier)) = (&mut self.gas, &earlier.gas) else { return };
        if gas.settings.turbulence.as_ref().map(|now| &now.waves)
            != earlier.turbulence.as_ref().map(|before| &before.waves)
        {
            gas.driving = Driving::default();
        }
        for index in 0..earlier.scalars.len() {
            if gas.settings.changes_scalar(index) && !earlier.changes_scalar(index) {
                gas.scalars.open_range(index);
            }
        }
    }

    /// `earlier` holds the parameters that the checkpoint was written with. Collective.
    fn read_gravity(
        &self,
        checkpoint: &Checkpoint,
        settings: &config::Gravity,
        earlier: &Config,
        record: Record,
    ) -> Result<Gravity> {
        let basis = &self.grid.basis;
        let state = checkpoint.field(self.comm, &self.grid, "gravity", basis.nodes * (basis.dim + 1))?;
        let takes_guesses = match settings.solver {
            // The guesses are in a basis that depends on the relaxation length.
            Solver::Multigrid => earlier
                .gravity
                .as_ref()
                .is_some_and(|earlier| earlier.relaxation_length == settings.relaxation_length),
            Solver::Relaxation { .. } => false,
        };
        let guesses = if takes_guesses && has_same_gravity(self.config, earlier) {
            self.read_guesses(checkpoint, &record)?
        } else {
            None
        };
        let mut gravity = Gravity::resume(settings, self.comm, &self.grid, state, guesses);
        if !record.trend.is_empty() && record.trend.is_usable() && has_same_gravity(self.config, earlier) {
            let read = |name: &str, len: usize| match len {
                0 => Ok(Field::default()),
                _ => checkpoint.field(self.comm, &self.grid, name, len),
            };
            let has_slope = self.gas.as_ref().is_some_and(|gas| gas.has_energy());
            gravity.trend = Trend {
                differences: read(DIFFERENCES, Trend::values_per_element(&self.grid))?,
                slope: read(SLOPE, Trend::slopes_per_element(&self.grid, has_slope))?,
                record: record.trend,
            };
        }
        gravity.statistics = record.gravity.unwrap_or_default();
        if let Some(finished) = record.finished_solve.filter(|_| has_same_gravity(self.config, earlier)) {
            gravity.skip_next_solve(finished);
        }
        Ok(gravity)
    }

    /// Multigrid's earlier solutions, if the checkpoint has any that can be used. Collective.
    fn read_guesses(&self, checkpoint: &Checkpoint, record: &Record) -> Result<Option<Guesses>> {
        if !checkpoint.has(&guess_name(0)) {
            return Ok(None);
        }
        let basis = &self.grid.basis;
        let values_per_element = 2 * basis.dim * basis.face_nodes;
        let mut sides = Vec::new();
        for index in 0..record.guess_instants.len().max(1) {
            sides.push(checkpoint.field(self.comm, &self.grid, &guess_name(index), values_per_element)?);
        }
        let guesses = Guesses {
            instants: record.guess_instants.clone(),
            sides,
            is_transferred: record.guesses_transferred,
            predicts_well: record.guesses_predict_well,
        };
        Ok(guesses.is_usable().then_some(guesses))
    }
}

/// Whether a density has the same potential under both, and the same part of it is solved for.
fn has_same_gravity(config: &Config, other: &Config) -> bool {
    let law = |config: &Config| {
        let mirrors = config.gas.as_ref().map(config::Gas::mirrors);
        config.gravity.as_ref().map(|gravity| (gravity.constant, gravity.boundary, mirrors))
    };
    fn formulas(config: &Config) -> Option<[Option<&Formulas>; 2]> {
        let gas = config.gas.as_ref()?;
        Some([gas.external.as_ref().map(|external| &external.whole), gas.equilibrium.as_ref()])
    }
    law(config) == law(other) && formulas(config) == formulas(other)
}

fn sinks_radius(config: &Config) -> Option<f64> {
    config.sinks.as_ref().map(|sinks| sinks.radius)
}

/// The checkpoint's own parameters, with the tables that it keeps. Collective.
pub fn read_earlier_config(comm: &Comm, checkpoint: &Checkpoint) -> Result<Config> {
    let text = checkpoint.text(comm, "parameters")?;
    let mut tables = TableFiles::default();
    for name in read_any_record(comm, checkpoint)?.tables {
        let contents = checkpoint.text(comm, &table_name(&name))?;
        tables.0.insert(name, Ok(contents));
    }
    let input = Input { text: &text, path: "its parameters".as_ref(), overrides: &[] };
    comm.agree(tables.parse(input).map_err(|cause| checkpoint.unusable(cause)))
}

/// Collective.
fn read_any_record(comm: &Comm, checkpoint: &Checkpoint) -> Result<Record> {
    serde_json::from_slice(&checkpoint.text(comm, "progress")?).map_err(|cause| checkpoint.unusable(cause))
}

/// The checkpoint's record, if its time is not past the end that `config` gives. Collective.
fn read_record(comm: &Comm, checkpoint: &Checkpoint, config: &Config) -> Result<Record> {
    let record = read_any_record(comm, checkpoint)?;
    if let Some(time) = &config.time
        && time.end < record.clock.time
    {
        let reason = format!("time.end = {} lies before its time, {}", time.end, record.clock.time);
        return Err(checkpoint.unusable(reason));
    }
    Ok(record)
}
