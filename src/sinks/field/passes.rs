//! The two passes over the tree: masses up, and the field down.

use super::cubes::{Child, Cubes, Row};
use super::interaction::{ACCELERATIONS, ENERGY, Interaction, WHOLE_GRADIENT};
use super::interpolation::{Lattice, bequeath, families, inherit};
use crate::dg::{Field, Grid, specialised, with_scratch};
use crate::equations::{GRADIENT, Scalar};
use crate::gravity::Density;
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{LANES, Pack, Simd, prefetch, vectorised};
use crate::sinks::copies::MARGIN;
use crate::sinks::law::{Law, Shifted, Source};
use crate::sinks::sums::BoundedSums;
use glam::DVec3;
use std::ops::Range;

/// So few sources act directly on every node.
const FEW_SOURCES: usize = 8;
/// Otherwise one acts on a cube's points if it is so many sides away.
const LEAST_GAP: f64 = 1.0;

/// The gas, as the sinks see it.
#[derive(Clone, Copy)]
pub struct Targets<'a> {
    pub grid: &'a Grid,
    pub density: Density<'a>,
    /// At the start of the step.
    pub mass: f64,
}

/// What the gas does in return.
#[derive(Default)]
pub struct Reaction {
    /// Per sink.
    pub accelerations: Vec<DVec3>,
    /// `∫ρφ`, but for the mean density of a closed box.
    pub energy: f64,
}

#[derive(Default)]
pub struct SinkField {
    /// `(φ, q)` as `[node][variable]`.
    pub values: Field,
    /// The mean of that `q` along the periodic axes of a closed box. It is an error of quadrature, and must be subtracted.
    pub mean_gradient: DVec3,
    cubes: Cubes,
    /// The [`Grid::serial`] that those belong to.
    mesh: Option<u64>,
    /// Each leaf's share of the masses at its parent's points.
    leaf_shares: Field,
    tiers: Vec<TierValues>,
}

#[derive(Default)]
struct TierValues {
    masses: Field,
    /// Each cube's share of its parent's.
    shares: Field,
    /// `(φ, q)` of the sources that are far enough.
    field: Field,
    /// Per cube, the others.
    near: Vec<Vec<Shifted>>,
}

/// What both passes read.
struct Pass<'a> {
    law: &'a Law,
    sources: &'a [Source],
    targets: Targets<'a>,
    cubes: &'a Cubes,
    of_cubes: Lattice,
    of_leaves: Lattice,
    bounds: &'a [f64],
    /// In sides of a cube; infinite if no source is ever far.
    least_gap: f64,
    /// Whether any field is interpolated.
    uses_points: bool,
}

impl SinkField {
    pub fn is_on(&self, grid: &Grid) -> bool {
        self.mesh == Some(grid.serial)
    }

    /// Makes the field that of the `sources`, of which there must be some. Collective.
    pub fn update(&mut self, comm: &Comm, law: &Law, sources: &[Source], targets: Targets) -> Reaction {
        let grid = targets.grid;
        let domain = grid.domain();
        if !self.is_on(grid) {
            self.mesh = Some(grid.serial);
            // The table of the copies must reach across a cube from the displacement of its centre.
            let widest =
                law.symmetries.shortest_period().map_or(f64::INFINITY, |period| 2.0 * MARGIN * period);
            self.cubes = Cubes::above(grid, comm.rank(), widest);
            self.tiers.resize_with(self.cubes.tiers.len(), TierValues::default);
        }
        let bounds = bounds(law, sources, targets);
        let are_few = sources.len() <= FEW_SOURCES;
        let pass = Pass {
            law,
            sources,
            targets,
            cubes: &self.cubes,
            of_cubes: Lattice::of_cubes(domain.dim),
            of_leaves: Lattice::new(domain.dim, &grid.basis.rule.points),
            bounds: &bounds,
            least_gap: if are_few { f64::INFINITY } else { LEAST_GAP },
            uses_points: !are_few || law.copies.is_some(),
        };

        let mut sums = BoundedSums::new(&bounds);
        if pass.uses_points {
            pass.share_leaves(&mut self.leaf_shares);
            for index in (0..self.tiers.len()).rev() {
                pass.gather_masses(comm, index, &self.leaf_shares, &mut self.tiers[index..]);
            }
            for index in 0..self.tiers.len() {
                sums = sums.merge(pass.act_on_tier(&mut self.tiers[..=index]));
            }
        }
        let totals = sums.merge(pass.act_on_leaves(&self.tiers, &mut self.values)).totals(comm);

        for axis in 0..domain.dim {
            let is_free = domain.is_closed() && domain.periodic[axis];
            self.mean_gradient[axis] =
                if is_free { totals[WHOLE_GRADIENT + axis] / domain.volume() } else { 0.0 };
        }
        let mut accelerations = vec![DVec3::ZERO; (totals.len() - ACCELERATIONS) / 3];
        for source in sources {
            let sum = DVec3::from_slice(&totals[ACCELERATIONS + 3 * source.sink..]);
            accelerations[source.sink] = source.freedom.whole(sum) * law.constant;
        }
        Reaction { accelerations, energy: totals[ENERGY] }
    }
}

