//! Starting and ending a job, with or without `mpirun`.

use super::comm::Comm;
use super::environment::launch;
use crate::error::{Error, Result};

/// The most seconds that a rank waits for lower ones to report a panic.
const LONGEST_SILENCE: usize = 3;

fn launched_ranks() -> usize {
    launch().map_or(1, |launch| launch.ranks)
}

pub fn is_launched() -> bool {
    launch().is_some()
}

/// Whether MPI, if it runs, tolerates threads that never call it.
pub fn allows_threads() -> bool {
    #[cfg(feature = "mpi")]
    if mpi::environment::is_initialized() {
        return mpi::environment::threading_support() >= mpi::Threading::Funneled;
    }
    true
}

/// Whether this process speaks for the job, for messages that come before or without MPI.
pub fn is_speaker() -> bool {
    launch().is_none_or(|launch| launch.rank == 0)
}

/// Keeps MPI alive. A process that no launcher started runs alone and never initialises MPI.
pub struct Ranks {
    pub comm: Comm,
    #[cfg(feature = "mpi")]
    _universe: Option<mpi::environment::Universe>,
}

#[cfg(feature = "mpi")]
impl Ranks {
    /// Collective.
    pub fn start() -> Result<Ranks> {
        if mpi::environment::is_initialized() {
            return Ok(Ranks { comm: super::mpi_transport::world(), _universe: None });
        }
        if !is_launched() && std::env::var_os("HYPGRAV_FORCE_MPI").is_none() {
            return Ok(Ranks { comm: Comm::solo(), _universe: None });
        }
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .ok_or_else(|| Error::Failed("MPI could not be initialised".into()))?;
        let comm = super::mpi_transport::world();
        if comm.size() == 1 && launched_ranks() > 1 {
            return Err(Error::Input(format!(
                "the launcher started {} ranks, but MPI sees one; use the launcher of {}",
                launched_ranks(),
                library()
            )));
        }
        end_job_on_panic(comm.rank());
        Ok(Ranks { comm, _universe: Some(universe) })
    }
}

#[cfg(not(feature = "mpi"))]
impl Ranks {
    pub fn start() -> Result<Ranks> {
        if launched_ranks() > 1 {
            return Err(Error::Input(
                "this hypgrav was built without MPI and cannot run on several ranks; \
                 start it without the launcher, or build it with the default features"
                    .into(),
            ));
        }
        Ok(Ranks { comm: Comm::solo() })
    }
}

impl Ranks {
    /// Runs collective code. On several ranks a panic in it ends the job, since the others would wait for ever. This
    /// holds also in a host program that has initialised MPI itself, and whose panic hook stays its own.
    pub fn together<T>(&self, body: impl FnOnce(&Comm) -> T) -> T {
        #[cfg(feature = "mpi")]
        if self.comm.size() > 1 {
            return super::mpi_transport::abort_on_panic(|| body(&self.comm));
        }
        body(&self.comm)
    }
}

/// Makes a panic on any thread end the whole job with one message and status 1; the other ranks would wait for ever.
pub fn end_job_on_panic(rank: usize) {
    #[cfg(feature = "mpi")]
    let main_thread = std::thread::current().id();
    std::panic::set_hook(Box::new(move |panic| {
        // When every rank panics at once, the first one ends the job before the others speak.
        std::thread::sleep(std::time::Duration::from_secs(rank.min(LONGEST_SILENCE) as u64));
        eprintln!("error: rank {rank} {panic}");
        #[cfg(feature = "mpi")]
        if std::thread::current().id() == main_thread && mpi::environment::is_initialized() {
            mpi::traits::Communicator::abort(&mpi::topology::SimpleCommunicator::world(), 1);
        }
        // Only the main thread may call MPI. The launcher ends a job when one of its processes exits early.
        signal_hook::low_level::exit(1);
    }));
}

/// The name and version of the MPI library.
pub fn library() -> String {
    #[cfg(feature = "mpi")]
    if let Ok(version) = mpi::environment::library_version() {
        let name = version.split([',', '\n', '\0']).next().unwrap_or_default();
        return name.split_whitespace().collect::<Vec<_>>().join(" ");
    }
    "none".into()
}
