//! How the differences of velocity within an element compare with its temperature.

use super::types::GasKernel;
use super::velocity_range::VelocityRange;
use crate::dg::{MaskOf, StateOf};
use crate::equations::{DENSITY, Equations};
use crate::simd::{Pack, Real};

/// Differences of more than four times the isothermal sound speed are *supersonic*. This is the square.
pub const SUPERSONIC: f64 = 16.0;

pub struct Spread<K: GasKernel> {
    /// `|Δv|²`, where each component of `Δv` is the range of the velocity's.
    pub velocity_squared: K::Real,
    /// The least `p/ρ`, and the highest.
    pub coldest: K::Real,
    pub hottest: K::Real,
}

impl<K: GasKernel> Spread<K> {
    /// Over all nodes of elements whose `states` lie `width` packs apart.
    #[inline(always)]
    pub fn of(kernel: K, states: &[Pack], width: usize) -> Self {
        let mut range = VelocityRange::none(kernel);
        let mut coldest = kernel.splat(f64::INFINITY);
        let mut hottest = kernel.zero();
        for state in states.chunks(width) {
            for node in 0..kernel.nodes() {
                let u: StateOf<K> = kernel.load_node(state, node);
                let inverse_density = u[DENSITY].recip();
                let w = kernel.system().primitive(u, inverse_density).values;
                coldest = coldest.min(w[K::System::PRESSURE] * inverse_density);
                hottest = hottest.max(w[K::System::PRESSURE] * inverse_density);
                range.include(w);
            }
        }
        Spread { velocity_squared: range.squared(), coldest, hottest }
    }

    #[inline(always)]
    pub fn is_supersonic(&self) -> MaskOf<K> {
        self.velocity_squared.greater(self.coldest * SUPERSONIC)
    }
}
