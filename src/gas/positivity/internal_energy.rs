//! Gives internal energy to the nodes that have none. `energy` is the place of the total energy in a state.

use super::admissibility::{INTERNAL_NOISE, internal_margin};
use crate::dg::{MaskOf, StateOf};
use crate::equations::{DENSITY, State, momentum_squared};
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::rest_frame::RestFrame;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Real};

/// What a node without internal energy gets of its element's mean temperature.
const LEAST_TEMPERATURE_SHARE: f64 = 1e-6;
/// The floor gives up, and the step is retried, if it would add more than this share of an element's energy.
const LARGEST_FLOOR: f64 = 1e-2;

pub struct Restored<K: GasKernel> {
    /// The lanes that had a node without internal energy.
    pub lanes: MaskOf<K>,
    /// The mean energy density that the floor has added.
    pub added: K::Real,
}

/// Without `may_add_internal`, it only shares out what there is.
#[inline(always)]
pub fn restore_internal_energy<K: GasKernel>(
    elements: &mut Elements<K>,
    energy: usize,
    may_add_internal: bool,
) -> Restored<K> {
    let kernel = elements.kernel;
    let mut margin = kernel.splat(1.0);
    let mut mean_internal = kernel.zero();
    for node in elements.nodes() {
        let u = elements.load(node);
        margin = margin.min(internal_margin::<K>(u, energy));
        mean_internal = (u[energy] - least_energy::<K>(u)).mul_add(node.share, mean_internal);
    }
    let has_cold_node = margin.less(f64::MIN_POSITIVE);
    if !has_cold_node.any() {
        return Restored { lanes: has_cold_node, added: kernel.zero() };
    }

    let frame = RestFrame::of(elements);
    let mean = frame.mean;
    let mut added = kernel.zero();
    if may_add_internal {
        let lacks_internal = has_cold_node & !mean_internal.greater(0.0);
        let lack = lacks_internal.select(mean[energy].abs() * INTERNAL_NOISE - mean_internal, kernel.zero());
        // The kinetic energy of the differences of velocity within the element.
        let bulk = least_energy::<K>(mean);
        let in_rest_frame = (mean[energy] - mean_internal - bulk).max(0.0);
        let shortfall = (lack - in_rest_frame).max(0.0);
        let is_possible = lack.greater(0.0) & shortfall.less(bulk * LARGEST_FLOOR + f64::MIN_POSITIVE);
        let theta =
            lack.less(in_rest_frame).select((kernel.splat(1.0) - lack / in_rest_frame).sqrt(), kernel.zero());
        // This turns `1 - θ²` of that into internal energy.
        for node in elements.nodes() {
            let u = elements.load(node);
            elements.store(State::select(is_possible, frame.with_scaled_velocity(u, theta), u), node);
        }
        added = is_possible.select(shortfall, added);
        mean_internal = is_possible.select(mean_internal + lack, mean_internal);
    }
    let reserve = mean_internal / mean[DENSITY] * LEAST_TEMPERATURE_SHARE;
    share_internal_energy(
        elements,
        energy,
        mean_internal,
        reserve,
        has_cold_node & mean_internal.greater(0.0),
    );
    Restored { lanes: has_cold_node, added }
}

/// A node's kinetic energy, with the least internal energy that counts.
#[inline(always)]
fn least_energy<K: GasKernel>(u: StateOf<K>) -> K::Real {
    momentum_squared::<K::System, _>(&u) / u[DENSITY] * (0.5 + 2.0 * INTERNAL_NOISE)
}

/// Shares out the element's internal energy in proportion to the nodes' claims.
#[inline(always)]
fn share_internal_energy<K: GasKernel>(
    elements: &mut Elements<K>,
    energy: usize,
    mean_internal: K::Real,
    reserve: K::Real,
    lanes: MaskOf<K>,
) {
    let mut mean_claim = elements.kernel.zero();
    for node in elements.nodes() {
        mean_claim = claim::<K>(elements.load(node), energy, reserve).mul_add(node.share, mean_claim);
    }
    let scale = mean_internal / mean_claim;
    for node in elements.nodes() {
        let mut u = elements.load(node);
        u[energy] =
            lanes.select(claim::<K>(u, energy, reserve).mul_add(scale, least_energy::<K>(u)), u[energy]);
        elements.store(u, node);
    }
}

/// A node's own internal energy, but at least the `reserve` per mass.
#[inline(always)]
fn claim<K: GasKernel>(u: StateOf<K>, energy: usize, reserve: K::Real) -> K::Real {
    let own = u[energy] - least_energy::<K>(u);
    own.max(u[DENSITY] * reserve)
}
