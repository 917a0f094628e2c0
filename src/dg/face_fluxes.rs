//! Numerical fluxes on faces, and how an element reads them.

use super::faces::Chunk;
use super::gather::{Piece, gather_records};
use super::volume::{load_rotated, rotated, store};
use super::{Shape, each_axis};
use crate::equations::{MAX_VARS, Vars};
use crate::mesh::MAX_FACES;
use crate::simd::{Pack, Pair, Real, Vector, prefetch};

/// Per face of a batch, the numerical flux as `[face node][variable]`, rotated, and then the tail.
pub type FaceFluxes<'a> = [&'a [Pack]; MAX_FACES];

/// The numerical flux between two rotated states.
pub trait Riemann: Copy {
    /// Whether it is one long chain of dependent operations, so that two at once run faster.
    const IS_LONG: bool;

    fn flux<R: Real, const D: usize>(&self, left: &Vars<R>, right: &Vars<R>) -> Vars<R>;
}

/// Computes records of `vars` values per face node and `tail` more, each the larger of the two sides' values.
#[derive(Clone, Copy)]
pub struct FaceKernel<V, const D: usize, const N: usize, F> {
    pub zero: V,
    pub shape: Shape<D, N>,
    pub vars: usize,
    pub tail: usize,
    pub riemann: F,
}

impl<V: Vector, const D: usize, const N: usize, F: Riemann> FaceKernel<V, D, N, F> {
    #[inline(always)]
    pub fn record(&self) -> usize {
        self.shape.face_nodes() * self.vars + self.tail
    }

    /// Merges the pieces of a record, in as few blocks as the registers allow.
    #[inline(always)]
    pub fn gather<'a>(&self, pieces: &[Piece], record: impl Fn(&Piece) -> &'a [Pack], target: &mut [Pack]) {
        match (N, self.vars + self.tail) {
            (4, 3) if D == 2 => gather_records::<V, 12>(self.zero, pieces, record, target),
            (4, 4) if D == 2 => gather_records::<V, 13>(self.zero, pieces, record, target),
            (4, 5) if D == 2 => gather_records::<V, 17>(self.zero, pieces, record, target),
            (4, _) => gather_records::<V, 16>(self.zero, pieces, record, target),
            _ => gather_records::<V, 6>(self.zero, pieces, record, target),
        }
    }

    /// `states` gives the lower and the upper state of two face nodes.
    #[inline(always)]
    fn solve(&self, states: impl Fn([usize; 2]) -> [[Vars<V>; 2]; 2], flux: &mut [Pack]) {
        let (count, vars) = (self.shape.face_nodes(), self.vars);
        for first in (0..count).step_by(2) {
            let second = (first + 1).min(count - 1);
            let [[mut a, mut b], [upper_a, upper_b]] = states([first, second]);
            if const { F::IS_LONG && V::IS_NATIVE } {
                let (mut lower, mut upper) =
                    ([Pair(self.zero, self.zero); MAX_VARS], [Pair(self.zero, self.zero); MAX_VARS]);
                for var in 0..vars {
                    (lower[var], upper[var]) = (Pair(a[var], b[var]), Pair(upper_a[var], upper_b[var]));
                }
                let both = self.riemann.flux::<_, D>(&lower, &upper);
                for var in 0..vars {
                    Pair(a[var], b[var]) = both[var];
                }
            } else {
                (a, b) = (self.riemann.flux::<V, D>(&a, &upper_a), self.riemann.flux::<V, D>(&b, &upper_b));
            }
            store(&a, &mut flux[first * vars..][..vars]);
            store(&b, &mut flux[second * vars..][..vars]);
        }
    }

    /// Between a lower and an upper trace that have been gathered.
    #[inline(always)]
    pub fn between(&self, axis: usize, [lower, upper]: [&[Pack]; 2], flux: &mut [Pack]) {
        let (zero, vars, record) = (self.zero, self.vars, self.record());
        let (lower, upper, flux) = (&lower[..record], &upper[..record], &mut flux[..record]);
        self.solve(
            #[inline(always)]
            |[a, b]| {
                [
                    [
                        load_rotated::<V, D>(zero, axis, &lower[a * vars..][..vars]),
                        load_rotated::<V, D>(zero, axis, &lower[b * vars..][..vars]),
                    ],
                    [
                        load_rotated::<V, D>(zero, axis, &upper[a * vars..][..vars]),
                        load_rotated::<V, D>(zero, axis, &upper[b * vars..][..vars]),
                    ],
                ]
            },
            flux,
        );
        for at in record - self.tail..record {
            flux[at] = zero.load(&lower[at]).max(zero.load(&upper[at])).pack();
        }
    }

    /// On the regular high faces of a batch, for all axes. `states` starts with that batch.
    #[inline(always)]
    pub fn regular(&self, chunk: &Chunk, batch: usize, states: &[Pack], ring: &mut [Pack]) {
        let (zero, shape, vars, record) = (self.zero, self.shape, self.vars, self.record());
        let width = shape.nodes() * vars + self.tail;
        let (own, source) =
            (&states[..width], |piece: &Piece| &states[(piece.record as usize - batch) * width..][..width]);
        each_axis!(D, |axis| {
            let (pieces, flux) = (
                chunk.faces(D, batch, axis).upper_traces,
                &mut ring[chunk.ring_place(D, batch, axis) * record..][..record],
            );
            // A far neighbour is not in cache yet, and the processor cannot guess it.
            let next = (batch + 1).min(chunk.batches.end - 1);
            let upcoming = chunk
                .faces(D, next, axis)
                .upper_traces
                .last()
                .map_or(0, |piece| (piece.record as usize - batch) * width);
            self.solve(
                #[inline(always)]
                |[a, b]| {
                    let (low, across) = (
                        [shape.line_start(axis, a) * vars, shape.line_start(axis, b) * vars],
                        (shape.n() - 1) * shape.stride(axis) * vars,
                    );
                    let lower = [
                        load_rotated::<V, D>(zero, axis, &own[low[0] + across..][..vars]),
                        load_rotated::<V, D>(zero, axis, &own[low[1] + across..][..vars]),
                    ];
                    for var in 0..vars {
                        prefetch(states.as_ptr(), upcoming + low[0] + var);
                        prefetch(states.as_ptr(), upcoming + low[1] + var);
                    }
                    // Lanes whose face is irregular get a harmless flux, which nothing reads.
                    let mut upper = lower;
                    for piece in pieces {
                        let (source, shuffle) = (source(piece), zero.shuffle(&piece.route));
                        for (upper, low) in upper.iter_mut().zip(low) {
                            let node = &source[low..low + vars];
                            for var in 0..vars {
                                upper[var] = upper[var].merge(&node[rotated::<D>(axis, var)], shuffle);
                            }
                        }
                    }
                    [lower, upper]
                },
                flux,
            );
            for back in 1..=self.tail {
                let mut upper = zero;
                for piece in pieces {
                    upper = upper.merge(&source(piece)[width - back], zero.shuffle(&piece.route));
                }
                flux[record - back] = zero.load(&own[width - back]).max(upper).pack();
            }
        });
    }
}