/// Of each of the sums.
fn bounds(law: &Law, sources: &[Source], targets: Targets) -> Vec<f64> {
    let domain = targets.grid.domain();
    let softening = &law.softening;
    let far = softening.at(domain.dim, domain.longest_side() * domain.longest_side());
    let strongest = softening.at(domain.dim, 0.0).pull * softening.radius;
    let of_copies = law.copies.as_ref().map_or(0.0, |copies| copies.deepest);
    let deepest = law.own_potential().abs() + far.potential.abs() + of_copies;
    let strength: f64 = sources.iter().map(|source| source.strength).sum();
    let sinks = sources.last().map_or(0, |source| source.sink + 1);
    let mut bounds = vec![targets.mass * strongest; ACCELERATIONS + 3 * sinks];
    bounds[ENERGY] = targets.mass * strength * deepest;
    bounds[WHOLE_GRADIENT..ACCELERATIONS].fill(domain.volume() * strength * strongest);
    bounds
}

impl<'a> Pass<'a> {
    /// In a closed box the mean density does not gravitate, as in the gas's own potential.
    #[inline(always)]
    fn node_masses<S: Simd>(&self, simd: S, batch: usize, masses: &mut [Pack]) {
        let Targets { grid, density, mass } = self.targets;
        let background = if grid.domain().is_closed() { mass / grid.domain().volume() } else { 0.0 };
        let volumes = simd.load(&grid.volumes(batch));
        let gas = density.field.row(batch);
        for (node, (target, &share)) in masses.iter_mut().zip(&grid.basis.node_shares).enumerate() {
            prefetch(gas.as_ptr(), gas.len() + node * density.variables);
            simd.store((simd.load(&gas[node * density.variables]) - background) * volumes * share, target);
        }
    }

    fn share_leaves(&self, shares: &mut Field) {
        let grid = self.targets.grid;
        let lattice = &self.of_leaves;
        shares.reshape(grid.batches(), self.of_cubes.len());
        threads::for_each(grid.batches(), grid.grain(), shares.rows(), |batches, mut shares| {
            with_scratch(lattice.len() + lattice.scratch_len(), |scratch| {
                let (masses, scratch) = scratch.split_at_mut(lattice.len());
                for (place, batch) in batches.enumerate() {
                    vectorised!(self.node_masses(batch, masses));
                    let row = &self.cubes.leaves[batch];
                    specialised!(Scalar, lattice, bequeath(lattice, row, masses, shares.row(place), scratch));
                }
            });
        });
    }

