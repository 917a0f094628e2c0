//! What the gas says about each element: its roughness, its cost and its Jeans length.

use crate::config::ShockSensor;
use crate::dg::{Basis, Field, Grid};
use crate::gas::analysis::inspection::{ANSWERS, Question};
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

/// How rough each element is, from 0 to 1.
#[derive(Default)]
pub struct Roughness(Field);

impl Roughness {
    pub fn own(&self, batch: usize) -> &Pack {
        &self.0.row(batch)[0]
    }

    /// What that of its parent is expected to be.
    pub fn parents(&self, batch: usize) -> &Pack {
        &self.0.row(batch)[1]
    }
}

impl Gas {
    /// Writes that of the present state. Collective.
    pub fn measure_roughness(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        time: f64,
        Roughness(answers): &mut Roughness,
    ) {
        match self.settings.shock_sensor {
            ShockSensor::Line => self.inspect(comm, grid, time, Question::Roughness, answers),
            ShockSensor::Modal => {
                answers.reshape(grid.batches(), ANSWERS);
                for batch in 0..grid.batches() {
                    answers.rows().row(batch).fill(self.state.row(batch)[self.state.width - 1]);
                }
            }
        }
    }

    /// The roughness of a batch that is no part of the mesh, and so has no neighbours. For the line sensor only.
    pub fn roughness_within(&self, basis: &Basis, state: &[Pack]) -> Pack {
        self.kernels.roughness_within(basis, state)
    }

    /// A leaf's relative cost in the last stage on this mesh, if there was one.
    pub fn cost(&self, grid: &Grid, leaf: usize) -> u64 {
        let slot = grid.layout.slot_of_leaf[leaf] as usize;
        let alpha = self.registers.blending().get(slot / LANES).map_or(0.0, |alpha| alpha.0[slot % LANES]);
        if alpha > 0.0 { BLENDED_COST } else { SMOOTH_COST }
    }

    /// The largest share `α` of the subcell scheme in each leaf. Collective.
    pub fn blending(&mut self, comm: &Comm, grid: &Grid, time: f64) -> Vec<f64> {
        let mut answers = Field::default();
        self.inspect(comm, grid, time, Question::Blending, &mut answers);
        let of_slot = |slot: usize| answers.row(slot / LANES)[0].0[slot % LANES];
        grid.layout.slot_of_leaf.iter().map(|&slot| of_slot(slot as usize)).collect()
    }

    /// Per element, the mean of `-∇·v`.
    pub fn compression(&self, grid: &Grid, batch: usize) -> Pack {
        self.kernels.compression(&grid.basis, self.state.row(batch)) * (1.0 / grid.side(batch))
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
