//! The plan of one thread's sweep: where each batch finds its neighbours' traces and its fluxes.

use super::{IRREGULAR_POOL, REGULAR_POOL, REMOTE_POOL};
use crate::dg::Layout;
use crate::dg::gather::{Piece, Source, push_pieces};
use crate::mesh::Forest;
use crate::simd::{LANES, Route, vectorised};
use std::ops::Range;

/// A run of batches that one thread sweeps.
#[derive(Default)]
pub struct Chunk {
    pub batches: Range<usize>,
    pieces: Vec<Piece>,
    /// Per batch and axis.
    axes: Vec<AxisPlan>,
    /// Per batch: whether it needs a flux that depends on a ghost.
    pub waits: Vec<bool>,
    /// Per batch: whether another thread reads it.
    pub is_shared: Vec<bool>,
    pub ring_size: usize,
}

#[derive(Clone, Copy)]
struct AxisPlan {
    /// The pieces in between are, in order: the lower neighbours, the irregular low faces, the upper neighbours,
    /// and the high faces. The first of those is the batch's own regular record.
    bounds: [u32; 5],
    /// The place of the regular fluxes in a ring that is small enough to stay in cache.
    ring_place: u32,
    /// Per side, the neighbouring batch that lies farthest away in memory.
    farthest: [u32; 2],
}

/// The faces of one batch across one axis. A side is 0 for the low faces and 1 for the high ones.
#[derive(Clone, Copy)]
pub struct AxisFaces<'a> {
    plan: &'a AxisPlan,
    pieces: &'a [Piece],
}

impl<'a> AxisFaces<'a> {
    #[inline(always)]
    fn between(self, first: usize, skipped: usize, last: usize) -> &'a [Piece] {
        &self.pieces[self.plan.bounds[first] as usize + skipped..self.plan.bounds[last] as usize]
    }

    /// The batches across the regular faces.
    #[inline(always)]
    pub fn neighbours(self, side: usize) -> &'a [Piece] {
        self.between(2 * side, 0, 2 * side + 1)
    }

    /// The records of the irregular faces.
    #[inline(always)]
    pub fn irregular(self, side: usize) -> &'a [Piece] {
        self.between(2 * side + 1, side, 2 * side + 2)
    }

    /// The records of all faces. A piece from the regular pool names the lower batch.
    #[inline(always)]
    pub fn records(self, side: usize) -> &'a [Piece] {
        self.between(3 * side, 0, 2 * side + 2)
    }

    /// The lanes whose high face is regular.
    #[inline(always)]
    pub fn regular_lanes(self) -> u8 {
        self.pieces[self.plan.bounds[3] as usize].route.mask
    }

    #[inline(always)]
    pub fn farthest(self, side: usize) -> usize {
        self.plan.farthest[side] as usize
    }

    #[inline(always)]
    pub fn ring_place(self) -> usize {
        self.plan.ring_place as usize
    }
}

impl Chunk {
    pub(super) fn new(batches: Range<usize>) -> Chunk {
        Chunk { is_shared: vec![false; batches.len()], batches, ..Chunk::default() }
    }

    #[inline(always)]
    pub fn faces(&self, dim: usize, batch: usize, axis: usize) -> AxisFaces<'_> {
        AxisFaces { plan: &self.axes[(batch - self.batches.start) * dim + axis], pieces: &self.pieces }
    }

    /// `irregular` has, per batch and face, the record of each lane whose face is irregular. Those that need a
    /// ghost are numbered on from `local_records`.
    pub(super) fn plan(
        &mut self,
        forest: &Forest,
        layout: &Layout,
        irregular: &[[Source; LANES]],
        local_records: usize,
    ) {
        let (dim, first, count) = (forest.domain.dim, self.batches.start, self.batches.len());
        (self.pieces, self.axes) = (Vec::with_capacity(8 * dim * count), Vec::with_capacity(dim * count));
        let mut last_use: Vec<usize> = (0..count * dim).map(|index| index / dim).collect();
        for batch in self.batches.clone() {
            let start = self.pieces.len();
            for axis in 0..dim {
                self.plan_axis(forest, layout, (batch, axis), &irregular[(batch * dim + axis) * 2..][..2]);
            }
            let mut waits = false;
            for piece in self.pieces[start..].iter_mut().filter(|piece| piece.pool == REMOTE_POOL) {
                (piece.pool, piece.record, waits) =
                    (IRREGULAR_POOL, piece.record + local_records as u32, true);
            }
            for axis in 0..dim {
                let lower =
                    self.faces(dim, batch, axis).neighbours(0).iter().map(|piece| piece.record as usize);
                for owner in lower.chain([batch]) {
                    let until = &mut last_use[(owner - first) * dim + axis];
                    *until = (*until).max(if waits { usize::MAX } else { batch - first });
                }
            }
            self.waits.push(waits);
        }
        self.fill_ring(dim, &last_use);
    }

    fn plan_axis(
        &mut self,
        forest: &Forest,
        layout: &Layout,
        (batch, axis): (usize, usize),
        irregular: &[[Source; LANES]],
    ) {
        let (len, leaves) = (usize::from(layout.batches[batch].len), &layout.leaf_of_slot[batch]);
        let (mut bounds, mut farthest) = ([self.pieces.len() as u32; 5], [batch as u32; 2]);
        for side in 0..2 {
            let (mut records, mut across, mut regular) = (irregular[side], [Source::NONE; LANES], 0);
            for lane in (0..len).filter(|&lane| records[lane] == Source::NONE) {
                let other = forest.neighbour(leaves[lane] as usize, 2 * axis + side).elements()[0];
                let slot = layout.slot_of_leaf[other as usize];
                across[lane] = Source::new(REGULAR_POOL.into(), slot as usize);
                farthest[side] = [u32::min, u32::max][side](farthest[side], slot / LANES as u32);
                regular |= 1 << lane;
            }
            // The element that the spare lanes clone is the last of its level, so its high faces are irregular.
            for lane in len..LANES {
                (records[lane], across[lane]) = (records[len - 1], across[len - 1]);
            }
            // The dispatch only lets the compiler compare all lanes at once.
            vectorised!(|_zero| {
                push_pieces(&across, &mut self.pieces);
                bounds[2 * side + 1] = self.pieces.len() as u32;
                if side == 1 {
                    self.pieces.push(Piece {
                        route: Route::straight(regular),
                        pool: REGULAR_POOL,
                        record: batch as u32,
                    });
                }
                push_pieces(&records, &mut self.pieces);
                bounds[2 * side + 2] = self.pieces.len() as u32;
            });
        }
        self.axes.push(AxisPlan { bounds, ring_place: 0, farthest });
    }

    /// `last_use` gives, for each record, the last batch of the chunk that reads it.
    fn fill_ring(&mut self, dim: usize, last_use: &[usize]) {
        // Per batch, a linked list of the records whose places it frees.
        let (mut head, mut next) = (vec![usize::MAX; self.batches.len()], vec![usize::MAX; last_use.len()]);
        let mut free = Vec::new();
        for (batch, uses) in last_use.chunks_exact(dim).enumerate() {
            for (record, &until) in (batch * dim..).zip(uses) {
                if until != usize::MAX {
                    next[record] = std::mem::replace(&mut head[until], record);
                }
                self.axes[record].ring_place = free.pop().unwrap_or_else(|| {
                    self.ring_size += 1;
                    self.ring_size as u32 - 1
                });
            }
            let freed = std::iter::successors(Some(head[batch]), |&record| next.get(record).copied());
            free.extend(freed.filter_map(|record| self.axes.get(record)).map(|plan| plan.ring_place));
        }
    }
}
