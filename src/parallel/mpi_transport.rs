//! The transport over MPI.

use super::comm::{Comm, Parcels, Peer, Reduction, Transport};
use crate::error::Error;
use mpi::collective::SystemOperation;
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use std::cell::{Cell, RefCell};
use std::ffi::CString;
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::{Duration, Instant};

/// MPI counts are 32-bit, so longer messages go in parts.
const LONGEST_MESSAGE: usize = 1 << 30;
/// How long a rank that has failed waits for the others before it ends the job itself.
const LONGEST_WAIT: Duration = Duration::from_secs(300);
const EXCHANGE_TAG: i32 = 0;

struct MpiTransport {
    world: SimpleCommunicator,
    /// The ranks that share memory with this one.
    node: SimpleCommunicator,
    requests: RefCell<Vec<ffi::MPI_Request>>,
    reduced: RefCell<Vec<i64>>,
    deliveries: Cell<i32>,
}

/// The communicator of all ranks. MPI must be initialised. Collective.
pub fn world() -> Comm {
    // A host program's own messages must never meet ours.
    let world = SimpleCommunicator::world().duplicate();
    let rank = world.rank() as usize;
    let size = world.size() as usize;
    let node = world.split_shared(0);
    let transport = MpiTransport {
        world,
        node,
        requests: RefCell::default(),
        reduced: RefCell::default(),
        deliveries: Cell::default(),
    };
    Comm::new(rank, size, transport)
}

/// Ends the whole job if `body` panics, whoever has initialised MPI and whatever the panic hook does.
pub fn abort_on_panic<T>(body: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| SimpleCommunicator::world().abort(1))
}

// The safe interface allocates for each request, and an exchange runs in every stage.
impl MpiTransport {
    /// # Safety
    /// Nothing may use or free `buffer` until [`MpiTransport::wait_for_requests`] has returned.
    unsafe fn start_receives(&self, peers: &[Peer], record: usize, buffer: &mut [u8]) {
        let world = self.world.as_raw();
        let byte = u8::equivalent_datatype().as_raw();
        let capacity = buffer.len();
        let buffer = buffer.as_mut_ptr();
        for peer in peers {
            let rank = peer.rank as i32;
            let end = peer.receive.end * record;
            assert!(end <= capacity, "the receive buffer is too short");
            for start in (peer.receive.start * record..end).step_by(LONGEST_MESSAGE) {
                let count = (end - start).min(LONGEST_MESSAGE) as i32;
                // SAFETY: the range lies in the buffer, which the caller keeps.
                unsafe {
                    let mut request = ffi::RSMPI_REQUEST_NULL;
                    ffi::MPI_Irecv(
                        buffer.add(start).cast(),
                        count,
                        byte,
                        rank,
                        EXCHANGE_TAG,
                        world,
                        &mut request,
                    );
                    self.requests.borrow_mut().push(request);
                }
            }
        }
    }

    /// # Safety
    /// Nothing may change or free `buffer` until [`MpiTransport::wait_for_requests`] has returned.
    unsafe fn start_sends(&self, peers: &[Peer], record: usize, buffer: &[u8]) {
        let world = self.world.as_raw();
        let byte = u8::equivalent_datatype().as_raw();
        for peer in peers {
            let rank = peer.rank as i32;
            for part in buffer[peer.send.start * record..peer.send.end * record].chunks(LONGEST_MESSAGE) {
                let count = part.len() as i32;
                // SAFETY: the part lies in the buffer, which the caller keeps.
                unsafe {
                    let mut request = ffi::RSMPI_REQUEST_NULL;
                    ffi::MPI_Isend(
                        part.as_ptr().cast(),
                        count,
                        byte,
                        rank,
                        EXCHANGE_TAG,
                        world,
                        &mut request,
                    );
                    self.requests.borrow_mut().push(request);
                }
            }
        }
    }

