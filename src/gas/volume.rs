//! The three volume forms of the gas, each with the surface term.

use super::{Model, indicator, with_gas};
use crate::config::Volume;
use crate::dg::volume::{Element, FaceFluxes, load_rotated, rotated};
use crate::dg::{Basis, Shape};
use crate::equations::{Euler, PairNode, Primitive, SERIES_LIMIT};
use crate::simd::{Pack, Real, Vector, ln, vectorised};

/// The most packs of scratch that a node needs.
pub const SCRATCH_PER_NODE: usize = 8;

/// Where a node's derived values lie in scratch. Half the velocity takes the places of the momentum.
const PRESSURE: usize = 0;
const fn coldness_at(dim: usize) -> usize {
    dim + 1
}
/// Two logarithms; the subcell term puts the sound speed in place of the first.
const fn logs_at(dim: usize) -> usize {
    dim + 2
}
const fn derived_len(dim: usize) -> usize {
    dim + 4
}

impl Model {
    /// The rate of a batch without sources and without the factor `2/h`.
    pub(super) fn rate(
        &self,
        basis: &Basis,
        state: &[Pack],
        fluxes: &FaceFluxes,
        rate: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        if self.settings.volume == Volume::Weak {
            return self.weak(basis, state, fluxes, rate, scratch);
        }
        let (alpha, blends) = match self.settings.volume {
            Volume::ShockCapturing => blending(state, &fluxes[..2 * basis.dim]),
            _ => (Pack::ZERO, false),
        };
        self.split(basis, state, fluxes, &alpha, rate, scratch);
        if blends {
            self.subcell(basis, state, fluxes, &alpha, rate, scratch);
        }
    }

    #[inline(never)]
    fn weak(
        &self,
        basis: &Basis,
        state: &[Pack],
        fluxes: &FaceFluxes,
        rate: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        with_gas!(self.law, basis, |zero, shape, gas| {
            weak(gas, Element { zero, shape, basis, vars: gas.vars(), fluxes }, state, rate, scratch)
        })
    }

    #[inline(never)]
    fn split(
        &self,
        basis: &Basis,
        state: &[Pack],
        fluxes: &FaceFluxes,
        alpha: &Pack,
        rate: &mut [Pack],
        derived: &mut [Pack],
    ) {
        with_gas!(self.law, basis, |zero, shape, gas| {
            let (vars, width) = (gas.vars(), derived_len(shape.dim()));
            let (state, derived) = (&state[..shape.nodes() * vars], &mut derived[..shape.nodes() * width]);
            let logs = derive(zero, shape, gas, state, derived);
            Element { zero, shape, basis, vars, fluxes }.split(
                zero.splat(1.0) - zero.load(alpha),
                #[inline(always)]
                |axis, node| {
                    pair_node(zero, shape, axis, &state[node * vars], &derived[node * width..][..width])
                },
                #[inline(always)]
                |a, b| gas.two_point(self.settings.volume_flux, logs, a, b),
                &mut rate[..shape.nodes() * vars],
            );
        })
    }

    /// Follows `split`, whose derived values it reads.
    #[inline(never)]
    fn subcell(
        &self,
        basis: &Basis,
        state: &[Pack],
        fluxes: &FaceFluxes,
        alpha: &Pack,
        rate: &mut [Pack],
        derived: &mut [Pack],
    ) {
        let solver = (self.settings.surface_flux, self.settings.positivity);
        with_gas!(self.law, basis, |zero, shape, gas| {
            let (vars, width) = (gas.vars(), derived_len(shape.dim()));
            let (state, derived) = (&state[..shape.nodes() * vars], &mut derived[..shape.nodes() * width]);
            for node in derived.chunks_exact_mut(width) {
                let coldness = zero.load(&node[coldness_at(shape.dim())]);
                let squared =
                    if vars > shape.dim() + 1 { zero.splat(self.law.gamma) / coldness } else { coldness };
                node[logs_at(shape.dim())] = squared.sqrt().pack();
            }
            Element { zero, shape, basis, vars, fluxes }.subcell(
                zero.load(alpha),
                #[inline(always)]
                |axis, node| {
                    let conserved = &state[node * vars..][..vars];
                    let PairNode { rho, half_v: [x, y, z], p, logs, .. } =
                        pair_node(zero, shape, axis, &conserved[0], &derived[node * width..][..width]);
                    let energy = zero.load(&conserved[vars - 1]);
                    (Primitive { rho, v: [x + x, y + y, z + z], p, energy, sound_squared: zero }, logs[0])
                },
                #[inline(always)]
                |left, right| gas.riemann(solver, (&left.0, left.1), (&right.0, right.1)),
                &mut rate[..shape.nodes() * vars],
            );
        })
    }
}

