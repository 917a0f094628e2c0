//! The field, from the largest cubes down to the nodes. Each point mass acts on the first cube that is far enough from it.

use super::interaction::Interaction;
use super::pass::{Pass, TierValues};
use crate::dg::{Field, Kernel, specialised, with_scratch};
use crate::equations::{GRADIENT, Scalar};
use crate::parallel::{Rows, threads};
use crate::simd::{LANES, Pack, vectorised};
use crate::sinks::law::Shifted;
use crate::sinks::sums::BoundedSums;
use crate::sinks::tree::cubes::{Row, set_aside, unite};
use crate::sinks::tree::interpolation::{Lattice, inherit};
use glam::DVec3;
use std::ops::Range;

impl<'a> Pass<'a> {
    /// On the last of the `tiers`.
    pub fn act_on_tier(&self, tiers: &mut [TierValues]) -> BoundedSums<'a> {
        let (values, coarser) = tiers.split_last_mut().expect("the tier exists");
        let rows = &self.cubes.tiers[coarser.len()].rows;
        let lattice = &self.of_cubes;
        values.field.reshape(rows.len(), lattice.len() * (GRADIENT + lattice.dim));
        values.near.resize(LANES * rows.len(), Vec::new());
        let act = |part: Range<usize>, (mut fields, mut near): (Rows<Pack>, Rows<Vec<Shifted>>)| {
            let mut sums = BoundedSums::new(self.bounds);
            let mut copies = Vec::new();
            for (place, index) in part.enumerate() {
                let row = &rows[index];
                let masses = values.masses.row(index);
                let mut interaction = self.interaction(lattice, row, masses, fields.row(place), &mut sums);
                match coarser.last() {
                    Some(parents) => self.inherit_from(parents, &mut interaction, &mut copies),
                    None => self.start(&mut interaction, &mut copies),
                }
                self.set_aside_near(row, &mut copies, near.row(place));
                specialised!(Scalar, lattice, interaction.with_copies(&copies));
            }
            sums
        };
        let data = (values.field.rows(), Rows::new(&mut values.near, LANES));
        threads::map_reduce(rows.len(), 2, data, act, BoundedSums::merge)
    }

    pub fn act_on_leaves(&self, tiers: &[TierValues], field: &mut Field) -> BoundedSums<'a> {
        let grid = self.targets.grid;
        let lattice = &self.of_leaves;
        field.reshape(grid.batches(), lattice.len() * (GRADIENT + lattice.dim));
        let act = |batches: Range<usize>, mut fields: Rows<Pack>| {
            let mut sums = BoundedSums::new(self.bounds);
            let mut copies = Vec::new();
            let mut masses = vec![Pack::ZERO; lattice.len()];
            for (place, batch) in batches.enumerate() {
                let row = &self.cubes.leaves[batch];
                vectorised!(self.node_masses(batch, &mut masses));
                let mut interaction = self.interaction(lattice, row, &masses, fields.row(place), &mut sums);
                match self.cubes.tier_above(row.level).filter(|_| self.uses_points) {
                    Some(tier) => self.inherit_from(&tiers[tier], &mut interaction, &mut copies),
                    None => self.start(&mut interaction, &mut copies),
                }
                specialised!(Scalar, lattice, interaction.with_copies(&copies));
                specialised!(
                    Scalar,
                    lattice,
                    interaction.integrate(&grid.basis.node_shares, &grid.volumes(batch))
                );
            }
            sums
        };
        threads::map_reduce(grid.batches(), grid.grain(), field.rows(), act, BoundedSums::merge)
    }

    fn interaction<'b>(
        &'b self,
        lattice: &'b Lattice,
        row: &'b Row,
        masses: &'b [Pack],
        field: &'b mut [Pack],
        sums: &'b mut BoundedSums<'a>,
    ) -> Interaction<'b, 'a> {
        let is_wide = row.level < self.cubes.top;
        Interaction {
            law: self.law,
            point_masses: self.point_masses,
            lattice,
            row,
            is_wide,
            masses,
            field,
            sums,
        }
    }

    /// Starts a row's field from its parents', and lists the `copies` that they have left to it.
    fn inherit_from(
        &self,
        parents: &TierValues,
        interaction: &mut Interaction,
        copies: &mut Vec<(Shifted, u8)>,
    ) {
        let Interaction { lattice, row, .. } = *interaction;
        with_scratch(lattice.scratch_len(), |scratch| {
            specialised!(
                Scalar,
                lattice,
                inherit_gravity(lattice, row, &parents.field, interaction.field, scratch)
            )
        });
        row.take_over(&parents.near, copies);
    }

    /// Lists each point mass's copy that is nearest to a cube without a parent, and starts the field with all the others.
    fn start(&self, interaction: &mut Interaction, copies: &mut Vec<(Shifted, u8)>) {
        interaction.field.fill(Pack::ZERO);
        copies.clear();
        let Some(table) = &self.law.copies else {
            let in_all_lanes = |source| (Shifted { point_mass: source, periods: [0; 3] }, u8::MAX);
            return copies.extend((0..self.point_masses.len() as u32).map(in_all_lanes));
        };
        specialised!(Scalar, interaction.lattice, interaction.with_other_copies(table));
        for (index, source) in (0..).zip(self.point_masses) {
            for lane in 0..LANES {
                let periods =
                    self.law.symmetries.periods_within(interaction.row.centre(lane) - source.position);
                copies.push((
                    Shifted { point_mass: index, periods: periods.to_array().map(|count| count as i8) },
                    1 << lane,
                ));
            }
        }
        unite(copies);
    }

    /// Moves each of the `copies` to the lists of those lanes that it is too `near` to.
    fn set_aside_near(&self, row: &Row, copies: &mut Vec<(Shifted, u8)>, near: &mut [Vec<Shifted>]) {
        let least = (self.least_gap * row.side).max(self.law.softening.radius);
        set_aside(copies, near, |copy, lane| {
            let position = self.law.position_of(copy, self.point_masses);
            let gap = ((row.centre(lane) - position).abs() - row.side / 2.0).max(DVec3::ZERO);
            gap.length_squared() < least * least
        });
    }
}

#[inline(always)]
fn inherit_gravity<K: Kernel>(
    kernel: K,
    lattice: &Lattice,
    row: &Row,
    parents: &Field,
    field: &mut [Pack],
    scratch: &mut [Pack],
) {
    inherit(kernel, lattice, row, (parents, GRADIENT + K::DIM), field, scratch);
}
