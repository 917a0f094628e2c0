//! The limiter's steps in their order.

use super::envelope::drained_density;
use super::heat::restore_heat;
use super::scaling::{drained_lanes, scale_towards_mean};
use crate::dg::Basis;
use crate::equations::Equations;
use crate::gas::context::{GasKernel, Stage};
use crate::gas::elements::Elements;
use crate::gas::report::{Report, count_in};
use crate::simd::{Mask, Pack, Real};

/// What the limiter has done in each lane.
#[derive(Default)]
struct Limited {
    /// 1 where it has, and else 0.
    is_scaled: Pack,
    is_heated: Pack,
    /// The mean energy density added.
    floor_energy: Pack,
}

/// What the limiter knows of the elements besides their state.
pub struct Past<'a> {
    /// Their states before the step or the transfer.
    pub states: &'a [Pack],
    /// The density at which a node counts as drained. Without one, the states tell.
    pub drained: Option<Pack>,
    /// 1 in the lanes that are held to their envelope even if no node is drained.
    pub is_exposed: Option<Pack>,
}

/// Limits equal-sized elements, `width` packs apart, as one. `may_make_heat` allows steps 3 and 4.
fn limit<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    past: Past,
    states: &mut [Pack],
    width: usize,
    may_make_heat: bool,
) -> Limited {
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut elements = Elements { kernel, states, width, shares: &basis.node_shares };
            let drained = match past.drained {
                Some(drained) => kernel.load(&drained),
                None => drained_density(kernel, past.states, width),
            };
            let is_exposed = kernel.load(&past.is_exposed.unwrap_or(Pack::ZERO));
            let mut lanes = drained_lanes(&elements, drained) | is_exposed.greater(0.0);
            if lanes.any() {
                lanes = scale_towards_mean(&mut elements, past.states, lanes);
            }
            let is_scaled = lanes.select(1.0, kernel.zero()).to_pack();
            let Some(energy) = K::System::ENERGY else { return Limited { is_scaled, ..Limited::default() } };
            let restored = restore_heat(&mut elements, energy, may_make_heat);
            let is_heated = restored.lanes.select(1.0, kernel.zero()).to_pack();
            Limited { is_scaled, is_heated, floor_energy: restored.added.to_pack() }
        },
    )
}

/// Limits what a refinement or a merger has made of the `old` elements.
pub fn limit_new_elements<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    old: &[Pack],
    new: &mut [Pack],
    width: usize,
) {
    limit(kernel, basis, Past { states: old, drained: None, is_exposed: None }, new, width, true);
}

/// Limits a batch, and reports what it has done. Before the last stage, a cold gas lacks heat only by the stage's time
/// error, so none is made.
pub fn limit_in_stage<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    batch: usize,
    past: Past,
    state: &mut [Pack],
    report: &mut Report,
) {
    let grid = stage.grid;
    let limited = limit(kernel, &grid.basis, past, state, state.len(), stage.time.is_last());
    report.counts.scaled_elements += count_in(grid, batch, &limited.is_scaled);
    report.counts.heated_elements += count_in(grid, batch, &limited.is_heated);
    for (added, volume) in limited.floor_energy.0.into_iter().zip(grid.volumes(batch).0) {
        if added > 0.0 {
            report.floor_energy.add(added * volume);
        }
    }
}