    fn wait_for_requests(&self) {
        let mut requests = self.requests.borrow_mut();
        // SAFETY: every request has been started, and is waited for once.
        unsafe { ffi::MPI_Waitall(requests.len() as i32, requests.as_mut_ptr(), ffi::RSMPI_STATUSES_IGNORE) };
        requests.clear();
    }
}

impl Transport for MpiTransport {
    fn all_reduce(&self, values: &mut [i64], reduction: Reduction) {
        let operation = match reduction {
            Reduction::Sum => SystemOperation::sum(),
            Reduction::Max => SystemOperation::max(),
        };
        let mut own = self.reduced.borrow_mut();
        own.clear();
        own.extend_from_slice(values);
        self.world.all_reduce_into(&own[..], values, operation);
    }

    fn sum_reals(&self, values: &mut [f64]) {
        let own = values.to_vec();
        self.world.all_reduce_into(&own[..], values, SystemOperation::sum());
    }

    fn prefix_sum(&self, value: u64) -> u64 {
        let mut inclusive = 0;
        self.world.scan_into(&value, &mut inclusive, SystemOperation::sum());
        inclusive - value
    }

    fn gather_one(&self, value: u64) -> Vec<u64> {
        let mut all = vec![0; self.world.size() as usize];
        self.world.all_gather_into(&value, &mut all[..]);
        all
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        for part in bytes.chunks_mut(LONGEST_MESSAGE) {
            self.world.process_at_rank(root as i32).broadcast_into(part);
        }
    }

    fn exchange(
        &self,
        peers: &[Peer],
        record: usize,
        send: &[u8],
        receive: &mut [u8],
        meanwhile: &mut dyn FnMut(),
    ) {
        // A panic that left this function would free the buffers while MPI still writes to them.
        abort_on_panic(|| {
            // SAFETY: both buffers stay borrowed, and unused, until the wait has ended.
            unsafe {
                self.start_receives(peers, record, receive);
                self.start_sends(peers, record, send);
            }
            meanwhile();
            self.wait_for_requests();
        });
    }

    fn progress(&self) {
        let mut requests = self.requests.borrow_mut();
        let mut done = 0;
        // SAFETY: the requests are those of the running exchange. Any that end here become null, which its wait accepts.
        unsafe {
            ffi::MPI_Testall(
                requests.len() as i32,
                requests.as_mut_ptr(),
                &mut done,
                ffi::RSMPI_STATUSES_IGNORE,
            )
        };
    }

    /// The nonblocking consensus of Hoefler, Siebert and Lumsdaine (2010).
    fn deliver(&self, parcels: &[(usize, &[u8])]) -> Parcels<u8> {
        // A fast rank may start the next delivery while a slow one still listens for this one.
        let tag = 1 + self.deliveries.replace(1 - self.deliveries.get());
        let mut incoming: Parcels<u8> = Vec::new();
        mpi::request::scope(|scope| {
            let mut unmatched = Vec::new();
            for (rank, bytes) in parcels {
                let destination = self.world.process_at_rank(*rank as i32);
                for part in bytes.chunks(LONGEST_MESSAGE) {
                    unmatched.push(destination.immediate_synchronous_send_with_tag(scope, part, tag));
                }
            }
            let mut barrier = None;
            loop {
                if let Some(message) = self.world.any_process().immediate_matched_probe_with_tag(tag) {
                    let (bytes, status) = message.matched_receive_vec::<u8>();
                    let sender = status.source_rank() as usize;
                    match incoming.iter_mut().find(|(rank, _)| *rank == sender) {
                        Some((_, earlier)) => earlier.extend(bytes),
                        None => incoming.push((sender, bytes)),
                    }
                } else if let Some(request) = unmatched.pop() {
                    unmatched.extend(request.test().err());
                } else {
                    barrier = barrier.unwrap_or_else(|| self.world.immediate_barrier()).test().err();
                    if barrier.is_none() {
                        break;
                    }
                }
            }
        });
        incoming
    }

