//! Numerical fluxes on faces, and how they reach the elements on both sides.
//!
//! A face's *record* holds its flux as `[face node][variable]`, rotated to its axis, and then likewise any jumps across
//! it that the solver wants. If the elements have an indicator, the record ends in the larger of its two sides'.

use super::faces::Chunk;
use super::gather::Block;
use super::kernel::{CUBIC_N, Kernel, StateOf, unroll};
use crate::equations::{State, System, each_variable};
use crate::mesh::MAX_FACES;
use crate::simd::{Pack, Pair, Real, Simd, prefetch_range};

/// The record of each face of a batch.
pub type FaceFluxes<'a> = [&'a [Pack]; MAX_FACES];

/// What a solver computes between the two sides of a face.
pub trait NumericalFlux<S: System>: Copy {
    /// Whether each row of the solution ends in an indicator.
    const HAS_INDICATOR: bool;
    /// Whether the flux is one long chain of dependent operations, so that two at once run faster.
    const IS_LONG: bool;

    /// What the elements on both sides learn of each other, besides the flux. It may be empty.
    type Jumps<R: Real>: State<R>;
    const JUMPS: usize = <Self::Jumps<f64> as State<f64>>::LEN;

    /// Between two rotated states, given the larger indicator of their elements.
    fn flux<R: Real>(
        &self,
        lower: S::State<R>,
        upper: S::State<R>,
        indicator: R,
    ) -> (S::State<R>, Self::Jumps<R>);
}

/// The lengths of blocks in which a cubic element's records are gathered, if the registers allow any of them.
const WIDE_BLOCKS: [usize; 4] = [13, 15, 17, 27];

/// Computes and gathers the records of faces.
#[derive(Clone, Copy)]
pub struct FaceKernel<K, F> {
    pub kernel: K,
    pub flux: F,
}

/// Two face nodes are worked on at a time: their states on both sides just fit the registers.
type TwoNodes<K> = [StateOf<K>; 2];

impl<K: Kernel, F: NumericalFlux<K::System>> FaceKernel<K, F> {
    /// See [`Simd::halves`].
    #[inline(always)]
    pub fn halves(self) -> impl Iterator<Item = FaceKernel<K::Half, F>> {
        self.kernel.halves().map(move |kernel| FaceKernel { kernel, flux: self.flux })
    }

    /// The packs of a trace, with its indicator.
    #[inline(always)]
    pub fn side_len(&self) -> usize {
        self.kernel.trace_len() + usize::from(F::HAS_INDICATOR)
    }

    #[inline(always)]
    pub fn record_len(&self) -> usize {
        self.side_len() + self.kernel.face_nodes() * F::JUMPS
    }

    /// Writes the record between a lower and an upper trace that have been gathered.
    #[inline(always)]
    pub fn between(&self, axis: usize, lower: &[Pack], upper: &[Pack], record: &mut [Pack]) {
        let kernel = self.kernel;
        let lower = &lower[..self.side_len()];
        let upper = &upper[..self.side_len()];
        let record = &mut record[..self.record_len()];
        let mut indicator = kernel.zero();
        if F::HAS_INDICATOR {
            indicator = kernel.load(&lower[kernel.trace_len()]).max(kernel.load(&upper[kernel.trace_len()]));
            kernel.store(indicator, &mut record[self.record_len() - 1]);
        }
        for first in (0..kernel.face_nodes()).step_by(2) {
            let nodes = self.two_nodes_from(first);
            let below =
                [kernel.load_rotated(lower, nodes[0], axis), kernel.load_rotated(lower, nodes[1], axis)];
            let above =
                [kernel.load_rotated(upper, nodes[0], axis), kernel.load_rotated(upper, nodes[1], axis)];
            self.store_fluxes(nodes, below, above, indicator, record);
        }
    }

    /// Writes the records of a batch's regular high faces into the ring. `states` is the solution from that batch on.
    #[inline(always)]
    pub fn regular(&self, chunk: &Chunk, batch: usize, states: &[Pack], ring: &mut [Pack]) {
        unroll!(for axis in 0..K::DIM {
            self.regular_across(axis, chunk, batch, states, ring);
        });
    }

