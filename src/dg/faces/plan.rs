//! Puts the plan together: chunks, irregular faces and the halo.

use super::chunk::Chunk;
use super::collector::Collector;
use super::group::{ABSENT, FaceGroup, IrregularFaces, MOST_MEMBERS};
use crate::dg::gather::{Address, Gathers};
use crate::dg::halo::Halo;
use crate::dg::layout::Layout;
use crate::dg::traces::GHOST_POOL;
use crate::mesh::Forest;
use crate::parallel::{Rows, Split, threads};
use crate::simd::LANES;
use std::ops::Range;

/// A cut makes faces irregular, so a region is cut only into chunks of this many nodes or more.
const CHUNK_NODES: usize = 1 << 16;

#[derive(Default)]
pub struct Faces {
    pub chunks: Vec<Chunk>,
    /// The irregular faces among this rank's leaves, and those that need a ghost.
    pub local: IrregularFaces,
    pub remote: IrregularFaces,
    /// The boundary groups, as places in `local`.
    pub boundaries: Vec<u32>,
    pub halo: Halo,
    /// The traces of slower outsiders that the local faces read, by slot: each with its element and its face.
    pub given_traces: Vec<(u32, usize)>,
}

impl Faces {
    /// For elements of so many `nodes`.
    pub fn plan(forest: &Forest, layout: &Layout, nodes: usize) -> Faces {
        let mut chunks = cut_into_chunks(layout, nodes);
        let halo = Halo::plan(forest, layout);
        let Collector { irregular: [mut local, mut remote], boundaries, sources, .. } =
            Collector::collect(forest, layout, &chunks);
        if chunks.len() > 1 {
            mark_shared(&mut local, layout, &mut chunks);
        }
        threads::for_each(chunks.len(), 1, Rows::new(&mut chunks, 1), |_, chunks| {
            for chunk in chunks.values {
                chunk.plan(forest, layout, &sources, local.records);
            }
        });
        let given_traces = plan_traces(&mut local, forest, layout, &halo);
        plan_traces(&mut remote, forest, layout, &halo);
        Faces { chunks, local, remote, boundaries, halo, given_traces }
    }

    pub fn boundary(&self, index: usize) -> &FaceGroup {
        &self.local.groups[self.boundaries[index] as usize]
    }

    /// Runs `work` on each chunk, with its own batches' rows of `per_batch` and its own entry of `per_chunk`.
    pub fn in_parallel<B: Split, C: Split, R: Send>(
        &self,
        per_batch: B,
        per_chunk: C,
        work: impl Fn(&Chunk, B, C) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        let start = |part: usize| self.chunks[part].batches.start;
        let on_part = |part: usize, batches: B, own: C| work(&self.chunks[part], batches, own);
        threads::map_parts(self.chunks.len(), start, per_batch, per_chunk, on_part, merge)
    }
}

/// Equally many for each region.
fn cut_into_chunks(layout: &Layout, nodes: usize) -> Vec<Chunk> {
    let smallest = layout.regions.iter().map(Range::len).min().unwrap_or(0);
    let most = if layout.regions.len() > 1 { threads::PARTS_PER_SHARE } else { 1 };
    let parts = (smallest * LANES * nodes / CHUNK_NODES).clamp(1, most);
    let mut chunks = Vec::new();
    for region in &layout.regions {
        let start = |part: usize| region.start + region.len() * part / parts;
        chunks.extend((0..parts).map(|part| Chunk::new(start(part)..start(part + 1))));
    }
    chunks
}

/// Finds the batches and groups whose memory two threads touch.
fn mark_shared(faces: &mut IrregularFaces, layout: &Layout, chunks: &mut [Chunk]) {
    for (reader, &start) in faces.chunk_starts.iter().enumerate() {
        let end = faces.chunk_starts.get(reader + 1).map_or(faces.groups.len(), |&end| end);
        let own = chunks[reader].batches.clone();
        for group in &mut faces.groups[start..end] {
            let elements = group.elements.as_flattened().iter();
            let slots = elements.filter_map(|&leaf| layout.slot_of_leaf.get(leaf as usize));
            for batch in slots.map(|&slot| slot as usize / LANES).filter(|batch| !own.contains(batch)) {
                let owner = &mut chunks[chunks.partition_point(|chunk| chunk.batches.end <= batch)];
                owner.is_shared[batch - owner.batches.start] = true;
                group.is_shared = true;
            }
        }
    }
}

/// Fills the unused lanes of each group, and finds where its members' traces come from. Returns those that must be given.
fn plan_traces(
    faces: &mut IrregularFaces,
    forest: &Forest,
    layout: &Layout,
    halo: &Halo,
) -> Vec<(u32, usize)> {
    let mut given = Vec::new();
    let mut source = |element: u32, face: usize| match layout.slot_of_leaf.get(element as usize) {
        Some(&slot) => Address::new(face, slot as usize),
        None if element == ABSENT => Address::NONE,
        None => match forest.outsider(element) {
            None => Address::new(GHOST_POOL, halo.slot(element as usize - forest.leaves.len(), face)),
            Some(outsider) if outsider.is_later => {
                // The unused lanes repeat the last.
                if given.last() != Some(&(element, face)) {
                    given.push((element, face));
                }
                Address::new(GHOST_POOL, given.len() - 1)
            }
            Some(_) => Address::NONE,
        },
    };
    faces.gathers = Gathers::with_capacity(MOST_MEMBERS * faces.groups.len());
    for group in &mut faces.groups {
        group.first_gather = faces.gathers.len() as u32;
        let members = group.members(forest.domain.dim);
        for (member, elements) in group.elements[..members].iter_mut().enumerate() {
            let last = elements[usize::from(group.len) - 1];
            elements[group.len.into()..].fill(last);
            let face = usize::from(group.face) ^ usize::from(member > 0);
            faces.gathers.push(&elements.map(|element| source(element, face)));
        }
    }
    given
}
