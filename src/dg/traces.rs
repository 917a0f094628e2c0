//! Traces: an element's values on a face, read from a local field or received from another rank.

use super::gather::{Gathers, Piece, Source};
use super::{Basis, Field, Layout};
use crate::mesh::{Forest, MAX_FACES};
use crate::parallel::{Comm, Peer};
use crate::simd::{LANES, Pack, Vector, vectorised};

/// Pools below this one are the faces of local batches.
pub const GHOST_POOL: usize = MAX_FACES;

/// Per pool, where a trace's packs lie in a batch or record.
pub struct TraceMap {
    offsets: [Vec<u16>; MAX_FACES + 1],
}

impl TraceMap {
    /// For a field of `vars` values per node, followed by `tail` values per element, which every trace carries.
    pub fn nodal(basis: &Basis, vars: usize, tail: usize) -> TraceMap {
        TraceMap::new(basis.face_nodes * vars + tail, |face, index| match index / vars {
            node if node < basis.face_nodes => basis.node_on_face(face, node) * vars + index % vars,
            _ => (basis.nodes - basis.face_nodes) * vars + index,
        })
    }

    /// For a field that holds one record of `len` packs for each face.
    pub fn by_face(len: usize) -> TraceMap {
        TraceMap::new(len, |face, index| face * len + index)
    }

    fn new(len: usize, offset: impl Fn(usize, usize) -> usize) -> TraceMap {
        let offset = |pool, index| if pool == GHOST_POOL { index } else { offset(pool, index) };
        TraceMap {
            offsets: std::array::from_fn(|pool| (0..len).map(|index| offset(pool, index) as u16).collect()),
        }
    }

    pub fn len(&self) -> usize {
        self.offsets[GHOST_POOL].len()
    }
}

/// Everything that traces are gathered from.
#[derive(Clone, Copy)]
pub struct Traces<'a> {
    pub map: &'a TraceMap,
    pub field: &'a Field,
    pub ghosts: &'a [Pack],
}

impl Traces<'_> {
    #[inline(always)]
    fn record(&self, piece: &Piece, len: usize) -> (&[Pack], &[u16]) {
        let (pool, record) = (usize::from(piece.pool), piece.record as usize);
        let packs =
            if pool == GHOST_POOL { &self.ghosts[record * len..][..len] } else { self.field.batch(record) };
        (packs, &self.map.offsets[pool][..len])
    }

    /// Lanes without a piece become zero.
    pub fn gather(&self, pieces: &[Piece], target: &mut [Pack]) {
        vectorised!(|zero| self.gather_in_kernel(zero, pieces, target));
    }

    #[inline(always)]
    fn gather_in_kernel<V: Vector>(&self, zero: V, pieces: &[Piece], target: &mut [Pack]) {
        let len = target.len();
        if pieces.is_empty() {
            target.fill(Pack::ZERO);
        }
        for (index, pair) in pieces.chunks(2).enumerate() {
            let (first, second) = (&pair[0], &pair[pair.len() - 1]);
            let ((a, in_a), (b, in_b)) = (self.record(first, len), self.record(second, len));
            let (to_a, to_b) = (zero.shuffle(&first.route), zero.shuffle(&second.route));
            for i in 0..len {
                let earlier = if index == 0 { zero } else { zero.load(&target[i]) };
                target[i] = earlier
                    .merge(&a[usize::from(in_a[i])], to_a)
                    .merge(&b[usize::from(in_b[i])], to_b)
                    .pack();
            }
        }
    }
}

/// The plan for sending traces: one message to each neighbouring rank.
pub struct Halo {
    /// In records of eight traces.
    peers: Vec<Peer>,
    outgoing: Gathers,
    /// Per ghost and face, its slot among the received records.
    slots: Vec<u32>,
}

/// The buffers of an exchange.
#[derive(Clone, Default)]
pub struct HaloBuffers {
    outgoing: Field,
    incoming: Field,
}

impl HaloBuffers {
    pub fn ghosts(&self) -> &[Pack] {
        &self.incoming.packs
    }
}

impl Halo {
    /// Sender and receiver both list the traces by element, then by face.
    pub fn plan(forest: &Forest, layout: &Layout) -> Halo {
        const UNUSED: u32 = u32::MAX;
        let (peers, outgoing) = Default::default();
        let mut halo = Halo { peers, outgoing, slots: vec![UNUSED; forest.ghosts.len() * MAX_FACES] };
        let mut received = 0;
        for peer in &forest.peers {
            let mut sources = Vec::new();
            for &leaf in &forest.mirrors[peer.send.clone()] {
                for face in 0..forest.domain.faces() {
                    let others = forest.neighbour(leaf as usize, face).elements().iter();
                    let ghosts =
                        others.filter_map(|&other| (other as usize).checked_sub(forest.leaves.len()));
                    let mut wanted = false;
                    for ghost in ghosts.filter(|ghost| peer.receive.contains(ghost)) {
                        halo.slots[ghost * MAX_FACES + (face ^ 1)] = 0;
                        wanted = true;
                    }
                    sources.extend(
                        wanted.then(|| Source::new(face, layout.slot_of_leaf[leaf as usize] as usize)),
                    );
                }
            }
            let (first_sent, first_received) = (halo.outgoing.len(), received);
            sources
                .chunks(LANES)
                .for_each(|sources| halo.outgoing.push_padded(sources.len(), |lane| sources[lane]));
            let slots = &mut halo.slots[peer.receive.start * MAX_FACES..peer.receive.end * MAX_FACES];
            for (index, slot) in slots.iter_mut().filter(|slot| **slot != UNUSED).enumerate() {
                *slot = (first_received * LANES + index) as u32;
                received = first_received + index / LANES + 1;
            }
            let (send, receive) = (first_sent..halo.outgoing.len(), first_received..received);
            halo.peers.push(Peer { rank: peer.rank, send, receive });
        }
        halo
    }

    pub fn slot(&self, ghost: usize, face: usize) -> usize {
        self.slots[ghost * MAX_FACES + face] as usize
    }

    /// Copies the outgoing traces, after which the field may change.
    pub fn prepare(&self, map: &TraceMap, field: &Field, buffers: &mut HaloBuffers) {
        buffers.outgoing.reshape(self.outgoing.len(), map.len());
        buffers.incoming.reshape(self.peers.last().map_or(0, |peer| peer.receive.end), map.len());
        for (index, record) in buffers.outgoing.packs.chunks_exact_mut(map.len()).enumerate() {
            Traces { map, field, ghosts: &[] }.gather(self.outgoing.get(index), record);
        }
    }

    pub fn exchange(&self, comm: &Comm, buffers: &mut HaloBuffers, meanwhile: impl FnMut()) {
        let HaloBuffers { outgoing, incoming } = buffers;
        comm.exchange(&self.peers, outgoing.width, &outgoing.packs, &mut incoming.packs, meanwhile);
    }
}
