//! Keeps the temperature when elements refine or merge.
//!
//! The conserved variables are transferred one by one, so the error of the kinetic energy ends up in the heat, which in
//! cold gas it would swamp. Here the heat is transferred on its own as well. That heat and the agitation are then
//! scaled by one factor, which restores the family's energy.

use crate::dg::{Basis, StateOf};
use crate::equations::{DENSITY, Equations, State};
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::rest_frame::{RestFrame, kinetic_energy};
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Pack, Real};

/// Where the factor is farther from 1 than this, the flow is not resolved, and the conserved variables stay.
const LARGEST_CORRECTION: f64 = 0.1;

/// Writes the heat at each node of elements that lie `width` packs apart.
pub fn extract_heat<K: GasKernel>(kernel: K, states: &[Pack], width: usize, heats: &mut [Pack]) {
    let Some(energy) = K::System::ENERGY else { return };
    kernel.vectorised(
        #[inline(always)]
        || {
            for (state, heats) in states.chunks_exact(width).zip(heats.chunks_exact_mut(kernel.nodes())) {
                for (node, heat) in heats.iter_mut().enumerate() {
                    let u: StateOf<K> = kernel.load_node(state, node);
                    kernel.store(u[energy] - kinetic_energy::<K>(u), heat);
                }
            }
        },
    )
}

/// Multiplies the heat of every node of a batch by `1 + share`.
pub fn scale_heat<K: GasKernel>(kernel: K, state: &mut [Pack], share: f64) {
    let Some(energy) = K::System::ENERGY else { return };
    kernel.vectorised(
        #[inline(always)]
        || {
            for node in state[..kernel.batch_len()].chunks_exact_mut(K::VARIABLES) {
                let u: StateOf<K> = kernel.load_node(node, 0);
                kernel
                    .store((u[energy] - kinetic_energy::<K>(u)).mul_add(share, u[energy]), &mut node[energy]);
            }
        },
    )
}

/// Gives new elements the `heats` that were transferred for them.
pub fn impose_heat<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    states: &mut [Pack],
    width: usize,
    heats: &[Pack],
) {
    let Some(energy) = K::System::ENERGY else { return };
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut elements = Elements { kernel, states, width, shares: &basis.node_shares };
            let frame = RestFrame::of(&elements);
            let mut mean_heat = kernel.zero();
            let mut least = kernel.splat(f64::INFINITY);
            for (node, heat) in elements.nodes().zip(heats) {
                mean_heat = kernel.load(heat).mul_add(node.share, mean_heat);
                least = least.min(kernel.load(heat).min(elements.load(node)[DENSITY]));
            }
            let available = frame.mean[energy] - kinetic_energy::<K>(frame.mean);
            let factor = available / (mean_heat + frame.agitation(&elements));
            let is_resolved = least.greater(0.0) & (factor - 1.0).abs().less(LARGEST_CORRECTION);
            let theta = factor.sqrt();
            for (node, heat) in elements.nodes().zip(heats) {
                let old = elements.load(node);
                let mut new = frame.stirred(old, theta);
                new[energy] = kernel.load(heat).mul_add(factor, kinetic_energy::<K>(new));
                elements.store(State::select(is_resolved, new, old), node);
            }
        },
    )
}
