//! What the passes up and down the tree share.

use crate::dg::{Field, Grid};
use crate::gravity::Density;
use crate::simd::{Pack, Simd, prefetch};
use crate::sinks::law::{Law, PointMass, Shifted};
use crate::sinks::tree::cubes::Cubes;
use crate::sinks::tree::interpolation::Lattice;

/// The gas, as the sinks see it.
#[derive(Clone, Copy)]
pub struct Targets<'a> {
    pub grid: &'a Grid,
    pub density: Density<'a>,
    /// At the start of the step.
    pub mass: f64,
}

#[derive(Default)]
pub struct TierValues {
    pub masses: Field,
    /// Each cube's share of its parent's.
    pub shares: Field,
    /// `(φ, q)` of the point masses that are far enough.
    pub field: Field,
    /// Per cube, the others.
    pub near: Vec<Vec<Shifted>>,
}

pub struct Pass<'a> {
    pub law: &'a Law,
    pub point_masses: &'a [PointMass],
    pub targets: Targets<'a>,
    pub cubes: &'a Cubes,
    pub of_cubes: Lattice,
    pub of_leaves: Lattice,
    pub bounds: &'a [f64],
    /// In sides of a cube; infinite if no point mass is ever far.
    pub least_gap: f64,
    /// Whether any field is interpolated.
    pub uses_points: bool,
}

impl Pass<'_> {
    /// In a closed box the mean density does not gravitate, as in the gas's own potential.
    #[inline(always)]
    pub fn node_masses<S: Simd>(&self, simd: S, batch: usize, masses: &mut [Pack]) {
        let Targets { grid, density, mass } = self.targets;
        let background = if grid.domain().is_closed() { mass / grid.domain().volume() } else { 0.0 };
        let volumes = simd.load(&grid.volumes(batch));
        let gas = density.field.row(batch);
        for (node, (target, &share)) in masses.iter_mut().zip(&grid.basis.node_shares).enumerate() {
            prefetch(gas.as_ptr(), gas.len() + node * density.variables);
            simd.store((simd.load(&gas[node * density.variables]) - background) * volumes * share, target);
        }
    }
}
