//! One stage of the scalars on one batch.
//!
//! Taking `s` times the equation of the mass from that of `ρs` leaves
//!
//! ```text
//! ρ ds_i/dt = r_i = Σ F (s* - s_i) + S - s_i S_ρ,
//! ```
//!
//! where `F` are the scheme's fluxes of mass into the node, and `s*` the fraction that each carries: the mean of its two
//! nodes in the split form, and the upwind one on faces and between subcells. So a uniform scalar stays exactly so.
//! The Runge-Kutta increment of `ρs` is kept likewise, as `κ = k_ρs - s k_ρ`, which conserves `ρs` to round-off.

use super::store::Scalars;
use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::faces::Chunk;
use crate::dg::{Kernel, MAX_NODES, specialised, unroll, unroll_line, with_scratch};
use crate::equations::{DENSITY, Scalar};
use crate::gas::kernel::context::{Batch, Stage};
use crate::gas::kernel::types::LineNode;
use crate::gas::shock_capturing::blending::Blending;
use crate::gas::stage::new_state::NewState;
use crate::gas::stage::old_state::OldState;
use crate::gas::stage::right_hand_side::RightHandSide;
use crate::gas::terms::mass_fluxes::{gap_place, pair_place, pairs_len};
use crate::simd::{Mask, Pack, Real, Simd};

/// What a stage has done to the gas of a batch.
pub struct Flow<'a> {
    batch: Batch<'a>,
    chunk: Option<&'a Chunk>,
    /// Of the gas, per node.
    variables: usize,
    faces: &'a FaceFluxes<'a>,
    /// See `terms::mass_fluxes`.
    pairs: &'a [Pack],
    gaps: Option<(Blending<'a>, &'a [Pack])>,
    /// The rates of the gas's variables and of the scalars, as `[node][output]`.
    sources: Option<&'a [Pack]>,
    /// The new state, and what it was before the limiter if that has acted.
    state: &'a [Pack],
    unlimited: Option<&'a [Pack]>,
    /// The gas's Runge-Kutta increments.
    increments: &'a [Pack],
}

impl<'a> Flow<'a> {
    #[inline(always)]
    pub fn of(
        chunk: Option<&'a Chunk>,
        old: &'a OldState,
        terms: &'a RightHandSide,
        new: &'a NewState,
        unlimited: Option<&'a [Pack]>,
    ) -> Self {
        Flow {
            batch: old.batch,
            chunk,
            variables: old.batch.stage.settings.layout.variables.conserved,
            faces: old.faces,
            pairs: terms.mass_fluxes.pairs,
            gaps: old.blending.map(|blending| (blending, &*terms.mass_fluxes.gaps)),
            sources: terms.sources.formulas,
            state: new.values,
            unlimited,
            increments: new.integrator.increments,
        }
    }
}

impl Scalars {
    /// Writes the batch's `next` fractions.
    pub fn advance(&self, flow: &Flow, next: &mut [Pack], increments: &mut [Pack]) {
        let basis = &flow.batch.stage.grid.basis;
        with_scratch(2 * basis.nodes, |scratch| {
            specialised!(Scalar, basis, advance_all(self, flow, [next, increments, scratch]))
        })
    }
}

#[inline(always)]
fn advance_all<K: Kernel>(
    kernel: K,
    scalars: &Scalars,
    flow: &Flow,
    [next, increments, scratch]: [&mut [Pack]; 3],
) {
    let nodes = kernel.nodes();
    let (rates, step_per_density) = scratch.split_at_mut(nodes);
    let stage = flow.batch.stage;
    let update = flow.batch.update();
    // The increment is that of `ρs`, so a fraction takes the step over the density.
    let step = kernel.splat(update.step);
    for (target, node) in step_per_density.iter_mut().zip(flow.state.chunks_exact(flow.variables)) {
        kernel.store(step / kernel.load(&node[DENSITY]), target);
    }

    for index in 0..scalars.ranges.len() {
        let old = &scalars.fractions.row(flow.batch.index)[index * nodes..][..nodes];
        let next = &mut next[index * nodes..][..nodes];
        let increments = &mut increments[index * nodes..][..nodes];
        let transport = Transport { kernel, scalars, stage, flow, index, old };
        transport.within_element(rates);
        // The faces of an element that is alone carry its own fractions, which changes nothing.
        if let Some(chunk) = flow.chunk {
            transport.through_faces(chunk, rates);
        }
        if let Some(sources) = flow.sources {
            transport.add_sources(sources, rates);
        }
        for node in 0..nodes {
            let increment = update.increment(
                kernel.load(&rates[node]),
                #[inline(always)]
                || kernel.load(&increments[node]),
            );
            kernel.store(increment, &mut rates[node]);
            let change = increment * kernel.load(&step_per_density[node]);
            kernel.store(kernel.load(&old[node]) + change, &mut next[node]);
        }
        if let Some(unlimited) = flow.unlimited {
            transport.follow_limiter(unlimited, next);
        }
        if !flow.batch.time.is_last() {
            for (node, of_gas) in flow.increments.chunks_exact(flow.variables).enumerate().take(nodes) {
                let loss = kernel.load(&old[node]) - kernel.load(&next[node]);
                kernel.store(
                    loss.mul_add(kernel.load(&of_gas[DENSITY]), kernel.load(&rates[node])),
                    &mut increments[node],
                );
            }
        }
    }
}

