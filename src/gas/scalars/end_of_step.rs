//! Brings all nodes within the ranges, after the stages of a step.

use super::confinement::{Mixture, restore};
use super::mixing::{Content, Mixing};
use super::store::Scalars;
use crate::config::MAX_SCALARS;
use crate::dg::{Field, Grid, with_scratch};
use crate::gas::kernel::report::add_over_elements;
use crate::parallel::{Comm, ExactSum, Rows, threads};
use crate::simd::{LANES, Pack, Real, Simd, vectorised};
use std::ops::Range;

impl Scalars {
    /// `state` is the gas. What cannot be conserved is added to `clipped`. Collective.
    pub fn finish_step(&mut self, comm: &Comm, grid: &Grid, state: &Field, clipped: &mut ExactSum) {
        if self.is_empty() {
            return;
        }
        let mut missing = Field::new(grid.batches(), self.ranges.len());
        for gain in Mixing::run(comm, grid, self.related, &self.ranges, self.contents(grid, state), clipped) {
            let slot = grid.layout.slot_of_leaf[gain.leaf] as usize;
            let batch = slot / LANES;
            let lanes = grid.layout.lanes_of(slot);
            let per_volume = gain.amount / grid.volumes(batch).0[0];
            missing.rows().row(batch)[gain.scalar].0[lanes].iter_mut().for_each(|lane| *lane += per_volume);
        }

        let Scalars { fractions, ranges, related, variables, .. } = self;
        let on_batches = |batches: Range<usize>, mut rows: Rows<Pack>| {
            let mut sum = ExactSum::default();
            with_scratch(grid.basis.nodes, |masses| {
                for (row, batch) in batches.enumerate() {
                    write_masses(grid, state.row(batch), *variables, masses);
                    let mixture = Mixture { fractions: rows.row(row), masses, ranges };
                    let changed = restore(mixture, *related, missing.row(batch));
                    add_over_elements(grid, batch, &changed, &mut sum);
                }
            });
            [sum]
        };
        let [sum] =
            threads::map_reduce(grid.batches(), grid.grain(), fractions.rows(), on_batches, ExactSum::merged);
        clipped.merge(&sum);
    }

    /// By leaf.
    fn contents(&self, grid: &Grid, state: &Field) -> Vec<Content> {
        let mut sums = Field::new(grid.batches(), 1 + self.ranges.len());
        threads::for_each(grid.batches(), grid.grain(), sums.rows(), |batches, mut rows| {
            with_scratch(grid.basis.nodes, |masses| {
                for (row, batch) in batches.enumerate() {
                    write_masses(grid, state.row(batch), self.variables, masses);
                    vectorised!(write_mass_and_means(masses, self.fractions.row(batch), rows.row(row)));
                }
            })
        });
        let of_slot = |&slot: &u32| {
            let mut values = sums.element(slot as usize);
            let volume = grid.volumes(slot as usize / LANES).0[0];
            let mut content =
                Content { mass: volume * values.next().unwrap_or(0.0), means: [0.0; MAX_SCALARS] };
            content.means.iter_mut().zip(values).for_each(|(mean, value)| *mean = value);
            content
        };
        grid.layout.slot_of_leaf.iter().map(of_slot).collect()
    }
}

/// Each node's mass over its element's volume, in a gas of so many `variables`.
pub(super) fn write_masses(grid: &Grid, state: &[Pack], variables: usize, masses: &mut [Pack]) {
    for ((mass, &density), &share) in
        masses.iter_mut().zip(state.iter().step_by(variables)).zip(&grid.basis.node_shares)
    {
        *mass = density * share;
    }
}

/// Differences from the first node keep a uniform scalar exactly so.
#[inline(always)]
fn write_mass_and_means<S: Simd>(simd: S, masses: &[Pack], fractions: &[Pack], sums: &mut [Pack]) {
    let mut mass = simd.splat(0.0);
    for node_mass in masses {
        mass = mass + simd.load(node_mass);
    }
    simd.store(mass, &mut sums[0]);
    for (fractions, mean) in fractions.chunks_exact(masses.len()).zip(&mut sums[1..]) {
        let first = simd.load(&fractions[0]);
        let mut above_first = simd.splat(0.0);
        for (fraction, node_mass) in fractions.iter().zip(masses) {
            above_first = (simd.load(fraction) - first).mul_add(simd.load(node_mass), above_first);
        }
        simd.store(first + above_first / mass, mean);
    }
}
