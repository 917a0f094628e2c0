//! What the terms of `terms::sources` add.

use crate::dg::{StateOf, with_scratch};
use crate::equations::{DENSITY, Equations, MOMENTUM, State, VELOCITY, dot, kinetic_energy};
use crate::gas::kernel::momenta::Momenta;
use crate::gas::kernel::potentials::{BatchField, BatchGravity};
use crate::gas::kernel::tallies::Tallies;
use crate::gas::kernel::types::GasKernel;
use crate::gas::stage::old_state::OldState;
use crate::gas::terms::sources::Sources;
use crate::simd::{Pack, Real};

/// `state` is the old one.
#[inline(always)]
pub fn count_sources<K: GasKernel>(
    kernel: K,
    old: &OldState,
    sources: Sources,
    state: &[Pack],
    tallies: &mut Tallies,
) {
    if let Some(rates) = sources.formulas {
        count_formulas(kernel.any_degree(), old, rates, state, tallies);
    }
    if let Some(gravity) = old.gravity {
        count_forces(kernel.any_degree(), old, gravity, state, tallies);
    }
}

/// A gas without an energy equation gains the enthalpy of mass that comes at its own velocity.
#[inline(always)]
pub fn energy_per_added_mass<K: GasKernel>(kernel: K, u: StateOf<K>) -> K::Real {
    let gas = kernel.system();
    let pressure = gas.primitive(u, u[DENSITY].recip()).values[K::System::PRESSURE];
    (kinetic_energy::<K::System, _>(&u) + gas.internal_energy(u) + pressure) / u[DENSITY]
}

/// The mass, momentum and energy of their `rates`, with the potential energy of that mass.
fn count_formulas<K: GasKernel>(
    kernel: K,
    old: &OldState,
    rates: &[Pack],
    state: &[Pack],
    tallies: &mut Tallies,
) {
    let basis = &*old.batch.stage.grid.basis;
    let outputs = rates.len() / basis.nodes;
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut mass = kernel.zero();
            let mut energy = kernel.zero();
            let mut impulse = Momenta([kernel.zero(); 6]);
            for (node, &share) in basis.node_shares.iter().enumerate() {
                let added = kernel.load_node::<StateOf<K>>(&rates[node * outputs..], 0).mul(share);
                mass = mass + added[DENSITY];
                energy = energy + energy_of(kernel, added, kernel.load_node(state, node));
                if let Some(field) = old.total_gravity() {
                    energy = BatchField::new(kernel, field).potential(node).mul_add(added[DENSITY], energy);
                }
                let mut momentum = [kernel.zero(); 3];
                for k in 0..K::COMPONENTS {
                    momentum[k] = added[MOMENTUM + k];
                }
                impulse.include(K::COMPONENTS, basis.node_points[node], momentum);
            }
            let duration = kernel.splat(old.batch.time.duration());
            Tallies::add(kernel, mass * duration, &mut tallies.source_mass);
            Tallies::add(kernel, energy * duration, &mut tallies.source_energy);
            impulse.add_to(&mut tallies.outside_impulse, duration, old.batch.side);
        },
    )
}

/// The energy of what is `added` to the state `u`.
#[inline(always)]
fn energy_of<K: GasKernel>(kernel: K, added: StateOf<K>, u: StateOf<K>) -> K::Real {
    if let Some(energy) = K::System::ENERGY {
        return added[energy];
    }
    let w = kernel.system().primitive(u, u[DENSITY].recip()).values;
    let work = dot::<K::System, _>(VELOCITY, &w, &added);
    let per_mass = energy_per_added_mass(kernel, u) - dot::<K::System, _>(VELOCITY, &w, &w);
    per_mass.mul_add(added[DENSITY], work)
}

/// Gravity and the frame's forces.
fn count_forces<K: GasKernel>(
    kernel: K,
    old: &OldState,
    gravity: BatchGravity,
    state: &[Pack],
    tallies: &mut Tallies,
) {
    let batch = old.batch;
    let rotation = batch.stage.settings.rotation;
    kernel.vectorised(
        #[inline(always)]
        || {
            let duration = kernel.splat(batch.time.duration());
            let has_mutual = gravity.solved.is_some() || gravity.sinks.is_some();
            if has_mutual {
                let total = weight(kernel, old, gravity.total, state);
                total.add_to(&mut tallies.mutual_impulse, -duration, batch.side);
            }
            if let Some(field) = gravity.external {
                let external = weight(kernel, old, field, state);
                external.add_to(&mut tallies.outside_impulse, -duration, batch.side);
                if has_mutual {
                    external.add_to(&mut tallies.mutual_impulse, duration, batch.side);
                }
            }
            if rotation != 0.0 {
                let factor = duration * (2.0 * rotation);
                turned_momentum(kernel, old, state).add_to(&mut tallies.outside_impulse, factor, batch.side);
            }
        },
    )
}

/// The mean and the moments of `ρq`.
#[inline(always)]
fn weight<K: GasKernel>(kernel: K, old: &OldState, field: &[Pack], state: &[Pack]) -> Momenta<K::Real> {
    let basis = &*old.batch.stage.grid.basis;
    let field = BatchField::new(kernel, field);
    let mut sum = Momenta([kernel.zero(); 6]);
    for (node, (&share, &point)) in basis.node_shares.iter().zip(&basis.node_points).enumerate() {
        let mass = kernel.load(&state[node * K::VARIABLES + DENSITY]) * share;
        let mut weight = [kernel.zero(); 3];
        for axis in 0..K::DIM {
            weight[axis] = mass * field.gradient(node, axis);
        }
        sum.include(K::DIM, point, weight);
    }
    sum
}

/// Likewise of `ρv × e_z`, along which the Coriolis force acts.
#[inline(always)]
fn turned_momentum<K: GasKernel>(kernel: K, old: &OldState, state: &[Pack]) -> Momenta<K::Real> {
    let basis = &*old.batch.stage.grid.basis;
    let mut sum = Momenta([kernel.zero(); 6]);
    for (node, (&share, &point)) in basis.node_shares.iter().zip(&basis.node_points).enumerate() {
        let u: StateOf<K> = kernel.load_node(state, node);
        sum.include(K::DIM, point, [u[MOMENTUM + 1] * share, u[MOMENTUM] * -share, kernel.zero()]);
    }
    sum
}

/// An external potential that changes does the work `∫ρ ∂φ/∂t`. Each stage takes the change of `φ` during its turn, which
/// also catches a sudden one.
pub fn count_changing_potential<K: GasKernel>(
    kernel: K,
    old: &OldState,
    state: &[Pack],
    tallies: &mut Tallies,
) {
    let batch = old.batch;
    let grid = batch.stage.grid;
    let Some(external) = batch.stage.potentials.external else { return };
    if !external.formulas().depends_on_time() {
        return;
    }
    with_scratch(BatchGravity::len(kernel), |scratch| {
        let (before, after) = scratch.split_at_mut(scratch.len() / 2);
        let [start, end] = batch.time.turn();
        external.evaluate(grid, batch.index, start, &[], before);
        external.evaluate(grid, batch.index, end, &[], after);
        kernel.vectorised(
            #[inline(always)]
            || {
                let before = BatchField::new(kernel, before);
                let after = BatchField::new(kernel, after);
                let mut work = kernel.zero();
                for (node, &share) in grid.basis.node_shares.iter().enumerate() {
                    let mass = kernel.load(&state[node * K::VARIABLES + DENSITY]) * share;
                    work = (after.potential(node) - before.potential(node)).mul_add(mass, work);
                }
                Tallies::add(kernel, work, &mut tallies.source_energy);
            },
        )
    })
}
