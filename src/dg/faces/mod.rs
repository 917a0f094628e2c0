//! The plan of all faces on one rank: where each flux is computed, and where each element finds it.
//!
//! A *regular* face joins two elements of one level within one chunk, the upper one later in the layout. Its
//! flux is computed in the lanes of a batch, just before that batch advances, straight from the solution.
//! All other faces (periodic, boundary, mortar, between chunks or ranks) are *irregular*: they are collected in
//! packs of eight of one kind, whose fluxes are computed beforehand.

mod chunk;
mod collector;

pub use chunk::{AxisFaces, Chunk};

use super::Layout;
use super::gather::{Gathers, Piece, Source};
use super::traces::{GHOST_POOL, Halo};
use crate::mesh::Forest;
use crate::parallel::threads::{self, Rows};
use crate::simd::LANES;
use collector::Collector;
use std::ops::Range;

/// The pool of face records with one record per batch and axis.
pub const REGULAR_POOL: u8 = 0;
/// The records of both sets of `Faces::irregular`, one after the other.
const IRREGULAR_POOL: u8 = 1;
/// The second set, until the size of the first is known.
const REMOTE_POOL: u8 = 2;
/// Marks a missing element of a mortar.
pub const ABSENT: u32 = u32::MAX;
/// A cut makes faces irregular, so a region is cut only into chunks of this many nodes or more.
const CHUNK_NODES: usize = 1 << 16;
/// Fewer packs are not worth a second thread.
const PARALLEL_PACKS: usize = 24;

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
    /// Whether another thread reads its records.
    pub is_shared: bool,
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
    /// Per chunk, the first pack of its elements: the same thread has their traces in cache.
    chunk_starts: Vec<usize>,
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
        let parts = if self.packs.len() < PARALLEL_PACKS { 1 } else { self.chunk_starts.len() };
        let start = |part: usize| if part < parts { self.chunk_starts[part] } else { self.packs.len() };
        let record =
            |part: usize| self.packs.get(start(part)).map_or(self.records, |pack| pack.first_record as usize);
        threads::map_parts(
            parts,
            record,
            (records, ()),
            |part, data, ()| work(&self.packs[start(part)..start(part + 1)], data),
            merge,
        )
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
        let smallest = layout.regions.iter().map(Range::len).min().unwrap_or(0);
        let most = if layout.regions.len() > 1 { threads::PARTS_PER_SHARE } else { 1 };
        let parts = (smallest * LANES * nodes / CHUNK_NODES).clamp(1, most);
        let cut = |region: &Range<usize>, part: usize| region.start + region.len() * part / parts;
        let of_region =
            |region| (0..parts).map(move |part| Chunk::new(cut(region, part)..cut(region, part + 1)));
        let chunks = layout.regions.iter().flat_map(of_region).collect();
        let (irregular, boundaries) = Default::default();
        let mut faces = Faces { chunks, irregular, boundaries, halo: Halo::plan(forest, layout) };
        let sources = Collector::collect(forest, layout, &mut faces);
        let Faces { chunks, irregular, halo, .. } = &mut faces;
        if chunks.len() > 1 {
            irregular[0].mark_shared(layout, chunks);
        }
        let local_records = irregular[0].records;
        threads::for_each(chunks.len(), 1, Rows::new(chunks, 1), |_, chunks| {
            chunks.values.iter_mut().for_each(|chunk| chunk.plan(forest, layout, &sources, local_records));
        });
        irregular.iter_mut().for_each(|set| set.plan(forest, layout, halo));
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
    /// Finds the batches and packs whose memory two threads touch.
    fn mark_shared(&mut self, layout: &Layout, chunks: &mut [Chunk]) {
        for (reader, &start) in self.chunk_starts.iter().enumerate() {
            let end = self.chunk_starts.get(reader + 1).map_or(self.packs.len(), |&end| end);
            let own = chunks[reader].batches.clone();
            for pack in &mut self.packs[start..end] {
                let slots = pack
                    .elements
                    .as_flattened()
                    .iter()
                    .filter_map(|&leaf| layout.slot_of_leaf.get(leaf as usize));
                for batch in slots.map(|&slot| slot as usize / LANES).filter(|batch| !own.contains(batch)) {
                    let owner = &mut chunks[chunks.partition_point(|chunk| chunk.batches.end <= batch)];
                    (owner.is_shared[batch - owner.batches.start], pack.is_shared) = (true, true);
                }
            }
        }
    }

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
