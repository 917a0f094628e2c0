//! With `gas.positivity`, a mortar interpolates the internal energy in place of the total, because the difference of two
//! interpolated energies would be noise in cold gas. Where the polynomial rings, the fine face's values are then held
//! near the range of the coarse face's. Both sides use the same flux, so this costs no conservation.
//! A locally isothermal gas likewise has its pressure interpolated in place of `c²`, so that a uniform pressure stays uniform.

use crate::dg::StateOf;
use crate::equations::{DENSITY, Equations, MOMENTUM, State};
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// The factor by which a density or a temperature may pass the coarse face's extreme.
const LARGEST_OVERSHOOT: f64 = 2.0;
/// The share of its range by which a velocity may. A smooth peak between two nodes takes a quarter.
const VELOCITY_OVERSHOOT: f64 = 0.5;

/// The place that holds the internal energy while a trace is interpolated.
#[inline(always)]
const fn thermal_place<K: GasKernel>() -> Option<usize> {
    if K::System::HOLDS_SOUND_SPEED { Some(K::System::PRESSURE) } else { K::System::ENERGY }
}

/// Undoes [`separate_internal_energy`] for one node.
#[inline(always)]
pub fn restored<K: GasKernel>(kernel: K, mut u: StateOf<K>) -> StateOf<K> {
    if let Some(energy) = K::System::ENERGY {
        return kernel.system().with_internal_energy(u, u[energy]);
    }
    if const { K::System::HOLDS_SOUND_SPEED } {
        u[K::System::PRESSURE] = u[K::System::PRESSURE] / u[DENSITY];
    }
    u
}

/// Puts the internal energy in the place of the total.
pub fn separate_internal_energy<K: GasKernel>(kernel: K, trace: &mut [Pack]) {
    let Some(energy) = thermal_place::<K>() else { return };
    kernel.vectorised(
        #[inline(always)]
        || {
            let gas = kernel.system();
            for node in 0..kernel.face_nodes() {
                let u: StateOf<K> = kernel.load_node(trace, node);
                let pressure = gas.primitive(u, u[DENSITY].recip()).values[K::System::PRESSURE];
                kernel.store(pressure * gas.energy_per_pressure(), &mut trace[node * K::VARIABLES + energy]);
            }
        },
    )
}

/// Holds a `fine` trace near the `coarse` one, and gives it its energy back. Returns 1 in the lanes whose density it
/// has had to raise, and else 0.
pub fn bound_and_restore<K: GasKernel>(kernel: K, coarse: &[Pack], fine: &mut [Pack]) -> Pack {
    kernel.vectorised(
        #[inline(always)]
        || {
            let [lowest, highest] = allowed_range(kernel, coarse);
            let mut least_density = lowest[DENSITY];
            for node in 0..kernel.face_nodes() {
                let mut u: StateOf<K> = kernel.load_node(fine, node);
                least_density = least_density.min(u[DENSITY]);
                u[DENSITY] = u[DENSITY].max(lowest[DENSITY]);
                for variable in MOMENTUM..K::VARIABLES {
                    if !is_bounded::<K>(variable) {
                        continue;
                    }
                    u[variable] =
                        u[variable].max(lowest[variable] * u[DENSITY]).min(highest[variable] * u[DENSITY]);
                }
                kernel.store_node(restored(kernel, u), fine, node);
            }
            least_density.less(lowest[DENSITY]).select(1.0, kernel.zero()).to_pack()
        },
    )
}

/// Besides the density, only the momentum and the internal energy are. A field has no value per mass.
#[inline(always)]
fn is_bounded<K: GasKernel>(variable: usize) -> bool {
    variable < MOMENTUM + K::COMPONENTS || Some(variable) == thermal_place::<K>()
}

/// Of the density, and of all other variables per mass.
#[inline(always)]
fn allowed_range<K: GasKernel>(kernel: K, coarse: &[Pack]) -> [StateOf<K>; 2] {
    let mut lowest = StateOf::<K>::filled(kernel.splat(f64::INFINITY));
    let mut highest = StateOf::<K>::filled(kernel.splat(f64::NEG_INFINITY));
    for node in 0..kernel.face_nodes() {
        let u: StateOf<K> = kernel.load_node(coarse, node);
        let mut values = u.mul(u[DENSITY].recip());
        values[DENSITY] = u[DENSITY];
        for variable in 0..K::VARIABLES {
            lowest[variable] = lowest[variable].min(values[variable]);
            highest[variable] = highest[variable].max(values[variable]);
        }
    }
    for variable in 0..K::VARIABLES {
        if variable == DENSITY || variable == K::System::PRESSURE {
            lowest[variable] = lowest[variable] * (1.0 / LARGEST_OVERSHOOT);
            highest[variable] = highest[variable] * LARGEST_OVERSHOOT;
        } else {
            let overshoot = (highest[variable] - lowest[variable]) * VELOCITY_OVERSHOOT;
            lowest[variable] = lowest[variable] - overshoot;
            highest[variable] = highest[variable] + overshoot;
        }
    }
    [lowest, highest]
}