    #[inline(always)]
    fn regular_across(&self, axis: usize, chunk: &Chunk, batch: usize, states: &[Pack], ring: &mut [Pack]) {
        let kernel = self.kernel;
        let simd = kernel.simd();
        let len = self.record_len();
        let width = kernel.batch_len() + usize::from(F::HAS_INDICATOR);
        let own = &states[..width];
        let faces = chunk.faces(K::DIM, batch, axis);
        let pieces = faces.neighbours(1);
        let record = &mut ring[faces.ring_place() * len..][..len];
        // The next batch's far neighbour is not in cache yet, and the processor cannot guess it.
        let next = (batch + 1).min(chunk.batches.end - 1);
        let upcoming = (chunk.faces(K::DIM, next, axis).farthest(1) - batch) * width;

        let mut indicator = kernel.zero();
        if F::HAS_INDICATOR {
            for piece in pieces {
                let neighbours = &states[(piece.record as usize - batch + 1) * width - 1];
                indicator = simd.merge(indicator, neighbours, simd.shuffle(&piece.route));
            }
            indicator = kernel.load(&own[width - 1]).max(indicator);
            kernel.store(indicator, &mut record[len - 1]);
        }

        for first in (0..kernel.face_nodes()).step_by(2) {
            let nodes = self.two_nodes_from(first);
            let mut lower: TwoNodes<K> = [State::filled(kernel.zero()); 2];
            let mut starts = [0; 2];
            for k in 0..2 {
                lower[k] =
                    kernel.load_rotated(own, kernel.node_on_line(axis, nodes[k], kernel.n() - 1), axis);
                starts[k] = kernel.node_on_line(axis, nodes[k], 0) * K::VARIABLES;
                prefetch_range(states.as_ptr(), upcoming + starts[k], K::VARIABLES);
            }
            // Lanes whose face is irregular get a harmless flux, which is replaced later.
            let mut upper = lower;
            for piece in pieces {
                let neighbour = &states[(piece.record as usize - batch) * width..][..width];
                let shuffle = simd.shuffle(&piece.route);
                for k in 0..2 {
                    let node = &neighbour[starts[k]..starts[k] + K::VARIABLES];
                    each_variable!(for variable in 0..K::VARIABLES {
                        let source = &node[K::System::rotated(axis, variable)];
                        upper[k][variable] = simd.merge(upper[k][variable], source, shuffle);
                    });
                }
            }
            self.store_fluxes(nodes, lower, upper, indicator, record);
        }
    }

    /// If the face has an odd number of nodes, the last is done twice.
    #[inline(always)]
    fn two_nodes_from(&self, first: usize) -> [usize; 2] {
        [first, (first + 1).min(self.kernel.face_nodes() - 1)]
    }

    #[inline(always)]
    fn store_fluxes(
        &self,
        nodes: [usize; 2],
        lower: TwoNodes<K>,
        upper: TwoNodes<K>,
        indicator: K::Real,
        record: &mut [Pack],
    ) {
        let kernel = self.kernel;
        let mut fluxes = lower;
        let mut jumps = [F::Jumps::<K::Real>::filled(indicator); 2];
        if const { F::IS_LONG && K::Simd::IS_ONE_REGISTER } {
            let (both_fluxes, both_jumps) = self.flux.flux(
                side_by_side::<K>(lower),
                side_by_side::<K>(upper),
                Pair(indicator, indicator),
            );
            take_apart(both_fluxes, &mut fluxes);
            take_apart(both_jumps, &mut jumps);
        } else {
            for k in 0..2 {
                (fluxes[k], jumps[k]) = self.flux.flux(lower[k], upper[k], indicator);
            }
        }
        for k in 0..2 {
            kernel.store_node(fluxes[k], record, nodes[k]);
            kernel.store_node(jumps[k], &mut record[kernel.trace_len()..], nodes[k]);
        }
    }

