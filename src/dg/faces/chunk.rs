//! The plan of one thread's sweep: where each batch finds its neighbours' traces and its fluxes.

use super::{REGULAR_POOL, REMOTE_POOL};
use crate::dg::Layout;
use crate::dg::gather::{Gathers, Piece, Source};
use crate::mesh::Forest;
use crate::simd::LANES;
use std::ops::Range;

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
    /// Per batch and axis, the place of its regular fluxes in a ring that is small enough to stay in cache.
    ring_place: Vec<u32>,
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
    pub(super) fn new(batches: Range<usize>) -> Chunk {
        Chunk { batches, ..Chunk::default() }
    }

    #[inline(always)]
    pub fn faces(&self, dim: usize, batch: usize, axis: usize) -> AxisFaces<'_> {
        let index = (batch - self.batches.start) * dim + axis;
        AxisFaces {
            regular_lanes: self.regular[index],
            upper_traces: self.gathers.get(3 * index),
            records: [self.gathers.get(3 * index + 1), self.gathers.get(3 * index + 2)],
        }
    }

    #[inline(always)]
    pub fn ring_place(&self, dim: usize, batch: usize, axis: usize) -> usize {
        self.ring_place[(batch - self.batches.start) * dim + axis] as usize
    }

    /// `irregular` has, per batch and face, the record of each lane whose face is irregular.
    pub(super) fn plan(&mut self, forest: &Forest, layout: &Layout, irregular: &[[Source; LANES]]) {
        let (dim, first, count) = (forest.domain.dim, self.batches.start, self.batches.len());
        self.gathers = Gathers::with_capacity(3 * dim * count);
        let mut last_use: Vec<usize> = (0..count * dim).map(|index| index / dim).collect();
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
            let sides = (0..dim).flat_map(|axis| {
                self.faces(dim, batch, axis).records.into_iter().flatten().map(move |piece| (axis, piece))
            });
            let waits = sides.clone().any(|(_, piece)| piece.pool == REMOTE_POOL);
            for (axis, piece) in sides.filter(|(_, piece)| piece.pool == REGULAR_POOL) {
                let until = &mut last_use[(piece.record as usize - first) * dim + axis];
                *until = (*until).max(if waits { usize::MAX } else { batch - first });
            }
            self.waits.push(waits);
        }
        self.fill_ring(dim, &last_use);
    }

    /// `last_use` gives, for each record, the last batch of the chunk that reads it.
    fn fill_ring(&mut self, dim: usize, last_use: &[usize]) {
        // Per batch, a linked list of the records whose places it frees.
        let (mut head, mut next) = (vec![usize::MAX; self.batches.len()], vec![usize::MAX; last_use.len()]);
        let mut free = Vec::new();
        for (batch, uses) in last_use.chunks_exact(dim).enumerate() {
            for &until in uses {
                if until != usize::MAX {
                    next[self.ring_place.len()] = std::mem::replace(&mut head[until], self.ring_place.len());
                }
                self.ring_place.push(free.pop().unwrap_or_else(|| {
                    self.ring_size += 1;
                    self.ring_size as u32 - 1
                }));
            }
            let freed = std::iter::successors(Some(head[batch]), |&record| next.get(record).copied());
            free.extend(freed.filter_map(|record| self.ring_place.get(record)));
        }
    }
}
