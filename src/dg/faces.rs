//! The plan of all faces on one rank: where each flux is computed, and where each element finds it.
//!
//! A *regular* face joins two elements of one level within one chunk, the upper one later in the layout. Its
//! flux is computed in the lanes of the lower element's batch, just before that batch advances, straight
//! from the solution. All other faces (periodic, boundary, mortar, between chunks or ranks) are *irregular*:
//! they are collected in packs of eight of one kind, whose fluxes are computed beforehand.

use super::Layout;
use super::gather::{Gathers, Piece, Source};
use super::traces::{GHOST_POOL, Halo};
use crate::mesh::{Forest, MAX_FACES, Neighbour, place_on_face};
use crate::parallel::threads::{self, Rows};
use crate::simd::LANES;
use std::ops::Range;

/// The pool of face records with one record per batch and axis. Pool `1 + i` belongs to `Faces::irregular[i]`.
pub const REGULAR_POOL: u8 = 0;
/// Marks a missing element of a mortar.
pub const ABSENT: u32 = u32::MAX;
/// A chunk of fewer nodes is not worth a thread.
const CHUNK_NODES: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Joins the high face of a lower element to an upper one. One record.
    Conforming,
    /// With its place in `Faces::boundaries`. One record.
    Boundary(u32),
    /// Joins a coarse element to its fine neighbours. One record for each of them, then the coarse one's.
    Mortar,
}

pub struct FacePack {
    pub kind: Kind,
    /// The face of the first element.
    pub face: u8,
    /// The level of the finest elements.
    pub level: u8,
    /// Lanes beyond these repeat the last.
    pub len: u8,
    pub first_record: u32,
    pub first_gather: u32,
    /// The leaves and ghosts that meet, in the order that [`Kind`] names them.
    pub elements: [[u32; LANES]; 5],
}

impl FacePack {
    /// For each record but a mortar's last, the first elements that have it as a whole face, and which face.
    pub fn finest(&self, dim: usize) -> (&[[u32; LANES]], usize) {
        let face = usize::from(self.face);
        if self.kind == Kind::Mortar {
            (&self.elements[1..][..1 << (dim - 1)], face ^ 1)
        } else {
            (&self.elements[..1], face)
        }
    }
}

#[derive(Default)]
pub struct Irregular {
    pub packs: Vec<FacePack>,
    /// The trace of each element of each pack.
    pub gathers: Gathers,
    pub records: usize,
}

impl Irregular {
    pub fn traces(&self, pack: &FacePack, element: usize) -> &[Piece] {
        self.gathers.get(pack.first_gather as usize + element)
    }

    /// Runs `work` on parts of the packs, each with its own rows of `records`.
    pub fn in_parallel<D: threads::Split, R: Send>(
        &self,
        records: D,
        work: impl Fn(&[FacePack], D) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        let parts = threads::parts(self.packs.len(), 12);
        let start = |part: usize| self.packs.len() * part / parts;
        let record = |part: usize| self.packs[start(part)].first_record as usize;
        threads::map_parts(
            parts,
            record,
            (records, ()),
            |part, data, ()| work(&self.packs[start(part)..start(part + 1)], data),
            merge,
        )
    }
}

/// A run of batches that one thread sweeps in order.
#[derive(Default)]
pub struct Chunk {
    pub batches: Range<usize>,
    /// Per batch and axis: the upper neighbours' traces, the low faces' records, the high faces' records.
    gathers: Gathers,
    /// Per batch and axis, the lanes whose high face is regular.
    regular: Vec<u8>,
    /// Per batch: whether it needs a flux that depends on a ghost.
    pub waits: Vec<bool>,
    /// Per batch, the place of its regular fluxes in a ring that is small enough to stay in cache.
    pub ring_place: Vec<u32>,
    pub ring_size: usize,
}

/// The faces of one batch across one axis.
pub struct AxisFaces<'a> {
    pub regular_lanes: u8,
    pub upper_traces: &'a [Piece],
    /// Low and high. A piece from the regular pool names a batch.
    pub records: [&'a [Piece]; 2],
}

