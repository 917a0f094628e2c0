//! Numerical fluxes on faces, and how an element reads them.

use super::faces::Chunk;
use super::gather::{merge_block, merge_nodes};
use super::volume::{load_rotated, rotated, store};
use super::{Shape, each_axis};
use crate::equations::{MAX_VARS, Vars};
use crate::mesh::MAX_FACES;
use crate::simd::{Pack, Pair, Real, Vector, inlined, prefetch};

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
    /// The same for other lanes.
    #[inline(always)]
    pub fn on<H>(&self, zero: H) -> FaceKernel<H, D, N, F> {
        FaceKernel { zero, shape: self.shape, vars: self.vars, tail: self.tail, riemann: self.riemann }
    }

    #[inline(always)]
    pub fn record(&self) -> usize {
        self.shape.face_nodes() * self.vars + self.tail
    }

    /// Gathers a batch's low faces across an axis into `low`, and adds the irregular ones to its high faces in the ring.
    #[inline(always)]
    pub fn complete(
        &self,
        place: (&Chunk, usize, usize),
        irregular: &[Pack],
        ring: &mut [Pack],
        low: &mut [Pack],
    ) {
        // As few blocks as the registers allow.
        match (N, self.vars) {
            (4, 3) if D == 2 && V::IS_NATIVE => self.complete_in::<13>(place, irregular, ring, low),
            (4, 4) if D == 2 && V::IS_NATIVE => self.complete_in::<17>(place, irregular, ring, low),
            (4, 4) if V::IS_NATIVE => self.complete_in::<13>(place, irregular, ring, low),
            (4, _) if V::IS_NATIVE => self.complete_in::<27>(place, irregular, ring, low),
            (4, _) => self.complete_in::<9>(place, irregular, ring, low),
            _ => self.complete_in::<7>(place, irregular, ring, low),
        }
    }

    #[inline(always)]
    fn complete_in<const BLOCK: usize>(
        &self,
        (chunk, batch, axis): (&Chunk, usize, usize),
        irregular: &[Pack],
        ring: &mut [Pack],
        low: &mut [Pack],
    ) {
        let (zero, record, faces) = (self.zero, self.record(), chunk.faces(D, batch, axis));
        // The last block overlaps the one before it.
        let starts = (0..record.div_ceil(BLOCK)).map(|block| (block * BLOCK).min(record - BLOCK));
        for start in starts.clone() {
            let mut values = [zero; BLOCK];
            merge_block(
                &mut values,
                faces.neighbours(0),
                #[inline(always)]
                |piece| &ring[chunk.faces(D, piece.record as usize, axis).ring_place() * record + start..],
            );
            merge_block(
                &mut values,
                faces.irregular(0),
                #[inline(always)]
                |piece| &irregular[piece.record as usize * record + start..],
            );
            store(&values, &mut low[start..][..BLOCK]);
        }
        if faces.irregular(1).is_empty() {
            return;
        }
        for start in starts {
            let (high, mut values) =
                (&mut ring[faces.ring_place() * record + start..][..BLOCK], [zero; BLOCK]);
            for k in 0..BLOCK {
                values[k] = zero.load(&high[k]);
            }
            merge_block(
                &mut values,
                faces.irregular(1),
                #[inline(always)]
                |piece| &irregular[piece.record as usize * record + start..],
            );
            store(&values, high);
        }
    }

    /// `states` gives the lower and the upper states of two face nodes, which all stay in registers.
    #[inline(always)]
    fn solve(&self, states: impl Fn([usize; 2], &mut [[Vars<V>; 2]; 2]), flux: &mut [Pack]) {
        let (count, vars) = (self.shape.face_nodes(), self.vars);
        for first in (0..count).step_by(2) {
            let nodes = [first, (first + 1).min(count - 1)];
            let mut sides = [[[self.zero; MAX_VARS]; 2]; 2];
            states(nodes, &mut sides);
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
                for k in 0..2 {
                    lower[k] = self.riemann.flux::<V, D>(&lower[k], &upper[k]);
                }
            }
            for k in 0..2 {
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
            zero.load(&lower[at]).max(zero.load(&upper[at])).store(&mut flux[at]);
        }
    }

    /// On the regular high faces of a batch, for all axes. `states` starts with that batch.
    #[inline(always)]
    pub fn regular(&self, chunk: &Chunk, batch: usize, states: &[Pack], ring: &mut [Pack]) {
        let (zero, shape, vars, record) = (self.zero, self.shape, self.vars, self.record());
        let width = shape.nodes() * vars + self.tail;
        let (own, source) = (&states[..width], |other: usize| &states[(other - batch) * width..][..width]);
        each_axis!(D, |axis| {
            let faces = chunk.faces(D, batch, axis);
            let (pieces, flux) = (faces.neighbours(1), &mut ring[faces.ring_place() * record..][..record]);
            // A far neighbour is not in cache yet, and the processor cannot guess it.
            let next = (batch + 1).min(chunk.batches.end - 1);
            let upcoming = (chunk.faces(D, next, axis).farthest(1) - batch) * width;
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
                        // Lanes whose face is irregular get a harmless flux, which is replaced later.
                        upper[k] = lower[k];
                        for var in 0..vars {
                            prefetch(states.as_ptr(), upcoming + low + var);
                        }
                    }
                    let start = inlined(
                        #[inline(always)]
                        |k: usize| shape.line_start(axis, nodes[k]) * vars,
                    );
                    let place = inlined(
                        #[inline(always)]
                        |var| rotated::<D>(axis, var),
                    );
                    merge_nodes((upper, vars, vars), pieces, source, (start, place));
                },
                flux,
            );
            for back in 1..self.tail + 1 {
                let mut upper = zero;
                for piece in pieces {
                    upper =
                        upper.merge(&source(piece.record as usize)[width - back], zero.shuffle(&piece.route));
                }
                zero.load(&own[width - back]).max(upper).store(&mut flux[record - back]);
            }
        });
    }
}
