//! What each element gains from outside within a step. Exact sums are dear, so they get it once, at the step's end.

use super::context::Batch;
use super::momenta::Momenta;
use super::report::{Sums, add_over_elements};
use crate::dg::{Grid, Kernel};
use crate::mesh::MAX_FACES;
use crate::parallel::ExactSum;
use crate::simd::Pack;

/// Each element's mean part of the [`Sums`] of these names.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Tallies {
    pub mass_outflow: Pack,
    pub boundary_energy: Pack,
    pub entered_mass: Pack,
    pub entered_energy: Pack,
    pub source_mass: Pack,
    pub source_energy: Pack,
    pub added_field: [Pack; 3],
    pub outside_impulse: Momenta<Pack>,
    pub mutual_impulse: Momenta<Pack>,
}

impl Tallies {
    #[inline(always)]
    pub fn add<K: Kernel>(kernel: K, amount: K::Real, tally: &mut Pack) {
        kernel.store(kernel.load(tally) + amount, tally);
    }

    /// Starts from zero in a step's first stage.
    #[inline(always)]
    pub fn open(&mut self, batch: Batch) {
        if batch.time.is_first() && Tallies::are_kept(batch) {
            *self = Tallies::default();
        }
    }

    /// Hands over in its last.
    #[inline(always)]
    pub fn close(&self, batch: Batch, sums: &mut Sums<ExactSum>) {
        if batch.time.is_last() && Tallies::are_kept(batch) {
            self.hand_over(batch.stage.grid, batch.index, sums);
        }
    }

    /// Only gravity, sources, a field and the sides of the box add to them.
    #[inline(always)]
    fn are_kept(batch: Batch) -> bool {
        let is_at_side = batch.stage.box_sides.lanes[batch.index] != [0; MAX_FACES];
        let has_field = batch.stage.settings.field.is_some();
        is_at_side || has_field || batch.stage.potentials.has_any() || batch.stage.source.is_some()
    }

    pub fn hand_over(&self, grid: &Grid, batch: usize, sums: &mut Sums<ExactSum>) {
        add_over_elements(grid, batch, &self.mass_outflow, &mut sums.mass_outflow);
        add_over_elements(grid, batch, &self.boundary_energy, &mut sums.boundary_energy);
        add_over_elements(grid, batch, &self.entered_mass, &mut sums.entered_mass);
        add_over_elements(grid, batch, &self.entered_energy, &mut sums.entered_energy);
        add_over_elements(grid, batch, &self.source_mass, &mut sums.source_mass);
        add_over_elements(grid, batch, &self.source_energy, &mut sums.source_energy);
        for (means, sum) in self.added_field.iter().zip(&mut sums.added_field) {
            add_over_elements(grid, batch, means, sum);
        }
        self.outside_impulse.add_over_elements(grid, batch, &mut sums.outside_impulse);
        self.mutual_impulse.add_over_elements(grid, batch, &mut sums.mutual_impulse);
    }
}
