//! The state of a simulation. The files above this one give it its methods, each for one job.

use super::clock::Clock;
use super::memory::budget::Budget;
use super::plan::Plan;
use super::timers::Timers;
use crate::config::{Config, Stepping};
use crate::dg::{Basis, Field, Grid};
use crate::gas::{Counts, Gas, Moment, Potential, Roughness};
use crate::gravity::{FinishedSolve, Gravity};
use crate::mesh::{Cell, Changes, Forest};
use crate::parallel::Comm;
use crate::sinks::{FieldTree, Sink, Sinks};
use std::collections::BTreeSet;
use std::sync::Arc;

/// This rank's part of the mesh and the solution, and the clock.
pub struct Simulation<'a> {
    pub comm: &'a Comm,
    pub config: &'a Config,
    pub grid: Grid,
    /// The number of elements on all ranks together.
    pub elements: u64,
    /// Absent in a run that is one Poisson solve.
    pub gas: Option<Gas>,
    /// Absent in a run without gravity, and until the initial mesh is complete.
    pub gravity: Option<Gravity>,
    /// Only if the run has failed after the solve that starts a step.
    pub finished_solve: Option<FinishedSolve>,
    pub sinks: Option<Sinks>,
    pub sink_fields: SinkFields,
    pub clock: Clock,
    /// How often each safeguard has acted on this rank since the last restart.
    pub counts: Counts,
    /// What the leaves request during adaptation, and then what they get.
    pub changes: Changes,
    /// The last that was measured for those requests.
    pub roughness: Roughness,
    /// While the initial mesh is made: the leaves that are known to hide no feature.
    pub searched: BTreeSet<Cell>,
    pub memory: Budget,
    pub timers: Timers,
    /// This rank's worst ratio so far of wanted to actual nodes per Jeans length, at the finest level.
    pub jeans_shortfall: f64,
}

/// What makes `[sinks.fields]` on some elements. Their gas holds the values.
#[derive(Default)]
pub struct SinkFields {
    pub tree: FieldTree,
    /// What those belong to, unless that is the middle of a step.
    pub summed: Option<SinksOnMesh>,
}

#[derive(PartialEq)]
pub struct SinksOnMesh {
    /// The [`Grid::serial`].
    pub mesh: u64,
    pub time: f64,
    pub sinks: Vec<Sink>,
}

/// One solver's part of the solution.
pub struct SolutionPart<'a> {
    /// Its name in a checkpoint.
    pub name: &'static str,
    pub field: &'a Field,
    /// The field may hold more after these, which is derived from them.
    pub values_per_element: usize,
}

impl<'a> Simulation<'a> {
    /// A simulation on a mesh, without a state yet. Collective.
    pub fn on_mesh(comm: &'a Comm, config: &'a Config, plan: &Plan, memory: Budget, forest: Forest) -> Self {
        let basis = Basis::new(config.mesh.dim, config.mesh.degree);
        let grid = Grid::of(forest, Arc::new(basis));
        let has_modal_criterion = config.amr.as_ref().is_some_and(|amr| amr.threshold.is_some());
        let mut gas = config.gas.as_ref().map(|settings| Gas::new(settings, &grid, has_modal_criterion));
        if let (Some(gas), Some(time)) = (&mut gas, &config.time) {
            gas.set_goal(time.until.as_ref());
        }
        let elements = comm.sum(grid.forest.leaves.len() as u64);
        Simulation {
            comm,
            config,
            grid,
            elements,
            gas,
            gravity: None,
            finished_solve: None,
            sinks: None,
            sink_fields: SinkFields::default(),
            clock: Clock::default(),
            counts: Counts::default(),
            changes: Changes::default(),
            roughness: Roughness::default(),
            searched: BTreeSet::new(),
            memory,
            timers: Timers::new(plan.started),
            jeans_shortfall: 0.0,
        }
    }

    /// Whether `gas.positivity` is on: nodes are limited, and failed steps are retried.
    pub fn preserves_positivity(&self) -> bool {
        self.config.gas.as_ref().is_some_and(|gas| gas.positivity)
    }

    pub fn stepping(&self) -> Stepping {
        self.config.time.as_ref().map_or(Stepping::Global, |time| time.stepping)
    }

    /// Of the gas's momentum. With a magnetic field there are three in 2D too.
    pub fn components(&self) -> usize {
        self.gas.as_ref().map_or(self.grid.basis.dim, |gas| gas.variables.components)
    }

    /// The parameter that a user raises for more resolution.
    pub fn key_of_finest_level(&self) -> &'static str {
        if self.config.amr.is_some() { "amr.max_level" } else { "mesh.level" }
    }

    /// The fields that checkpoints store and the checksum covers.
    pub fn solution(&self) -> impl Iterator<Item = SolutionPart<'_>> {
        let gas = self.gas.as_ref().map(|gas| SolutionPart {
            name: "gas",
            field: gas.state(),
            values_per_element: self.grid.basis.nodes * gas.variables.conserved,
        });
        let scalars = self.gas.as_ref().filter(|gas| !gas.scalars.is_empty()).map(|gas| SolutionPart {
            name: "scalars",
            field: &gas.scalars.fractions,
            values_per_element: gas.scalars.fractions.width,
        });
        let gravity = self.gravity.as_ref().map(|gravity| SolutionPart {
            name: "gravity",
            field: &gravity.state,
            values_per_element: gravity.state.width,
        });
        [gas, scalars, gravity].into_iter().flatten()
    }

    /// The present time, and the gravity of the last solve and of the sinks.
    pub fn moment(&self) -> Moment<'_> {
        Moment {
            time: self.clock.time,
            gravity: self.gravity.as_ref().map(potential_of),
            sinks: self.sinks.as_ref().and_then(|sinks| sinks.gravity(&self.grid)),
        }
    }
}

pub fn potential_of(gravity: &Gravity) -> Potential<'_> {
    Potential {
        field: gravity.field(),
        midway: None,
        offset: gravity.offset(),
        background: gravity.background(),
    }
}
