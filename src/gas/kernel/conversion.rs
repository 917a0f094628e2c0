//! What the equations do to single nodes, outside a stage.

use super::types::GasKernel;
use crate::dg::StateOf;
use crate::equations::{DENSITY, Equations, State};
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
                kernel.store_node(kernel.system().primitive(u, u[DENSITY].recip()).values, primitives, node);
            }
        },
    )
}

/// Multiplies the internal energy of every node of a batch by `1 + share`.
pub fn scale_internal_energy<K: GasKernel>(kernel: K, state: &mut [Pack], share: f64) {
    let Some(energy) = K::System::ENERGY else { return };
    kernel.vectorised(
        #[inline(always)]
        || {
            for node in state[..kernel.batch_len()].chunks_exact_mut(K::VARIABLES) {
                let u: StateOf<K> = kernel.load_node(node, 0);
                kernel.store(kernel.system().internal_energy(u).mul_add(share, u[energy]), &mut node[energy]);
            }
        },
    )
}

/// Takes from each node of a batch its share of the mass. Returns each element's largest share.
pub fn remove_mass<K: GasKernel>(kernel: K, shares: &[Pack], state: &mut [Pack]) -> Pack {
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut largest = kernel.zero();
            for node in 0..kernel.nodes() {
                let share = kernel.load(&shares[node]);
                let u: StateOf<K> = kernel.load_node(state, node);
                let left = kernel.system().without_mass(u, share);
                kernel.store_node(State::select(share.greater(0.0), left, u), state, node);
                largest = largest.max(share);
            }
            largest.to_pack()
        },
    )
}