    /// Gathers the records of a batch's low faces across an axis into `low`, and adds those of its irregular high
    /// faces to the ring.
    #[inline(always)]
    pub fn complete(&self, place: BatchAxis, irregular: &[Pack], ring: &mut [Pack], low: &mut [Pack]) {
        // A block must not be longer than the shortest record that it serves.
        if const { !K::IS_CUBIC } {
            self.complete_in_blocks::<7>(place, irregular, ring, low)
        } else if const { !K::Simd::IS_ONE_REGISTER } {
            self.complete_in_blocks::<9>(place, irregular, ring, low)
        } else if const { Self::WIDE_BLOCK == 0 } {
            self.complete_in_blocks::<{ WIDE_BLOCKS[0] }>(place, irregular, ring, low)
        } else if const { Self::WIDE_BLOCK == 1 } {
            self.complete_in_blocks::<{ WIDE_BLOCKS[1] }>(place, irregular, ring, low)
        } else if const { Self::WIDE_BLOCK == 2 } {
            self.complete_in_blocks::<{ WIDE_BLOCKS[2] }>(place, irregular, ring, low)
        } else {
            self.complete_in_blocks::<{ WIDE_BLOCKS[3] }>(place, irregular, ring, low)
        }
    }

    /// The one of [`WIDE_BLOCKS`] that covers a cubic element's record with the least overlap.
    const WIDE_BLOCK: usize = {
        let len = CUBIC_N.pow(K::DIM as u32 - 1) * (K::VARIABLES + F::JUMPS) + F::HAS_INDICATOR as usize;
        let mut best = 0;
        let mut choice = 1;
        while choice < WIDE_BLOCKS.len() {
            if len.next_multiple_of(WIDE_BLOCKS[choice]) <= len.next_multiple_of(WIDE_BLOCKS[best]) {
                best = choice;
            }
            choice += 1;
        }
        best
    };

    #[inline(always)]
    fn complete_in_blocks<const BLOCK: usize>(
        &self,
        BatchAxis { chunk, batch, axis }: BatchAxis,
        irregular: &[Pack],
        ring: &mut [Pack],
        low: &mut [Pack],
    ) {
        let simd = self.kernel.simd();
        let len = self.record_len();
        let faces = chunk.faces(K::DIM, batch, axis);
        // The last block overlaps the one before it.
        let starts = (0..len.div_ceil(BLOCK)).map(|block| (block * BLOCK).min(len - BLOCK));
        for start in starts.clone() {
            let mut block = Block::<_, BLOCK>::zero(simd);
            block.merge(faces.neighbours(0), |piece| {
                &ring[chunk.faces(K::DIM, piece.record as usize, axis).ring_place() * len + start..]
            });
            block.merge(faces.irregular(0), |piece| &irregular[piece.record as usize * len + start..]);
            block.store(&mut low[start..]);
        }
        if faces.irregular(1).is_empty() {
            return;
        }
        for start in starts {
            let high = &mut ring[faces.ring_place() * len + start..];
            let mut block = Block::<_, BLOCK>::load(simd, high);
            block.merge(faces.irregular(1), |piece| &irregular[piece.record as usize * len + start..]);
            block.store(high);
        }
    }
}

/// The two faces of a batch across an axis.
#[derive(Clone, Copy)]
pub struct BatchAxis<'a> {
    pub chunk: &'a Chunk,
    pub batch: usize,
    pub axis: usize,
}

#[inline(always)]
fn side_by_side<K: Kernel>(nodes: TwoNodes<K>) -> <K::System as System>::State<Pair<K::Real>> {
    let mut both = <K::System as System>::State::filled(Pair(nodes[0][0], nodes[1][0]));
    for variable in 1..K::VARIABLES {
        both[variable] = Pair(nodes[0][variable], nodes[1][variable]);
    }
    both
}

/// Undoes [`side_by_side`].
#[inline(always)]
fn take_apart<R: Real, S: State<R>>(both: impl State<Pair<R>>, nodes: &mut [S; 2]) {
    each_variable!(for variable in 0..S::LEN {
        nodes[0][variable] = both[variable].0;
        nodes[1][variable] = both[variable].1;
    });
}