/// One scalar on one batch. Its rates are `r`, in units of `2/h`.
#[derive(Clone, Copy)]
struct Transport<'a, K> {
    kernel: K,
    scalars: &'a Scalars,
    stage: &'a Stage<'a>,
    flow: &'a Flow<'a>,
    index: usize,
    old: &'a [Pack],
}

type OnLine<K> = [<K as Kernel>::Real; MAX_NODES];

impl<K: Kernel> Transport<'_, K> {
    /// Starts the `rates`.
    #[inline(always)]
    fn within_element(self, rates: &mut [Pack]) {
        let Transport { kernel, flow, old, .. } = self;
        let n = kernel.n();
        let derivative = &self.stage.grid.basis.derivative;
        let pairs = &flow.pairs[..pairs_len(kernel)];
        let mut fractions = [kernel.zero(); MAX_NODES];
        let mut terms = [kernel.zero(); MAX_NODES];
        unroll!(for axis in 0..K::DIM {
            for line in 0..kernel.face_nodes() {
                unroll_line!(for i in 0..n {
                    fractions[i] = kernel.load(&old[kernel.node_on_line(axis, line, i)]);
                    terms[i] = kernel.zero();
                });
                unroll_line!(for j in 1..n {
                    unroll_line!(for i in 0..j {
                        let mass_flux =
                            kernel.load(&pairs[pair_place(kernel, LineNode { axis, line, i }, j)]);
                        let carried = mass_flux * (fractions[j] - fractions[i]);
                        terms[i] = carried.mul_add(-derivative[i][j], terms[i]);
                        terms[j] = carried.mul_add(derivative[j][i], terms[j]);
                    });
                });
                if let Some((blending, gaps)) = flow.gaps {
                    let alpha = blending.of_line(kernel, axis, line);
                    if alpha.greater(0.0).any() {
                        let gaps = &gaps[gap_place(kernel, LineNode { axis, line, i: 0 })..][..n - 1];
                        self.blend_in_subcells(alpha, gaps, &fractions, &mut terms);
                    }
                }
                unroll_line!(for i in 0..n {
                    let rate = &mut rates[kernel.node_on_line(axis, line, i)];
                    kernel.store(if axis == 0 { terms[i] } else { kernel.load(rate) + terms[i] }, rate);
                });
            }
        });
    }

    #[inline(always)]
    fn blend_in_subcells(self, alpha: K::Real, gaps: &[Pack], fractions: &OnLine<K>, terms: &mut OnLine<K>) {
        let kernel = self.kernel;
        let n = kernel.n();
        let inverse_weights = &self.stage.grid.basis.inverse_weights;
        let has_slopes = self.stage.settings.subcell_slopes;
        for term in &mut terms[..n] {
            *term = *term * (kernel.splat(1.0) - alpha);
        }
        for i in 0..n - 1 {
            // The slopes are Fromm's, and not limited, so that they are linear.
            let mut from_below = fractions[i];
            let mut from_above = fractions[i + 1];
            if has_slopes && i > 0 {
                from_below = from_below + (fractions[i + 1] - fractions[i - 1]) * 0.25;
            }
            if has_slopes && i + 2 < n {
                from_above = from_above - (fractions[i + 2] - fractions[i]) * 0.25;
            }
            let mass_flux = alpha.greater(0.0).select(kernel.load(&gaps[i]), kernel.zero());
            let upwind = mass_flux.greater(0.0).select(from_below, from_above);
            terms[i] = (mass_flux * (fractions[i] - upwind)).mul_add(inverse_weights[i], terms[i]);
            terms[i + 1] =
                (mass_flux * (upwind - fractions[i + 1])).mul_add(inverse_weights[i + 1], terms[i + 1]);
        }
    }

    #[inline(always)]
    fn through_faces(self, chunk: &Chunk, rates: &mut [Pack]) {
        /// So many face nodes stay in registers while their pieces are merged.
        const AT_ONCE: usize = 4;
        let Transport { kernel, scalars, flow, index, old, .. } = self;
        let simd = kernel.simd();
        let last = kernel.n() - 1;
        let lift = self.stage.grid.basis.inverse_weights[0];
        unroll!(for axis in 0..K::DIM {
            let faces = chunk.faces(K::DIM, flow.batch.index, axis);
            unroll!(for side in 0..SIDES {
                let own_end = side * last;
                let gas_fluxes = flow.faces[2 * axis..][side];
                for first in (0..kernel.face_nodes()).step_by(AT_ONCE) {
                    // Beyond the face's last node, that one is read again.
                    let lines: [usize; AT_ONCE] =
                        std::array::from_fn(|k| (first + k).min(kernel.face_nodes() - 1));
                    let mut across = [kernel.zero(); AT_ONCE];
                    for piece in faces.neighbours(side) {
                        let neighbour = &scalars.fractions.row(piece.record as usize)
                            [index * kernel.nodes()..][..kernel.nodes()];
                        let shuffle = simd.shuffle(&piece.route);
                        for k in 0..AT_ONCE {
                            let source = &neighbour[kernel.node_on_line(axis, lines[k], last - own_end)];
                            across[k] = simd.merge(across[k], source, shuffle);
                        }
                    }
                    let mut fluxes = across;
                    let mut own_fluxes = across;
                    for k in 0..AT_ONCE {
                        let own = kernel.load(&old[kernel.node_on_line(axis, lines[k], own_end)]);
                        let mass_flux = kernel.load(&gas_fluxes[lines[k] * flow.variables + DENSITY]);
                        let [lower, upper] = if side == 0 { [across[k], own] } else { [own, across[k]] };
                        fluxes[k] = upwind_flux(mass_flux, lower, upper);
                        own_fluxes[k] = mass_flux * own;
                    }
                    for piece in faces.irregular(side) {
                        let record = &scalars.records.row(piece.record as usize)
                            [index * kernel.face_nodes()..][..kernel.face_nodes()];
                        let shuffle = simd.shuffle(&piece.route);
                        for k in 0..AT_ONCE {
                            fluxes[k] = simd.merge(fluxes[k], &record[lines[k]], shuffle);
                        }
                    }
                    for k in 0..AT_ONCE.min(kernel.face_nodes() - first) {
                        let rate = &mut rates[kernel.node_on_line(axis, lines[k], own_end)];
                        let inward = if side == 0 { lift } else { -lift };
                        kernel.store((fluxes[k] - own_fluxes[k]).mul_add(inward, kernel.load(rate)), rate);
                    }
                }
            });
        });
    }

    #[inline(always)]
    fn add_sources(self, sources: &[Pack], rates: &mut [Pack]) {
        let Transport { kernel, stage, flow, index, old, .. } = self;
        if !stage.settings.changes_scalar(index) {
            return;
        }
        let half_side = flow.batch.side / 2.0;
        for (node, sources) in sources.chunks_exact(flow.variables + self.scalars.ranges.len()).enumerate() {
            let of_scalar = kernel.load(&sources[flow.variables + index]);
            let net = of_scalar - kernel.load(&old[node]) * kernel.load(&sources[DENSITY]);
            kernel.store(net.mul_add(half_side, kernel.load(&rates[node])), &mut rates[node]);
        }
    }

    /// The gas's limiter has moved mass between the nodes, from their `unlimited` state. All get back alike what went with it.
    #[inline(always)]
    fn follow_limiter(self, unlimited: &[Pack], next: &mut [Pack]) {
        let Transport { kernel, stage, flow, old, .. } = self;
        let mut mass = kernel.zero();
        let mut missing = kernel.zero();
        for (node, &share) in stage.grid.basis.node_shares[..kernel.nodes()].iter().enumerate() {
            let density = kernel.load(&flow.state[node * flow.variables + DENSITY]);
            let taken = (kernel.load(&unlimited[node * flow.variables + DENSITY]) - density) * share;
            mass = density.mul_add(share, mass);
            missing = taken.mul_add(kernel.load(&old[node]) - kernel.load(&old[0]), missing);
        }
        let is_changed = missing.abs().greater(0.0);
        for pack in next {
            kernel.store(is_changed.select(kernel.load(pack) + missing / mass, kernel.load(pack)), pack);
        }
    }
}

const SIDES: usize = 2;

/// From the lower side of a face to the upper one.
#[inline(always)]
pub fn upwind_flux<R: Real>(mass_flux: R, lower: R, upper: R) -> R {
    mass_flux * mass_flux.greater(0.0).select(lower, upper)
}
