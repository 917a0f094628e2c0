//! A scalar's range must not hold back its sources. So each stage finds how far they are about to drive it beyond that.

use super::store::Scalars;
use crate::equations::DENSITY;
use crate::gas::kernel::context::Batch;
use crate::gas::kernel::report::Escapes;
use crate::gas::terms::sources::Sources;
use crate::simd::{Mask, Pack, Real, Simd, vectorised};

/// A range makes room for this many times what the sources would add in the step, at their present rate.
const SOURCE_MARGIN: f64 = 1.5;

impl Scalars {
    /// `state` is the one that the `sources` were evaluated for.
    #[inline(always)]
    pub fn find_escapes(&self, batch: Batch, state: &[Pack], sources: Sources, escapes: &mut Escapes) {
        let Some(rates) = sources.formulas else { return };
        for index in (0..self.ranges.len()).filter(|&index| batch.stage.settings.changes_scalar(index)) {
            let [least, greatest] = self.reached(batch, state, rates, index);
            let range = self.ranges[index];
            let [below, above] = &mut escapes.as_chunks_mut().0[index];
            *below = least.0.into_iter().fold(*below, |most, value| most.max(range.low - value));
            *above = greatest.0.into_iter().fold(*above, |most, value| most.max(value - range.high));
        }
    }

    /// The least and the greatest value that the sources would reach.
    fn reached(&self, batch: Batch, state: &[Pack], rates: &[Pack], index: usize) -> [Pack; 2] {
        vectorised!(self.reached_on_path(batch, state, rates, index))
    }

    #[inline(always)]
    fn reached_on_path<S: Simd>(
        &self,
        simd: S,
        batch: Batch,
        state: &[Pack],
        rates: &[Pack],
        index: usize,
    ) -> [Pack; 2] {
        let at_start = self.ranges_at_start[index];
        let duration = SOURCE_MARGIN * batch.time.dt;
        let mut least = simd.splat(self.ranges[index].low);
        let mut greatest = simd.splat(self.ranges[index].high);
        let nodes =
            state.chunks_exact(self.variables).zip(rates.chunks_exact(self.variables + self.ranges.len()));
        for (fraction, (u, rates)) in self.of(batch.stage.grid, batch.index, index).iter().zip(nodes) {
            // A node that has overshot must not push the range further from stage to stage.
            let seen = simd.load(fraction).max(at_start.low).min(at_start.high);
            let net = simd.load(&rates[self.variables + index]) - seen * simd.load(&rates[DENSITY]);
            let reached = seen + net * duration / simd.load(&u[DENSITY]);
            least = reached.less(least).select(reached, least);
            greatest = reached.greater(greatest).select(reached, greatest);
        }
        [least.to_pack(), greatest.to_pack()]
    }
}
