//! Numerical fluxes on faces, and how an element reads them.

use super::faces::Chunk;
use super::gather::{Piece, gather_records};
use super::volume::{load_rotated, rotated, store};
use super::{Shape, each_axis};
use crate::equations::{MAX_VARS, Vars};
use crate::mesh::MAX_FACES;
use crate::simd::{Pack, Pair, Real, Vector, prefetch};

/// Face nodes whose fluxes are computed together.
const MOST_AT_ONCE: usize = 4;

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

    /// `states` gives the lower and the upper states of some face nodes, which all stay in registers.
    #[inline(always)]
    fn solve(&self, states: impl Fn(&[usize], &mut [[Vars<V>; MOST_AT_ONCE]; 2]), flux: &mut [Pack]) {
        let (count, vars) = (self.shape.face_nodes(), self.vars);
        let at_once =
            if !F::IS_LONG && V::IS_NATIVE && D == 2 && N == MOST_AT_ONCE { MOST_AT_ONCE } else { 2 };
        for first in (0..count).step_by(at_once) {
            let nodes = [first, (first + 1).min(count - 1), first + 2, first + 3];
            let mut sides = [[[self.zero; MAX_VARS]; MOST_AT_ONCE]; 2];
            states(&nodes[..at_once], &mut sides);
            let [lower, upper] = &mut sides;
            if const { F::IS_LONG && V::IS_NATIVE } {
                let mut pairs = [[Pair(self.zero, self.zero); MAX_VARS]; 2];
                for var in 0..vars {
                    (pairs[0][var], pairs[1][var]) =
                        (Pair(lower[0][var], lower[1][var]), Pair(upper[0][var], upper[1][var]));
                }
                let both = self.riemann.flux::<_, D>(&pairs[0], &pairs[1]);
                for var in 0..vars {
                    Pair(lower[0][var], lower[1][var]) = both[var];
                }
            } else {
                for k in 0..at_once {
                    lower[k] = self.riemann.flux::<V, D>(&lower[k], &upper[k]);
                }
            }
            for k in 0..at_once {
                store(&lower[k], &mut flux[nodes[k] * vars..][..vars]);
            }
        }
    }

    /// Between a lower and an upper trace that have been gathered.
    #[inline(always)]
    pub fn between(&self, axis: usize, [lower, upper]: [&[Pack]; 2], flux: &mut [Pack]) {
        let (zero, vars, record) = (self.zero, self.vars, self.record());
        let (lower, upper, flux) = (&lower[..record], &upper[..record], &mut flux[..record]);
        self.solve(
            #[inline(always)]
            |nodes, sides| {
                for k in 0..nodes.len() {
                    sides[0][k] = load_rotated::<V, D>(zero, axis, &lower[nodes[k] * vars..][..vars]);
                    sides[1][k] = load_rotated::<V, D>(zero, axis, &upper[nodes[k] * vars..][..vars]);
                }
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
                |nodes, [lower, upper]| {
                    for k in 0..nodes.len() {
                        let low = shape.line_start(axis, nodes[k]) * vars;
                        lower[k] = load_rotated::<V, D>(
                            zero,
                            axis,
                            &own[low + (shape.n() - 1) * shape.stride(axis) * vars..][..vars],
                        );
                        // Lanes whose face is irregular get a harmless flux, which nothing reads.
                        upper[k] = lower[k];
                        for var in 0..vars {
                            prefetch(states.as_ptr(), upcoming + low + var);
                        }
                    }
                    for piece in pieces {
                        let (source, shuffle) = (source(piece), zero.shuffle(&piece.route));
                        for k in 0..nodes.len() {
                            let node = &source[shape.line_start(axis, nodes[k]) * vars..][..vars];
                            for var in 0..vars {
                                upper[k][var] = upper[k][var].merge(&node[rotated::<D>(axis, var)], shuffle);
                            }
                        }
                    }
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
