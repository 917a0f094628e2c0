//! Elements that hold dense gas beside thin.

use crate::equations::DENSITY;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Pack, Real};

/// The lanes of a batch whose densest node exceeds the thinnest by more than `contrast` times.
#[inline(always)]
pub fn exceeds_contrast<K: GasKernel>(kernel: K, state: &[Pack], contrast: f64) -> <K::Real as Real>::Mask {
    let state = &state[..kernel.batch_len()];
    let mut thinnest = kernel.splat(f64::INFINITY);
    let mut densest = kernel.zero();
    for node in 0..kernel.nodes() {
        let density = kernel.load(&state[node * K::VARIABLES + DENSITY]);
        thinnest = thinnest.min(density);
        densest = densest.max(density);
    }
    densest.greater(thinnest * contrast)
}