    /// Sums the masses of the first of the `tiers`, which has this `index`, from its children in their order. Collective.
    fn gather_masses(&self, comm: &Comm, index: usize, leaf_shares: &Field, tiers: &mut [TierValues]) {
        let tier = &self.cubes.tiers[index];
        let (values, finer) = tiers.split_first_mut().expect("the tier exists");
        let lattice = &self.of_cubes;
        let own_share = |child: Child| match child {
            Child::Leaf(slot) => leaf_shares.element(slot as usize),
            Child::Cube(slot) => finer[0].shares.element(slot as usize),
            Child::Received(_) => unreachable!("it is another rank's"),
        };
        let sent: Vec<f64> = tier.sent.iter().flat_map(|&child| own_share(child)).collect();
        let mut received = vec![0.0; tier.received * lattice.len()];
        comm.exchange(&tier.peers, lattice.len(), &sent, &mut received, || ());

        values.masses.reshape(tier.rows.len(), lattice.len());
        values.shares.reshape(tier.rows.len(), lattice.len());
        let data = [values.masses.rows(), values.shares.rows()];
        threads::for_each(
            tier.rows.len(),
            self.targets.grid.grain(),
            data,
            |rows, [mut masses, mut shares]| {
                for (place, row) in rows.enumerate() {
                    let masses = masses.row(place);
                    masses.fill(Pack::ZERO);
                    for (lane, children) in tier.children[LANES * row..].iter().take(LANES).enumerate() {
                        for &child in children {
                            if let Child::Received(record) = child {
                                add_to_lane(
                                    received[record as usize * lattice.len()..].iter().copied(),
                                    lane,
                                    masses,
                                );
                            } else {
                                add_to_lane(own_share(child), lane, masses);
                            }
                        }
                    }
                    with_scratch(lattice.scratch_len(), |scratch| {
                        specialised!(
                            Scalar,
                            lattice,
                            bequeath(lattice, &tier.rows[row], masses, shares.row(place), scratch)
                        )
                    });
                }
            },
        );
    }

    /// On the last of the `tiers`.
    fn act_on_tier(&self, tiers: &mut [TierValues]) -> BoundedSums<'a> {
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

    fn act_on_leaves(&self, tiers: &[TierValues], field: &mut Field) -> BoundedSums<'a> {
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
        Interaction { law: self.law, sources: self.sources, lattice, row, is_wide, masses, field, sums }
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
            specialised!(Scalar, lattice, inherit(lattice, row, &parents.field, interaction.field, scratch))
        });
        copies.clear();
        for (parent, lanes) in families(row) {
            copies.extend(parents.near[parent].iter().map(|&copy| (copy, lanes)));
        }
        unite(copies);
    }

    /// Lists each source's copy that is nearest to a cube without a parent, and starts the field with all the others.
    fn start(&self, interaction: &mut Interaction, copies: &mut Vec<(Shifted, u8)>) {
        interaction.field.fill(Pack::ZERO);
        copies.clear();
        let Some(table) = &self.law.copies else {
            let in_all_lanes = |source| (Shifted { source, periods: [0; 3] }, u8::MAX);
            return copies.extend((0..self.sources.len() as u32).map(in_all_lanes));
        };
        specialised!(Scalar, interaction.lattice, interaction.with_other_copies(table));
        for (index, source) in (0..).zip(self.sources) {
            for lane in 0..LANES {
                let periods =
                    self.law.symmetries.periods_within(centre(interaction.row, lane) - source.position);
                copies.push((
                    Shifted { source: index, periods: periods.to_array().map(|count| count as i8) },
                    1 << lane,
                ));
            }
        }
        unite(copies);
    }

    /// Moves each of the `copies` to the lists of those lanes that it is too `near` to.
    fn set_aside_near(&self, row: &Row, copies: &mut Vec<(Shifted, u8)>, near: &mut [Vec<Shifted>]) {
        let least = (self.least_gap * row.side).max(self.law.softening.radius);
        near.iter_mut().for_each(Vec::clear);
        copies.retain_mut(|(copy, lanes)| {
            let position = self.law.position_of(*copy, self.sources);
            for (lane, near) in near.iter_mut().enumerate() {
                let gap = ((centre(row, lane) - position).abs() - row.side / 2.0).max(DVec3::ZERO);
                if *lanes >> lane & 1 == 1 && gap.length_squared() < least * least {
                    near.push(*copy);
                    *lanes &= !(1 << lane);
                }
            }
            *lanes != 0
        });
    }
}

fn centre(row: &Row, lane: usize) -> DVec3 {
    DVec3::from(row.centres.map(|along| along.0[lane]))
}

fn add_to_lane(values: impl Iterator<Item = f64>, lane: usize, sums: &mut [Pack]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        sum.0[lane] += value;
    }
}

/// Sorts the copies, so that each lane meets its own in one order on any partition, and lists each once.
fn unite(copies: &mut Vec<(Shifted, u8)>) {
    copies.sort();
    copies.dedup_by(|(later, more), (earlier, lanes)| {
        if later == earlier {
            *lanes |= *more;
        }
        later == earlier
    });
}
