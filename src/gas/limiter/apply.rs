//! The limiter's steps in their order.

use super::elements::Elements;
use super::heat::restore_heat;
use super::scaling::scale_towards_mean;
use crate::dg::{Basis, Grid};
use crate::equations::Equations;
use crate::gas::context::{GasKernel, Stage};
use crate::gas::report::Report;
use crate::simd::{Pack, Real};

#[derive(Clone, Copy)]
pub struct Limiter<'a> {
    pub basis: &'a Basis,
    /// The fastest signal that is expected.
    pub speed: f64,
    /// Whether steps 3 and 4 apply.
    pub may_make_heat: bool,
}

impl<'a> Limiter<'a> {
    /// Before the last stage, a cold gas lacks heat only by the stage's time error, so none is made.
    pub fn in_stage(stage: &Stage<'a>) -> Self {
        Limiter { basis: &stage.grid.basis, speed: stage.speed, may_make_heat: stage.time.is_last() }
    }

    /// Limits equal-sized elements, `width` packs apart, as one. Returns the mean energy density added.
    pub fn apply<K: GasKernel>(self, kernel: K, states: &mut [Pack], width: usize) -> Pack {
        kernel.vectorised(
            #[inline(always)]
            || {
                let mut elements = Elements { kernel, states, width, shares: &self.basis.node_shares };
                scale_towards_mean(&mut elements, self.speed);
                match K::System::ENERGY {
                    Some(energy) => restore_heat(&mut elements, energy, self.may_make_heat).to_pack(),
                    None => Pack::ZERO,
                }
            },
        )
    }

    /// Limits a batch, and reports the energy added.
    pub fn apply_and_report<K: GasKernel>(
        self,
        kernel: K,
        grid: &Grid,
        batch: usize,
        state: &mut [Pack],
        report: &mut Report,
    ) {
        let added = self.apply(kernel.any_degree(), state, state.len());
        for (added, volume) in added.0.into_iter().zip(grid.volumes(batch).0) {
            if added > 0.0 {
                report.floor_energy.add(added * volume);
            }
        }
    }
}
