//! A stage of the hyperbolic gravity system on one batch, in strong form.
//!
//! It works with *scaled rates*, which lack the fluxes' constant factors and `2/h`. With the derivative `D_a` along
//! axis `a` of the reference element, and the surface terms `S`, they are
//!
//! ```text
//! r_φ = -(h/2) ∂φ/∂τ        = -Σ_a D_a q_a + S_φ - (h/2) f,
//! r_a = -(h/2) L_r² ∂q_a/∂τ = -D_a φ + S_a + (h/2) q_a.
//! ```
//!
//! There is one *pass* over the batch per axis. `q_a` has a flux along its own axis only, so that pass finishes it.
//! Only `r_φ` is carried from pass to pass.

use super::jumps::{Surroundings, jumps_len};
use super::line::Line;
use super::order::{LOOKAHEAD, Order, Upcoming};
use super::surface::{Rates, Surface};
use crate::dg::derivative::Derivative;
use crate::dg::kernel::CUBIC_N;
use crate::dg::runge_kutta::{Coefficients, STAGES};
use crate::dg::{Basis, Kernel, MaskOf, unroll, unroll_line};
use crate::equations::{GRADIENT, POTENTIAL, Penalty};
use crate::simd::{Mask, Pack, Real, Simd};

/// Room for `r_φ` at the nodes, and then for the jumps.
pub fn scratch_len(basis: &Basis) -> usize {
    basis.nodes + jumps_len(basis.dim, basis.face_nodes)
}

/// What all batches of a chunk share during a stage.
#[derive(Clone, Copy)]
pub struct ChunkStage<'a> {
    pub basis: &'a Basis,
    pub order: Order<'a>,
    /// On the low and on the high side.
    pub penalties: [Penalty; 2],
    pub coefficients: Coefficients,
    /// Whole fields: `(φ, q)`, its jumps across the irregular faces, and the source.
    pub state: &'a [Pack],
    pub irregular: &'a [Pack],
    pub source: &'a [Pack],
    /// Packs from one batch's source to the next: none if they are all zero, which spares their memory traffic.
    pub source_stride: usize,
}

impl ChunkStage<'_> {
    /// Turns `next` from the state before into the state after. A last stage leaves `r_φ` at the start of `scratch`.
    #[inline(always)]
    pub fn advance<K: Kernel>(
        &self,
        kernel: K,
        batch: usize,
        half_side: f64,
        next: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let surroundings = self.surroundings(kernel, batch);
        for half in kernel.halves() {
            self.passes(half, &surroundings, batch, half_side, &mut next[..kernel.batch_len()], scratch);
        }
    }

    #[inline(always)]
    fn surroundings<K: Kernel>(&self, kernel: K, batch: usize) -> Surroundings<'_> {
        let chunk = self.order.chunk;
        let following = self.order.later(batch, 1);
        let mut faces = [chunk.faces(K::DIM, batch, 0); 3];
        let mut far = [[None; 2]; 3];
        unroll!(for axis in 0..K::DIM {
            faces[axis] = chunk.faces(K::DIM, batch, axis);
            for side in 0..2 {
                far[axis][side] = self.order.far_neighbour(K::DIM, following, axis, side);
            }
        });
        Surroundings {
            penalties: &self.penalties,
            state: self.state,
            irregular: self.irregular,
            own: &self.state[batch * kernel.batch_len()..][..kernel.batch_len()],
            faces,
            far,
        }
    }

    #[inline(always)]
    fn passes<K: Kernel>(
        &self,
        kernel: K,
        surroundings: &Surroundings,
        batch: usize,
        half_side: f64,
        next: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let n = kernel.n();
        let nodes = kernel.nodes();
        let scratch = &mut scratch[..nodes + jumps_len(K::DIM, kernel.face_nodes())];
        let (potential_rates, jumps) = scratch.split_at_mut(nodes);
        let upcoming = self.upcoming(kernel, batch, next);
        let mut update = Update {
            kernel,
            own: surroundings.own,
            source: &self.source[batch * self.source_stride..][..nodes],
            next,
            potential_rates,
            half_side,
            factors: self.factors(kernel, half_side),
            is_last_stage: self.coefficients.index == STAGES - 1,
        };
        let mut derivative = Derivative::new(kernel, &self.basis.even_odd_strong);
        let inverse_weight = self.basis.inverse_weights[0];
        let planes = if K::DIM == 2 { 1 } else { n };

        unroll!(for axis in 0..K::DIM {
            surroundings.gather_for_pass(kernel, axis, jumps);
            let surface = Surface { kernel, jumps, penalties: &self.penalties, inverse_weight };
            for outer in 0..planes {
                unroll_line!(for inner in 0..n {
                    let line = Line::new(kernel, axis, inner, outer);
                    upcoming.prefetch_share(kernel, axis * kernel.face_nodes() + line.face_node);
                    update.advance_line(line, &mut derivative, surface);
                });
            }
        });
    }

    #[inline(always)]
    fn factors<K: Kernel>(&self, kernel: K, half_side: f64) -> Factors<K> {
        let Coefficients { index, carry, step } = self.coefficients;
        // On the high side, this factor is the wave speed `1/L_r`.
        let speed = self.penalties[1].wave;
        Factors {
            has_before: kernel.simd().mask(if index == 0 { 0 } else { u8::MAX }),
            carry,
            potential_step: -step / half_side,
            gradient_step: -step / half_side * speed * speed,
        }
    }

    /// `next` is the batch's own row of that field.
    #[inline(always)]
    fn upcoming<K: Kernel>(&self, kernel: K, batch: usize, next: &[Pack]) -> Upcoming {
        let width = kernel.batch_len();
        let following = self.order.later(batch, 1);
        Upcoming {
            // In a backward stage the distance is negative, and wraps around.
            next: next.as_ptr().wrapping_add(following.wrapping_sub(batch).wrapping_mul(width)),
            state: self.state.as_ptr().wrapping_add(self.order.later(batch, 1 + LOOKAHEAD) * width),
            source: self.source.as_ptr().wrapping_add(following * self.source_stride),
        }
    }
}

