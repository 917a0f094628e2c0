//! Typed communication between ranks, with a count of what it costs.

use crate::error::{Error, Result};
use bytemuck::Pod;
use std::cell::Cell;
use std::ops::Range;
use std::time::Instant;

#[derive(Clone, Copy)]
pub enum Reduction {
    Sum,
    Max,
}

/// The records that travel to and from one other rank, as ranges of a send and a receive buffer.
#[derive(Clone, Debug, PartialEq)]
pub struct Peer {
    pub rank: usize,
    pub send: Range<usize>,
    pub receive: Range<usize>,
}

pub type Parcels<T> = Vec<(usize, Vec<T>)>;

/// What a message layer must offer. Every call but `exchange` and `progress` is collective.
pub trait Transport {
    fn all_reduce(&self, values: &mut [i64], reduction: Reduction);
    /// The sum over the lower ranks.
    fn prefix_sum(&self, value: u64) -> u64;
    fn broadcast(&self, root: usize, bytes: &mut [u8]);
    fn exchange(
        &self,
        peers: &[Peer],
        record: usize,
        send: &[u8],
        receive: &mut [u8],
        meanwhile: &mut dyn FnMut(),
    );
    /// Lets the messages of an exchange move on, from within its `meanwhile`.
    fn progress(&self) {}
    /// Delivers parcels to ranks that do not know who sends to them.
    fn deliver(&self, parcels: &[(usize, &[u8])]) -> Parcels<u8>;
    /// The lowest rank that has a failure. One that has may end the job if the others never arrive.
    fn first_failure(&self, failure: Option<&Error>) -> Option<usize>;
    fn ranks_on_node(&self) -> usize;
}

/// One rank's communication so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub collectives: u64,
    pub waiting_seconds: f64,
}

impl Traffic {
    pub fn since(self, earlier: Traffic) -> Traffic {
        Traffic {
            messages: self.messages - earlier.messages,
            bytes: self.bytes - earlier.bytes,
            collectives: self.collectives - earlier.collectives,
            waiting_seconds: self.waiting_seconds - earlier.waiting_seconds,
        }
    }
}

pub struct Comm {
    rank: usize,
    size: usize,
    /// Absent on a single rank.
    transport: Option<Box<dyn Transport>>,
    traffic: Cell<Traffic>,
}

impl Comm {
    pub fn solo() -> Comm {
        Comm { rank: 0, size: 1, transport: None, traffic: Cell::default() }
    }

