//! `Δv`, whose components are the ranges of the velocity's among some nodes. A field's ranges count as the velocities `ΔB/√ρ` of Alfvén waves, since
//! their energy errs in the same way.

use super::types::{GasKernel, PrimitiveOf};
use crate::equations::{DENSITY, Equations, FIELD_AND_CLEANING, State, VELOCITY, dot, field_product};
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
        if const { K::System::HAS_FIELD } {
            self.lowest[DENSITY] = self.lowest[DENSITY].min(w[DENSITY]);
            for k in FIELD_AND_CLEANING {
                self.lowest[k] = self.lowest[k].min(w[k]);
                self.highest[k] = self.highest[k].max(w[k]);
            }
        }
    }

    #[inline(always)]
    pub fn squared(&self) -> K::Real {
        let range = self.highest.sub(self.lowest);
        let of_velocity = dot::<K::System, _>(VELOCITY, &range, &range);
        if const { K::System::HAS_FIELD } {
            of_velocity + field_product::<K::System, _>(&range, &range) / self.lowest[DENSITY]
        } else {
            of_velocity
        }
    }
}
