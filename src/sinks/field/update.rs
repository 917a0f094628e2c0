//! [`SinkField`]: masses up the tree, and then the field down.

use super::interaction::{ACCELERATIONS, ENERGY, WHOLE_GRADIENT};
use super::pass::{Pass, Targets, TierValues};
use crate::dg::{Field, Grid};
use crate::gas::SinksGravity;
use crate::parallel::Comm;
use crate::sinks::copies::MARGIN;
use crate::sinks::law::{Law, PointMass};
use crate::sinks::sums::BoundedSums;
use crate::sinks::tree::cubes::Cubes;
use crate::sinks::tree::interpolation::Lattice;
use glam::DVec3;

/// So few point masses act directly on every node.
const FEW_SOURCES: usize = 8;
/// Otherwise one acts on a cube's points if it is so many sides away.
const LEAST_GAP: f64 = 1.0;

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
    is_of_part: bool,
    cubes: Cubes,
    /// The [`Grid::serial`] that those belong to.
    mesh: Option<u64>,
    /// Each leaf's share of the masses at its parent's points.
    leaf_shares: Field,
    tiers: Vec<TierValues>,
}

impl SinkField {
    /// One for a part of the mesh.
    pub fn for_part(&self) -> SinkField {
        SinkField { mean_gradient: self.mean_gradient, is_of_part: true, ..SinkField::default() }
    }

    pub fn as_gravity(&self) -> SinksGravity<'_> {
        SinksGravity { field: &self.values, mean_gradient: self.mean_gradient.to_array() }
    }

    pub fn is_on(&self, grid: &Grid) -> bool {
        self.mesh == Some(grid.serial)
    }

    /// Makes the field that of the `point masses`, of which there must be some. Collective.
    pub fn update(
        &mut self,
        comm: &Comm,
        law: &Law,
        point_masses: &[PointMass],
        targets: Targets,
    ) -> Reaction {
        let grid = targets.grid;
        let domain = grid.domain();
        if !self.is_on(grid) {
            self.mesh = Some(grid.serial);
            // The table of the copies must reach across a cube from the displacement of its centre.
            let widest =
                law.symmetries.shortest_period().map_or(f64::INFINITY, |period| 2.0 * MARGIN * period);
            self.cubes = Cubes::above(grid, widest).with_children(grid, comm.rank());
            self.tiers.resize_with(self.cubes.tiers.len(), TierValues::default);
        }
        let bounds = bounds(law, point_masses, targets);
        let are_few = point_masses.len() <= FEW_SOURCES;
        let pass = Pass {
            law,
            point_masses,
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

        // A part of the mesh keeps the mean that it has been given.
        for axis in (0..domain.dim).filter(|_| !self.is_of_part) {
            let is_free = domain.is_closed() && domain.periodic[axis];
            self.mean_gradient[axis] =
                if is_free { totals[WHOLE_GRADIENT + axis] / domain.volume() } else { 0.0 };
        }
        let mut accelerations = vec![DVec3::ZERO; (totals.len() - ACCELERATIONS) / 3];
        for point_mass in point_masses {
            let sum = DVec3::from_slice(&totals[ACCELERATIONS + 3 * point_mass.sink..]);
            accelerations[point_mass.sink] = point_mass.freedom.whole(sum) * law.constant;
        }
        Reaction { accelerations, energy: totals[ENERGY] }
    }
}

/// Of each of the sums.
fn bounds(law: &Law, point_masses: &[PointMass], targets: Targets) -> Vec<f64> {
    let domain = targets.grid.domain();
    let softening = &law.softening;
    let far = softening.at(domain.dim, domain.longest_side() * domain.longest_side());
    let strongest = softening.at(domain.dim, 0.0).per_distance * softening.radius;
    let of_copies = law.copies.as_ref().map_or(0.0, |copies| copies.deepest);
    let deepest = law.own_potential().abs() + far.potential.abs() + of_copies;
    let strength: f64 = point_masses.iter().map(|point_mass| point_mass.strength).sum();
    let sinks = point_masses.last().map_or(0, |point_mass| point_mass.sink + 1);
    let mut bounds = vec![targets.mass * strongest; ACCELERATIONS + 3 * sinks];
    bounds[ENERGY] = targets.mass * strength * deepest;
    bounds[WHOLE_GRADIENT..ACCELERATIONS].fill(domain.volume() * strength * strongest);
    bounds
}