    fn first_failure(&self, failure: Option<&Error>) -> Option<usize> {
        let own = failure.map_or(i32::MAX, |_| self.world.rank());
        let mut first = own;
        mpi::request::scope(|scope| {
            let mut request =
                self.world.immediate_all_reduce_into(scope, &own, &mut first, SystemOperation::min());
            let Some(error) = failure else {
                return request.wait_without_status();
            };
            // The others may be stuck in a collective call of a library, which this rank left early.
            let start = Instant::now();
            while let Err(pending) = request.test() {
                request = pending;
                if start.elapsed() > LONGEST_WAIT {
                    eprintln!("error: {error}");
                    self.world.abort(error.exit_status().into());
                }
                std::thread::yield_now();
            }
        });
        (first != i32::MAX).then_some(first as usize)
    }

    fn ranks_on_node(&self) -> usize {
        self.node.size() as usize
    }

    fn sum_on_node(&self, values: &mut [i64]) {
        let own = values.to_vec();
        self.node.all_reduce_into(&own[..], values, SystemOperation::sum());
    }
}

/// The handle of all ranks, for parallel HDF5, which makes its own duplicate.
pub fn raw_world() -> ffi::MPI_Comm {
    SimpleCommunicator::world().as_raw()
}

/// Creates an empty file through MPI-IO, on this rank alone, if that is possible.
pub fn create_file(path: &Path) {
    let Ok(name) = CString::new(path.as_os_str().as_bytes()) else { return };
    let mode = (ffi::MPI_MODE_CREATE | ffi::MPI_MODE_WRONLY) as i32;
    let mut file = MaybeUninit::uninit();
    // SAFETY: the name outlives the call, and the handle is used only if that has set it. Calls on files return their errors.
    unsafe {
        if ffi::MPI_File_open(
            ffi::RSMPI_COMM_SELF,
            name.as_ptr(),
            mode,
            ffi::RSMPI_INFO_NULL,
            file.as_mut_ptr(),
        ) == 0
        {
            ffi::MPI_File_close(file.as_mut_ptr());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::environment::launch;
    use crate::parallel::launcher::Ranks;
    use std::process::Command;

    /// Runs the calling test again on two ranks, as a host program that initialises MPI itself and catches panics.
    /// The first rank panics in `body`, which must end the job before anything is unwound past it.
    fn check_that_the_job_aborts(body: impl Fn(&Ranks)) {
        if launch().is_some() {
            let _universe = mpi::initialize().unwrap();
            let ranks = Ranks::start().unwrap();
            let _ = catch_unwind(AssertUnwindSafe(|| body(&ranks)));
            println!("the host goes on");
            std::process::exit(0);
        }
        let job = Command::new("mpirun")
            .envs(["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"].map(|name| (name, "1")))
            .env("OMPI_MCA_rmaps_base_oversubscribe", "1")
            .env("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
            .env("MPIEXEC_TIMEOUT", "60")
            .args(["-n", "2"])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", "--nocapture", std::thread::current().name().unwrap()])
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&[job.stdout, job.stderr].concat()).into_owned();
        assert!(said.contains("a fault on one rank") && !said.contains("the host goes on"), "{said}");
        assert_eq!(job.status.code(), Some(1), "{said}");
    }

    #[test]
    fn a_panic_while_receives_are_pending_never_reaches_their_buffers() {
        check_that_the_job_aborts(|ranks| {
            let comm = &ranks.comm;
            let peers = [Peer { rank: 1 - comm.rank(), send: 0..1, receive: 0..1 }];
            if comm.is_root() {
                comm.exchange(&peers, 1, &[1u64], &mut [0], || panic!("a fault on one rank"));
            }
            comm.sum(1);
        });
    }

    #[test]
    fn a_panic_in_a_host_program_leaves_no_rank_waiting() {
        check_that_the_job_aborts(|ranks| {
            ranks.together(|comm| {
                assert!(!comm.is_root(), "a fault on one rank");
                comm.sum(1);
            })
        });
    }
}