impl Chunk {
    #[inline(always)]
    pub fn faces(&self, dim: usize, batch: usize, axis: usize) -> AxisFaces<'_> {
        let index = (batch - self.batches.start) * dim + axis;
        AxisFaces {
            regular_lanes: self.regular[index],
            upper_traces: self.gathers.get(3 * index),
            records: [self.gathers.get(3 * index + 1), self.gathers.get(3 * index + 2)],
        }
    }

    fn plan(&mut self, forest: &Forest, layout: &Layout, irregular: &[[Source; LANES]]) {
        let (dim, first, count) = (forest.domain.dim, self.batches.start, self.batches.len());
        self.gathers = Gathers::with_capacity(3 * dim * count);
        let mut last_use: Vec<usize> = self.batches.clone().collect();
        for batch in self.batches.clone() {
            let leaves = &layout.leaf_of_slot[batch];
            let slot_across = |lane: usize, face: usize| {
                layout.slot_of_leaf[forest.neighbour(leaves[lane] as usize, face).elements()[0] as usize]
                    as usize
            };
            for axis in 0..dim {
                let mut low = irregular[(batch * dim + axis) * 2];
                let mut high = irregular[(batch * dim + axis) * 2 + 1];
                let (mut upper, mut regular) = ([Source::NONE; LANES], 0);
                let len = usize::from(layout.batches[batch].len);
                for lane in 0..len {
                    if low[lane] == Source::NONE {
                        low[lane] = Source::new(REGULAR_POOL.into(), slot_across(lane, 2 * axis));
                    }
                    if high[lane] == Source::NONE {
                        upper[lane] = Source::new(2 * axis, slot_across(lane, 2 * axis + 1));
                        high[lane] = Source::new(REGULAR_POOL.into(), batch * LANES + lane);
                        regular |= 1 << lane;
                    }
                }
                for lane in len..LANES {
                    (low[lane], high[lane]) = (low[len - 1], high[len - 1]);
                }
                self.regular.push(regular);
                [upper, low, high].iter().for_each(|sources| self.gathers.push(sources));
            }
            let sides = (0..dim).flat_map(|axis| self.faces(dim, batch, axis).records).flatten();
            let waits = sides.clone().any(|piece| piece.pool == 2);
            for piece in sides.filter(|piece| piece.pool == REGULAR_POOL) {
                let until = &mut last_use[piece.record as usize - first];
                *until = (*until).max(if waits { usize::MAX } else { batch });
            }
            self.waits.push(waits);
        }
        self.fill_ring(&last_use);
    }

    fn fill_ring(&mut self, last_use: &[usize]) {
        // Per batch, a linked list of the earlier batches whose places it frees.
        let (mut head, mut next) = (vec![usize::MAX; last_use.len()], vec![usize::MAX; last_use.len()]);
        let mut free = Vec::new();
        for (index, &until) in last_use.iter().enumerate() {
            self.ring_place.push(free.pop().unwrap_or_else(|| {
                self.ring_size += 1;
                self.ring_size as u32 - 1
            }));
            if until != usize::MAX {
                next[index] = std::mem::replace(&mut head[until - self.batches.start], index);
            }
            let freed = std::iter::successors(Some(head[index]), |&earlier| next.get(earlier).copied());
            free.extend(freed.filter_map(|earlier| self.ring_place.get(earlier)));
        }
    }
}

pub struct Faces {
    pub chunks: Vec<Chunk>,
    /// Those among this rank's leaves, then those that need a ghost.
    pub irregular: [Irregular; 2],
    /// The boundary packs, as places in `irregular[0]`.
    pub boundaries: Vec<u32>,
    pub halo: Halo,
}

impl Faces {
    pub fn plan(forest: &Forest, layout: &Layout, nodes: usize) -> Faces {
        let batches = layout.batches.len();
        let parts = threads::parts(batches, CHUNK_NODES / (nodes * LANES));
        let chunk = |part| Chunk {
            batches: batches * part / parts..batches * (part + 1) / parts,
            ..Chunk::default()
        };
        let chunks = (0..parts).map(chunk).collect();
        let (irregular, boundaries) = Default::default();
        let mut faces = Faces { chunks, irregular, boundaries, halo: Halo::plan(forest, layout) };
        let sources = Collector::collect(forest, layout, &mut faces);
        let Faces { chunks, irregular, halo, .. } = &mut faces;
        let plan_chunks = |chunks: &mut [Chunk]| {
            threads::for_each(chunks.len(), 1, Rows::new(chunks, 1), |_, chunks| {
                chunks.values.iter_mut().for_each(|chunk| chunk.plan(forest, layout, &sources));
            });
        };
        threads::both(
            || plan_chunks(chunks),
            || irregular.iter_mut().for_each(|set| set.plan(forest, layout, halo)),
        );
        faces
    }

    pub fn boundary(&self, index: usize) -> &FacePack {
        &self.irregular[0].packs[self.boundaries[index] as usize]
    }

    /// Runs `work` on each chunk, with its own batches' rows of `per_batch` and its own entry of `per_chunk`.
    pub fn in_parallel<B: threads::Split, C: threads::Split, R: Send>(
        &self,
        per_batch: B,
        per_chunk: C,
        work: impl Fn(&Chunk, B, C) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        let start = |part: usize| self.chunks[part].batches.start;
        threads::map_parts(
            self.chunks.len(),
            start,
            (per_batch, per_chunk),
            |part, batches, own| work(&self.chunks[part], batches, own),
            merge,
        )
    }
}

