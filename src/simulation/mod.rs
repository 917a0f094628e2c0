//! A run from its parameters to its summary. To read the method, start with `stepping::time_loop` and `stepping::step`.
//!
//! | Folder | Job |
//! | --- | --- |
//! | `setup` | From the parameters, or from a checkpoint, to the first state |
//! | `stepping` | The time loop, one step and its length |
//! | `local_steps` | A step of its own for each element |
//! | `amr` | Changing the mesh and its partition |
//! | `ledger` | What has entered or left the gas since the start |
//! | `output` | The files of a run, its display and its summary |
//! | `warnings` | Telling the user what has gone wrong, or may have |
//! | `memory` | The memory that a mesh will need, and what the system offers |
//!
//! | File | Job |
//! | --- | --- |
//! | `driver`, `ending` | A run as a whole, and its last checkpoint, snapshot and summary |
//! | `run` | `Run`: a simulation with its output, its display and its watch for stops |
//! | `state` | `Simulation`: the mesh, the solvers and the clock. The folders give it its methods |
//! | `clock`, `timers` | The simulated time, and the wall-clock time by phase |
//! | `plan` | `Plan`: how to run, as opposed to what |

mod amr;
mod clock;
mod driver;
mod ending;
mod ledger;
mod local_steps;
mod memory;
mod output;
mod plan;
mod run;
mod setup;
mod state;
mod stepping;
mod timers;
mod warnings;

pub use driver::{check, run};
pub use output::summary::{
    Conservation, Errors, GravityWork, Magnetic, Parallel, PerRank, Positivity, Seconds, SinkSummary, Status,
    Summary, Totals, WorkShare,
};
pub use plan::{Destination, Plan, Restart};
pub use setup::parameters::{Parameters, different_input};
pub use stepping::stopping::catch_signals;
