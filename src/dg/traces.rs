//! Traces: an element's values on a face, read from a local field or received from another rank.

use super::gather::{Gathers, Piece, Source};
use super::volume::store;
use super::{Basis, Field, Layout};
use crate::equations::MAX_VARS;
use crate::mesh::{Forest, MAX_FACES};
use crate::parallel::{Comm, Peer};
use crate::simd::{LANES, Pack, Vector, each_half, vectorised};

/// Pools below this one are the faces of local batches.
pub const GHOST_POOL: usize = MAX_FACES;

/// Where the traces lie in a batch: groups of `vars` packs, then a tail that ends the batch.
pub struct TraceMap {
    /// Per pool, the start of each group.
    starts: [Vec<u16>; MAX_FACES + 1],
    vars: usize,
    tail: usize,
}

impl TraceMap {
    /// For a field of `vars` values per node, followed by a `tail` of one value or none, which every trace carries.
    pub fn nodal(basis: &Basis, vars: usize, tail: usize) -> TraceMap {
        TraceMap::new(basis.face_nodes, vars, tail, |face, node| basis.node_on_face(face, node))
    }

    /// For a field that holds one record of `len` packs for each face.
    pub fn by_face(len: usize) -> TraceMap {
        TraceMap::new(len, 1, 0, |face, index| face * len + index)
    }

    fn new(groups: usize, vars: usize, tail: usize, place: impl Fn(usize, usize) -> usize) -> TraceMap {
        let start = |pool, group| (vars * if pool == GHOST_POOL { group } else { place(pool, group) }) as u16;
        TraceMap {
            starts: std::array::from_fn(|pool| (0..groups).map(|group| start(pool, group)).collect()),
            vars,
            tail,
        }
    }

    pub fn len(&self) -> usize {
        self.starts[GHOST_POOL].len() * self.vars + self.tail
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
    /// A pool's records and their length.
    #[inline(always)]
    fn pool(&self, pool: u8, len: usize) -> (&[Pack], usize) {
        if usize::from(pool) == GHOST_POOL {
            (self.ghosts, len)
        } else {
            (&self.field.packs, self.field.width)
        }
    }

    /// Lanes without a piece become zero. `groups`, `vars` and `tail` repeat the map's sizes, which a kernel
    /// knows as constants. Four groups at a time stay in registers while the pieces are merged.
    #[inline(always)]
    pub fn gather<V: Vector>(
        &self,
        zero: V,
        sizes: (usize, usize, usize),
        pieces: &[Piece],
        target: &mut [Pack],
    ) {
        each_half!(V, zero, |lanes| self.gather_lanes(lanes, sizes, pieces, target));
    }

    #[inline(always)]
    fn gather_lanes<V: Vector>(
        &self,
        zero: V,
        (groups, vars, tail): (usize, usize, usize),
        pieces: &[Piece],
        target: &mut [Pack],
    ) {
        let len = groups * vars + tail;
        let target = &mut target[..len];
        for first in (0..groups).step_by(4) {
            let (mut values, mut last) = ([[zero; MAX_VARS]; 4], zero);
            let mut rest = pieces;
            while let Some(&Piece { pool, .. }) = rest.first() {
                let ((packs, width), starts) =
                    (self.pool(pool, len), &self.map.starts[usize::from(pool)][..groups]);
                // The clamp changes nothing, but spares the inner loop its bounds checks.
                assert!(vars <= width && width <= usize::from(u16::MAX));
                let mut places = [0; 4];
                for group in 0..4 {
                    places[group] = usize::from(starts[(first + group).min(groups - 1)]).min(width - vars);
                }
                while let Some((piece, later)) = rest.split_first().filter(|(piece, _)| piece.pool == pool) {
                    let (source, shuffle) =
                        (&packs[piece.record as usize * width..][..width], zero.shuffle(&piece.route));
                    for group in 0..4 {
                        let source = &source[places[group]..][..vars];
                        for var in 0..vars {
                            values[group][var] = values[group][var].merge(&source[var], shuffle);
                        }
                    }
                    if tail > 0 {
                        last = last.merge(&source[width - 1], shuffle);
                    }
                    rest = later;
                }
            }
            for group in 0..4 {
                store(&values[group], &mut target[(first + group).min(groups - 1) * vars..][..vars]);
            }
            if tail > 0 {
                last.store(&mut target[len - 1]);
            }
        }
    }
}

/// The plan for sending traces: one message to each neighbouring rank.
pub struct Halo {
    /// In traces. Each peer's start at a record of eight; the spare lanes of its last record do not travel.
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
            let mut end = first_received * LANES;
            for slot in slots.iter_mut().filter(|slot| **slot != UNUSED) {
                *slot = end as u32;
                end += 1;
            }
            received = end.div_ceil(LANES);
            let (send, receive) =
                (first_sent * LANES..first_sent * LANES + sources.len(), first_received * LANES..end);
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
        buffers
            .incoming
            .reshape(self.peers.last().map_or(0, |peer| peer.receive.end.div_ceil(LANES)), map.len());
        for (index, record) in buffers.outgoing.packs.chunks_exact_mut(map.len()).enumerate() {
            let (traces, pieces, groups) =
                (Traces { map, field, ghosts: &[] }, self.outgoing.get(index), map.starts[GHOST_POOL].len());
            vectorised!(|zero| traces.gather(
                zero,
                (groups, map.vars.min(MAX_VARS), map.tail),
                pieces,
                record
            ));
        }
    }

    pub fn exchange(&self, comm: &Comm, buffers: &mut HaloBuffers, meanwhile: impl FnMut()) {
        let HaloBuffers { outgoing, incoming } = buffers;
        let len = outgoing.width;
        let [outgoing, incoming] =
            [outgoing, incoming].map(|field| bytemuck::cast_slice_mut::<Pack, f64>(&mut field.packs));
        // The start of the record in which a range ends, and the lanes that it fills there.
        let last_record = |end: usize| (end / LANES * LANES * len, end % LANES);
        for (start, lanes) in self.peers.iter().map(|peer| last_record(peer.send.end)) {
            for (index, lane) in (0..len).flat_map(|index| (0..lanes).map(move |lane| (index, lane))) {
                outgoing[start + index * lanes + lane] = outgoing[start + index * LANES + lane];
            }
        }
        comm.exchange(&self.peers, len, outgoing, incoming, meanwhile);
        for (start, lanes) in self.peers.iter().map(|peer| last_record(peer.receive.end)) {
            for (index, lane) in
                (0..len).rev().flat_map(|index| (0..lanes).rev().map(move |lane| (index, lane)))
            {
                incoming[start + index * LANES + lane] = incoming[start + index * lanes + lane];
            }
        }
    }
}
