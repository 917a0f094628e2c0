//! Exchanges of single entries of a vector between ranks.

use crate::parallel::{Comm, Peer};
use bytemuck::Pod;

/// Which entries travel, to which ranks and from which.
#[derive(Default)]
pub struct Sharing {
    peers: Vec<Peer>,
    sent: Vec<u32>,
    received: Vec<u32>,
}

impl Sharing {
    /// Adds the entries that go to a rank and those that come from it, in the order in which it lists them too.
    pub fn add(&mut self, rank: usize, sent: impl Iterator<Item = u32>, received: impl Iterator<Item = u32>) {
        let first_sent = self.sent.len();
        let first_received = self.received.len();
        self.sent.extend(sent);
        self.received.extend(received);
        let peer =
            Peer { rank, send: first_sent..self.sent.len(), receive: first_received..self.received.len() };
        if !peer.send.is_empty() || !peer.receive.is_empty() {
            self.peers.push(peer);
        }
    }

    /// The same entries, travelling the other way.
    pub fn reversed(&self) -> Sharing {
        let reverse =
            |peer: &Peer| Peer { rank: peer.rank, send: peer.receive.clone(), receive: peer.send.clone() };
        Sharing {
            peers: self.peers.iter().map(reverse).collect(),
            sent: self.received.clone(),
            received: self.sent.clone(),
        }
    }

    /// Each received value replaces its entry. Collective.
    pub fn copy(&self, comm: &Comm, values: &mut [f64], buffer: &mut Vec<f64>) {
        for (&index, &value) in self.received.iter().zip(self.exchange(comm, values, buffer)) {
            values[index as usize] = value;
        }
    }

    /// Each received value is added to its entry. Collective.
    pub fn accumulate(&self, comm: &Comm, values: &mut [f64], buffer: &mut Vec<f64>) {
        for (&index, &value) in self.received.iter().zip(self.exchange(comm, values, buffer)) {
            values[index as usize] += value;
        }
    }

    /// Returns the received values. Collective.
    fn exchange<'a>(&self, comm: &Comm, values: &[f64], buffer: &'a mut Vec<f64>) -> &'a [f64] {
        buffer.clear();
        buffer.extend(self.sent.iter().map(|&index| values[index as usize]));
        buffer.resize(self.sent.len() + self.received.len(), 0.0);
        let (sent, received) = buffer.split_at_mut(self.sent.len());
        comm.exchange(&self.peers, 1, sent, received, || ());
        received
    }
}

/// A message with the rank that it is for.
#[derive(Clone, Copy)]
pub struct Addressed<T> {
    pub rank: usize,
    pub message: T,
}

/// Sends messages that are sorted by their rank. Returns those for this rank, by their sender. Collective.
pub fn deliver<T: Pod>(comm: &Comm, sorted: &[Addressed<T>]) -> Vec<(usize, Vec<T>)> {
    let messages: Vec<T> = sorted.iter().map(|addressed| addressed.message).collect();
    let mut parcels = Vec::new();
    let mut start = 0;
    for to_one_rank in sorted.chunk_by(|a, b| a.rank == b.rank) {
        parcels.push((to_one_rank[0].rank, &messages[start..][..to_one_rank.len()]));
        start += to_one_rank.len();
    }
    comm.deliver(&parcels)
}
