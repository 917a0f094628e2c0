//! Between conserved and primitive variables, outside a stage.

use super::types::GasKernel;
use crate::dg::StateOf;
use crate::equations::{DENSITY, Equations};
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
