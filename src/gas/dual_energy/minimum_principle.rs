//! Mixing and shocks never cool a gas. So within a step no temperature `T = p/ρ` falls below
//!
//! ```text
//! T_least = T_coldest · (1 - Δt [(γ - 1) ∇·v + the fastest relative cooling by sources]),
//! ```
//!
//! where `T_coldest` is the least in the element and its neighbours at the start. Unlike the pressure equation, this also holds
//! across a shock. The limiter enforces it in the last stage, wherever `Δv² + |q| h` is large beside `T`: there
//! an error of the kinetic energy or of gravity's work can use up the internal energy. Elsewhere it would clip smooth minima,
//! and so it would where the pressure equation holds and the pressure is smooth.

use super::pressure_equation::DualEnergy;
use crate::config;
use crate::dg::{MaskOf, StateOf};
use crate::equations::{DENSITY, Equations, State};
use crate::gas::faces::jumps::{Jumps, indicator_nearby};
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::spread::{SUPERSONIC, Spread};
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::blending::captures_shocks;
use crate::gas::shock_capturing::strain::Strain;
use crate::gas::stage::old_state::OldState;
use crate::gas::terms::sources::Sources;
use crate::simd::{Mask, Pack, Real};

/// So that gas of one temperature is left alone.
const ROUND_OFF: f64 = 1e-9;
/// A smooth pressure jumps by less than this share at a face.
const SMOOTH_JUMP: f64 = 0.01;
/// That of the pressure, or of the temperature, at a front of conduction.
const FRONT_CONTRAST: f64 = 16.0;

/// Like the pressure equation, it belongs to the scheme that captures shocks.
pub fn has_minimum_principle(settings: &config::Gas) -> bool {
    settings.layout.variables.energy.is_some() && settings.is_safeguarded() && captures_shocks(settings)
}

/// The least `p/ρ` of any number of nodes.
pub fn least_temperature<K: GasKernel>(kernel: K, nodes: &[Pack]) -> Pack {
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut least = kernel.splat(f64::INFINITY);
            for node in 0..nodes.len() / K::VARIABLES {
                let u: StateOf<K> = kernel.load_node(nodes, node);
                let inverse_density = u[DENSITY].recip();
                let pressure = kernel.system().primitive(u, inverse_density).values[K::System::PRESSURE];
                least = least.min(pressure * inverse_density);
            }
            least.to_pack()
        },
    )
}

/// `T_least` in the last stage, and 0 in the lanes that need none; `None` if none does. The first stage notes each element's
/// `coldest` temperature, from the old `state`.
#[inline(always)]
pub fn temperature_bound<K: GasKernel>(
    kernel: K,
    old: &OldState,
    sources: Sources,
    state: &[Pack],
    dual_energy: Option<&DualEnergy>,
    coldest: &mut Pack,
) -> Option<Pack> {
    let batch = old.batch;
    if K::System::ENERGY.is_none() || !has_minimum_principle(batch.stage.settings) {
        return None;
    }
    if batch.time.is_first() {
        *coldest = least_temperature(kernel.any_degree(), state);
    }
    let is_cold = dual_energy.map_or(Pack::ZERO, DualEnergy::cold_lanes);
    batch
        .time
        .is_last()
        .then(|| bound_of_step(kernel.any_degree(), old, sources, state, &is_cold, coldest))?
}

