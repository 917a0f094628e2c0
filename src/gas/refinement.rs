//! What the gas says about each element: its roughness, its cost and its Jeans length.

use super::indicator::{SMALLEST_BLENDING, captures_shocks};
use super::solver::Gas;
use crate::dg::Grid;
use crate::mesh::MAX_FACES;
use crate::parallel::Comm;
use crate::simd::Pack;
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

impl Gas {
    /// The modal indicator of each element of a batch.
    pub fn indicators(&self, batch: usize) -> &Pack {
        &self.state().row(batch)[self.state().width - 1]
    }

    fn indicator_of(&self, grid: &Grid, leaf: usize) -> f64 {
        self.state().get(grid.layout.slot_of_leaf[leaf] as usize, self.state().width - 1)
    }

    /// A leaf's relative cost per stage.
    pub fn cost(&self, grid: &Grid, leaf: usize) -> u64 {
        let is_blended =
            captures_shocks(&self.settings) && self.indicator_of(grid, leaf) >= SMALLEST_BLENDING;
        if is_blended { BLENDED_COST } else { SMOOTH_COST }
    }

    /// The share `α` of the subcell scheme in each leaf. Collective.
    pub fn blending(&self, comm: &Comm, grid: &Grid) -> Vec<f64> {
        let forest = &grid.forest;
        let mut indicators: Vec<f64> =
            (0..forest.leaves.len()).map(|leaf| self.indicator_of(grid, leaf)).collect();
        indicators.extend(forest.of_ghosts(comm, |leaf| indicators[leaf]));
        let largest_nearby = |leaf: u32| {
            let faces = 0..forest.domain.faces();
            let neighbours = faces.flat_map(|face| forest.neighbour(leaf as usize, face).elements());
            neighbours.map(|&other| indicators[other as usize]).fold(0.0, f64::max)
        };
        let mut per_slot = Vec::new();
        for (batch, leaves) in grid.layout.leaf_of_slot.iter().enumerate() {
            // Of a face's record, only the indicator at its end counts here.
            let record = [Pack(leaves.map(largest_nearby))];
            let alpha =
                self.kernels.blending_factor(&self.settings, self.state().row(batch), &[&record; MAX_FACES]);
            per_slot.extend(alpha.unwrap_or_default().0);
        }
        grid.layout.slot_of_leaf.iter().map(|&slot| per_slot[slot as usize]).collect()
    }

    /// Per element, the wanted nodes per Jeans length `c sqrt(π/(Gρ))` over those it has, at its worst node.
    pub fn jeans_shortfall(&self, grid: &Grid, batch: usize, criterion: JeansCriterion) -> Pack {
        let spacing = grid.side(batch) / grid.basis.n as f64;
        let worst = self.kernels.density_over_sound_squared(self.state().row(batch));
        Pack(
            worst.0.map(|worst| {
                (worst * (criterion.constant / PI)).sqrt() * (criterion.nodes_per_length * spacing)
            }),
        )
    }
}
