//! A stage of the hyperbolic gravity system on one batch, in strong form.
//!
//! Rates lack the fluxes' constant factors and `2/h`.

use super::jumps::Surroundings;
use crate::dg::derivative::Derivative;
use crate::dg::faces::Chunk;
use crate::dg::runge_kutta::{Coefficients, STAGES};
use crate::dg::{Basis, Shape, each_axis, each_node};
use crate::equations::Penalty;
use crate::simd::{Pack, Vector, each_half, inlined, prefetch};

/// Neighbours read a batch's state before its turn, so it is asked for this many turns early.
const LOOKAHEAD: usize = 4;
/// For how many turns a 3D batch is taken to stay in the second cache.
const REMEMBERED: usize = 8;

pub fn scratch_len(basis: &Basis) -> usize {
    basis.nodes + 2 * basis.dim * basis.face_nodes * basis.dim
}

/// What all batches of a chunk share.
#[derive(Clone, Copy)]
pub struct Kernel<'a> {
    pub basis: &'a Basis,
    pub chunk: &'a Chunk,
    /// On the low and on the high side.
    pub penalties: [Penalty; 2],
    pub coefficients: Coefficients,
    /// Whole fields: `(φ, q)`, its jumps across the irregular faces, and the source.
    pub state: &'a [Pack],
    pub irregular: &'a [Pack],
    pub source: &'a [Pack],
    /// Packs from one batch's source to the next: none if they are all zero, which spares their memory traffic.
    pub source_stride: usize,
    /// The order of the batches.
    pub is_backward: bool,
}

