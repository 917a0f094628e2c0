//! The limiter's steps in their order.

use super::heat::restore_heat;
use super::scaling::scale_towards_mean;
use crate::dg::Basis;
use crate::equations::Equations;
use crate::gas::context::{GasKernel, Stage};
use crate::gas::elements::Elements;
use crate::gas::report::{Report, count_in};
use crate::simd::{Mask, Pack, Real};

/// What the limiter has done in each lane.
#[derive(Default)]
pub struct Limited {
    /// 1 where it has, and else 0.
    is_scaled: Pack,
    is_heated: Pack,
    /// The mean energy density added.
    floor_energy: Pack,
}

/// Limits equal-sized elements, `width` packs apart, as one. `may_make_heat` allows steps 3 and 4.
pub fn limit<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    states: &mut [Pack],
    width: usize,
    may_make_heat: bool,
) -> Limited {
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut elements = Elements { kernel, states, width, shares: &basis.node_shares };
            let is_scaled = scale_towards_mean(&mut elements).select(1.0, kernel.zero()).to_pack();
            let Some(energy) = K::System::ENERGY else { return Limited { is_scaled, ..Limited::default() } };
            let restored = restore_heat(&mut elements, energy, may_make_heat);
            let is_heated = restored.lanes.select(1.0, kernel.zero()).to_pack();
            Limited { is_scaled, is_heated, floor_energy: restored.added.to_pack() }
        },
    )
}

/// Limits a batch, and reports what it has done. Before the last stage, a cold gas lacks heat only by the stage's time
/// error, so none is made.
pub fn limit_in_stage<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    batch: usize,
    state: &mut [Pack],
    report: &mut Report,
) {
    let grid = stage.grid;
    let limited = limit(kernel, &grid.basis, state, state.len(), stage.time.is_last());
    report.counts.scaled_elements += count_in(grid, batch, &limited.is_scaled);
    report.counts.heated_elements += count_in(grid, batch, &limited.is_heated);
    for (added, volume) in limited.floor_energy.0.into_iter().zip(grid.volumes(batch).0) {
        if added > 0.0 {
            report.floor_energy.add(added * volume);
        }
    }
}
