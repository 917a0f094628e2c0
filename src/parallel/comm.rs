//! Typed communication between ranks, with a count of what it costs.
//!
//! A *collective* call must be made by every rank, and such calls must come in the same order on all of them.
//! On a single rank they send nothing and count nothing.

use crate::error::{Error, Result};
use bytemuck::Pod;
use std::cell::Cell;
use std::ops::Range;
use std::time::Instant;

/// The rank that acts for all, where one is enough.
const ROOT: usize = 0;

/// How the ranks' values combine into one.
#[derive(Clone, Copy)]
pub enum Reduction {
    /// Wraps around on overflow.
    Sum,
    Max,
}

/// The records that travel to and from one other rank, as ranges of a send and a receive buffer.
#[derive(Clone, Debug, PartialEq)]
pub struct Peer {
    /// The other rank.
    pub rank: usize,
    /// The records that go to it. No message is sent if there are none.
    pub send: Range<usize>,
    /// The places of the records that come from it.
    pub receive: Range<usize>,
}

/// What a rank was sent: each sender's rank, with its values.
pub type Parcels<T> = Vec<(usize, Vec<T>)>;

/// What a message layer must offer. [`Comm`] adds types and counts, and spares it the case of one rank.
pub trait Transport {
    /// Replaces each entry by its reduction over all ranks. Collective.
    fn all_reduce(&self, values: &mut [i64], reduction: Reduction);

    /// As [`Comm::sum_reals`].
    fn sum_reals(&self, values: &mut [f64]);

    /// The sum over the lower ranks. Collective.
    fn prefix_sum(&self, value: u64) -> u64;

    /// Each rank's `value`, in the order of the ranks. Collective.
    fn gather_one(&self, value: u64) -> Vec<u64>;

    /// Overwrites `bytes` with those of `root`. Their length must be the same on every rank. Collective.
    fn broadcast(&self, root: usize, bytes: &mut [u8]);

    /// As [`Comm::exchange`], with records of `record` bytes. Only the peers take part.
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

    /// Delivers parcels, in any order, to ranks that do not know who sends to them. Collective.
    fn deliver(&self, parcels: &[(usize, &[u8])]) -> Parcels<u8>;

    /// The lowest rank that has a failure. One that has may end the job if the others never arrive. Collective.
    fn first_failure(&self, failure: Option<&Error>) -> Option<usize>;

    /// As [`Comm::ranks_on_node`].
    fn ranks_on_node(&self) -> usize;

    /// As [`Comm::sum_on_node`].
    fn sum_on_node(&self, values: &mut [i64]);
}

/// One rank's communication so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    /// The messages that it sent in exchanges and deliveries.
    pub messages: u64,
    /// The size of those messages.
    pub bytes: u64,
    /// Its collective calls, apart from exchanges.
    pub collectives: u64,
    /// The time in those calls, and in exchanges after their other work was done.
    pub waiting_seconds: f64,
}

impl Traffic {
    /// The communication between an earlier count and this one.
    pub fn since(self, earlier: Traffic) -> Traffic {
        Traffic {
            messages: self.messages - earlier.messages,
            bytes: self.bytes - earlier.bytes,
            collectives: self.collectives - earlier.collectives,
            waiting_seconds: self.waiting_seconds - earlier.waiting_seconds,
        }
    }
}

/// This rank's connection to all ranks of the job. Only the thread that made it can use it.
pub struct Comm {
    rank: usize,
    size: usize,
    /// Absent on a single rank.
    transport: Option<Box<dyn Transport>>,
    traffic: Cell<Traffic>,
}

impl Comm {
    /// The only rank of its job.
    pub fn solo() -> Comm {
        Comm { rank: 0, size: 1, transport: None, traffic: Cell::default() }
    }

    /// One of `size` ranks that talk through `transport`.
    #[cfg(any(feature = "mpi", test))]
    pub(super) fn new(rank: usize, size: usize, transport: impl Transport + 'static) -> Comm {
        if size == 1 {
            return Comm::solo();
        }
        Comm { rank, size, transport: Some(Box::new(transport)), traffic: Cell::default() }
    }

    /// This rank's number, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether this is the first rank.
    pub fn is_root(&self) -> bool {
        self.rank == ROOT
    }

    /// How many ranks share this one's memory, itself included. Needs no communication.
    pub fn ranks_on_node(&self) -> usize {
        match &self.transport {
            Some(transport) => transport.ranks_on_node(),
            None => 1,
        }
    }

    /// This rank's communication so far.
    pub fn traffic(&self) -> Traffic {
        self.traffic.get()
    }

    fn update_traffic(&self, update: impl FnOnce(&mut Traffic)) {
        let mut traffic = self.traffic.get();
        update(&mut traffic);
        self.traffic.set(traffic);
    }