impl Kernel<'_> {
    /// The batch whose turn comes so much later, or else the last. Memory beyond it belongs to another thread.
    #[inline(always)]
    pub fn later(&self, batch: usize, turns: usize) -> usize {
        let batches = &self.chunk.batches;
        if self.is_backward {
            batch.max(batches.start + turns) - turns
        } else {
            (batch + turns).min(batches.end - 1)
        }
    }

    /// Turns `next` from the state before into the state after. A last stage leaves the rates of `φ` at the start of
    /// `scratch`.
    #[inline(always)]
    pub fn advance<V: Vector, const D: usize, const N: usize>(
        &self,
        (zero, shape): (V, Shape<D, N>),
        (batch, half_side): (usize, f64),
        next: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let (Kernel { state, irregular, chunk, .. }, width) = (*self, shape.nodes() * (D + 1));
        let (mut faces, mut far, following) =
            ([chunk.faces(D, batch, 0); 3], [[None; 2]; 3], self.later(batch, 1));
        each_axis!(D, |axis| {
            faces[axis] = chunk.faces(D, batch, axis);
            for side in 0..2 {
                let (other, is_ahead) =
                    (chunk.faces(D, following, axis).farthest(side), (side == 0) == self.is_backward);
                // In 2D, asking costs less than a branch on the distance.
                let is_far = if D == 2 {
                    is_ahead
                } else {
                    other.abs_diff(following) > if is_ahead { LOOKAHEAD } else { REMEMBERED }
                };
                far[axis][side] = is_far.then_some(other);
            }
        });
        let around = Surroundings {
            shape,
            penalties: &self.penalties,
            state,
            irregular,
            own: &state[batch * width..][..width],
            faces,
            far,
        };
        each_half!(V, zero, |lanes| self.passes(
            lanes,
            &around,
            (batch, half_side),
            &mut next[..width],
            scratch
        ));
    }

    /// A component of `q` has a flux along its own axis only, so the pass along that axis finishes it. Only the rate
    /// of `φ` is carried from pass to pass.
    #[inline(always)]
    fn passes<V: Vector, const D: usize, const N: usize>(
        &self,
        zero: V,
        around: &Surroundings<D, N>,
        (batch, half_side): (usize, f64),
        next: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let (shape, own, Coefficients { index, carry, step }) = (around.shape, around.own, self.coefficients);
        let (vars, n, nodes, speed) = (D + 1, shape.n(), shape.nodes(), self.penalties[1].wave);
        let (carried, jumps) = scratch[..nodes + 2 * D * shape.face_nodes() * D].split_at_mut(nodes);
        let (source, upcoming) =
            (&self.source[batch * self.source_stride..][..nodes], self.upcoming(shape, batch, next));
        let (phi_step, q_step) = (-step / half_side, -step / half_side * speed * speed);
        // Before the first stage, `next` holds nothing of meaning.
        let has_before = zero.mask_of(if index == 0 { 0 } else { u8::MAX });
        let mut update = inlined(
            #[inline(always)]
            |at: usize, value: V, rate: V, step: f64| {
                let moved = (value - zero.load(&next[at])).or_else(has_before, zero);
                value.plus(moved, carry).plus(rate, step).store(&mut next[at]);
            },
        );
        let (mut derivative, lift) =
            (Derivative::new((zero, shape), &self.basis.mirrored_strong, 2), self.basis.inverse_weights[0]);
        each_axis!(D, |axis| {
            around.gather_for(zero, axis, jumps);
            for outer in 0..if D == 2 { 1 } else { n } {
                each_node!(N, 0..n, |inner| {
                    let (start, stride) = (shape.line_start(axis, inner + n * outer), shape.stride(axis));
                    prefetch_share(shape, upcoming, axis * shape.face_nodes() + inner + n * outer);
                    let read = inlined(
                        #[inline(always)]
                        |i: usize| {
                            let node = &own[(start + i * stride) * vars..][..vars];
                            [zero.load(&node[1 + axis]), zero.load(&node[0]), zero, zero, zero]
                        },
                    );
                    // A line of known length stays in registers.
                    let kept = if N == 4 { Some([read(0), read(1), read(2), read(3)]) } else { None };
                    let values = inlined(
                        #[inline(always)]
                        |i: usize| if let Some(kept) = &kept { kept[i] } else { read(i) },
                    );
                    derivative.load(values);
                    derivative.apply(
                        #[inline(always)]
                        |i, [phi_rate, q_rate, ..]| {
                            let (node, [q, phi, ..]) = (start + i * stride, values(i));
                            let [mut phi_rate, q_rate] = self.add_surface(
                                (shape, lift),
                                jumps,
                                (axis, [inner, outer], i),
                                [phi_rate, q_rate],
                            );
                            update(node * vars + 1 + axis, q, q_rate.plus(q, half_side), q_step);
                            phi_rate = if axis == 0 {
                                phi_rate.plus(zero.load(&source[node]), -half_side)
                            } else {
                                phi_rate + zero.load(&carried[node])
                            };
                            if axis == D - 1 {
                                update(node * vars, phi, phi_rate, phi_step);
                            }
                            if axis < D - 1 || index == STAGES - 1 {
                                phi_rate.store(&mut carried[node]);
                            }
                        },
                    );
                });
            }
        });
    }

    /// To the rates of `φ` and of `q` along `axis`, at node `i` of the line with these `places` along the other axes.
    #[inline(always)]
    fn add_surface<V: Vector, const D: usize, const N: usize>(
        &self,
        (shape, lift): (Shape<D, N>, f64),
        jumps: &[Pack],
        (axis, places, i): (usize, [usize; 2], usize),
        [mut phi_rate, mut q_rate]: [V; 2],
    ) -> [V; 2] {
        let (n, record, lifts) = (shape.n(), shape.face_nodes() * D, [lift, -lift]);
        if i == 0 || i == n - 1 {
            let side = usize::from(i > 0);
            let wave = q_rate.load(&jumps[(2 * axis + side) * record + (places[0] + n * places[1]) * D]);
            phi_rate = phi_rate.plus(wave, lifts[side] * self.penalties[side].potential);
            q_rate = q_rate.plus(wave, lifts[side] * self.penalties[side].normal);
        }
        for across in 0..D - 1 {
            if places[across] == 0 || places[across] == n - 1 {
                let (other, side) = (across + usize::from(across >= axis), usize::from(places[across] > 0));
                let (third, place) = (3 - axis - other, places[1 - across]);
                let on_face = if axis < third { i + n * place } else { place + n * i };
                let jump = &jumps[(2 * other + side) * record + on_face * D + (axis + D - other) % D];
                q_rate = q_rate.plus(q_rate.load(jump), lifts[side] * self.penalties[0].tangential);
            }
        }
        [phi_rate, q_rate]
    }

    /// Where later batches start in the next state, in the present one and in the source.
    #[inline(always)]
    fn upcoming<const D: usize, const N: usize>(
        &self,
        shape: Shape<D, N>,
        batch: usize,
        next: &[Pack],
    ) -> [*const Pack; 3] {
        let (following, width) = (self.later(batch, 1), shape.nodes() * (D + 1));
        [
            next.as_ptr().wrapping_add(following.wrapping_sub(batch).wrapping_mul(width)),
            self.state.as_ptr().wrapping_add(self.later(batch, 1 + LOOKAHEAD) * width),
            self.source.as_ptr().wrapping_add(following * self.source_stride),
        ]
    }
}

/// Spreads the memory traffic evenly over the arithmetic: asks for the share of a line, counted through all passes.
#[inline(always)]
fn prefetch_share<const D: usize, const N: usize>(shape: Shape<D, N>, fields: [*const Pack; 3], line: usize) {
    for field in 0..3 {
        let per_line = shape.n() * [D + 1, D + 1, 1][field];
        for pack in 0..per_line.div_ceil(D) {
            prefetch(fields[field], line * per_line / D + pack);
        }
    }
}
