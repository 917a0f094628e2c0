//! Ranks as threads of one process, so that unit tests can cover distributed code.

use super::comm::{Comm, Parcels, Peer, Reduction, Transport};
use crate::error::Error;
use std::sync::mpsc::{Receiver, Sender, channel};

struct Channels {
    rank: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Vec<Receiver<Vec<u8>>>,
}

/// Runs `body` on each of `size` ranks.
pub fn on_ranks<R: Send>(size: usize, body: impl Fn(&Comm) -> R + Sync) -> Vec<R> {
    let mut ranks: Vec<_> = (0..size).map(|rank| Channels { rank, to: vec![], from: vec![] }).collect();
    for sender in 0..size {
        for receiver in 0..size {
            let (to, from) = channel();
            ranks[sender].to.push(to);
            ranks[receiver].from.push(from);
        }
    }
    std::thread::scope(|scope| {
        let start = |channels: Channels| scope.spawn(|| body(&Comm::new(channels.rank, size, channels)));
        let threads: Vec<_> = ranks.into_iter().map(start).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

impl Channels {
    fn all_to_all(&self, message: impl Fn(usize) -> Vec<u8>) -> Vec<Vec<u8>> {
        self.to.iter().enumerate().for_each(|(rank, to)| to.send(message(rank)).unwrap());
        self.from.iter().map(|from| from.recv().unwrap()).collect()
    }

    fn gather(&self, values: &[i64]) -> Vec<Vec<i64>> {
        let all = self.all_to_all(|_| bytemuck::cast_slice(values).to_vec());
        all.iter().map(|bytes| bytemuck::pod_collect_to_vec(bytes)).collect()
    }
}

impl Transport for Channels {
    fn all_reduce(&self, values: &mut [i64], reduction: Reduction) {
        let all = self.gather(values);
        for (index, value) in values.iter_mut().enumerate() {
            let column = all.iter().map(|row| row[index]);
            *value = match reduction {
                Reduction::Sum => column.fold(0, i64::wrapping_add),
                Reduction::Max => column.max().unwrap(),
            };
        }
    }

    fn prefix_sum(&self, value: u64) -> u64 {
        self.gather(&[value as i64])[..self.rank].iter().map(|row| row[0] as u64).sum()
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        let all = self.all_to_all(|_| bytes.to_vec());
        bytes.copy_from_slice(&all[root]);
    }

    fn exchange(
        &self,
        peers: &[Peer],
        record: usize,
        send: &[u8],
        receive: &mut [u8],
        meanwhile: &mut dyn FnMut(),
    ) {
        for peer in peers.iter().filter(|peer| !peer.send.is_empty()) {
            self.to[peer.rank].send(send[peer.send.start * record..peer.send.end * record].to_vec()).unwrap();
        }
        meanwhile();
        for peer in peers.iter().filter(|peer| !peer.receive.is_empty()) {
            let message = self.from[peer.rank].recv().unwrap();
            receive[peer.receive.start * record..peer.receive.end * record].copy_from_slice(&message);
        }
    }

    fn deliver(&self, parcels: &[(usize, &[u8])]) -> Parcels<u8> {
        let parcel =
            |rank| parcels.iter().find(|parcel| parcel.0 == rank).map_or(vec![], |parcel| parcel.1.to_vec());
        self.all_to_all(parcel).into_iter().enumerate().filter(|(_, bytes)| !bytes.is_empty()).collect()
    }

    fn first_failure(&self, failure: Option<&Error>) -> Option<usize> {
        self.gather(&[failure.is_some().into()]).iter().position(|row| row[0] == 1)
    }

    fn ranks_on_node(&self) -> usize {
        self.to.len()
    }
}