/// The blending factor of a batch, and whether it is positive anywhere. The last pack of a state is its
/// indicator, and that of a face's record the larger indicator of its two sides.
fn blending(state: &[Pack], fluxes: &[&[Pack]]) -> (Pack, bool) {
    vectorised!(|zero| {
        let mut nearby = zero;
        for record in fluxes {
            nearby = nearby.max(zero.load(&record[record.len() - 1]));
        }
        let alpha = indicator::blending(zero.load(&state[state.len() - 1]), nearby);
        (alpha.pack(), zero.any(zero.less(alpha)))
    })
}

#[inline(always)]
fn weak<V: Vector, const D: usize, const N: usize, const IDEAL: bool>(
    gas: Euler<D, IDEAL>,
    element: Element<V, D, N>,
    state: &[Pack],
    rate: &mut [Pack],
    scratch: &mut [Pack],
) {
    let (zero, vars, nodes) = (element.zero, gas.vars(), element.shape.nodes());
    let (state, derived) = (&state[..nodes * vars], &mut scratch[..2 * nodes]);
    for node in 0..nodes {
        let u = load_rotated::<V, D>(zero, 0, &state[node * vars..][..vars]);
        let volume = u[0].recip();
        (derived[2 * node], derived[2 * node + 1]) = (volume.pack(), gas.primitive(&u, volume).p.pack());
    }
    element.weak(
        vars,
        #[inline(always)]
        |axis, node| {
            let u = load_rotated::<V, D>(zero, axis, &state[node * vars..][..vars]);
            gas.flux(&u, u[1] * zero.load(&derived[2 * node]), zero.load(&derived[2 * node + 1]))
        },
        &mut rate[..nodes * vars],
    );
}

/// Fills in what the two-point fluxes need. Returns whether that includes logarithms, which an ideal gas
/// needs only where its density or temperature varies much within an element.
#[inline(always)]
fn derive<V: Vector, const D: usize, const N: usize, const IDEAL: bool>(
    zero: V,
    shape: Shape<D, N>,
    gas: Euler<D, IDEAL>,
    state: &[Pack],
    derived: &mut [Pack],
) -> bool {
    let (vars, width) = (gas.vars(), derived_len(D));
    let (mut lowest, mut highest) = ([zero.splat(f64::INFINITY); 2], [zero; 2]);
    for node in 0..shape.nodes() {
        let u = load_rotated::<V, D>(zero, 0, &state[node * vars..][..vars]);
        let (w, derived) = (gas.primitive(&u, u[0].recip()), &mut derived[node * width..][..width]);
        let coldness = if IDEAL { w.rho / w.p } else { w.sound_squared };
        (derived[PRESSURE], derived[coldness_at(D)]) = (w.p.pack(), coldness.pack());
        for axis in 0..D {
            derived[1 + axis] = (w.v[axis] * 0.5).pack();
        }
        lowest = [lowest[0].min(w.rho), lowest[1].min(coldness)];
        highest = [highest[0].max(w.rho), highest[1].max(coldness)];
    }
    // A little below the ratio at which a pair leaves the series.
    let ratio = 1.0 + 2.0 * SERIES_LIMIT.sqrt();
    if IDEAL
        && !zero.any((lowest[0] * ratio).less(highest[0]))
        && !zero.any((lowest[1] * ratio).less(highest[1]))
    {
        return false;
    }
    // Logarithms of ratios keep their differences accurate in any units.
    let units = [highest[0].recip(), highest[1].recip()];
    for node in 0..shape.nodes() {
        let derived = &mut derived[node * width..][..width];
        let (log_rho, coldness) =
            (ln(zero.load(&state[node * vars]) * units[0]), zero.load(&derived[coldness_at(D)]));
        if IDEAL {
            (derived[logs_at(D)], derived[logs_at(D) + 1]) = (log_rho.pack(), ln(coldness * units[1]).pack());
        } else {
            derived[logs_at(D)] = gas.enthalpy(log_rho, coldness).pack();
        }
    }
    true
}

#[inline(always)]
fn pair_node<V: Vector, const D: usize, const N: usize>(
    zero: V,
    _: Shape<D, N>,
    axis: usize,
    rho: &Pack,
    derived: &[Pack],
) -> PairNode<V> {
    let mut half_v = [zero; 3];
    for k in 0..D {
        half_v[k] = zero.load(&derived[rotated::<D>(axis, 1 + k)]);
    }
    PairNode {
        rho: zero.load(rho),
        half_v,
        p: zero.load(&derived[PRESSURE]),
        coldness: zero.load(&derived[coldness_at(D)]),
        logs: [zero.load(&derived[logs_at(D)]), zero.load(&derived[logs_at(D) + 1])],
    }
}