    /// Counts and times `call` as one collective. On a single rank it is not made, and the result is `None`.
    fn collective<R>(&self, call: impl FnOnce(&dyn Transport) -> R) -> Option<R> {
        let transport = self.transport.as_deref()?;
        let start = Instant::now();
        let result = call(transport);
        self.update_traffic(|traffic| {
            traffic.collectives += 1;
            traffic.waiting_seconds += start.elapsed().as_secs_f64();
        });
        Some(result)
    }

    /// Replaces each entry by its sum over all ranks, which must pass equally many. Collective.
    pub fn sum_integers(&self, values: &mut [i64]) {
        self.collective(|transport| transport.all_reduce(values, Reduction::Sum));
    }

    /// Likewise for reals. The rounding depends on the ranks, so this is for pictures and not for results. Collective.
    pub fn sum_reals(&self, values: &mut [f64]) {
        self.collective(|transport| transport.sum_reals(values));
    }

    /// As [`Self::sum_integers`], over the ranks that share this one's memory. Collective.
    pub fn sum_on_node(&self, values: &mut [i64]) {
        self.collective(|transport| transport.sum_on_node(values));
    }

    /// Replaces each entry by its maximum over all ranks, which must pass equally many. Collective.
    pub fn max_integers(&self, values: &mut [i64]) {
        self.collective(|transport| transport.all_reduce(values, Reduction::Max));
    }

    /// The sum over all ranks. Wraps around on overflow. Collective.
    pub fn sum(&self, value: u64) -> u64 {
        let mut values = [value as i64];
        self.sum_integers(&mut values);
        values[0] as u64
    }

    /// The sum over the lower ranks, so 0 on the first. Collective.
    pub fn prefix_sum(&self, value: u64) -> u64 {
        self.collective(|transport| transport.prefix_sum(value)).unwrap_or(0)
    }

    /// Entry-wise maxima over all ranks, with NaN counted as infinity. Collective.
    pub fn max<const N: usize>(&self, values: [f64; N]) -> [f64; N] {
        let mut ordered = values.map(to_ordered_integer);
        self.max_integers(&mut ordered);
        ordered.map(from_ordered_integer)
    }

    /// Whether `flag` is set on any rank. Collective.
    pub fn any(&self, flag: bool) -> bool {
        let mut flags = [i64::from(flag)];
        self.max_integers(&mut flags);
        flags[0] != 0
    }

    /// Each rank's `value`, in the order of the ranks. Collective.
    pub fn gather_one(&self, value: u64) -> Vec<u64> {
        self.collective(|transport| transport.gather_one(value)).unwrap_or_else(|| vec![value])
    }

    /// The `records` of all ranks, in the order of the ranks. They must consist of whole words. Collective.
    pub fn gather<T: Pod>(&self, records: &[T]) -> Vec<T> {
        let mut all = vec![T::zeroed(); self.sum(records.len() as u64) as usize];
        if !all.is_empty() {
            let first = self.prefix_sum(records.len() as u64) as usize;
            all[first..][..records.len()].copy_from_slice(records);
            // Every other rank has zeros in a record's place.
            self.sum_integers(bytemuck::cast_slice_mut(&mut all));
        }
        all
    }

    /// Whether all ranks have these `bytes`. Collective.
    pub fn is_unanimous(&self, bytes: &[u8]) -> bool {
        let own = xxhash_rust::xxh3::xxh3_64(bytes).to_le_bytes();
        !self.any(self.broadcast(0, own.to_vec()) != own)
    }

    /// The `bytes` of rank `root`. Those of the other ranks are ignored, and may have any length. Collective.
    pub fn broadcast(&self, root: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        self.collective(|transport| {
            let mut length = bytes.len().to_le_bytes();
            transport.broadcast(root, &mut length);
            bytes.resize(usize::from_le_bytes(length), 0);
            transport.broadcast(root, &mut bytes);
        });
        bytes
    }

    /// Swaps records of `record` values with each peer, and runs `meanwhile` once while they travel.
    /// Collective, though a rank waits only for its peers.
    ///
    /// Each peer gets its `send` range of records from `send`, and must expect as many. On return, its
    /// `receive` range of `receive` holds what it sent. `meanwhile` must not start another exchange.
    pub fn exchange<T: Pod>(
        &self,
        peers: &[Peer],
        record: usize,
        send: &[T],
        receive: &mut [T],
        mut meanwhile: impl FnMut(),
    ) {
        let transport = match self.transport.as_deref() {
            Some(transport) if !peers.is_empty() => transport,
            Some(_) | None => return meanwhile(),
        };
        let record_bytes = record * size_of::<T>();
        let send = bytemuck::cast_slice(send);
        let receive = bytemuck::cast_slice_mut(receive);
        let mut idle_since = None;
        transport.exchange(peers, record_bytes, send, receive, &mut || {
            meanwhile();
            idle_since = Some(Instant::now());
        });
        self.update_traffic(|traffic| {
            for peer in peers {
                if !peer.send.is_empty() {
                    traffic.messages += 1;
                    traffic.bytes += (peer.send.len() * record_bytes) as u64;
                }
            }
            if let Some(start) = idle_since {
                traffic.waiting_seconds += start.elapsed().as_secs_f64();
            }
        });
    }