impl Irregular {
    fn plan(&mut self, forest: &Forest, layout: &Layout, halo: &Halo) {
        self.gathers = Gathers::with_capacity(4 * self.packs.len());
        for pack in &mut self.packs {
            pack.first_gather = self.gathers.len() as u32;
            let members = match pack.kind {
                Kind::Boundary(_) => 1,
                Kind::Conforming => 2,
                Kind::Mortar => 1 + forest.domain.children() / 2,
            };
            for (member, elements) in pack.elements[..members].iter_mut().enumerate() {
                let last = elements[usize::from(pack.len) - 1];
                elements[pack.len.into()..].fill(last);
                let face = usize::from(pack.face) ^ usize::from(member > 0);
                self.gathers.push(&elements.map(|element| match layout.slot_of_leaf.get(element as usize) {
                    Some(&slot) => Source::new(face, slot as usize),
                    None if element == ABSENT => Source::NONE,
                    None => Source::new(GHOST_POOL, halo.slot(element as usize - forest.leaves.len(), face)),
                }));
            }
        }
    }
}

/// Sorts the irregular faces into packs.
struct Collector<'a> {
    forest: &'a Forest,
    layout: &'a Layout,
    irregular: &'a mut [Irregular; 2],
    boundaries: &'a mut Vec<u32>,
    /// The pack being filled, by set, group and face.
    open: [[[usize; MAX_FACES]; 4]; 2],
    /// Per batch and face: each lane's record, if the face is irregular.
    sources: Vec<[Source; LANES]>,
}

impl Collector<'_> {
    fn collect(forest: &Forest, layout: &Layout, faces: &mut Faces) -> Vec<[Source; LANES]> {
        let sources = vec![[Source::NONE; LANES]; layout.batches.len() * forest.domain.faces()];
        let Faces { chunks, irregular, boundaries, .. } = faces;
        let mut collector =
            Collector { forest, layout, irregular, boundaries, open: [[[usize::MAX; 6]; 4]; 2], sources };
        for chunk in chunks.iter() {
            for batch in chunk.batches.clone() {
                for lane in 0..layout.batches[batch].len.into() {
                    collector.visit(batch * LANES + lane, chunk.batches.end * LANES);
                }
            }
        }
        collector.sources
    }

    #[inline]
    fn visit(&mut self, slot: usize, chunk_end: usize) {
        let (forest, level) = (self.forest, self.layout.batches[slot / LANES].level);
        let leaf = self.layout.leaf_of_slot.as_flattened()[slot];
        let is_ghost = |element: u32| element as usize >= forest.leaves.len();
        for face in 0..forest.domain.faces() {
            match forest.neighbour(leaf as usize, face) {
                Neighbour::Same(&other) if face & 1 == 1 => {
                    let later = slot + 1..chunk_end;
                    if is_ghost(other)
                        || !later.contains(&(self.layout.slot_of_leaf[other as usize] as usize))
                    {
                        self.add(0, face, level, leaf, &[other]);
                    }
                }
                Neighbour::Same(&other) if is_ghost(other) => self.add(0, face ^ 1, level, other, &[leaf]),
                Neighbour::Boundary => self.add(1, face, level, leaf, &[]),
                Neighbour::Finer(others) => self.add(2, face, level + 1, leaf, others),
                Neighbour::Coarser(&other) if is_ghost(other) => {
                    // The coarse element's owner sees the whole mortar; this rank needs only its own part.
                    let mut others = [ABSENT; 4];
                    others[place_on_face(face / 2, forest.domain.child_number(forest.cell(leaf)))] = leaf;
                    self.add(3, face ^ 1, level, other, &others[..forest.domain.children() / 2]);
                }
                Neighbour::Same(_) | Neighbour::Coarser(_) => (),
            }
        }
    }

    fn add(&mut self, group: usize, face: usize, level: u8, first: u32, others: &[u32]) {
        let is_ghost = |&element: &u32| element != ABSENT && element as usize >= self.forest.leaves.len();
        let set_index = usize::from(is_ghost(&first) || others.iter().any(is_ghost));
        let (set, open) = (&mut self.irregular[set_index], &mut self.open[set_index][group][face]);
        let fine_records = if group >= 2 { others.len() } else { 0 };
        if set.packs.get(*open).is_none_or(|pack| pack.level != level || usize::from(pack.len) == LANES) {
            *open = set.packs.len();
            let kind =
                [Kind::Conforming, Kind::Boundary(self.boundaries.len() as u32), Kind::Mortar][group.min(2)];
            self.boundaries.extend((group == 1).then_some(*open as u32));
            let (first_record, elements) = (set.records as u32, [[ABSENT; LANES]; 5]);
            set.packs.push(FacePack {
                kind,
                face: face as u8,
                level,
                len: 0,
                first_record,
                first_gather: 0,
                elements,
            });
            set.records += fine_records + 1;
        }
        let pack = &mut set.packs[*open];
        let lane = usize::from(pack.len);
        pack.len += 1;
        let mut join = |member: usize, element: u32, face: usize, record: usize| {
            pack.elements[member][lane] = element;
            if let Some(&slot) = self.layout.slot_of_leaf.get(element as usize) {
                let source = Source::new(1 + set_index, (pack.first_record as usize + record) * LANES + lane);
                self.sources[slot as usize / LANES * self.forest.domain.faces() + face]
                    [slot as usize % LANES] = source;
            }
        };
        join(0, first, face, fine_records);
        others.iter().enumerate().for_each(|(index, &other)| join(1 + index, other, face ^ 1, index));
    }
}
