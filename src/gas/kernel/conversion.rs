//! What the equations do to single nodes, outside a stage.

use super::momenta::Momenta;
use super::types::GasKernel;
use crate::dg::{Basis, StateOf};
use crate::equations::{DENSITY, Equations, MOMENTUM, State};
use crate::simd::{Pack, Real};

/// Turns any number of nodes from the variables that a user gives into conserved ones.
pub fn to_conserved<K: GasKernel>(kernel: K, nodes: &mut [Pack]) {
    kernel.vectorised(
        #[inline(always)]
        || {
            for node in 0..nodes.len() / K::VARIABLES {
                kernel.store_node(kernel.system().conserved(kernel.load_node(nodes, node)), nodes, node);
            }
        },
    )
}

/// Writes the primitive variables of a batch, which always include the pressure.
pub fn to_primitive<K: GasKernel>(kernel: K, state: &[Pack], primitives: &mut [Pack]) {
    kernel.vectorised(
        #[inline(always)]
        || {
            for node in 0..kernel.nodes() {
                let u: StateOf<K> = kernel.load_node(state, node);
                let w = kernel.system().primitive(u, u[DENSITY].recip()).values;
                kernel.store_node(kernel.system().in_users_units(w), primitives, node);
            }
        },
    )
}

/// What the elements of a batch lose with some of their mass.
#[derive(Default)]
pub struct Removal {
    pub largest_share: Pack,
    /// The mean changes.
    pub internal_energy: Pack,
    pub momenta: Momenta<Pack>,
}

/// Takes from each node of a batch its share of the mass. The elements have this `side`.
pub fn remove_mass<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    side: f64,
    shares: &[Pack],
    state: &mut [Pack],
) -> Removal {
    kernel.vectorised(
        #[inline(always)]
        || {
            let gas = kernel.system();
            let mut largest = kernel.zero();
            let mut internal = kernel.zero();
            let mut momenta = Momenta([kernel.zero(); 6]);
            for (node, &weight) in basis.node_shares.iter().enumerate() {
                let share = kernel.load(&shares[node]);
                let u: StateOf<K> = kernel.load_node(state, node);
                let left = State::select(share.greater(0.0), gas.without_mass(u, share), u);
                kernel.store_node(left, state, node);

                largest = largest.max(share);
                internal = (gas.internal_energy(left) - gas.internal_energy(u)).mul_add(weight, internal);
                let mut change = [kernel.zero(); 3];
                for k in 0..K::COMPONENTS {
                    change[k] = (left[MOMENTUM + k] - u[MOMENTUM + k]) * weight;
                }
                momenta.include(K::COMPONENTS, basis.node_points[node], change);
            }
            let mut removal = Removal {
                largest_share: largest.to_pack(),
                internal_energy: internal.to_pack(),
                ..Removal::default()
            };
            momenta.add_to(&mut removal.momenta, kernel.splat(1.0), side);
            removal
        },
    )
}