    #[cfg(any(feature = "mpi", test))]
    pub(super) fn new(rank: usize, size: usize, transport: impl Transport + 'static) -> Comm {
        if size == 1 {
            return Comm::solo();
        }
        Comm { rank, size, transport: Some(Box::new(transport)), traffic: Cell::default() }
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn is_root(&self) -> bool {
        self.rank == 0
    }

    pub fn ranks_on_node(&self) -> usize {
        self.transport.as_ref().map_or(1, |transport| transport.ranks_on_node())
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic.get()
    }

    fn record(&self, change: impl FnOnce(&mut Traffic)) {
        let mut traffic = self.traffic.get();
        change(&mut traffic);
        self.traffic.set(traffic);
    }

    fn collective<R>(&self, call: impl FnOnce(&dyn Transport) -> R) -> Option<R> {
        let transport = self.transport.as_deref()?;
        let start = Instant::now();
        let result = call(transport);
        self.record(|traffic| {
            traffic.collectives += 1;
            traffic.waiting_seconds += start.elapsed().as_secs_f64();
        });
        Some(result)
    }

    pub fn sum_integers(&self, values: &mut [i64]) {
        self.collective(|transport| transport.all_reduce(values, Reduction::Sum));
    }

    pub fn max_integers(&self, values: &mut [i64]) {
        self.collective(|transport| transport.all_reduce(values, Reduction::Max));
    }

    /// Wraps around on overflow.
    pub fn sum(&self, value: u64) -> u64 {
        let mut values = [value as i64];
        self.sum_integers(&mut values);
        values[0] as u64
    }

    pub fn prefix_sum(&self, value: u64) -> u64 {
        self.collective(|transport| transport.prefix_sum(value)).unwrap_or(0)
    }

    /// Entry-wise maxima, with NaN counted as infinity.
    pub fn max<const N: usize>(&self, values: [f64; N]) -> [f64; N] {
        // Flipping the magnitude of negative numbers makes the bits sort as integers.
        let flip = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
        let mut ordered =
            values.map(|value| flip(if value.is_nan() { f64::INFINITY } else { value }.to_bits() as i64));
        self.max_integers(&mut ordered);
        ordered.map(|bits| f64::from_bits(flip(bits) as u64))
    }

    pub fn any(&self, flag: bool) -> bool {
        let mut flags = [i64::from(flag)];
        self.max_integers(&mut flags);
        flags[0] != 0
    }

    pub fn broadcast(&self, root: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        self.collective(|transport| {
            let mut length = bytes.len().to_le_bytes();
            transport.broadcast(root, &mut length);
            bytes.resize(usize::from_le_bytes(length), 0);
            transport.broadcast(root, &mut bytes);
        });
        bytes
    }

    /// Swaps records of `record` values with each peer, and runs `meanwhile` while they travel.
    pub fn exchange<T: Pod>(
        &self,
        peers: &[Peer],
        record: usize,
        send: &[T],
        receive: &mut [T],
        mut meanwhile: impl FnMut(),
    ) {
        let Some(transport) = self.transport.as_deref().filter(|_| !peers.is_empty()) else {
            return meanwhile();
        };
        let record = record * size_of::<T>();
        let mut idle_since = None;
        transport.exchange(
            peers,
            record,
            bytemuck::cast_slice(send),
            bytemuck::cast_slice_mut(receive),
            &mut || {
                meanwhile();
                idle_since = Some(Instant::now());
            },
        );
        self.record(|traffic| {
            traffic.messages += peers.iter().filter(|peer| !peer.send.is_empty()).count() as u64;
            traffic.bytes += peers.iter().map(|peer| (peer.send.len() * record) as u64).sum::<u64>();
            traffic.waiting_seconds += idle_since.map_or(0.0, |start| start.elapsed().as_secs_f64());
        });
    }

    /// For the `meanwhile` of an exchange: most MPI libraries move long messages only inside one of their calls.
    pub fn progress(&self) {
        self.transport.iter().for_each(|transport| transport.progress());
    }

    /// Sends each parcel to its rank, and returns those for this rank in the order of their senders.
    pub fn deliver<T: Pod>(&self, parcels: &[(usize, &[T])]) -> Parcels<T> {
        let outgoing: Vec<(usize, &[u8])> =
            parcels.iter().map(|(rank, values)| (*rank, bytemuck::cast_slice(values))).collect();
        self.record(|traffic| {
            traffic.messages += outgoing.len() as u64;
            traffic.bytes += outgoing.iter().map(|(_, bytes)| bytes.len() as u64).sum::<u64>();
        });
        let mut incoming = self.collective(|transport| transport.deliver(&outgoing)).unwrap_or_default();
        incoming.sort_by_key(|(rank, _)| *rank);
        incoming.into_iter().map(|(rank, bytes)| (rank, bytemuck::pod_collect_to_vec(&bytes))).collect()
    }

    /// Turns a failure on any rank into the same error on all, so that none is left waiting.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        let Some(Some(culprit)) = self.collective(|transport| transport.first_failure(result.as_ref().err()))
        else {
            return result;
        };
        let encoded = result.err().map(|error| format!("{}{error}", error.exit_status()));
        let encoded = self.broadcast(culprit, encoded.unwrap_or_default().into_bytes());
        let message = String::from_utf8_lossy(&encoded[1..]).into_owned();
        Err(if encoded[0] == b'2' { Error::Input(message) } else { Error::Failed(message) })
    }

    /// Runs `action` on the first rank alone and shares its failure.
    pub fn on_root<T>(&self, action: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        self.agree(self.is_root().then(action).transpose())
    }

    /// Runs `action` on the first rank alone and shares its bytes.
    pub fn share(&self, action: impl FnOnce() -> Result<Vec<u8>>) -> Result<Vec<u8>> {
        Ok(self.broadcast(0, self.on_root(action)?.unwrap_or_default()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::thread_ranks::on_ranks;

    #[test]
    fn maxima_order_negative_numbers_and_keep_nan() {
        let maxima = on_ranks(3, |comm| {
            let rank = comm.rank() as f64;
            comm.max([-1.0 - rank, rank - 1.0, if rank == 1.0 { -f64::NAN } else { 5.0 }])
        });
        assert_eq!(maxima, [[-1.0, 1.0, f64::INFINITY]; 3]);
    }

    #[test]
    fn every_rank_learns_the_first_failure() {
        let outcomes = on_ranks(4, |comm| {
            comm.agree(if comm.rank() < 2 {
                Ok(())
            } else {
                Err(Error::Input(format!("rank {}", comm.rank())))
            })
        });
        assert_eq!(outcomes, vec![Err(Error::Input("rank 2".into())); 4]);
    }
}
