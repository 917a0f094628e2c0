//! Gives internal energy to the nodes that have too little. `energy` is the place of the total energy in a state.

use super::admissibility::{INTERNAL_NOISE, internal_margin};
use crate::dg::{MaskOf, StateOf};
use crate::equations::{DENSITY, State, momentum_squared};
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::field_differences::FieldDifferences;
use crate::gas::kernel::rest_frame::RestFrame;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Real};

/// What a node without internal energy gets of its element's mean temperature.
const LEAST_TEMPERATURE_SHARE: f64 = 1e-6;
/// The floor gives up, and the step is retried, if it would add more than this share of an element's energy.
const LARGEST_FLOOR: f64 = 1e-2;
/// Gas that starts to fall from rest has next to none, however short the step. So this share of `ρ |q| h`, and of a field's energy, counts as its own too.
const STORED_SHARE: f64 = 1e-4;
/// The floor beside a field's energy. Its [`LEAST_TEMPERATURE_SHARE`] must still show in the total.
const FIELD_NOISE: f64 = 1e-8;

pub struct Restored<K: GasKernel> {
    /// The lanes that had a node without internal energy.
    pub lanes: MaskOf<K>,
    /// The mean energy density that the floor has added.
    pub added: K::Real,
}

/// The lanes in which a node's internal energy per mass is not above the `least`.
#[inline(always)]
pub fn lanes_too_cold<K: GasKernel>(elements: &Elements<K>, energy: usize, least: K::Real) -> MaskOf<K> {
    let mut margin = elements.kernel.splat(1.0);
    for node in elements.nodes() {
        let u = elements.load(node);
        margin = margin.min(internal_margin::<K>(u, energy) - u[DENSITY] * u[DENSITY] * least);
    }
    margin.less(f64::MIN_POSITIVE)
}

/// Raises each node to the `least` internal energy per mass, as far as its element has the energy. Without
/// `may_add_internal`, it only shares out the internal energy that there is.
#[inline(always)]
pub fn restore_internal_energy<K: GasKernel>(
    elements: &mut Elements<K>,
    energy: usize,
    least: K::Real,
    potential_drop: K::Real,
    may_add_internal: bool,
) -> Restored<K> {
    let kernel = elements.kernel;
    let lanes = lanes_too_cold(elements, energy, least);
    if !lanes.any() {
        return Restored { lanes, added: kernel.zero() };
    }
    let mut internal = kernel.zero();
    for node in elements.nodes() {
        let u = elements.load(node);
        internal = (u[energy] - least_energy::<K>(u)).mul_add(node.share, internal);
    }

    let frame = RestFrame::of(elements);
    let mean = frame.mean;
    let mut added = kernel.zero();
    if may_add_internal {
        let mut noise = mean[energy].abs() * INTERNAL_NOISE;
        let bulk = least_energy::<K>(mean);
        let mut in_rest_frame = (mean[energy] - internal - bulk).max(0.0);
        let mut stored = mean[DENSITY] * potential_drop;
        let field = FieldDifferences::of(elements);
        if let Some(field) = &field {
            noise = noise + (field.energy_of_mean() + field.energy) * FIELD_NOISE;
            in_rest_frame = in_rest_frame + field.energy;
            stored = stored + field.energy_of_mean();
        }
        let wanted = (mean[DENSITY] * least).max(noise);
        let dissipated = (wanted - internal).min(in_rest_frame).max(0.0);
        let shortfall = (noise - internal - dissipated).max(0.0);
        let is_mended = lanes
            & wanted.greater(internal)
            & shortfall.less((bulk + stored * STORED_SHARE) * LARGEST_FLOOR + f64::MIN_POSITIVE);
        let theta =
            dissipated.less(in_rest_frame).select((-dissipated / in_rest_frame + 1.0).sqrt(), kernel.zero());
        // This turns `1 - θ²` of the kinetic energy in the rest frame, and of that of a field's differences, into internal energy.
        if let Some(field) = &field {
            field.scale(elements, theta, is_mended);
        }
        for node in elements.nodes() {
            let u = elements.load(node);
            elements.store(State::select(is_mended, frame.with_scaled_velocity(u, theta), u), node);
        }
        added = is_mended.select(shortfall, added);
        internal = is_mended.select(internal + dissipated + shortfall, internal);
    }
    let mean_per_mass = internal / mean[DENSITY];
    let least = least.min(mean_per_mass).max(mean_per_mass * LEAST_TEMPERATURE_SHARE);
    share_internal_energy(
        elements,
        energy,
        least,
        internal - mean[DENSITY] * least,
        lanes & internal.greater(0.0),
    );
    Restored { lanes, added }
}

/// A node's kinetic energy, with the least internal energy that counts.
#[inline(always)]
fn least_energy<K: GasKernel>(u: StateOf<K>) -> K::Real {
    momentum_squared::<K::System, _>(&u) / u[DENSITY] * (0.5 + 2.0 * INTERNAL_NOISE)
}

/// Each node gets the `least` per mass. The mean `surplus` goes to those that had more, in proportion to that.
#[inline(always)]
fn share_internal_energy<K: GasKernel>(
    elements: &mut Elements<K>,
    energy: usize,
    least: K::Real,
    surplus: K::Real,
    lanes: MaskOf<K>,
) {
    let mut mean_claim = elements.kernel.zero();
    for node in elements.nodes() {
        mean_claim = claim::<K>(elements.load(node), energy, least).mul_add(node.share, mean_claim);
    }
    let scale = mean_claim.greater(0.0).select(surplus.max(0.0) / mean_claim, elements.kernel.zero());
    for node in elements.nodes() {
        let mut u = elements.load(node);
        let internal = claim::<K>(u, energy, least).mul_add(scale, u[DENSITY] * least);
        u[energy] = lanes.select(least_energy::<K>(u) + internal, u[energy]);
        elements.store(u, node);
    }
}

/// A node's internal energy beyond the `least` per mass. It is never quite zero, so an element in which no node has any
/// shares by mass.
#[inline(always)]
fn claim<K: GasKernel>(u: StateOf<K>, energy: usize, least: K::Real) -> K::Real {
    let minimum = u[DENSITY] * least;
    (u[energy] - least_energy::<K>(u) - minimum).max(minimum * INTERNAL_NOISE)
}