fn bound_of_step<K: GasKernel>(
    kernel: K,
    old: &OldState,
    sources: Sources,
    state: &[Pack],
    is_cold: &Pack,
    coldest: &Pack,
) -> Option<Pack> {
    let batch = old.batch;
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut at_stake = old.nodes.reader(kernel).velocity_range_squared();
            if let Some(field) = old.total_gravity() {
                at_stake = BatchField::new(kernel, field).strongest().mul_add(batch.side, at_stake);
            }
            let mut is_bounded = at_stake.greater(kernel.load(coldest) * SUPERSONIC);
            // Cooling removes a front's overshoots and leaves its undershoots, so those would add up.
            if batch.stage.settings.cooling.is_some() {
                is_bounded = is_bounded | kernel.load(&old.largest_blending()).greater(0.0);
            }
            // A front of conduction rings too, in gas at rest. Conduction would then spread the undershoots, and deepen them.
            if batch.stage.settings.conducts() {
                let least_pressure = kernel.load(coldest) * kernel.load(old.nodes.least_density(kernel));
                is_bounded =
                    is_bounded | indicator_nearby(kernel, old.faces).greater(least_pressure * FRONT_CONTRAST);
            }
            let is_cold = kernel.load(is_cold).greater(0.0);
            if is_cold.any() {
                is_bounded = is_bounded & (!is_cold | has_rough_pressure(kernel, old));
            }
            if !is_bounded.any() {
                return None;
            }
            let expansion =
                Strain::of(kernel, old.nodes.reader(kernel), &batch.stage.grid.basis).divergence().max(0.0);
            let mut rate = expansion * (1.0 / kernel.system().energy_per_pressure());
            if sources.formulas.is_some() {
                rate = rate + fastest_cooling(kernel, old, sources, state);
            }
            let kept =
                rate.mul_add(-2.0 * batch.time.dt / batch.side, kernel.splat(1.0 - ROUND_OFF)).max(0.0);
            let nearby = kernel.load(&batch.stage.coldest.nearby(batch.stage.grid, batch.index));
            Some(is_bounded.select(nearby * kept, kernel.zero()).to_pack())
        },
    )
}

/// The pressure equation rings at a jump, such as the errors of a blended neighbour make.
#[inline(always)]
fn has_rough_pressure<K: GasKernel>(kernel: K, old: &OldState) -> MaskOf<K> {
    let nodes = old.nodes.reader(kernel);
    let mut largest_excess = kernel.splat(f64::NEG_INFINITY);
    for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            let jumps = Jumps::at_ends(kernel, old.faces, axis, line);
            for (jump, end) in jumps.into_iter().zip([0, kernel.n() - 1]) {
                let pressure = nodes.pressure(kernel.node_on_line(axis, line, end));
                largest_excess = largest_excess.max(jump.pressure.abs() - pressure * SMOOTH_JUMP);
            }
        }
    }
    largest_excess.greater(0.0)
}

/// A bound on `-d ln T/dt` by the sources, which take internal energy or add cold mass.
#[inline(always)]
fn fastest_cooling<K: GasKernel>(kernel: K, old: &OldState, sources: Sources, state: &[Pack]) -> K::Real {
    let nodes = old.nodes.reader(kernel);
    let mut fastest = kernel.zero();
    for node in 0..kernel.nodes() {
        let u: StateOf<K> = kernel.load_node(state, node);
        let loading = sources.add(kernel, node, u, State::filled(kernel.zero()))[DENSITY] / u[DENSITY];
        let internal = nodes.pressure(node) * kernel.system().energy_per_pressure();
        fastest =
            fastest.max(loading - sources.heating(kernel, node, u, nodes.primitive(node, 0)) / internal);
    }
    fastest
}

/// A new mesh expands nothing, so its bound is the coldest of the `old` elements, which lie `width` packs apart. It is 0 where
/// their differences of velocity are subsonic.
pub fn temperature_bound_of_transfer<K: GasKernel>(
    kernel: K,
    settings: &config::Gas,
    old: &[Pack],
    width: usize,
) -> Pack {
    if K::System::ENERGY.is_none() {
        return Pack::ZERO;
    }
    kernel.vectorised(
        #[inline(always)]
        || {
            let spread = Spread::of(kernel, old, width);
            let mut is_bounded = spread.is_supersonic();
            if settings.conducts() {
                is_bounded = is_bounded | spread.hottest.greater(spread.coldest * FRONT_CONTRAST);
            }
            is_bounded.select(spread.coldest * (1.0 - ROUND_OFF), kernel.zero()).to_pack()
        },
    )
}
