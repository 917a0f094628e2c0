//! Ranks and threads: exchanges, reductions and order-independent sums. The only user of MPI and of rayon.

mod comm;
pub mod cores;
mod environment;
mod exact_sum;
pub mod launcher;
#[cfg(feature = "mpi")]
mod mpi_transport;
mod pool;
mod rows;
#[cfg(test)]
pub mod thread_ranks;
pub mod threads;

pub use comm::{Comm, Peer, Traffic};
pub use exact_sum::ExactSum;
#[cfg(feature = "mpi")]
pub use mpi_transport::{create_file, raw_world};
pub use rows::{Rows, Split};