/// Of the recurrence `u_next = u + carry (u - u_before) + step r`, for a scaled rate `r`.
struct Factors<K: Kernel> {
    /// All lanes or none: the first stage has no state before it.
    has_before: MaskOf<K>,
    carry: f64,
    potential_step: f64,
    gradient_step: f64,
}

/// `[q_a, φ]` at a node: but for constant factors, the fluxes of `φ` and of `q_a` along axis `a`.
type Fluxes<K> = [<K as Kernel>::Real; 2];

/// One batch on its way through the passes.
struct Update<'a, K: Kernel> {
    kernel: K,
    /// Its `(φ, q)` and its `f`.
    own: &'a [Pack],
    source: &'a [Pack],
    /// Each value of the state before, until it is replaced by that of the state after.
    next: &'a mut [Pack],
    /// The terms of `r_φ` from the passes so far.
    potential_rates: &'a mut [Pack],
    half_side: f64,
    factors: Factors<K>,
    is_last_stage: bool,
}

impl<K: Kernel> Update<'_, K> {
    #[inline(always)]
    fn advance_line(&mut self, line: Line, derivative: &mut Derivative<K, Fluxes<K>>, surface: Surface<K>) {
        let kept = self.keep(line);
        derivative.load(
            #[inline(always)]
            |i| self.fluxes(line, &kept, i),
        );
        derivative.apply(
            #[inline(always)]
            |i, [minus_dq, minus_dphi]| {
                let [q, phi] = self.fluxes(line, &kept, i);
                let volume_terms = Rates { potential: minus_dq, gradient: minus_dphi };
                let rates = surface.add(volume_terms, line, i);
                self.advance_gradient(line.axis, line.node(i), q, rates.gradient);
                self.advance_potential(line.axis, line.node(i), phi, rates.potential);
            },
        );
    }

    /// Adds `(h/2) q_a` to the other `terms` of `r_a`, and advances `q_a`.
    #[inline(always)]
    fn advance_gradient(&mut self, axis: usize, node: usize, q: K::Real, terms: K::Real) {
        let rate = q.mul_add(self.half_side, terms);
        self.advance_value(node * K::VARIABLES + GRADIENT + axis, q, rate, self.factors.gradient_step);
    }

    /// Adds one pass's `terms` to `r_φ`. The first pass starts from `-(h/2) f`, and the last advances `φ`.
    #[inline(always)]
    fn advance_potential(&mut self, axis: usize, node: usize, phi: K::Real, terms: K::Real) {
        let kernel = self.kernel;
        let rate = if axis == 0 {
            kernel.load(&self.source[node]).mul_add(-self.half_side, terms)
        } else {
            terms + kernel.load(&self.potential_rates[node])
        };
        let is_last_pass = axis == K::DIM - 1;
        if is_last_pass {
            self.advance_value(node * K::VARIABLES + POTENTIAL, phi, rate, self.factors.potential_step);
        }
        if !is_last_pass || self.is_last_stage {
            kernel.store(rate, &mut self.potential_rates[node]);
        }
    }

    /// `u_next = u + carry (u - u_before) + step r`.
    #[inline(always)]
    fn advance_value(&mut self, index: usize, value: K::Real, rate: K::Real, step: f64) {
        let kernel = self.kernel;
        let before = kernel.load(&self.next[index]);
        let last_change = self.factors.has_before.select(value - before, kernel.zero());
        let carried = last_change.mul_add(self.factors.carry, value);
        kernel.store(rate.mul_add(step, carried), &mut self.next[index]);
    }

    /// Each node's values are needed twice. A line of known length is read once, and stays in registers.
    #[inline(always)]
    fn keep(&self, line: Line) -> Option<[Fluxes<K>; CUBIC_N]> {
        if const { K::IS_CUBIC } {
            Some([self.read(line, 0), self.read(line, 1), self.read(line, 2), self.read(line, 3)])
        } else {
            None
        }
    }

    #[inline(always)]
    fn fluxes(&self, line: Line, kept: &Option<[Fluxes<K>; CUBIC_N]>, i: usize) -> Fluxes<K> {
        match kept {
            Some(kept) => kept[i],
            None => self.read(line, i),
        }
    }

    #[inline(always)]
    fn read(&self, line: Line, i: usize) -> Fluxes<K> {
        let node = &self.own[line.node(i) * K::VARIABLES..][..K::VARIABLES];
        [self.kernel.load(&node[GRADIENT + line.axis]), self.kernel.load(&node[POTENTIAL])]
    }
}
