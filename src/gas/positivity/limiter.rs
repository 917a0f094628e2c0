//! The limiter's steps in their order.

use super::density::{drained_lanes, refill};
use super::internal_energy::restore_heat;
use super::local_bounds::drained_density;
use super::potential_energy::{Lifted, Lifting};
use super::velocity::rein_in;
use crate::dg::Basis;
use crate::equations::Equations;
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::report::{Report, add_over_elements, count_in};
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// What the limiter has done in each lane.
#[derive(Default)]
struct Limited {
    /// 1 where it has, and else 0.
    is_scaled: Pack,
    is_heated: Pack,
    /// The mean energy density added.
    floor_energy: Pack,
    lifted: Lifted,
}

/// What the limiter knows of the elements besides their state.
pub struct Past<'a> {
    /// Their states before the step or the transfer.
    pub states: &'a [Pack],
    /// The density at which a node counts as drained. Without one, the states tell.
    pub drained: Option<Pack>,
    /// Positive in the lanes that are held to their envelope even if no node is drained.
    pub is_exposed: Option<Pack>,
    /// The `(φ, q)` that a single element lies in, if it pays for the mass that is moved.
    pub field: Option<&'a [Pack]>,
}

/// Limits equal-sized elements, `width` packs apart, as one. `may_make_heat` allows steps 4 and 5.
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
            let is_drained = drained_lanes(&elements, drained);
            let mut lifted = Lifted::default();
            if is_drained.any() {
                let lifting = past.field.map(|field| Lifting::before(&elements, field));
                refill(&mut elements, drained, is_drained);
                if let Some(lifting) = lifting {
                    lifted = lifting.pay(&mut elements, is_drained);
                }
            }
            let mut changed = is_drained;
            let watched = is_drained | kernel.load(&past.is_exposed.unwrap_or(Pack::ZERO)).greater(0.0);
            if watched.any() {
                changed = changed | rein_in(&mut elements, past.states, watched);
            }
            let is_scaled = changed.select(1.0, kernel.zero()).to_pack();
            let Some(energy) = K::System::ENERGY else { return Limited { is_scaled, ..Limited::default() } };
            let restored = restore_heat(&mut elements, energy, may_make_heat);
            let is_heated = restored.lanes.select(1.0, kernel.zero()).to_pack();
            Limited { is_scaled, is_heated, floor_energy: restored.added.to_pack(), lifted }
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
    limit(
        kernel,
        basis,
        Past { states: old, drained: None, is_exposed: None, field: None },
        new,
        width,
        true,
    );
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
    add_over_elements(grid, batch, &limited.floor_energy, &mut report.sums.floor_energy);
    add_over_elements(grid, batch, &limited.lifted.energy, &mut report.sums.lifted_energy);
    add_over_elements(grid, batch, &limited.lifted.unpaid, &mut report.sums.cold_energy);
}
