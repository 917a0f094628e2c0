//! Scales an element towards its mean, `u ← ū + θ (u - ū)` (Zhang and Shu, 2010).
//!
//! A thin node that has been drained, or kicked by its dense neighbours' fluxes, has no meaningful velocity or
//! temperature, and those would ruin the time step. `θ` is the largest at which every node lies within the element's
//! `envelope`.

use super::envelope::Envelope;
use crate::dg::MaskOf;
use crate::equations::{DENSITY, State};
use crate::gas::context::GasKernel;
use crate::gas::elements::Elements;
use crate::gas::rest_frame::RestFrame;
use crate::simd::{Mask, Pack, Real};

/// The lanes in which a node's density is not above `drained`.
#[inline(always)]
pub fn drained_lanes<K: GasKernel>(elements: &Elements<K>, drained: K::Real) -> MaskOf<K> {
    let mut least = elements.kernel.splat(f64::INFINITY);
    for node in elements.nodes() {
        least = least.min(elements.load(node)[DENSITY]);
    }
    !least.greater(drained)
}

/// Looks at these `lanes`, and returns those that it has changed.
#[inline(always)]
pub fn scale_towards_mean<K: GasKernel>(
    elements: &mut Elements<K>,
    past: &[Pack],
    lanes: MaskOf<K>,
) -> MaskOf<K> {
    let frame = RestFrame::of(elements);
    let mean = frame.mean;
    let envelope = Envelope::of(elements.kernel, &frame, past, elements.width);
    let of_mean = envelope.margins(&frame, mean);
    let mut theta = elements.kernel.splat(1.0);
    let mut least_margin = elements.kernel.zero();
    for node in elements.nodes() {
        for (own, of_mean) in envelope.margins(&frame, elements.load(node)).into_iter().zip(of_mean) {
            let at_limit = of_mean.max(0.0) / (of_mean.max(0.0) - own);
            theta = own.less(0.0).select(theta.min(at_limit), theta);
            least_margin = least_margin.min(own);
        }
    }
    let is_scaled = lanes & least_margin.less(0.0);
    for node in elements.nodes() {
        let u = elements.load(node);
        let mut scaled = u.sub(mean).mul_add(theta, mean);
        // At a contrast beyond round-off, the sum may miss the density that it aims at.
        scaled[DENSITY] = scaled[DENSITY].max(envelope.density.min(mean[DENSITY]));
        elements.store(State::select(is_scaled, scaled, u), node);
    }
    is_scaled
}
