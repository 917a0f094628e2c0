//! The order in which a stage takes a chunk's batches, and the memory that it therefore asks for in advance.

use crate::dg::Kernel;
use crate::dg::faces::Chunk;
use crate::simd::{Pack, prefetch_range};

/// Neighbours read a batch's state before it advances, so it is asked for this many batches sooner than its other data.
pub const LOOKAHEAD: usize = 4;
/// While so many others advance, a 3D batch is taken to stay in the second cache.
const CACHED_BATCHES: usize = 8;

#[derive(Clone, Copy)]
pub struct Order<'a> {
    pub chunk: &'a Chunk,
    pub is_backward: bool,
}

impl Order<'_> {
    /// The batch that comes `count` later, or else the last. Memory beyond it belongs to another thread.
    #[inline(always)]
    pub fn later(self, batch: usize, count: usize) -> usize {
        let batches = &self.chunk.batches;
        if self.is_backward {
            batch.max(batches.start + count) - count
        } else {
            (batch + count).min(batches.end - 1)
        }
    }

    /// A batch's farthest neighbour on one side, unless that is likely to be in cache.
    #[inline(always)]
    pub fn far_neighbour(self, dim: usize, batch: usize, axis: usize, side: usize) -> Option<usize> {
        let neighbour = self.chunk.faces(dim, batch, axis).farthest(side);
        let is_ahead = (side == 0) == self.is_backward;
        let cached = if is_ahead { LOOKAHEAD } else { CACHED_BATCHES };
        // In 2D, asking costs less than a branch on the distance.
        let is_far = if dim == 2 { is_ahead } else { neighbour.abs_diff(batch) > cached };
        is_far.then_some(neighbour)
    }
}

/// Where the rows start that later batches will need.
#[derive(Clone, Copy)]
pub struct Upcoming {
    pub next: *const Pack,
    pub state: *const Pack,
    pub source: *const Pack,
}

impl Upcoming {
    /// Spreads the memory traffic evenly over the arithmetic: asks for the share of one line, where the lines along all
    /// axes are counted through.
    #[inline(always)]
    pub fn prefetch_share<K: Kernel>(self, kernel: K, line: usize) {
        prefetch_share_of(kernel, self.next, K::VARIABLES, line);
        prefetch_share_of(kernel, self.state, K::VARIABLES, line);
        prefetch_share_of(kernel, self.source, 1, line);
    }
}

/// Each node lies on `DIM` lines, so a line's share is its own packs divided by that.
#[inline(always)]
fn prefetch_share_of<K: Kernel>(kernel: K, row: *const Pack, variables: usize, line: usize) {
    let packs_per_line = kernel.n() * variables;
    prefetch_range(row, line * packs_per_line / K::DIM, packs_per_line.div_ceil(K::DIM));
}
