//! Gives the gas the pressures that cooling has left it.

use crate::dg::{Basis, StateOf};
use crate::equations::{DENSITY, Equations, FIELD_AND_CLEANING, State};
use crate::gas::kernel::signals::Signals;
use crate::gas::kernel::types::{GasKernel, PrimitiveOf};
use crate::simd::{Mask, Pack, Real};

/// A batch whose march has ended.
pub struct Cooled<'a> {
    pub basis: &'a Basis,
    /// Its primitive variables before, as `[variable][node]`.
    pub before: &'a [Pack],
    /// Negative where the march has failed, and zero where a node is to be left alone.
    pub pressures: &'a [Pack],
    /// The fastest signal that the step allows.
    pub fastest: f64,
    /// Of the Courant rule by direction.
    pub largest_gain: f64,
    pub finds_coldest: bool,
    /// Gets 1 at the nodes that heating has made faster than that, and else 0.
    pub outruns: &'a mut [Pack],
}

pub struct Imposed {
    /// Each element's mean gain of energy.
    pub gain: Pack,
    /// The least `p/ρ` of the nodes that have cooled.
    pub coldest: Pack,
    /// Whether any march has failed, or any node outruns the step.
    pub has_failed: bool,
}

pub fn impose_pressures<K: GasKernel>(kernel: K, cooled: Cooled, state: &mut [Pack]) -> Imposed {
    let Some(energy) = K::System::ENERGY else {
        return Imposed { gain: Pack::ZERO, coldest: Pack::ZERO, has_failed: false };
    };
    kernel.vectorised(
        #[inline(always)]
        || {
            let gas = kernel.system();
            let mut gain = kernel.zero();
            let mut coldest = kernel.splat(f64::INFINITY);
            let mut has_failed = false;
            for (node, &share) in cooled.basis.node_shares[..kernel.nodes()].iter().enumerate() {
                let mut w = PrimitiveOf::<K>::filled(kernel.zero());
                for variable in 0..PrimitiveOf::<K>::LEN {
                    w[variable] = kernel.load(&cooled.before[variable * kernel.nodes() + node]);
                }
                let old_pressure = w[K::System::PRESSURE];
                let pressure = kernel.load(&cooled.pressures[node]);
                w[K::System::PRESSURE] = pressure;
                if const { K::System::HAS_FIELD } {
                    // Formulas have it in the user's units.
                    for k in FIELD_AND_CLEANING {
                        w[k] = kernel.load(&state[node * K::VARIABLES + k]);
                    }
                }
                let new: StateOf<K> = gas.conserved_from_primitive(w);

                let stored = &mut state[node * K::VARIABLES + energy];
                let is_changed = pressure.greater(0.0) & (pressure - old_pressure).abs().greater(0.0);
                let new_energy = is_changed.select(new[energy], kernel.load(stored));
                gain = (new_energy - kernel.load(stored)).mul_add(share, gain);
                kernel.store(new_energy, stored);
                if cooled.finds_coldest {
                    let has_cooled = is_changed & pressure.less(old_pressure);
                    coldest = has_cooled.select(coldest.min(pressure / w[DENSITY]), coldest);
                }

                let mut outruns = is_changed & pressure.greater(old_pressure);
                if outruns.any() {
                    let speed = Signals::courant_speed_of(
                        kernel,
                        &gas.primitive(new, new[DENSITY].recip()),
                        cooled.largest_gain,
                    );
                    outruns = outruns & speed.greater(cooled.fastest);
                }
                kernel.store(outruns.select(1.0, kernel.zero()), &mut cooled.outruns[node]);
                has_failed |= (pressure.less(0.0) | outruns).any();
            }
            Imposed { gain: gain.to_pack(), coldest: coldest.to_pack(), has_failed }
        },
    )
}
