//! The local bounds: what an element was like before a step or a transfer limits what it can physically be after.

use crate::dg::StateOf;
use crate::equations::{DENSITY, Equations, State, magnetic_energy, momentum_squared};
use crate::gas::kernel::rest_frame::RestFrame;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Pack, Real};

/// No flow takes a density below this share of the least that its element had, within a stable stage.
pub const LEAST_DENSITY_SHARE: f64 = 0.25;

/// An element that has been heated or stirred as a whole has outgrown its past. Its nodes may have this many times its
/// mean energy per mass, and this many times its mean sound speed.
const ENERGY_MARGIN: f64 = 2.0;
const SPEED_MARGIN: f64 = 4.0;
/// So that a node which has not changed is within the bounds.
const ROUND_OFF: f64 = 1e-14;
/// Gas that runs into a standing shock overshoots its speed a little in every step. Clipping that would crush the layer behind.
const SPEED_SLACK: f64 = 0.01;

/// The limits on a node, as seen from its element's centre of mass. Beyond what the mean allows, they are the extremes
/// of the past, with next to nothing to spare: more would let a runaway node raise them from step to step.
pub struct LocalBounds<K: GasKernel> {
    speed: K::Real,
    /// Per mass.
    energy: K::Real,
}

impl<K: GasKernel> LocalBounds<K> {
    /// For elements whose mean is now that of `frame`. Their `past` states lie `width` packs apart.
    #[inline(always)]
    pub fn of(kernel: K, frame: &RestFrame<K>, past: &[Pack], width: usize) -> Self {
        let mean = frame.mean;
        let inverse_mean = mean[DENSITY].recip();
        let mean_sound_squared = kernel.system().primitive(mean, inverse_mean).sound_squared;
        let mut speed_squared = mean_sound_squared * (SPEED_MARGIN * SPEED_MARGIN);
        let mut energy = frame.rest_energy(mean) * inverse_mean * ENERGY_MARGIN;
        let mut field_energy = kernel.zero();
        for state in past.chunks(width) {
            for node in 0..kernel.nodes() {
                let whole: StateOf<K> = kernel.load_node(state, node);
                field_energy = field_energy.max(magnetic_energy::<K::System, _>(&whole));
                let u = kernel.system().without_field(whole);
                let per_mass = u.mul(u[DENSITY].recip());
                speed_squared =
                    speed_squared.max(momentum_squared::<K::System, _>(&frame.relative(per_mass)));
                energy = energy.max(frame.rest_energy(per_mass));
            }
        }
        if const { K::System::HAS_FIELD } {
            // A field can give the gas its own energy.
            let per_mass = field_energy * inverse_mean;
            speed_squared = speed_squared.max(per_mass * (2.0 * SPEED_MARGIN * SPEED_MARGIN));
            energy = energy.max(per_mass * ENERGY_MARGIN);
        }
        LocalBounds { speed: speed_squared.sqrt() * (1.0 + SPEED_SLACK), energy: energy * (1.0 + ROUND_OFF) }
    }

    /// The momentum and the energy that a node has to spare. Each is negative beyond its limit.
    #[inline(always)]
    pub fn margins(&self, frame: &RestFrame<K>, u: StateOf<K>) -> [K::Real; 2] {
        let momentum = momentum_squared::<K::System, _>(&frame.relative(u)).sqrt();
        [u[DENSITY] * self.speed - momentum, u[DENSITY] * self.energy - frame.rest_energy(u)]
    }
}

/// The lower bound of the density, for elements with this `past`.
#[inline(always)]
pub fn density_bound<K: GasKernel>(kernel: K, past: &[Pack], width: usize) -> K::Real {
    let mut least = kernel.splat(f64::INFINITY);
    for state in past.chunks(width) {
        for node in 0..kernel.nodes() {
            least = least.min(kernel.load(&state[node * K::VARIABLES + DENSITY]));
        }
    }
    least * LEAST_DENSITY_SHARE
}
