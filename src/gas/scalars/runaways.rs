//! A mortar projects its fluxes of mass, so more can pass through a thin node in one stage than it holds. Its fractions then jump far
//! out of their ranges. The next stage would spread them to dense gas, and they would grow until round-off had destroyed the totals.
//!
//! So after each stage an element is confined if a node lies a whole range's width beyond that range. Nothing is lost by that.

use super::confinement::{Mixture, confine, extremes};
use super::end_of_step::write_masses;
use super::store::Scalars;
use crate::config::MAX_SCALARS;
use crate::dg::{Field, Grid, with_scratch};
use crate::equations::DENSITY;
use crate::formula::Interval;
use crate::parallel::{Rows, threads};
use crate::simd::{Mask, Pack, Real, Simd, vectorised};
use arrayvec::ArrayVec;
use std::ops::Range;

impl Scalars {
    /// `state` is the gas after the stage. The scalars' `increments` are relative to those `of_gas`, and must follow.
    pub fn catch_runaways(&mut self, grid: &Grid, state: &Field, of_gas: &Field, increments: &mut Field) {
        if self.is_empty() {
            return;
        }
        let Scalars { fractions, ranges, related, variables, .. } = self;
        let widened =
            |range: &Interval| Interval { low: range.low - range.width(), high: range.high + range.width() };
        let ranges = ArrayVec::<_, MAX_SCALARS>::from_iter(ranges.iter().map(widened));
        let nodes = grid.basis.nodes;
        let on_batches = |batches: Range<usize>, [mut fractions, mut increments]: [Rows<Pack>; 2]| {
            for (row, batch) in batches.enumerate() {
                let fractions = fractions.row(row);
                if !vectorised!(is_any_beyond(fractions, &ranges)) {
                    continue;
                }
                with_scratch(nodes + fractions.len(), |scratch| {
                    let (masses, before) = scratch.split_at_mut(nodes);
                    before.copy_from_slice(fractions);
                    write_masses(grid, state.row(batch), *variables, masses);
                    confine(Mixture { fractions, masses, ranges: &ranges }, *related);
                    for (place, increment) in increments.row(row).iter_mut().enumerate() {
                        let of_density = of_gas.row(batch)[place % nodes * *variables + DENSITY];
                        *increment = *increment + (before[place] - fractions[place]) * of_density;
                    }
                });
            }
        };
        threads::for_each(grid.batches(), grid.grain(), [fractions.rows(), increments.rows()], on_batches);
    }
}

#[inline(always)]
fn is_any_beyond<S: Simd>(simd: S, fractions: &[Pack], ranges: &[Interval]) -> bool {
    for (fractions, range) in fractions.chunks_exact(fractions.len() / ranges.len()).zip(ranges) {
        let [least, greatest] = extremes(simd, fractions);
        if (least.less(range.low) | greatest.greater(range.high)).any() {
            return true;
        }
    }
    false
}