    /// For the `meanwhile` of an exchange: most MPI libraries move long messages only inside one of their calls.
    /// It does not wait, and ranks may call it any number of times.
    pub fn progress(&self) {
        if let Some(transport) = &self.transport {
            transport.progress();
        }
    }

    /// Sends each parcel to its rank, and returns those for this rank in the order of their senders. Collective.
    ///
    /// Unlike in an exchange, a rank need not know who sends to it, or how much. There must be at most one
    /// parcel per rank, and none for this rank itself. An empty one does not arrive.
    pub fn deliver<T: Pod>(&self, parcels: &[(usize, &[T])]) -> Parcels<T> {
        let outgoing: Vec<(usize, &[u8])> =
            parcels.iter().map(|&(rank, values)| (rank, bytemuck::cast_slice(values))).collect();
        self.update_traffic(|traffic| {
            for (_, bytes) in &outgoing {
                traffic.messages += 1;
                traffic.bytes += bytes.len() as u64;
            }
        });
        let mut incoming = self.collective(|transport| transport.deliver(&outgoing)).unwrap_or_default();
        incoming.sort_by_key(|&(sender, _)| sender);
        // The values are copied, as the bytes need not be aligned for them.
        incoming.into_iter().map(|(sender, bytes)| (sender, bytemuck::pod_collect_to_vec(&bytes))).collect()
    }

    /// Turns a failure on any rank into the same error on all, so that none is left waiting. Collective.
    ///
    /// The error is that of the lowest rank that has one. If none has, each gets its own `result` back.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        let own_failure = result.as_ref().err();
        let first_failed = self.collective(|transport| transport.first_failure(own_failure)).flatten();
        let Some(failed_rank) = first_failed else {
            return result;
        };
        let encoded = match result {
            Ok(_) => Vec::new(),
            Err(error) => encode_error(&error),
        };
        Err(decode_error(&self.broadcast(failed_rank, encoded)))
    }

    /// Runs `action` on the first rank alone and shares its failure. If it succeeds, that rank gets its value
    /// and the others `None`. `action` must make no collective call. Collective.
    pub fn on_root<T>(&self, action: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        let result = if self.is_root() { action().map(Some) } else { Ok(None) };
        self.agree(result)
    }

    /// As [`Self::on_root`], but every rank gets the bytes that `action` returns. Collective.
    pub fn share(&self, action: impl FnOnce() -> Result<Vec<u8>>) -> Result<Vec<u8>> {
        let bytes = self.on_root(action)?.unwrap_or_default();
        Ok(self.broadcast(ROOT, bytes))
    }
}

/// An integer that sorts as `value` does, with NaN counted as infinity.
#[inline]
fn to_ordered_integer(value: f64) -> i64 {
    let value = if value.is_nan() { f64::INFINITY } else { value };
    flip_negative_magnitude(value.to_bits() as i64)
}

/// The inverse of [`to_ordered_integer`].
#[inline]
fn from_ordered_integer(ordered: i64) -> f64 {
    f64::from_bits(flip_negative_magnitude(ordered) as u64)
}

/// A double is a sign and a magnitude, so as integers the negative ones sort backwards. Flipping all their bits
/// but the sign puts that right, and flipping again undoes it.
#[inline]
fn flip_negative_magnitude(bits: i64) -> i64 {
    const MAGNITUDE_BITS: i64 = i64::MAX;
    if bits < 0 { bits ^ MAGNITUDE_BITS } else { bits }
}

/// The first byte of an encoded [`Error::Input`]: the digit of its exit status.
const INPUT_TAG: u8 = b'2';
/// The same for [`Error::Failed`].
const FAILED_TAG: u8 = b'1';

/// An error as its tag and then its message.
fn encode_error(error: &Error) -> Vec<u8> {
    let mut bytes = match error {
        Error::Input(_) => vec![INPUT_TAG],
        Error::Failed(_) => vec![FAILED_TAG],
    };
    bytes.extend_from_slice(error.to_string().as_bytes());
    bytes
}

/// The inverse of [`encode_error`].
fn decode_error(bytes: &[u8]) -> Error {
    let tag = bytes[0];
    let message = String::from_utf8_lossy(&bytes[1..]).into_owned();
    if tag == INPUT_TAG { Error::Input(message) } else { Error::Failed(message) }
}
