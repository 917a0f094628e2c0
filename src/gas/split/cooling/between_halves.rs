//! Takes the gas through its `gradual` cooling.

use super::gradual::{FirstHalf, GradualCooling};
use crate::dg::Grid;
use crate::dg::irregular_fluxes::Merge;
use crate::gas::kernel::report::{Report, add_over_elements};
use crate::gas::solver::Gas;
use crate::parallel::{Rows, threads};
use crate::simd::Pack;
use std::ops::Range;

/// The batches that are worth a thread.
const GRAIN: usize = 8;

impl Gas {
    /// Finds `D`, after the first half of cooling.
    pub fn begin_gradual_cooling(&mut self, grid: &Grid) {
        let Some(cooling) = &self.settings.cooling else { return };
        let GradualCooling { spread, is_abrupt, multiple } = &mut self.gradual_cooling;
        *multiple = 0.0;
        spread.reshape(grid.batches(), grid.basis.nodes + 1);
        let on_batches = |batches: Range<usize>, mut rows: Rows<Pack>| {
            let mut is_abrupt = false;
            for (row, batch) in batches.enumerate() {
                let half = FirstHalf {
                    state: self.state.row(batch),
                    uncooled: self.uncooled.row(batch),
                    is_stiff: self.stiff_nodes.row(batch),
                    shares: &grid.basis.node_shares,
                    floor: cooling.floor,
                };
                is_abrupt |= self.kernels.find_spread_cooling(half, rows.row(row));
            }
            is_abrupt
        };
        *is_abrupt = threads::map_reduce(grid.batches(), GRAIN, spread.rows(), on_batches, |a, b| a || b);
    }

    /// On this rank, in the present step.
    pub fn is_cooling_abrupt(&self) -> bool {
        self.gradual_cooling.is_abrupt
    }

    /// Brings the state to this `share` of the step. At a half it is that of the split scheme.
    pub fn cool_gradually_to(&mut self, grid: &Grid, share: f64) -> Report {
        if self.settings.cooling.is_none() {
            return Report::default();
        }
        let GradualCooling { spread, multiple, .. } = &mut self.gradual_cooling;
        let change = (2.0 * share - 1.0) - *multiple;
        *multiple += change;
        let on_batches = |batches: Range<usize>, [mut states, mut coldest]: [Rows<Pack>; 2]| {
            let mut report = Report::default();
            for (row, batch) in batches.enumerate() {
                let (energies, least) = spread.row(batch).split_at(grid.basis.nodes);
                let gain = self.kernels.add_heat(&grid.basis.node_shares, energies, change, states.row(row));
                add_over_elements(grid, batch, &gain, &mut report.sums.source_energy);
                // The minimum principle must allow it.
                let coldest = &mut coldest.row(row)[0];
                coldest.0.iter_mut().zip(least[0].0).for_each(|(own, least)| *own = own.min(least));
            }
            report
        };
        let rows = [self.state.rows(), self.registers.coldest_mut().rows()];
        threads::map_reduce(grid.batches(), GRAIN, rows, on_batches, Report::merge)
    }
}
