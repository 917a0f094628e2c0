//! What the gas says about each element: its roughness, its cost and its Jeans length.

use super::{Gas, indicator, with_gas};
use crate::config::Volume;
use crate::dg::Grid;
use crate::parallel::Comm;
use crate::simd::{LANES, Pack, Real, Vector};

/// A stage of a smooth element, and of one with the subcell term and the logarithms that come with it.
const COSTS: [u64; 2] = [4, 7];

#[derive(Clone, Copy)]
pub struct JeansCriterion {
    pub constant: f64,
    pub nodes_per_length: f64,
}

impl Gas {
    /// The modal indicator of each element of a batch.
    pub fn indicators(&self, batch: usize) -> &Pack {
        &self.state.batch(batch)[self.state.width - 1]
    }

    fn indicator_of(&self, grid: &Grid, leaf: usize) -> f64 {
        self.state.get(grid.layout.slot_of_leaf[leaf] as usize, self.state.width - 1)
    }

    /// A leaf's relative cost per stage.
    pub fn cost(&self, grid: &Grid, leaf: usize) -> u64 {
        let captures = self.model.settings.volume == Volume::ShockCapturing;
        COSTS[usize::from(captures && self.indicator_of(grid, leaf) >= indicator::SMALLEST_BLENDING)]
    }

    /// The share of the subcell scheme in each leaf.
    pub fn blending(&self, comm: &Comm, grid: &Grid) -> Vec<f64> {
        let (forest, count) = (&grid.forest, grid.forest.leaves.len());
        let mut indicators: Vec<f64> = (0..count).map(|leaf| self.indicator_of(grid, leaf)).collect();
        indicators.extend(forest.of_ghosts(comm, |leaf| indicators[leaf]));
        let nearby = |leaf: u32| {
            let neighbours =
                (0..forest.domain.faces()).flat_map(|face| forest.neighbour(leaf as usize, face).elements());
            neighbours.map(|&other| indicators[other as usize]).fold(0.0, f64::max)
        };
        let of_batch = |(batch, leaves): (usize, &[u32; LANES])| {
            self.model.subcell_share(self.state.batch(batch), Pack(leaves.map(nearby))).0
        };
        let shares: Vec<f64> = grid.layout.leaf_of_slot.iter().enumerate().flat_map(of_batch).collect();
        grid.layout.slot_of_leaf.iter().map(|&slot| shares[slot as usize]).collect()
    }

    /// Per element, the wanted nodes per Jeans length `c sqrt(π/(Gρ))` over those it has, at its worst node.
    pub fn jeans_shortfall(&self, grid: &Grid, batch: usize, criterion: JeansCriterion) -> Pack {
        let spacing = grid.side(batch) / grid.basis.n as f64;
        with_gas!(
            self.model.law,
            grid.basis,
            any_degree | zero,
            _shape,
            gas | {
                let mut worst = zero;
                for node in self.state.batch(batch).chunks_exact(gas.vars()) {
                    let u = gas.load(zero, node);
                    worst = worst.max(u[0] / gas.primitive(&u, u[0].recip()).sound_squared);
                }
                ((worst * (criterion.constant / std::f64::consts::PI)).sqrt()
                    * (criterion.nodes_per_length * spacing))
                    .pack()
            }
        )
    }
}
