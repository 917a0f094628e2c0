//! The speed that limits an element's step.
//!
//! The rates of the axes add up, so the Courant condition asks for the mean over the axes of `max(|v_i| + c)`. For supersonic flow
//! that is much less than the fastest signal, `max(|v| + c)`. With a field, `c` is the fast speed.

use super::types::{GasKernel, PrimitiveOf};
use crate::config;
use crate::equations::{VELOCITY, WithSound, dot, fast_squared};
use crate::simd::Real;

/// The step gains at most this factor. The subcells of one axis must bear it, and strong shocks begin to fail at 1.9.
const LARGEST_GAIN: f64 = 1.6;
/// Likewise per dimension with cooling. Inflow then hits a cold shell directly, and a longer step leaves that too little energy.
const GAIN_WITH_COOLING: f64 = 0.55;

/// Over the step of the fastest signal, which the paper's scheme keeps.
pub fn largest_gain(settings: &config::Gas, dim: usize) -> f64 {
    match (settings.is_safeguarded(), &settings.cooling) {
        (false, _) => 1.0,
        (true, None) => LARGEST_GAIN,
        (true, Some(_)) => LARGEST_GAIN.min(GAIN_WITH_COOLING * dim as f64),
    }
}

/// The fastest signals of each element, among the nodes so far.
pub struct Signals<K: GasKernel> {
    /// In any direction.
    pub fastest: K::Real,
    along: [K::Real; 3],
}

impl<K: GasKernel> Signals<K> {
    #[inline(always)]
    pub fn none(kernel: K) -> Self {
        Signals { fastest: kernel.zero(), along: [kernel.zero(); 3] }
    }

    #[inline(always)]
    pub fn include(&mut self, w: &WithSound<K::Real, PrimitiveOf<K>>) {
        let fast = fast_squared::<K::System, _>(w).sqrt();
        self.fastest = self.fastest.max(dot::<K::System, _>(VELOCITY, &w.values, &w.values).sqrt() + fast);
        for axis in 0..K::DIM {
            self.along[axis] = self.along[axis].max(w.values[VELOCITY + axis].abs() + fast);
        }
    }

    #[inline(always)]
    pub fn mean_over_axes(&self) -> K::Real {
        (self.along[0] + self.along[1] + self.along[2]) * (1.0 / K::DIM as f64)
    }

    #[inline(always)]
    pub fn courant_speed(&self, largest_gain: f64) -> K::Real {
        self.mean_over_axes().max(self.fastest * (1.0 / largest_gain))
    }

    /// That of one node.
    #[inline(always)]
    pub fn courant_speed_of(kernel: K, w: &WithSound<K::Real, PrimitiveOf<K>>, largest_gain: f64) -> K::Real {
        let mut signals = Signals::none(kernel);
        signals.include(w);
        signals.courant_speed(largest_gain)
    }
}
