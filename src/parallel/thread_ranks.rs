//! Ranks as threads of one process, so that unit tests can cover distributed code.

use super::comm::{Comm, Parcels, Peer, Reduction, Transport};
use crate::error::Error;
use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender, channel};

/// Runs `body` on each of `size` ranks at once, and returns the results in rank order. Panics if a rank does.
pub fn on_ranks<R: Send>(size: usize, body: impl Fn(&Comm) -> R + Sync) -> Vec<R> {
    let body = &body;
    std::thread::scope(|scope| {
        let mut threads = Vec::new();
        for channels in Channels::connect(size) {
            threads.push(scope.spawn(move || body(&Comm::new(channels.rank, size, channels))));
        }
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// One rank's ends of the channels to and from every rank, itself included. Sending never waits.
struct Channels {
    rank: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Vec<Receiver<Vec<u8>>>,
}

impl Channels {
    /// The channels of each of `size` ranks.
    fn connect(size: usize) -> Vec<Channels> {
        let mut ranks = Vec::new();
        for rank in 0..size {
            ranks.push(Channels { rank, to: Vec::new(), from: Vec::new() });
        }
        for sender in 0..size {
            for receiver in 0..size {
                let (sending_end, receiving_end) = channel();
                ranks[sender].to.push(sending_end);
                ranks[receiver].from.push(receiving_end);
            }
        }
        ranks
    }

    /// Sends `message_for(rank)` to each rank, and returns each rank's message to this one. Collective.
    fn all_to_all(&self, message_for: impl Fn(usize) -> Vec<u8>) -> Vec<Vec<u8>> {
        for (rank, to) in self.to.iter().enumerate() {
            to.send(message_for(rank)).unwrap();
        }
        self.from.iter().map(|from| from.recv().unwrap()).collect()
    }

    /// Every rank's `values`, in rank order. Collective.
    fn all_gather(&self, values: &[i64]) -> Vec<Vec<i64>> {
        let messages = self.all_to_all(|_| bytemuck::cast_slice(values).to_vec());
        messages.iter().map(|bytes| bytemuck::pod_collect_to_vec(bytes)).collect()
    }
}

impl Transport for Channels {
    fn all_reduce(&self, values: &mut [i64], reduction: Reduction) {
        let per_rank = self.all_gather(values);
        for (index, value) in values.iter_mut().enumerate() {
            let entries = per_rank.iter().map(|of_rank| of_rank[index]);
            *value = match reduction {
                Reduction::Sum => entries.fold(0, i64::wrapping_add),
                Reduction::Max => entries.max().unwrap(),
            };
        }
    }

    fn sum_reals(&self, values: &mut [f64]) {
        let per_rank = self.all_gather(bytemuck::cast_slice(values));
        for (index, value) in values.iter_mut().enumerate() {
            *value = per_rank.iter().map(|of_rank| f64::from_bits(of_rank[index] as u64)).sum();
        }
    }

    fn prefix_sum(&self, value: u64) -> u64 {
        let per_rank = self.all_gather(&[value as i64]);
        per_rank[..self.rank].iter().map(|of_rank| of_rank[0] as u64).sum()
    }

    fn gather_one(&self, value: u64) -> Vec<u64> {
        self.all_gather(&[value as i64]).iter().map(|of_rank| of_rank[0] as u64).collect()
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        let per_rank = self.all_to_all(|_| bytes.to_vec());
        bytes.copy_from_slice(&per_rank[root]);
    }

    fn exchange(
        &self,
        peers: &[Peer],
        record: usize,
        send: &[u8],
        receive: &mut [u8],
        meanwhile: &mut dyn FnMut(),
    ) {
        let bytes_of = |records: &Range<usize>| records.start * record..records.end * record;
        for peer in peers {
            if !peer.send.is_empty() {
                let message = send[bytes_of(&peer.send)].to_vec();
                self.to[peer.rank].send(message).unwrap();
            }
        }
        meanwhile();
        for peer in peers {
            if !peer.receive.is_empty() {
                let message = self.from[peer.rank].recv().unwrap();
                receive[bytes_of(&peer.receive)].copy_from_slice(&message);
            }
        }
    }

    fn deliver(&self, parcels: &[(usize, &[u8])]) -> Parcels<u8> {
        // An empty message stands for no parcel.
        let message_for = |rank: usize| match parcels.iter().find(|&&(receiver, _)| receiver == rank) {
            Some((_, bytes)) => bytes.to_vec(),
            None => Vec::new(),
        };
        let mut incoming = Vec::new();
        for (sender, bytes) in self.all_to_all(message_for).into_iter().enumerate() {
            if !bytes.is_empty() {
                incoming.push((sender, bytes));
            }
        }
        incoming
    }

    fn first_failure(&self, failure: Option<&Error>) -> Option<usize> {
        let has_failed = self.all_gather(&[i64::from(failure.is_some())]);
        has_failed.iter().position(|of_rank| of_rank[0] != 0)
    }

    fn ranks_on_node(&self) -> usize {
        self.to.len()
    }

    fn sum_on_node(&self, values: &mut [i64]) {
        self.all_reduce(values, Reduction::Sum);
    }
}

/// The collectives of [`Comm`], which need several ranks to be tested.
mod tests {
    use super::on_ranks;
    use crate::error::Error;

    #[test]
    fn maxima_order_negative_numbers_and_keep_nan() {
        let maxima = on_ranks(3, |comm| {
            let rank = comm.rank() as f64;
            let nan_on_one_rank = if rank == 1.0 { -f64::NAN } else { 5.0 };
            comm.max([-1.0 - rank, rank - 1.0, nan_on_one_rank])
        });
        assert_eq!(maxima, [[-1.0, 1.0, f64::INFINITY]; 3]);
    }

    #[test]
    fn every_rank_learns_the_first_failure() {
        let outcomes = on_ranks(4, |comm| {
            let rank = comm.rank();
            let own = if rank < 2 { Ok(()) } else { Err(Error::Input(format!("rank {rank}"))) };
            comm.agree(own)
        });
        assert_eq!(outcomes, vec![Err(Error::Input("rank 2".into())); 4]);
    }
}
