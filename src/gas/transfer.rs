//! How the gas follows a change of level: interpolation or projection, then the limiter and the indicator.

use super::kernels::Kernels;
use crate::config;
use crate::dg::transfer::{LevelChange, Nodal};
use crate::dg::with_scratch;
use crate::simd::Pack;
use std::sync::atomic::{AtomicBool, Ordering};

pub struct GasLevelChange<'a> {
    pub kernels: &'a dyn Kernels,
    pub settings: &'a config::Gas,
    pub nodal: Nodal<'a>,
    /// Whether the heat is transferred on its own.
    pub keeps_temperature: bool,
    /// Cleared by any new element that is not.
    pub is_physical: AtomicBool,
}

impl GasLevelChange<'_> {
    /// `change` refines or coarsens, and each element takes `width` packs.
    fn apply(
        &self,
        change: impl Fn(&Nodal, &[Pack], &mut [Pack]),
        old: &[Pack],
        new: &mut [Pack],
        width: usize,
    ) {
        let basis = self.nodal.basis;
        change(&self.nodal, old, new);
        if self.keeps_temperature {
            let old_len = old.len() / width * basis.nodes;
            with_scratch(old_len + new.len() / width * basis.nodes, |heats| {
                let (old_heats, new_heats) = heats.split_at_mut(old_len);
                self.kernels.extract_heat(old, width, old_heats);
                change(&Nodal { basis, variables: 1 }, old_heats, new_heats);
                self.kernels.impose_heat(basis, new, width, new_heats);
            });
        }
        // A child's mean can be negative, so a family is limited as one. Its mean is that of a physical state,
        // which leaves nothing for the floor to add.
        if self.settings.positivity {
            self.kernels.limit(basis, old, new, width);
        }
        for state in new.chunks_exact_mut(width) {
            if !self.kernels.update_indicator(self.settings, basis, state) {
                self.is_physical.store(false, Ordering::Relaxed);
            }
        }
    }
}

impl LevelChange for GasLevelChange<'_> {
    fn refine(&self, level: u8, parent: &[Pack], children: &mut [Pack]) {
        self.apply(|nodal, old, new| nodal.refine(level, old, new), parent, children, parent.len());
    }

    fn coarsen(&self, level: u8, children: &[Pack], parent: &mut [Pack]) {
        let width = parent.len();
        self.apply(|nodal, old, new| nodal.coarsen(level, old, new), children, parent, width);
    }
}
