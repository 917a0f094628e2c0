//! The transport over MPI.

use super::comm::{Comm, Parcels, Peer, Reduction, Transport};
use crate::error::Error;
use mpi::collective::SystemOperation;
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

/// MPI counts are 32-bit, so longer messages go in parts.
const LONGEST_MESSAGE: usize = 1 << 30;
/// How long a rank that has failed waits for the others before it ends the job itself.
const PATIENCE: Duration = Duration::from_secs(300);
const EXCHANGE_TAG: i32 = 0;

struct MpiTransport {
    world: SimpleCommunicator,
    ranks_on_node: usize,
    requests: RefCell<Vec<ffi::MPI_Request>>,
    reduced: RefCell<Vec<i64>>,
    deliveries: Cell<i32>,
}

/// The communicator of all ranks. MPI must be initialised.
pub fn world() -> Comm {
    let world = SimpleCommunicator::world();
    let (rank, size) = (world.rank() as usize, world.size() as usize);
    let ranks_on_node = world.split_shared(0).size() as usize;
    let (requests, reduced, deliveries) = Default::default();
    Comm::new(rank, size, MpiTransport { world, ranks_on_node, requests, reduced, deliveries })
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

    fn prefix_sum(&self, value: u64) -> u64 {
        let mut inclusive = 0;
        self.world.scan_into(&value, &mut inclusive, SystemOperation::sum());
        inclusive - value
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        for part in bytes.chunks_mut(LONGEST_MESSAGE) {
            self.world.process_at_rank(root as i32).broadcast_into(part);
        }
    }

    // The safe interface allocates for each request; this runs in every stage.
    fn exchange(
        &self,
        peers: &[Peer],
        record: usize,
        send: &[u8],
        receive: &mut [u8],
        meanwhile: &mut dyn FnMut(),
    ) {
        let mut requests = self.requests.take();
        let (world, byte) = (self.world.as_raw(), u8::equivalent_datatype().as_raw());
        let (capacity, buffer) = (receive.len(), receive.as_mut_ptr());
        for peer in peers {
            let end = peer.receive.end * record;
            assert!(end <= capacity, "the receive buffer is too short");
            for start in (peer.receive.start * record..end).step_by(LONGEST_MESSAGE) {
                let (count, rank) = ((end - start).min(LONGEST_MESSAGE) as i32, peer.rank as i32);
                // SAFETY: the range lies in `receive`, which stays borrowed until the wait below.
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
                    requests.push(request);
                }
            }
        }
        for peer in peers {
            for part in send[peer.send.start * record..peer.send.end * record].chunks(LONGEST_MESSAGE) {
                let (count, rank) = (part.len() as i32, peer.rank as i32);
                // SAFETY: `send` stays borrowed until the wait below.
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
                    requests.push(request);
                }
            }
        }
        // A panic in here aborts the job, so the buffers cannot be freed under MPI's hands.
        self.requests.replace(requests);
        meanwhile();
        let mut requests = self.requests.borrow_mut();
        // SAFETY: every request was started above and is waited for once.
        unsafe { ffi::MPI_Waitall(requests.len() as i32, requests.as_mut_ptr(), ffi::RSMPI_STATUSES_IGNORE) };
        requests.clear();
    }

    fn progress(&self) {
        let (mut requests, mut done) = (self.requests.borrow_mut(), 0);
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
                if start.elapsed() > PATIENCE {
                    eprintln!("error: {error}");
                    self.world.abort(error.exit_status().into());
                }
                std::thread::yield_now();
            }
        });
        (first != i32::MAX).then_some(first as usize)
    }

    fn ranks_on_node(&self) -> usize {
        self.ranks_on_node
    }
}

/// The handle of all ranks, for parallel HDF5.
pub fn raw_world() -> ffi::MPI_Comm {
    SimpleCommunicator::world().as_raw()
}
