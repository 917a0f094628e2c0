//! Keeps the traces that a mortar interpolates physical.

use crate::dg::StateOf;
use crate::equations::{DENSITY, Equations, State};
use crate::gas::context::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// An interpolated density, or pressure, may fall to this share of the least on the coarse face.
const DEEPEST_UNDERSHOOT: f64 = 0.5;

/// Where interpolation to a `part` undershoots the coarse face by much, takes the nearest coarse node instead. Both
/// sides use the same flux, so this costs no conservation.
pub fn limit_mortar<K: GasKernel>(kernel: K, part: usize, coarse: &[Pack], fine: &mut [Pack]) {
    kernel.vectorised(
        #[inline(always)]
        || {
            let gas = kernel.system();
            let mut least_density = kernel.splat(f64::INFINITY);
            let mut least_product = kernel.splat(f64::INFINITY);
            for node in 0..kernel.face_nodes() {
                let u: StateOf<K> = kernel.load_node(coarse, node);
                least_density = least_density.min(u[DENSITY]);
                least_product = least_product.min(gas.density_times_pressure(u));
            }
            for node in 0..kernel.face_nodes() {
                let u: StateOf<K> = kernel.load_node(fine, node);
                let density_margin = least_density.mul_add(-DEEPEST_UNDERSHOOT, u[DENSITY]);
                let product_margin = least_product
                    .mul_add(-DEEPEST_UNDERSHOOT * DEEPEST_UNDERSHOOT, gas.density_times_pressure(u));
                let undershoots = density_margin.min(product_margin).less(0.0);
                if undershoots.any() {
                    let nearest = kernel.load_node(coarse, nearest_coarse_node(kernel.n(), part, node));
                    kernel.store_node(State::select(undershoots, nearest, u), fine, node);
                }
            }
        },
    )
}

fn nearest_coarse_node(n: usize, part: usize, fine_node: usize) -> usize {
    let along_first = (fine_node % n + (part & 1) * n) / 2;
    let along_second = (fine_node / n + (part >> 1) * n) / 2;
    along_first + n * along_second
}
