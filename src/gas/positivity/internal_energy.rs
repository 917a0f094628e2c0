//! Gives heat to the nodes that have none. `energy` is the place of the total energy in a state.

use super::admissibility::{HEAT_NOISE, heat_margin};
use crate::dg::{MaskOf, StateOf};
use crate::equations::{DENSITY, State, momentum_squared};
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::rest_frame::RestFrame;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Real};

/// What a node without heat gets of its element's mean temperature.
const HEAT_RESERVE: f64 = 1e-6;
/// The floor gives up, and the step is retried, if it would add more than this share of an element's energy.
const LARGEST_FLOOR: f64 = 1e-2;

pub struct Restored<K: GasKernel> {
    /// The lanes that had a node without heat.
    pub lanes: MaskOf<K>,
    /// The mean energy density that the floor has added.
    pub added: K::Real,
}

/// Without `may_make_heat`, it only shares out what heat there is.
#[inline(always)]
pub fn restore_heat<K: GasKernel>(
    elements: &mut Elements<K>,
    energy: usize,
    may_make_heat: bool,
) -> Restored<K> {
    let kernel = elements.kernel;
    let mut margin = kernel.splat(1.0);
    let mut mean_heat = kernel.zero();
    for node in elements.nodes() {
        let u = elements.load(node);
        margin = margin.min(heat_margin::<K>(u, energy));
        mean_heat = (u[energy] - least_energy::<K>(u)).mul_add(node.share, mean_heat);
    }
    let has_cold_node = margin.less(f64::MIN_POSITIVE);
    if !has_cold_node.any() {
        return Restored { lanes: has_cold_node, added: kernel.zero() };
    }

    let frame = RestFrame::of(elements);
    let mean = frame.mean;
    let mut added = kernel.zero();
    if may_make_heat {
        let lacks_heat = has_cold_node & !mean_heat.greater(0.0);
        let lack = lacks_heat.select(mean[energy].abs() * HEAT_NOISE - mean_heat, kernel.zero());
        // The kinetic energy of the differences of velocity within the element.
        let bulk = least_energy::<K>(mean);
        let agitation = (mean[energy] - mean_heat - bulk).max(0.0);
        let shortfall = (lack - agitation).max(0.0);
        let can_pay = lack.greater(0.0) & shortfall.less(bulk * LARGEST_FLOOR + f64::MIN_POSITIVE);
        let theta = lack.less(agitation).select((kernel.splat(1.0) - lack / agitation).sqrt(), kernel.zero());
        // This turns `1 - θ²` of the agitation into heat.
        for node in elements.nodes() {
            let u = elements.load(node);
            elements.store(State::select(can_pay, frame.stirred(u, theta), u), node);
        }
        added = can_pay.select(shortfall, added);
        mean_heat = can_pay.select(mean_heat + lack, mean_heat);
    }
    let reserve = mean_heat / mean[DENSITY] * HEAT_RESERVE;
    share_heat(elements, energy, mean_heat, reserve, has_cold_node & mean_heat.greater(0.0));
    Restored { lanes: has_cold_node, added }
}

/// A node's kinetic energy, with the least heat that counts.
#[inline(always)]
fn least_energy<K: GasKernel>(u: StateOf<K>) -> K::Real {
    momentum_squared::<K::System, _>(&u) / u[DENSITY] * (0.5 + 2.0 * HEAT_NOISE)
}

/// Shares out the element's heat in proportion to the nodes' claims.
#[inline(always)]
fn share_heat<K: GasKernel>(
    elements: &mut Elements<K>,
    energy: usize,
    mean_heat: K::Real,
    reserve: K::Real,
    lanes: MaskOf<K>,
) {
    let mut mean_claim = elements.kernel.zero();
    for node in elements.nodes() {
        mean_claim = claim::<K>(elements.load(node), energy, reserve).mul_add(node.share, mean_claim);
    }
    let scale = mean_heat / mean_claim;
    for node in elements.nodes() {
        let mut u = elements.load(node);
        u[energy] =
            lanes.select(claim::<K>(u, energy, reserve).mul_add(scale, least_energy::<K>(u)), u[energy]);
        elements.store(u, node);
    }
}

/// A node's own heat, but at least the `reserve` per mass.
#[inline(always)]
fn claim<K: GasKernel>(u: StateOf<K>, energy: usize, reserve: K::Real) -> K::Real {
    let own = u[energy] - least_energy::<K>(u);
    own.max(u[DENSITY] * reserve)
}
