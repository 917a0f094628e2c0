//! The fluxes of mass within the elements of a batch, which a stage keeps for the scalars: between all pairs of nodes on
//! a line, and across the gaps between its subcells.

use crate::config;
use crate::dg::{Kernel, Scratch};
use crate::equations::MOMENTUM;
use crate::gas::kernel::types::LineNode;
use crate::simd::Pack;

/// Both are empty without scalars.
pub struct MassFluxes<'a> {
    pub pairs: &'a mut [Pack],
    pub gaps: &'a mut [Pack],
}

impl<'a> MassFluxes<'a> {
    pub fn scratch_len<K: Kernel>(kernel: K) -> usize {
        pairs_len(kernel) + gaps_len(kernel)
    }

    #[inline(always)]
    pub fn for_scalars<'s: 'a, K: Kernel>(
        kernel: K,
        settings: &config::Gas,
        scratch: &mut Scratch<'s>,
    ) -> Self {
        if settings.scalars.is_empty() {
            return MassFluxes { pairs: &mut [], gaps: &mut [] };
        }
        MassFluxes { pairs: scratch.take(pairs_len(kernel)), gaps: scratch.take(gaps_len(kernel)) }
    }
}

#[inline(always)]
pub fn pairs_per_line<K: Kernel>(kernel: K) -> usize {
    kernel.n() * (kernel.n() - 1) / 2
}

#[inline(always)]
pub fn pairs_len<K: Kernel>(kernel: K) -> usize {
    K::DIM * kernel.face_nodes() * pairs_per_line(kernel)
}

#[inline(always)]
fn gaps_len<K: Kernel>(kernel: K) -> usize {
    K::DIM * kernel.face_nodes() * (kernel.n() - 1)
}

/// Of the flux between a node and the later node `j` of its line.
#[inline(always)]
pub fn pair_place<K: Kernel>(kernel: K, from: LineNode, j: usize) -> usize {
    (from.axis * kernel.face_nodes() + from.line) * pairs_per_line(kernel) + j * (j - 1) / 2 + from.i
}

/// Of the flux across the gap above a node.
#[inline(always)]
pub fn gap_place<K: Kernel>(kernel: K, below: LineNode) -> usize {
    (below.axis * kernel.face_nodes() + below.line) * (kernel.n() - 1) + below.i
}

/// The weak form moves the same mass as the split form with the mean of two momenta. Does nothing if `pairs` is empty.
pub fn fill_weak_pairs<K: Kernel>(kernel: K, state: &[Pack], pairs: &mut [Pack]) {
    if pairs.is_empty() {
        return;
    }
    kernel.vectorised(
        #[inline(always)]
        || {
            for axis in 0..K::DIM {
                for line in 0..kernel.face_nodes() {
                    let place = |i| kernel.node_on_line(axis, line, i) * K::VARIABLES + MOMENTUM + axis;
                    for j in 1..kernel.n() {
                        for i in 0..j {
                            let mean = (kernel.load(&state[place(i)]) + kernel.load(&state[place(j)])) * 0.5;
                            kernel.store(mean, &mut pairs[pair_place(kernel, LineNode { axis, line, i }, j)]);
                        }
                    }
                }
            }
        },
    )
}
