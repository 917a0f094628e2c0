//! The three volume forms of the gas, each with the surface term.

use super::update::{Forcing, NodeUpdate};
use super::{Model, with_gas};
use crate::config::{Volume, VolumeFlux};
use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::volume::{Element, load_rotated, rotated};
use crate::dg::{Basis, Shape};
use crate::equations::{Euler, PairNode, SERIES_LIMIT};
use crate::simd::{Pack, Real, Vector, ln, ln_of_both, vectorised};
use std::ops::{BitAnd, BitOr};

/// Where a node's derived values lie in scratch. Half the velocity takes the places of the momentum.
pub const PRESSURE: usize = 0;
pub const fn coldness_at(dim: usize) -> usize {
    dim + 1
}
const fn logs_at(dim: usize) -> usize {
    dim + 2
}
pub const fn sound_at(dim: usize) -> usize {
    dim + 4
}
pub const fn derived_len(dim: usize) -> usize {
    dim + 5
}

/// What the kernels work on.
pub struct Batch<'a> {
    pub basis: &'a Basis,
    fluxes: &'a FaceFluxes<'a>,
    pub state: &'a mut [Pack],
    pub rate: &'a mut [Pack],
    pub derived: &'a mut [Pack],
}

impl Model {
    /// Takes a batch through a stage. Returns `false` if some node may need attention.
    pub(super) fn advance(
        &self,
        basis: &Basis,
        fluxes: &FaceFluxes,
        state: &mut [Pack],
        mut forcing: Forcing,
        scratch: &mut [Pack],
    ) -> bool {
        let (rate, derived) = scratch.split_at_mut(basis.nodes * self.vars);
        let batch = &mut Batch { basis, fluxes, state, rate, derived };
        let (alpha, is_weak) = (self.blending(batch), self.settings.volume == Volume::Weak);
        let logs = (alpha.is_some() || !is_weak)
            && with_gas!(
                self.law,
                basis,
                [bool::bitor] | zero,
                shape,
                gas | derive((zero, shape, gas), batch, alpha.is_some())
            );
        if let Some(alpha) = &alpha {
            let gravity = forcing.gravity.filter(|_| self.law.ideal && self.settings.positivity);
            self.subcell(batch, alpha, gravity.map(|field| (field, forcing.half_side)));
        }
        let (alpha, forcing) = (alpha.as_ref(), &mut forcing);
        if is_weak {
            with_gas!(
                self.law,
                basis,
                [bool::bitand] | zero,
                shape,
                gas | weak((zero, shape, gas), alpha, batch, forcing)
            )
        } else {
            let form = (self.settings.volume_flux, logs, alpha);
            with_gas!(
                self.law,
                basis,
                [bool::bitand] | zero,
                shape,
                gas | split((zero, shape, gas), form, batch, forcing)
            )
        }
    }

    /// The share of the subcell scheme in a batch, if it is positive anywhere. The last pack of a state is its
    /// indicator, and that of a face's record the larger indicator of its two sides.
    fn blending(&self, batch: &Batch) -> Option<Pack> {
        if self.settings.volume != Volume::ShockCapturing && !self.settings.positivity {
            return None;
        }
        vectorised!(|zero| {
            let mut nearby = zero;
            for flux in &batch.fluxes[..2 * batch.basis.dim] {
                nearby = nearby.max(zero.load(&flux[flux.len() - 1]));
            }
            let alpha = self.subcell_share(batch.state, nearby);
            zero.any(zero.less(alpha)).then_some(alpha.pack())
        })
    }
}

