//! Scales an element towards its mean, `u ← ū + θ (u - ū)` (Zhang and Shu, 2010).

use crate::dg::MaskOf;
use crate::equations::{DENSITY, State};
use crate::gas::context::GasKernel;
use crate::gas::elements::Elements;
use crate::simd::{Mask, Real};

/// The share of the mean density that the thinnest node is given.
const DENSITY_RESERVE: f64 = 0.01;

/// Acts in the lanes where a node has no density, and returns those.
#[inline(always)]
pub fn scale_towards_mean<K: GasKernel>(elements: &mut Elements<K>) -> MaskOf<K> {
    let kernel = elements.kernel;
    let mut least = kernel.splat(f64::INFINITY);
    for node in elements.nodes() {
        least = least.min(elements.load(node)[DENSITY]);
    }
    let needs_scaling = least.less(f64::MIN_POSITIVE);
    if !needs_scaling.any() {
        return needs_scaling;
    }
    let mean = elements.mean();
    let theta = mean[DENSITY] * (1.0 - DENSITY_RESERVE) / (mean[DENSITY] - least);
    for node in elements.nodes() {
        let u = elements.load(node);
        let scaled = u.sub(mean).mul_add(theta.max(0.0), mean);
        elements.store(State::select(needs_scaling, scaled, u), node);
    }
    needs_scaling
}
