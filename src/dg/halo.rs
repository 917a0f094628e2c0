//! The exchange of traces between ranks: one message to each neighbouring rank.

use super::field::Field;
use super::gather::{Address, Gathers};
use super::layout::Layout;
use super::traces::{TraceMap, Traces};
use crate::mesh::{Forest, MAX_FACES, opposite};
use crate::parallel::{Comm, Peer};
use crate::simd::{LANES, Pack, vectorised};

/// Marks the faces of ghosts that no local element touches.
const NOT_NEEDED: u32 = u32::MAX;

/// The plan of an exchange. Sender and receiver both list the traces by element, then by face.
#[derive(Default)]
pub struct Halo {
    /// In traces. Each peer's start at a record of eight; the unused lanes of its last record do not travel.
    peers: Vec<Peer>,
    outgoing: Gathers,
    /// Per ghost and face, its slot among the received records.
    slots: Vec<u32>,
}

#[derive(Clone, Default)]
pub struct HaloBuffers {
    outgoing: Field,
    incoming: Field,
}

impl HaloBuffers {
    /// The received traces.
    pub fn ghosts(&self) -> &[Pack] {
        &self.incoming.packs
    }
}

impl Halo {
    pub fn plan(forest: &Forest, layout: &Layout) -> Halo {
        let slots = vec![NOT_NEEDED; forest.ghosts.len() * MAX_FACES];
        let mut halo = Halo { peers: Vec::new(), outgoing: Gathers::default(), slots };
        for peer in &forest.peers {
            let sources = halo.find_shared_faces(forest, layout, peer);
            let first_sent = halo.outgoing.len() * LANES;
            for record in sources.chunks(LANES) {
                halo.outgoing.push_padded(record.len(), |lane| record[lane]);
            }
            let first_received = halo.received_records() * LANES;
            let mut end = first_received;
            let slots = &mut halo.slots[peer.receive.start * MAX_FACES..peer.receive.end * MAX_FACES];
            for slot in slots.iter_mut().filter(|slot| **slot != NOT_NEEDED) {
                *slot = end as u32;
                end += 1;
            }
            let send = first_sent..first_sent + sources.len();
            halo.peers.push(Peer { rank: peer.rank, send, receive: first_received..end });
        }
        halo
    }

    /// Returns the local traces that a peer needs, and marks those of its ghosts that this rank needs.
    fn find_shared_faces(&mut self, forest: &Forest, layout: &Layout, peer: &Peer) -> Vec<Address> {
        let mut sources = Vec::new();
        for &leaf in &forest.border[peer.send.clone()] {
            for face in 0..forest.domain.faces() {
                let others = forest.neighbour(leaf as usize, face).elements().iter();
                let ghosts = others.filter_map(|&other| (other as usize).checked_sub(forest.leaves.len()));
                let mut is_shared = false;
                for ghost in ghosts.filter(|ghost| peer.receive.contains(ghost)) {
                    self.slots[ghost * MAX_FACES + opposite(face)] = 0;
                    is_shared = true;
                }
                if is_shared {
                    sources.push(Address::new(face, layout.slot_of_leaf[leaf as usize] as usize));
                }
            }
        }
        sources
    }

    fn received_records(&self) -> usize {
        self.peers.last().map_or(0, |peer| peer.receive.end.div_ceil(LANES))
    }

    /// Where a ghost's trace on one of its faces arrives.
    pub fn slot(&self, ghost: usize, face: usize) -> usize {
        self.slots[ghost * MAX_FACES + face] as usize
    }

    /// Copies the outgoing traces, after which the field may change.
    pub fn prepare(&self, map: &TraceMap, field: &Field, buffers: &mut HaloBuffers) {
        buffers.outgoing.reshape(self.outgoing.len(), map.len());
        buffers.incoming.reshape(self.received_records(), map.len());
        let traces = Traces { map, field, ghosts: &[] };
        for (index, record) in buffers.outgoing.packs.chunks_exact_mut(map.len()).enumerate() {
            vectorised!(traces.gather_any(self.outgoing.get(index), record));
        }
    }

    /// Swaps the prepared traces, and runs `meanwhile` while they travel. Collective.
    pub fn exchange(&self, comm: &Comm, buffers: &mut HaloBuffers, meanwhile: impl FnMut()) {
        let width = buffers.outgoing.width;
        let outgoing = bytemuck::cast_slice_mut::<Pack, f64>(&mut buffers.outgoing.packs);
        let incoming = bytemuck::cast_slice_mut::<Pack, f64>(&mut buffers.incoming.packs);
        for peer in &self.peers {
            let (full_records, lanes) = whole_records(peer.send.end);
            squeeze(&mut outgoing[full_records * width * LANES..], width, lanes);
        }
        comm.exchange(&self.peers, width, outgoing, incoming, meanwhile);
        for peer in &self.peers {
            let (full_records, lanes) = whole_records(peer.receive.end);
            spread(&mut incoming[full_records * width * LANES..], width, lanes);
        }
    }
}

/// How many records some traces fill, and how many lanes of the next.
fn whole_records(traces: usize) -> (usize, usize) {
    (traces / LANES, traces % LANES)
}

/// Moves the first `lanes` of each of `width` packs together.
fn squeeze(record: &mut [f64], width: usize, lanes: usize) {
    for pack in 0..width {
        for lane in 0..lanes {
            record[pack * lanes + lane] = record[pack * LANES + lane];
        }
    }
}

/// Undoes [`squeeze`].
fn spread(record: &mut [f64], width: usize, lanes: usize) {
    for pack in (0..width).rev() {
        for lane in (0..lanes).rev() {
            record[pack * LANES + lane] = record[pack * lanes + lane];
        }
    }
}
