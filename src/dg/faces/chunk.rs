//! The plan of one thread's pass: where each batch finds its neighbours' traces and its fluxes.

use super::group::{IRREGULAR_POOL, REGULAR_POOL, REMOTE_POOL};
use crate::dg::gather::{Address, Piece, push_pieces};
use crate::dg::layout::Layout;
use crate::mesh::Forest;
use crate::simd::{LANES, Route, Simd, vectorised};
use std::ops::Range;

/// Few batches need more across one axis.
const EXPECTED_PIECES: usize = 8;
/// The last use of a record that a batch reads after the ghosts have come.
const KEPT_TO_THE_END: usize = usize::MAX;

/// A run of batches that one thread works through.
///
/// The fluxes on a batch's high faces wait for its upper neighbours in the *ring*: a buffer whose places are reused
/// as soon as possible, so that it stays in cache.
#[derive(Default)]
pub struct Chunk {
    pub batches: Range<usize>,
    pieces: Vec<Piece>,
    /// Per batch and axis.
    axes: Vec<AxisPlan>,
    /// Per batch: whether it needs a flux that depends on a ghost.
    pub needs_ghosts: Vec<bool>,
    /// Per batch: whether another thread reads it.
    pub is_shared: Vec<bool>,
    /// In records.
    pub ring_size: usize,
}

/// The lists of pieces that a batch has for each axis, in their order.
const LOWER_NEIGHBOURS: usize = 0;
const UPPER_NEIGHBOURS: usize = 2;
/// It starts with the batch's own regular record.
const HIGH_FACES: usize = 3;
const LISTS: usize = 4;

#[derive(Clone, Copy)]
struct AxisPlan {
    /// Of the lists of pieces: the lower neighbours, the irregular low faces, the upper neighbours, and the high faces.
    bounds: [u32; LISTS + 1],
    /// The place of the high faces' fluxes in the ring.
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
    fn start(self, list: usize) -> usize {
        self.plan.bounds[list] as usize
    }

