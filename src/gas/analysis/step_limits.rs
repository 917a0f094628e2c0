//! What limits the step of each element.

use crate::dg::{Basis, StateOf};
use crate::equations::{DENSITY, Equations, State};
use crate::gas::kernel::potentials::{BatchField, BatchGravity};
use crate::gas::kernel::signals::Signals;
use crate::gas::kernel::types::GasKernel;
use crate::gas::kernel::velocity_range::VelocityRange;
use crate::simd::{Pack, Real};

/// The largest values in an element.
#[derive(Clone, Copy, Default)]
pub struct StepLimits<T = f64> {
    /// That of the Courant rule by direction.
    pub speed: T,
    /// Likewise for its mean state, which is what can soon reach a neighbour.
    pub bulk_speed: T,
    pub acceleration: T,
    /// `c² + Δv²`, with the mean state's sound speed and the velocity's range.
    pub inner_speed_squared: T,
    pub density: T,
    /// The rate at which the sources change the state.
    pub stiffness: T,
}

pub type BatchLimits = StepLimits<Pack>;

impl BatchLimits {
    pub fn lane(&self, lane: usize) -> StepLimits {
        StepLimits {
            speed: self.speed.0[lane],
            bulk_speed: self.bulk_speed.0[lane],
            inner_speed_squared: self.inner_speed_squared.0[lane],
            acceleration: self.acceleration.0[lane],
            density: self.density.0[lane],
            stiffness: self.stiffness.0[lane],
        }
    }
}

/// Without those of the sources.
pub fn of_batch<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    state: &[Pack],
    gravity: Option<BatchGravity>,
    largest_gain: f64,
) -> BatchLimits {
    kernel.vectorised(
        #[inline(always)]
        || {
            let gas = kernel.system();
            let mut signals = Signals::none(kernel);
            let mut density = kernel.zero();
            let mut range = VelocityRange::none(kernel);
            let mut mean = StateOf::<K>::filled(kernel.zero());
            for (node, &share) in basis.node_shares.iter().enumerate() {
                let u: StateOf<K> = kernel.load_node(state, node);
                let w = gas.primitive(u, u[DENSITY].recip());
                signals.include(&w);
                range.include(w.values);
                density = density.max(u[DENSITY]);
                mean = u.mul_add(share, mean);
            }
            let mean = gas.primitive(mean, mean[DENSITY].recip());
            let bulk_speed = Signals::courant_speed_of(kernel, &mean, largest_gain);
            let inner_speed_squared = mean.sound_squared + range.squared();
            let speed = signals.courant_speed(largest_gain);
            let mut acceleration = kernel.zero();
            if let Some(gravity) = gravity {
                acceleration = BatchField::new(kernel, gravity.total).strongest();
            }
            BatchLimits {
                speed: speed.to_pack(),
                bulk_speed: bulk_speed.min(speed).to_pack(),
                acceleration: acceleration.to_pack(),
                inner_speed_squared: inner_speed_squared.to_pack(),
                density: density.to_pack(),
                stiffness: Pack::ZERO,
            }
        },
    )
}
