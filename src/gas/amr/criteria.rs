//! What the gas says about each element: its roughness, its cost and its Jeans length.

use crate::config::ShockSensor;
use crate::dg::{Basis, Grid};
use crate::gas::analysis::inspection::Question;
use crate::gas::solver::Gas;
use crate::parallel::Comm;
use crate::simd::{LANES, Pack};
use std::f64::consts::PI;

/// The relative cost of a stage in a smooth element, and in one with the subcell term and the logarithms that come
/// with it.
const SMOOTH_COST: u64 = 4;
const BLENDED_COST: u64 = 7;

#[derive(Clone, Copy)]
pub struct JeansCriterion {
    /// Newton's.
    pub constant: f64,
    pub nodes_per_length: f64,
}

/// How rough each element of a batch is, from 0 to 1.
pub struct Roughness<'a> {
    pub own: &'a Pack,
    /// What its parent's is expected to be.
    pub parents: &'a Pack,
}

impl Gas {
    /// Makes [`Gas::roughness`] that of the present state. Collective.
    pub fn measure_roughness(&mut self, comm: &Comm, grid: &Grid, time: f64) {
        match self.settings.shock_sensor {
            ShockSensor::Line => self.inspect(comm, grid, time, Question::Roughness),
            ShockSensor::Modal => (),
        }
    }

    pub fn roughness(&self, batch: usize) -> Roughness<'_> {
        match self.settings.shock_sensor {
            ShockSensor::Line => {
                let findings = &self.registers.findings()[batch];
                Roughness { own: &findings.indicator, parents: &findings.parents_indicator }
            }
            ShockSensor::Modal => {
                let indicator = &self.state().row(batch)[self.state().width - 1];
                Roughness { own: indicator, parents: indicator }
            }
        }
    }

    /// The roughness of a batch that is no part of the mesh, and so has no neighbours. For the line sensor only.
    pub fn roughness_within(&self, basis: &Basis, state: &[Pack]) -> Pack {
        self.kernels.roughness_within(basis, state)
    }

    /// A leaf's relative cost in the last stage on this mesh, if there was one.
    pub fn cost(&self, grid: &Grid, leaf: usize) -> u64 {
        if self.last_blending(grid, leaf) > 0.0 { BLENDED_COST } else { SMOOTH_COST }
    }

    /// The largest share `α` of the subcell scheme in each leaf. Collective.
    pub fn blending(&mut self, comm: &Comm, grid: &Grid, time: f64) -> Vec<f64> {
        self.inspect(comm, grid, time, Question::Blending);
        (0..grid.forest.leaves.len()).map(|leaf| self.last_blending(grid, leaf)).collect()
    }

    fn last_blending(&self, grid: &Grid, leaf: usize) -> f64 {
        let slot = grid.layout.slot_of_leaf[leaf] as usize;
        self.registers.findings().get(slot / LANES).map_or(0.0, |findings| findings.blending.0[slot % LANES])
    }

    /// Per element, the wanted nodes per Jeans length `c sqrt(π/(Gρ))` over those it has, at its worst node.
    /// `spacing` is that of the batch's nodes.
    pub fn jeans_shortfall(&self, state: &[Pack], spacing: f64, criterion: JeansCriterion) -> Pack {
        let worst = self.kernels.density_over_sound_squared(state);
        Pack(
            worst.0.map(|worst| {
                (worst * (criterion.constant / PI)).sqrt() * (criterion.nodes_per_length * spacing)
            }),
        )
    }
}
