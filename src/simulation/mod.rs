//! A run from its parameters to its summary: set-up, the time loop, adaptation, output and diagnostics.

mod adaptation;
mod diagnostics;
mod driver;
mod memory;
mod output;
mod plan;
mod progress;
mod restart;
mod setup;
mod snapshots;
mod step;
mod stopping;
mod summary;
mod timers;

pub use driver::{check, run};
pub use memory::format_bytes;
pub use plan::{Destination, Plan};
pub use restart::Restart;
pub use setup::Parameters;
pub use stopping::catch_signals;
pub use summary::*;

use crate::config::Config;
use crate::dg::Grid;
use crate::gas::{Gas, Report};
use crate::gravity::Gravity;
use crate::mesh::Changes;
use crate::parallel::Comm;
use serde::{Deserialize, Serialize};

/// The part of a run's state that is the same on every rank. Checkpoints store it as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Clock {
    step: u64,
    time: f64,
    /// The length of the last step, and its gravity iterations.
    dt: f64,
    gravity_iterations: u64,
    /// The fastest signal expected during the last step.
    speed: f64,
    /// After a failed step, the longest that the next may be.
    dt_limit: Option<f64>,
    /// The last step has not been followed by its adaptation yet.
    owes_adaptation: bool,
    retries: u64,
    /// Totals up to the last restart; those since are in `Simulation::sums`.
    mass_outflow: f64,
    floor_energy: f64,
}

struct Simulation<'a> {
    comm: &'a Comm,
    config: &'a Config,
    grid: Grid,
    /// On all ranks.
    elements: u64,
    gas: Option<Gas>,
    gravity: Option<Gravity>,
    clock: Clock,
    sums: Report,
    changes: Changes,
    memory: memory::Budget,
    timers: timers::Timers,
    /// This rank's worst excess of the Jeans criterion at the finest level.
    jeans_shortfall: f64,
}