#[inline(always)]
fn weak<V: Vector, const D: usize, const N: usize, const IDEAL: bool>(
    (zero, shape, gas): (V, Shape<D, N>, Euler<D, IDEAL>),
    alpha: Option<&Pack>,
    batch: &mut Batch,
    forcing: &mut Forcing,
) -> bool {
    let (vars, nodes, mut update) =
        (gas.vars(), shape.nodes(), NodeUpdate::new(zero, gas, shape.nodes(), forcing));
    let (state, rate, derived) =
        (&mut batch.state[..nodes * vars], &mut batch.rate[..nodes * vars], &mut batch.derived[..2 * nodes]);
    for node in 0..nodes {
        let u = gas.load(zero, &state[node * vars..]);
        let volume = u[0].recip();
        volume.store(&mut derived[2 * node]);
        gas.primitive(&u, volume).p.store(&mut derived[2 * node + 1]);
    }
    Element::new((zero, shape), batch.basis, vars, batch.fluxes, [state, rate]).weak(
        alpha,
        #[inline(always)]
        |state, axis, node| {
            let u = load_rotated::<V, D>(zero, axis, &state[node * vars..][..vars]);
            gas.flux(&u, u[1] * zero.load(&derived[2 * node]), zero.load(&derived[2 * node + 1]))
        },
        &mut update,
    );
    update.is_healthy()
}

#[inline(always)]
fn split<V: Vector, const D: usize, const N: usize, const IDEAL: bool>(
    (zero, shape, gas): (V, Shape<D, N>, Euler<D, IDEAL>),
    (kind, logs, alpha): (VolumeFlux, bool, Option<&Pack>),
    batch: &mut Batch,
    forcing: &mut Forcing,
) -> bool {
    let (vars, nodes, width, mut update) =
        (gas.vars(), shape.nodes(), derived_len(D), NodeUpdate::new(zero, gas, shape.nodes(), forcing));
    let (state, rate, derived) =
        (&mut batch.state[..nodes * vars], &mut batch.rate[..nodes * vars], &batch.derived[..nodes * width]);
    Element::new((zero, shape), batch.basis, vars, batch.fluxes, [state, rate]).split(
        alpha,
        #[inline(always)]
        |state, axis, node| {
            pair_node(zero, shape, axis, &state[node * vars], &derived[node * width..][..width])
        },
        #[inline(always)]
        |a, b| gas.two_point(kind, logs, a, b),
        &mut update,
    );
    update.is_healthy()
}

/// Fills in what the two-point fluxes need, and the subcells' sound speeds if `with_sound`. Returns whether it has
/// taken logarithms, which an ideal gas needs only where its density or temperature varies much within an element.
#[inline(always)]
fn derive<V: Vector, const D: usize, const N: usize, const IDEAL: bool>(
    (zero, shape, gas): (V, Shape<D, N>, Euler<D, IDEAL>),
    Batch { state, derived, .. }: &mut Batch,
    with_sound: bool,
) -> bool {
    let (vars, width) = (gas.vars(), derived_len(D));
    let (state, derived) = (&state[..shape.nodes() * vars], &mut derived[..shape.nodes() * width]);
    let (mut lowest, mut highest) = ([zero.splat(f64::INFINITY); 2], [zero; 2]);
    for node in 0..shape.nodes() {
        let u = load_rotated::<V, D>(zero, 0, &state[node * vars..][..vars]);
        let ((w, coldness), derived) =
            (gas.primitive_and_coldness(&u), &mut derived[node * width..][..width]);
        if with_sound {
            w.sound_squared.sqrt().store(&mut derived[sound_at(D)]);
        }
        w.p.store(&mut derived[PRESSURE]);
        coldness.store(&mut derived[coldness_at(D)]);
        for axis in 0..D {
            (w.v[axis] * 0.5).store(&mut derived[1 + axis]);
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
        let (rho, coldness) =
            (zero.load(&state[node * vars]) * units[0], zero.load(&derived[coldness_at(D)]));
        if IDEAL {
            let logs = ln_of_both(rho, coldness * units[1]);
            logs.0.store(&mut derived[logs_at(D)]);
            logs.1.store(&mut derived[logs_at(D) + 1]);
        } else {
            gas.enthalpy(ln(rho), coldness).store(&mut derived[logs_at(D)]);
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