    /// The batches across the regular faces.
    #[inline(always)]
    pub fn neighbours(self, side: usize) -> &'a [Piece] {
        let list = if side == 0 { LOWER_NEIGHBOURS } else { UPPER_NEIGHBOURS };
        &self.pieces[self.start(list)..self.start(list + 1)]
    }

    /// The records of the irregular faces.
    #[inline(always)]
    pub fn irregular(self, side: usize) -> &'a [Piece] {
        if side == 0 {
            &self.pieces[self.start(LOWER_NEIGHBOURS + 1)..self.start(UPPER_NEIGHBOURS)]
        } else {
            &self.pieces[self.start(HIGH_FACES) + 1..self.start(LISTS)]
        }
    }

    /// The records of all faces. A piece from the regular pool names the lower batch.
    #[inline(always)]
    pub fn records(self, side: usize) -> &'a [Piece] {
        if side == 0 {
            &self.pieces[self.start(LOWER_NEIGHBOURS)..self.start(UPPER_NEIGHBOURS)]
        } else {
            &self.pieces[self.start(HIGH_FACES)..self.start(LISTS)]
        }
    }

    /// The lanes whose high face is regular.
    #[inline(always)]
    pub fn regular_lanes(self) -> u8 {
        self.pieces[self.start(HIGH_FACES)].route.mask
    }

    /// The neighbouring batch that lies farthest away in memory.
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
        irregular: &[[Address; LANES]],
        local_records: usize,
    ) {
        let dim = forest.domain.dim;
        let first = self.batches.start;
        let records = dim * self.batches.len();
        self.pieces = Vec::with_capacity(EXPECTED_PIECES * records);
        self.axes = Vec::with_capacity(records);
        let mut last_use: Vec<usize> = (0..records).map(|record| record / dim).collect();
        for batch in self.batches.clone() {
            let start = self.pieces.len();
            for axis in 0..dim {
                let irregular = &irregular[(batch * dim + axis) * 2..][..2];
                vectorised!(self.plan_axis(forest, layout, batch, axis, irregular));
            }
            let mut needs_ghosts = false;
            for piece in self.pieces[start..].iter_mut().filter(|piece| piece.pool == REMOTE_POOL) {
                piece.pool = IRREGULAR_POOL;
                piece.record += local_records as u32;
                needs_ghosts = true;
            }
            self.needs_ghosts.push(needs_ghosts);
            let turn = if needs_ghosts { KEPT_TO_THE_END } else { batch - first };
            for axis in 0..dim {
                let lower =
                    self.faces(dim, batch, axis).neighbours(0).iter().map(|piece| piece.record as usize);
                for owner in lower.chain([batch]) {
                    let until = &mut last_use[(owner - first) * dim + axis];
                    *until = turn.max(*until);
                }
            }
        }
        self.fill_ring(dim, &last_use);
    }

    #[inline(always)]
    fn plan_axis(
        &mut self,
        simd: impl Simd,
        forest: &Forest,
        layout: &Layout,
        batch: usize,
        axis: usize,
        irregular: &[[Address; LANES]],
    ) {
        let len = usize::from(layout.batches[batch].len);
        let leaves = &layout.leaf_of_slot[batch];
        let mut bounds = [self.pieces.len() as u32; LISTS + 1];
        let mut farthest = [batch as u32; 2];
        for side in 0..2 {
            let mut records = irregular[side];
            let mut neighbours = [Address::NONE; LANES];
            let mut regular_lanes = 0;
            for lane in (0..len).filter(|&lane| records[lane] == Address::NONE) {
                let other = forest.neighbour(leaves[lane] as usize, 2 * axis + side).elements()[0];
                let slot = layout.slot_of_leaf[other as usize];
                let other_batch = slot / LANES as u32;
                neighbours[lane] = Address::new(REGULAR_POOL.into(), slot as usize);
                farthest[side] =
                    if side == 0 { other_batch.min(farthest[0]) } else { other_batch.max(farthest[1]) };
                regular_lanes |= 1 << lane;
            }
            // The element that the unused lanes clone is the last of its level, so its high faces are irregular.
            for lane in len..LANES {
                records[lane] = records[len - 1];
                neighbours[lane] = neighbours[len - 1];
            }
            push_pieces(simd, &neighbours, &mut self.pieces);
            bounds[2 * side + 1] = self.pieces.len() as u32;
            if side == 1 {
                let route = Route::straight(regular_lanes);
                self.pieces.push(Piece { route, pool: REGULAR_POOL, record: batch as u32 });
            }
            push_pieces(simd, &records, &mut self.pieces);
            bounds[2 * side + 2] = self.pieces.len() as u32;
        }
        self.axes.push(AxisPlan { bounds, ring_place: 0, farthest });
    }

    /// `last_use` gives, for each record, the last batch of the chunk that reads it.
    fn fill_ring(&mut self, dim: usize, last_use: &[usize]) {
        // Per batch, a linked list of the records whose places it frees.
        let mut first_freed: Vec<Option<u32>> = vec![None; self.batches.len()];
        let mut next_freed = vec![None; last_use.len()];
        let mut free_places = Vec::new();
        for (batch, uses) in last_use.chunks_exact(dim).enumerate() {
            for (record, &until) in (batch * dim..).zip(uses) {
                if until != KEPT_TO_THE_END {
                    next_freed[record] = first_freed[until].replace(record as u32);
                }
                self.axes[record].ring_place = free_places.pop().unwrap_or_else(|| {
                    self.ring_size += 1;
                    self.ring_size as u32 - 1
                });
            }
            let freed = std::iter::successors(first_freed[batch], |&record| next_freed[record as usize]);
            free_places.extend(freed.map(|record| self.axes[record as usize].ring_place));
        }
    }
}
