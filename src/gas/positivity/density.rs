//! Raises the densities that have fallen below their lower bound.
//!
//! Such a node has no meaningful velocity or temperature, so it gets those of its element. The denser nodes give the
//! mass. Scaling all nodes towards the mean (Zhang and Shu, 2010) would move far more of it, against any gravity.

use super::local_bounds::LEAST_DENSITY_SHARE;
use crate::dg::{MaskOf, StateOf};
use crate::equations::{DENSITY, State};
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Real};

/// The lanes in which a node's density is not above `least_density`.
#[inline(always)]
pub fn lanes_below<K: GasKernel>(elements: &Elements<K>, least_density: K::Real) -> MaskOf<K> {
    let mut least = elements.kernel.splat(f64::INFINITY);
    for node in elements.nodes() {
        least = least.min(elements.load(node)[DENSITY]);
    }
    !least.greater(least_density)
}

/// In these `lanes`, such nodes return to the least density that their element had, or to its mean if that is less.
#[inline(always)]
pub fn raise_density<K: GasKernel>(elements: &mut Elements<K>, least_density: K::Real, lanes: MaskOf<K>) {
    let zero = elements.kernel.zero();
    let mean = elements.mean();
    let target = (least_density * (1.0 / LEAST_DENSITY_SHARE)).min(mean[DENSITY]);
    let least_density = least_density.min(target);
    let raised = mean.mul(target / mean[DENSITY]);

    let mut lack = zero;
    let mut surplus = zero;
    for node in elements.nodes() {
        let density = elements.load(node)[DENSITY];
        lack = density.greater(least_density).select(lack, (target - density).mul_add(node.share, lack));
        surplus = (density - target).max(0.0).mul_add(node.share, surplus);
    }
    let given_share = surplus.greater(lack).select(lack / surplus, zero + 1.0);

    let mut taken = StateOf::<K>::filled(zero);
    for node in elements.nodes() {
        let u = elements.load(node);
        let kept = u[DENSITY].min(target) + (u[DENSITY] - target).max(0.0) * (-given_share + 1.0);
        let new = State::select(u[DENSITY].greater(least_density), u.mul(kept / u[DENSITY]), raised);
        taken = u.sub(new).mul_add(node.share, taken);
        elements.store(State::select(lanes, new, u), node);
    }
    elements.share_by_mass(taken, mean[DENSITY], lanes);
}
