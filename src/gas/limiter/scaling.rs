//! Scales an element towards its mean, `u ← ū + θ (u - ū)`, until each node has a positive density and a bounded
//! speed and energy (Zhang and Shu, 2010).

use super::admissibility::Bounds;
use super::elements::Elements;
use crate::equations::{DENSITY, Equations, State, momentum_squared};
use crate::gas::context::GasKernel;
use crate::simd::{Mask, Real};

/// A limited node is slowed to this share of the expected fastest signal, so that it does not set the next step.
const LIMITED_SPEED: f64 = 0.5;
/// But it may always be this much faster than its element's mean, which scaling cannot change.
const ROOM_ABOVE_MEAN: f64 = 1.2;
/// What a limited node keeps of its element's mean density.
const DENSITY_RESERVE: f64 = 1e-9;

#[inline(always)]
pub fn scale_towards_mean<K: GasKernel>(elements: &mut Elements<K>, expected_speed: f64) {
    let kernel = elements.kernel;
    let allowed = Bounds::allowed(kernel.system(), expected_speed);
    let mut margin = kernel.splat(1.0);
    for node in elements.nodes() {
        let u = elements.load(node);
        margin = margin.min(u[DENSITY].min(allowed.margin::<K>(u)));
    }
    let needs_scaling = margin.less(f64::MIN_POSITIVE);
    if !needs_scaling.any() {
        return;
    }

    let mean = elements.mean();
    let target = Bounds::up_to(kernel.system(), LIMITED_SPEED * expected_speed);
    let mean_momentum = momentum_squared::<K::System, _>(&mean).sqrt();
    let speed = kernel.splat(target.speed).max(mean_momentum / mean[DENSITY] * ROOM_ABOVE_MEAN);
    let mut theta = kernel.splat(1.0);
    for node in elements.nodes() {
        let u = elements.load(node);
        let spare_density = mean[DENSITY].mul_add(-DENSITY_RESERVE, u[DENSITY]);
        theta = theta.min(largest_theta(mean[DENSITY] * (1.0 - DENSITY_RESERVE), spare_density));

        let momentum = momentum_squared::<K::System, _>(&u).sqrt();
        theta =
            theta.min(largest_theta(speed * mean[DENSITY] - mean_momentum, speed * u[DENSITY] - momentum));

        if let Some(energy) = K::System::ENERGY {
            let above_mean = mean[energy] / mean[DENSITY] * (ROOM_ABOVE_MEAN * ROOM_ABOVE_MEAN);
            let most = kernel.splat(target.energy).max(above_mean);
            theta =
                theta.min(largest_theta(most * mean[DENSITY] - mean[energy], most * u[DENSITY] - u[energy]));
        }
    }
    for node in elements.nodes() {
        let u = elements.load(node);
        let scaled = u.sub(mean).mul_add(theta.max(0.0), mean);
        elements.store(State::select(needs_scaling, scaled, u), node);
    }
}

/// The `θ` that keeps a margin from going negative. Each margin is concave in the state, so the chord from the mean
/// bounds its root.
#[inline(always)]
fn largest_theta<R: Real>(at_mean: R, at_node: R) -> R {
    at_node.less(0.0).select(at_mean / (at_mean - at_node), at_mean.splat(1.0))
}
