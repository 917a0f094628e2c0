//! Keeps the temperature when elements refine or merge.
//!
//! The conserved variables are transferred one by one, so the error of the kinetic energy ends up in the internal
//! energy, which in cold gas it would swamp. Here that is transferred on its own as well. It and the kinetic energy in
//! the family's rest frame are then scaled by one factor, which restores the family's total.

use crate::dg::{Basis, StateOf};
use crate::equations::kinetic_energy;
use crate::equations::{DENSITY, Equations, State};
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::rest_frame::RestFrame;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Pack, Real};

/// Where the factor is farther from 1 than this, the flow is not resolved, and the conserved variables stay.
const LARGEST_CORRECTION: f64 = 0.1;

/// Writes the internal energy at each node of elements that lie `width` packs apart.
pub fn extract_internal_energy<K: GasKernel>(
    kernel: K,
    states: &[Pack],
    width: usize,
    energies: &mut [Pack],
) {
    kernel.vectorised(
        #[inline(always)]
        || {
            for (state, energies) in states.chunks_exact(width).zip(energies.chunks_exact_mut(kernel.nodes()))
            {
                for (node, internal) in energies.iter_mut().enumerate() {
                    let u: StateOf<K> = kernel.load_node(state, node);
                    kernel.store(kernel.system().internal_energy(u), internal);
                }
            }
        },
    )
}

/// Gives new elements the `energies` that were transferred for them.
pub fn impose_internal_energy<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    states: &mut [Pack],
    width: usize,
    energies: &[Pack],
) {
    let Some(energy) = K::System::ENERGY else { return };
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut elements = Elements { kernel, states, width, shares: &basis.node_shares };
            let frame = RestFrame::of(&elements);
            let mut mean_internal = kernel.zero();
            let mut least = kernel.splat(f64::INFINITY);
            for (node, internal) in elements.nodes().zip(energies) {
                mean_internal = kernel.load(internal).mul_add(node.share, mean_internal);
                least = least.min(kernel.load(internal).min(elements.load(node)[DENSITY]));
            }
            let available = frame.mean[energy] - kinetic_energy::<K::System, _>(&frame.mean);
            let factor = available / (mean_internal + frame.kinetic_energy(&elements));
            let is_resolved = least.greater(0.0) & (factor - 1.0).abs().less(LARGEST_CORRECTION);
            let theta = factor.sqrt();
            for (node, internal) in elements.nodes().zip(energies) {
                let old = elements.load(node);
                let mut new = frame.with_scaled_velocity(old, theta);
                new[energy] = kernel.load(internal).mul_add(factor, kinetic_energy::<K::System, _>(&new));
                elements.store(State::select(is_resolved, new, old), node);
            }
        },
    )
}
