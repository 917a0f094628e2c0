//! How the gas follows a change of level: interpolation or projection, then the limiter and the indicator.

use super::kernels::Kernels;
use super::limiter::Limiter;
use crate::config;
use crate::dg::transfer::{LevelChange, Nodal};
use crate::simd::Pack;
use std::sync::atomic::{AtomicBool, Ordering};

pub struct GasLevelChange<'a> {
    pub kernels: &'a dyn Kernels,
    pub settings: &'a config::Gas,
    pub nodal: Nodal<'a>,
    /// The fastest signal so far.
    pub speed: f64,
    /// Cleared by any new element that is not.
    pub is_physical: AtomicBool,
}

impl GasLevelChange<'_> {
    /// A child's mean can be negative, so a family is limited as one. Its mean is that of a physical state,
    /// which leaves nothing for the floor to add.
    fn finish(&self, states: &mut [Pack], width: usize) {
        let basis = self.nodal.basis;
        if self.settings.positivity {
            self.kernels.limit(Limiter { basis, speed: self.speed, may_make_heat: true }, states, width);
        }
        for state in states.chunks_exact_mut(width) {
            if !self.kernels.update_indicator(self.settings, basis, self.speed, state) {
                self.is_physical.store(false, Ordering::Relaxed);
            }
        }
    }
}

impl LevelChange for GasLevelChange<'_> {
    fn refine(&self, level: u8, parent: &[Pack], children: &mut [Pack]) {
        self.nodal.refine(level, parent, children);
        self.finish(children, parent.len());
    }

    fn coarsen(&self, level: u8, children: &[Pack], parent: &mut [Pack]) {
        self.nodal.coarsen(level, children, parent);
        self.finish(parent, parent.len());
    }
}
