//! `Δv`, whose components are the ranges of the velocity's among some nodes.

use super::types::{GasKernel, PrimitiveOf};
use crate::equations::{State, VELOCITY, dot};
use crate::simd::Real;

pub struct VelocityRange<K: GasKernel> {
    lowest: PrimitiveOf<K>,
    highest: PrimitiveOf<K>,
}

impl<K: GasKernel> VelocityRange<K> {
    #[inline(always)]
    pub fn none(kernel: K) -> Self {
        VelocityRange {
            lowest: State::filled(kernel.splat(f64::INFINITY)),
            highest: State::filled(kernel.splat(f64::NEG_INFINITY)),
        }
    }

    #[inline(always)]
    pub fn include(&mut self, w: PrimitiveOf<K>) {
        for k in VELOCITY..VELOCITY + K::COMPONENTS {
            self.lowest[k] = self.lowest[k].min(w[k]);
            self.highest[k] = self.highest[k].max(w[k]);
        }
    }

    #[inline(always)]
    pub fn squared(&self) -> K::Real {
        let range = self.highest.sub(self.lowest);
        dot::<K::System, _>(VELOCITY, &range, &range)
    }
}
