//! Adds to each element's energy the `mismatch` of gravity's work.
//!
//! The internal energy takes it, in proportion to the pressure: adding it node by node would lose an order, and leave the
//! cold nodes without any. But supersonic gas in an external potential takes it with its motion. In a cold disc the subcells
//! move a little mass uphill, orbit after orbit. That would use up all the internal energy; and slowing the gas takes back
//! the angular momentum too.

use crate::equations::{DENSITY, Equations, MOMENTUM, VELOCITY, dot};
use crate::gas::kernel::report::{Report, Tallies, add_over_elements};
use crate::gas::kernel::types::GasKernel;
use crate::gas::stage::new_state::NewState;
use crate::gas::stage::old_state::OldState;
use crate::gas::stage::update::Integrator;
use crate::simd::{Mask, Pack, Real};

/// By how many e-foldings in a step the correction may lower the pressure. The rest is left, and counted.
const FASTEST_COOLING: f64 = 2.0;
/// Likewise raise it. The rest is shared by mass, since thin gas that is hot already would shorten the step.
const FASTEST_HEATING: f64 = 0.5;
/// Likewise change the velocity. The rest goes to the internal energy.
const FASTEST_BRAKING: f64 = 0.05;
/// The motion's share rises from 0 to 1 as `ρv²/p` does between these.
const SUPERSONIC: [f64; 2] = [4.0, 16.0];

/// Per element.
struct Means<R> {
    density: R,
    pressure: R,
    /// `ρv²`.
    motion: R,
}

/// Corrects the `new` state. The `mismatch` is per element, in the units of the rates.
pub fn correct_work<K: GasKernel>(
    kernel: K,
    old: &OldState,
    mismatch: Pack,
    new: &mut NewState,
    tallies: &mut Tallies,
    report: &mut Report,
) {
    let Some(energy) = K::System::ENERGY else { return };
    let batch = old.batch;
    let half_side = batch.side / 2.0;
    let left = kernel.vectorised(
        #[inline(always)]
        || {
            let mut wanted = unless_deferred(kernel, old, kernel.load(&mismatch), &mut tallies.deferred)?;
            let nodes = old.nodes.reader(kernel);
            let means = means(kernel, old);
            let mut integrator = new.integrator.sized(kernel);
            let state = &mut new.values[..kernel.batch_len()];
            if batch.stage.potentials.external.is_some() {
                wanted = wanted - add_as_motion(kernel, old, &means, wanted, &mut integrator, state);
            }

            let internal = means.pressure.max(0.0) * kernel.system().energy_per_pressure();
            let per_step = internal * (half_side / batch.time.dt);
            let by_pressure = wanted.max(per_step * -FASTEST_COOLING).min(per_step * FASTEST_HEATING);
            let per_pressure =
                means.pressure.greater(0.0).select(by_pressure / means.pressure, kernel.zero());
            let by_mass = (wanted - by_pressure).max(0.0);
            let per_mass = by_mass / means.density;
            let mut check = new.admissibility.check(kernel);
            for node in 0..kernel.nodes() {
                let rate = nodes.pressure(node).mul_add(per_pressure, nodes.density(node) * per_mass);
                integrator.amend(kernel, node * K::VARIABLES + energy, rate, state);
                let u = kernel.load_node(state, node);
                check.include(kernel, u, kernel.system().density_times_pressure(u));
            }
            new.is_admissible = check.is_passed();
            Some(((by_pressure + by_mass - wanted) * (batch.time.duration() / half_side)).to_pack())
        },
    );
    if let Some(left) = left {
        add_over_elements(batch.stage.grid, batch.index, &left, &mut report.sums.cold_energy);
    }
}

/// What is to be added now. Where the flow is smooth and the potential is a formula, the `mismatch` is so small that it can
/// wait for the last stage.
#[inline(always)]
fn unless_deferred<K: GasKernel>(
    kernel: K,
    old: &OldState,
    mismatch: K::Real,
    deferred: &mut Pack,
) -> Option<K::Real> {
    let time = old.batch.time;
    if old.batch.stage.potentials.solved.is_some() {
        return Some(mismatch);
    }
    if time.is_last() {
        return Some(kernel.load(deferred).mul_add(1.0 / time.duration(), mismatch));
    }
    let is_blended = kernel.load(&old.largest_blending()).greater(0.0);
    Tallies::add(kernel, is_blended.select(0.0, mismatch * time.duration()), deferred);
    is_blended.any().then_some(is_blended.select(mismatch, kernel.zero()))
}

#[inline(always)]
fn means<K: GasKernel>(kernel: K, old: &OldState) -> Means<K::Real> {
    let nodes = old.nodes.reader(kernel);
    let mut means = Means { density: kernel.zero(), pressure: kernel.zero(), motion: kernel.zero() };
    for (node, &share) in old.batch.stage.grid.basis.node_shares[..kernel.nodes()].iter().enumerate() {
        let w = nodes.primitive(node, 0);
        means.density = w[DENSITY].mul_add(share, means.density);
        means.pressure = w[K::System::PRESSURE].mul_add(share, means.pressure);
        means.motion = (w[DENSITY] * dot::<K::System, _>(VELOCITY, &w, &w)).mul_add(share, means.motion);
    }
    means
}

/// Changes all velocities of an element at one relative rate. Returns how much of the `wanted` energy that adds.
#[inline(always)]
fn add_as_motion<K: GasKernel>(
    kernel: K,
    old: &OldState,
    means: &Means<K::Real>,
    wanted: K::Real,
    integrator: &mut Integrator,
    state: &mut [Pack],
) -> K::Real {
    let [least, full] = SUPERSONIC;
    let pressure = means.pressure.max(0.0);
    let is_supersonic = means.motion.greater(pressure * least);
    let Some(energy) = K::System::ENERGY else { return kernel.zero() };
    if !is_supersonic.any() {
        return kernel.zero();
    }
    let share = ((means.motion / pressure - least) * (1.0 / (full - least))).min(1.0);
    let fastest = FASTEST_BRAKING * old.batch.side / (2.0 * old.batch.time.dt);
    let growth =
        is_supersonic.select((wanted * share / means.motion).max(-fastest).min(fastest), kernel.zero());
    let nodes = old.nodes.reader(kernel);
    for node in 0..kernel.nodes() {
        let w = nodes.primitive(node, 0);
        let mut work = kernel.zero();
        for k in 0..K::COMPONENTS {
            let force = w[DENSITY] * growth * w[VELOCITY + k];
            integrator.amend(kernel, node * K::VARIABLES + MOMENTUM + k, force, state);
            work = force.mul_add(w[VELOCITY + k], work);
        }
        integrator.amend(kernel, node * K::VARIABLES + energy, work, state);
    }
    growth * means.motion
}
