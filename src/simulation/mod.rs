//! A run from its parameters to its summary. To read the method, start with `time_loop` and `step`.
//!
//! Each file uses only those below it, by imports and by methods.
//!
//! | File | Job |
//! | --- | --- |
//! | `driver` | A run as a whole: start, compute, end |
//! | `ending` | The last checkpoint, snapshot and summary, also after a failure |
//! | `time_loop` | What happens from one step to the next, in order |
//! | `agreement` | The ranks' agreement between steps on stopping and checkpoints |
//! | `run` | `Run`: a simulation with its output, its display and its watch for stops |
//! | `warnings` | What a run warns of while it goes on |
//! | `start` | Whether a run starts afresh or from a checkpoint, and in which directory |
//! | `output_times` | Snapshots and pictures at given times, which fall within steps |
//! | `output` | The files of a run's directory while it runs |
//! | `pictures` | The frames of `[[output.picture]]` |
//! | `columns` | The user's own columns of the history |
//! | `table_ranges` | The warning that a formula reads a table beyond its ends |
//! | `schedule` | Which times have a snapshot |
//! | `directory` | Choosing and claiming that directory |
//! | `snapshot` | What a snapshot holds |
//! | `restart` | What a checkpoint holds, and resuming from one |
//! | `setup` | The initial mesh and state |
//! | `initial_gas`, `initial_scalars` | The gas and its scalars at time zero |
//! | `formula_check` | The check that formulas are finite, and resolved, on the initial mesh |
//! | `summarise` | Filling in the summary |
//! | `error_norms` | The errors against exact solutions |
//! | `adaptation` | Changing the mesh and its partition |
//! | `equilibrium` | Keeping `gas.equilibrium` in step with the mesh |
//! | `criteria` | What each leaf requests: to refine, stay or merge |
//! | `hidden_features`, `regions` | What the nodes miss of the initial formulas; the regions of `mesh.refine` |
//! | `narrow_sources` | What the nodes miss of the sources and of the outer states |
//! | `quadrature_errors` | The nodes' totals of a formula against its integrals |
//! | `step` | One step: its stages with their gravity solves, and retries |
//! | `forcing` | Shortening a step for the formulas that depend on time |
//! | `time_step` | The length of a step |
//! | `diagnostics` | Measuring the gas |
//! | `gravity_solve` | Solving for the gravity of the gas |
//! | `sinks` | The sinks' forces, what follows their step, and the mesh around them |
//! | `ledger` | What has entered or left the gas since the start |
//! | `workload` | The modelled cost of elements, and the work done so far |
//! | `formula_faults` | Naming the formula that is not finite, with its position and state |
//! | `faults` | Agreeing on a non-physical node, and the messages about it |
//! | `state` | `Simulation`: the mesh, the solvers and the clock |
//! | `clock` | `Clock`: the step, the time and what else all ranks share |
//! | `parameters` | `Parameters`: what to run |
//! | `table_files` | The contents of the tables, on all ranks |
//! | `plan` | `Plan`: how to run it |
//! | `memory` | The memory that a mesh will need |
//! | `system_memory` | The memory that the system offers |
//! | `stopping` | Requests to stop: signals and the wall-time limit |
//! | `progress` | What a run prints |
//! | `timers` | Wall-clock time by phase |
//! | `summary` | `Summary`: the contents of `summary.json` |

mod adaptation;
mod agreement;
mod clock;
mod columns;
mod criteria;
mod diagnostics;
mod directory;
mod driver;
mod ending;
mod equilibrium;
mod error_norms;
mod faults;
mod forcing;
mod formula_check;
mod formula_faults;
mod gravity_solve;
mod hidden_features;
mod initial_gas;
mod initial_scalars;
mod ledger;
mod memory;
mod narrow_sources;
mod output;
mod output_times;
mod parameters;
mod pictures;
mod plan;
mod progress;
mod quadrature_errors;
mod regions;
mod restart;
mod run;
mod schedule;
mod setup;
mod sinks;
mod snapshot;
mod start;
mod state;
mod step;
mod stopping;
mod summarise;
mod summary;
mod system_memory;
mod table_files;
mod table_ranges;
mod time_loop;
mod time_step;
mod timers;
mod warnings;
mod workload;

pub use driver::{check, run};
pub use parameters::Parameters;
pub use plan::{Destination, Plan, Restart};
pub use stopping::catch_signals;
pub use summary::{
    Errors, GravityWork, Parallel, PerRank, Positivity, Seconds, SinkSummary, Status, Summary, Totals,
};
