//! Split cooling takes a gas down in two jumps per step. Two classes of local steps jump at different times, so even a uniform gas would have a step
//! in its pressure at an interface, and send out sound.
//!
//! So within a cycle the energy `D` of the first half is given back, and the stages see it change evenly:
//!
//! ```text
//! E(θ) = E_split + (2θ - 1) D,    θ = the share of the step.
//! ```
//!
//! The last term has no mean, so the step stays of second order. It is removed before the second half. Stiff nodes have no `D`.

use crate::dg::{Field, StateOf};
use crate::equations::{DENSITY, Equations};
use crate::gas::kernel::spread::Spread;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// `D` is at most this share of the internal energy. Faster cooling is not even.
const LARGEST_SHARE: f64 = 0.1;
/// What is left at an interface goes as `D²`. So cooling is *abrupt*, and needs global steps, where an element's mean `|D|` passes this
/// share of its internal energy, plus `ρ Δv²`.
const ABRUPT_SHARE: f64 = 0.04;
/// A node that a stage has left very cold gives no more than this share of what it has.
const LARGEST_LOSS: f64 = 0.5;

#[derive(Default)]
pub struct GradualCooling {
    /// By batch: `D` at each node, and then the least `p/ρ` that it leads to.
    pub spread: Field,
    /// Whether any element's `D` is too large for an interface.
    pub is_abrupt: bool,
    /// The multiple of `D` that the state now holds.
    pub multiple: f64,
}

/// A batch after the first half of cooling.
pub struct FirstHalf<'a> {
    pub state: &'a [Pack],
    pub uncooled: &'a [Pack],
    pub is_stiff: &'a [Pack],
    /// Of the nodes in their element's volume.
    pub shares: &'a [f64],
    /// Of `p/ρ`.
    pub floor: f64,
}

/// Writes a row of [`GradualCooling`]. Returns whether the cooling of any element is abrupt.
pub fn find_spread_cooling<K: GasKernel>(kernel: K, half: FirstHalf, spread: &mut [Pack]) -> bool {
    let Some(energy) = K::System::ENERGY else { return false };
    kernel.vectorised(
        #[inline(always)]
        || {
            let gas = kernel.system();
            let mut coldest = kernel.splat(f64::INFINITY);
            let mut excess = kernel.zero();
            let motion = Spread::of(kernel, half.state, half.state.len()).velocity_squared;
            for (node, &share) in half.shares.iter().enumerate() {
                let u: StateOf<K> = kernel.load_node(half.state, node);
                let internal = gas.internal_energy(u);
                let per_temperature = u[DENSITY] * gas.energy_per_pressure();
                let largest_gain = internal * LARGEST_SHARE;
                let largest_loss = largest_gain.min(internal - per_temperature * half.floor).max(0.0);

                let whole_gain = u[energy] - kernel.load(&half.uncooled[node]);
                let harmless = internal * ABRUPT_SHARE + u[DENSITY] * motion;
                excess = (whole_gain.abs() - harmless).mul_add(share, excess);

                let gain = whole_gain.min(largest_gain).max(-largest_loss);
                let gain = kernel.load(&half.is_stiff[node]).greater(0.0).select(0.0, gain);
                kernel.store(gain, &mut spread[node]);
                coldest = gain.less(0.0).select(coldest.min((internal + gain) / per_temperature), coldest);
            }
            kernel.store(coldest, &mut spread[kernel.nodes()]);
            excess.greater(0.0).any()
        },
    )
}

/// Adds a `multiple` of the nodes' `energies` to the `state`. Returns each element's mean gain.
pub fn add_heat<K: GasKernel>(
    kernel: K,
    shares: &[f64],
    energies: &[Pack],
    multiple: f64,
    state: &mut [Pack],
) -> Pack {
    let Some(energy) = K::System::ENERGY else { return Pack::ZERO };
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut gain = kernel.zero();
            for (node, (heat, &share)) in energies.iter().zip(shares).enumerate() {
                let u: StateOf<K> = kernel.load_node(state, node);
                let largest_loss = (kernel.system().internal_energy(u) * LARGEST_LOSS).max(0.0);
                let heated = u[energy] + (kernel.load(heat) * multiple).max(-largest_loss);
                kernel.store(heated, &mut state[node * K::VARIABLES + energy]);
                gain = (heated - u[energy]).mul_add(share, gain);
            }
            gain.to_pack()
        },
    )
}
