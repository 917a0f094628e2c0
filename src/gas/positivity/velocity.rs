//! Brings each node's velocity and energy per mass back within the `local_bounds`, without moving any mass.
//!
//! A thin node that its dense neighbours have kicked would otherwise ruin the time step. The momentum and the energy that they lose go to all nodes, in proportion to their mass.

use super::local_bounds::LocalBounds;
use crate::dg::{MaskOf, StateOf};
use crate::equations::{DENSITY, Equations, State, momentum_squared};
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::rest_frame::RestFrame;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// Looks at these `lanes`, and returns those that it has changed.
#[inline(always)]
pub fn bound_velocities<K: GasKernel>(
    elements: &mut Elements<K>,
    past: &[Pack],
    lanes: MaskOf<K>,
) -> MaskOf<K> {
    let frame = RestFrame::of(elements);
    let bounds = LocalBounds::of(elements.kernel, &frame, past, elements.width);
    let zero = elements.kernel.zero();
    let mut taken = StateOf::<K>::filled(zero);
    let mut is_any_beyond = zero.less(0.0);
    for node in elements.nodes() {
        let u = elements.load(node);
        let [speed_margin, energy_margin] = bounds.margins(&frame, u);
        let is_beyond = lanes & speed_margin.min(energy_margin).less(0.0);
        if !is_beyond.any() {
            continue;
        }
        let limited = State::select(is_beyond, bounded(&frame, u, speed_margin, energy_margin), u);
        taken = u.sub(limited).mul_add(node.share, taken);
        is_any_beyond = is_any_beyond | is_beyond;
        elements.store(limited, node);
    }
    if is_any_beyond.any() {
        elements.share_by_mass(taken, frame.mean[DENSITY], is_any_beyond);
    }
    is_any_beyond
}

/// A node that is too fast slows down. One with too much energy loses the same share of its internal and its kinetic energy.
#[inline(always)]
fn bounded<K: GasKernel>(
    frame: &RestFrame<K>,
    u: StateOf<K>,
    speed_margin: K::Real,
    energy_margin: K::Real,
) -> StateOf<K> {
    let momentum = momentum_squared::<K::System, _>(&frame.relative(u)).sqrt();
    let mut theta = speed_margin.less(0.0).select(speed_margin / momentum + 1.0, momentum.splat(1.0));
    let Some(energy) = K::System::ENERGY else { return frame.with_scaled_velocity(u, theta) };

    let rest_energy = frame.rest_energy(u);
    let kept = energy_margin.less(0.0).select(energy_margin / rest_energy + 1.0, momentum.splat(1.0));
    theta = theta.min(kept.max(0.0).sqrt());
    let mut limited = frame.with_scaled_velocity(u, theta);
    limited[energy] = limited[energy] + (rest_energy * kept - frame.rest_energy(limited));
    limited
}
