//! Self-gravitating gas dynamics with a high-order discontinuous Galerkin method on an adaptive tree.
//!
//! The library runs what the `hypgrav` program runs: load [`Parameters`], run them in a [`Job`], and read
//! the [`Summary`].
//!
//! ```
//! let text = r#"
//!     mesh = { min = [0, 0], max = [1, 1], level = 3, periodic = true }
//!     gravity = { source = "sin(2 * pi * x)" }
//! "#;
//! let parameters = hypgrav::Parameters::parse(text, &["mesh.degree=5"])?;
//! let summary = hypgrav::Job::start(Some(1))?.run(&parameters, None)?;
//! let [_, highest] = summary.extrema["phi"];
//! assert!((highest - std::f64::consts::TAU.powi(-2)).abs() < 1e-6);
//! # Ok::<(), hypgrav::Error>(())
//! ```

// Kernels index several small arrays by one counter, which the compiler unrolls; iterators would hide that.
#![allow(clippy::needless_range_loop)]

mod cli;
mod config;
mod dg;
mod equations;
mod error;
mod formula;
mod gas;
mod gravity;
mod io;
mod mesh;
mod parallel;
mod plot;
mod simd;
mod simulation;
mod sinks;

pub use cli::main;
pub use error::Error;
pub use simulation::{
    Conservation, Errors, GravityWork, Magnetic, Parallel, Parameters, PerRank, Positivity, Seconds,
    SinkSummary, Status, Summary, Totals, WorkShare,
};

use parallel::{cores, launcher, threads};
use simulation::{Destination, Plan};

/// This process's part in a job: one rank under a launcher such as `mpirun`, or the only one.
///
/// Start it once, on the main thread; MPI ends when it is dropped.
pub struct Job {
    ranks: launcher::Ranks,
}

impl Job {
    /// `threads` defaults to this rank's share of the cores that it may use. With more than one, the calling thread
    /// becomes the first of a rayon pool. Collective.
    pub fn start(threads: Option<usize>) -> Result<Job, Error> {
        let job = Job { ranks: launcher::Ranks::start()? };
        job.prepare(threads)?;
        Ok(job)
    }

    fn prepare(&self, threads: Option<usize>) -> Result<(), Error> {
        let comm = &self.ranks.comm;
        let fair_share = cores::fair_share(comm);
        let allows_threads = launcher::allows_threads();
        if comm.any(!allows_threads && threads.is_some_and(|threads| threads > 1)) {
            return Err(Error::Input("MPI was started without support for threads; ask it for MPI_THREAD_FUNNELED, or use one thread".into()));
        }
        threads::start(threads.unwrap_or(if allows_threads { fair_share } else { 1 }));
        comm.agree(simd::Isa::requested().map(drop).map_err(Error::Input))
    }

    /// Runs a problem to its end, on every rank of the job. Files go to `output`, which must not hold a run;
    /// without it nothing is written. Warnings go to the `log` crate. On several ranks a panic aborts the job.
    pub fn run(&self, parameters: &Parameters, output: Option<&std::path::Path>) -> Result<Summary, Error> {
        let destination = output.map_or(Destination::Nowhere, |path| Destination::Exactly(path.into()));
        self.ranks.together(|comm| simulation::run(comm, parameters, &Plan { destination, ..Plan::silent() }))
    }
}
