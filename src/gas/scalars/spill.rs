//! The end of a step. CK45 does not guarantee that an element's mean stays within the range, and such an element cannot
//! confine itself. So it is clipped, and what *spills* over goes to all nodes, in proportion to how mixed they are.

use super::confinement::mixedness;
use super::store::Scalars;
use crate::dg::{Field, Grid, with_scratch};
use crate::formula::Interval;
use crate::parallel::{Comm, ExactSum, Rows, threads};
use crate::simd::{Pack, Real, Simd, vectorised};
use std::ops::Range;

impl Scalars {
    /// `state` is the gas. Collective.
    pub fn finish_step(&mut self, comm: &Comm, grid: &Grid, state: &Field) {
        for (index, &range) in self.ranges.iter().enumerate().filter(|(_, range)| **range != Interval::ALL) {
            let scalar = OneScalar { grid, state, variables: self.variables, index, range };
            let clip = |batches: Range<usize>, rows: Rows<Pack>| {
                with_scratch(2 * batches.len(), |terms| vectorised!(scalar.clip(batches, rows, terms)))
            };
            let sums = threads::map_reduce(
                grid.batches(),
                grid.grain(),
                self.fractions.rows(),
                clip,
                ExactSum::merged,
            );
            let [spilt, room] = ExactSum::totals(comm, sums);
            if spilt != 0.0 && room > 0.0 {
                let share = (spilt / room).clamp(-1.0, 1.0);
                threads::for_each(grid.batches(), grid.grain(), self.fractions.rows(), |_, rows| {
                    vectorised!(scalar.give_back(share, rows))
                });
            }
        }
    }
}

struct OneScalar<'a> {
    grid: &'a Grid,
    state: &'a Field,
    variables: usize,
    index: usize,
    range: Interval,
}

impl OneScalar<'_> {
    /// Returns what has spilt, and the room that there is for it.
    #[inline(always)]
    fn clip<S: Simd>(
        &self,
        simd: S,
        batches: Range<usize>,
        mut rows: Rows<Pack>,
        terms: &mut [Pack],
    ) -> [ExactSum; 2] {
        let basis = &self.grid.basis;
        let low = simd.splat(self.range.low);
        let high = simd.splat(self.range.high);
        let (spills, rooms) = terms.split_at_mut(batches.len());
        for (row, batch) in batches.enumerate() {
            let fractions = &mut rows.row(row)[self.index * basis.nodes..];
            let densities = self.state.row(batch).iter().step_by(self.variables);
            let mut spilt = simd.splat(0.0);
            let mut room = simd.splat(0.0);
            for ((pack, density), &share) in fractions.iter_mut().zip(densities).zip(&basis.node_shares) {
                let mass = simd.load(density) * share;
                let clipped = simd.load(pack).max(low).min(high);
                spilt = (simd.load(pack) - clipped).mul_add(mass, spilt);
                room = mixedness(clipped, low, high).mul_add(mass, room);
                simd.store(clipped, pack);
            }
            let volumes = simd.load(&self.grid.volumes(batch));
            simd.store(spilt * volumes, &mut spills[row]);
            simd.store(room * volumes, &mut rooms[row]);
        }
        [spills, rooms].map(|terms| {
            let mut sum = ExactSum::default();
            sum.add_packs(terms);
            sum
        })
    }

    #[inline(always)]
    fn give_back<S: Simd>(&self, simd: S, share: f64, rows: Rows<Pack>) {
        let nodes = self.grid.basis.nodes;
        let low = simd.splat(self.range.low);
        let high = simd.splat(self.range.high);
        for row in rows.values.chunks_exact_mut(rows.width) {
            for pack in &mut row[self.index * nodes..][..nodes] {
                let moved = mixedness(simd.load(pack), low, high).mul_add(share, simd.load(pack));
                simd.store(moved.max(low).min(high), pack);
            }
        }
    }
}
