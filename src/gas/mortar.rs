//! With `gas.positivity`, a mortar interpolates density, velocity and pressure. The difference of an interpolated energy
//! and kinetic energy would be noise in cold gas, and an interpolated momentum over a thin density would be huge. Both
//! sides use the same flux, so this costs no conservation.

use super::context::GasKernel;
use crate::dg::{MaskOf, StateOf};
use crate::equations::{DENSITY, Equations};
use crate::simd::{Mask, Pack, Real};

/// An interpolated density, or pressure, may fall to this share of the least on the coarse face.
const DEEPEST_UNDERSHOOT: f64 = 0.5;

pub fn to_primitive<K: GasKernel>(kernel: K, trace: &mut [Pack]) {
    kernel.vectorised(
        #[inline(always)]
        || {
            let gas = kernel.system();
            for node in 0..kernel.face_nodes() {
                let u: StateOf<K> = kernel.load_node(trace, node);
                kernel.store_node(gas.independent(gas.primitive(u, u[DENSITY].recip()).values), trace, node);
            }
        },
    )
}

/// Turns a `fine` trace back, and raises what undershoots the `coarse` one by much. Returns 1 in the lanes where it
/// has done so, and else 0.
pub fn to_conserved<K: GasKernel>(kernel: K, coarse: &[Pack], fine: &mut [Pack]) -> Pack {
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut is_raised = raise_undershoots(kernel, DENSITY, coarse, fine);
            if K::System::ENERGY.is_some() {
                is_raised = is_raised | raise_undershoots(kernel, K::System::PRESSURE, coarse, fine);
            }
            for node in 0..kernel.face_nodes() {
                kernel.store_node(kernel.system().conserved(kernel.load_node(fine, node)), fine, node);
            }
            is_raised.select(1.0, kernel.zero()).to_pack()
        },
    )
}

#[inline(always)]
fn raise_undershoots<K: GasKernel>(
    kernel: K,
    variable: usize,
    coarse: &[Pack],
    fine: &mut [Pack],
) -> MaskOf<K> {
    let mut least_coarse = kernel.splat(f64::INFINITY);
    for node in 0..kernel.face_nodes() {
        least_coarse = least_coarse.min(kernel.load(&coarse[node * K::VARIABLES + variable]));
    }
    let floor = least_coarse * DEEPEST_UNDERSHOOT;
    let mut least_fine = floor;
    for node in 0..kernel.face_nodes() {
        let value = &mut fine[node * K::VARIABLES + variable];
        least_fine = least_fine.min(kernel.load(value));
        kernel.store(floor.max(kernel.load(value)), value);
    }
    least_fine.less(floor)
}
