//! What the sinks read of the gas, and how they take from it.

use crate::config::Eos;
use crate::dg::Grid;
use crate::equations::{DENSITY, MOMENTUM};
use crate::gas::solver::Gas;
use crate::simd::{Mask, Pack, Real, Simd, exp, ln, vectorised};

/// Of the kinetic energy. Less heat would be lost in round-off.
const LEAST_HEAT: f64 = 1e-10;

impl Gas {
    /// Writes what [`super::NodeGas`] reads.
    pub fn describe_nodes(&self, batch: usize, values: &mut [Pack]) {
        self.kernels.describe_nodes(self.state.row(batch), values);
    }

    /// Of each element.
    pub fn highest_densities(&self, grid: &Grid, batch: usize) -> Pack {
        vectorised!(highest_density(
            &self.state.row(batch)[..grid.basis.nodes * self.variables],
            self.variables
        ))
    }

    /// The largest `ρ/c²` of each element.
    pub fn densities_over_sound_squared(&self, batch: usize) -> Pack {
        self.kernels.density_over_sound_squared(self.state.row(batch))
    }

    /// Takes from each node of a batch a share of its mass. It keeps its velocity and its entropy: at a fixed temperature, gas
    /// that is drained and compressed again in turns would grow hotter without end.
    pub fn drain(&mut self, grid: &Grid, batch: usize, shares: &[Pack]) {
        let mut rows = self.state.rows();
        let state = rows.row(batch);
        let largest_shares = vectorised!(take_shares(shares, state, self.variables));
        if let Eos::Ideal { gamma } = self.settings.eos {
            vectorised!(cool_adiabatically(shares, state, self.variables, gamma));
        }

        // An element that has lost nothing must keep the bits of its indicator.
        let last = state.len() - 1;
        let old = state[last];
        self.kernels.update_indicator(&self.settings, &grid.basis, state);
        state[last] = largest_shares.greater(0.0).select(state[last], old);
    }
}

#[inline(always)]
fn highest_density<S: Simd>(simd: S, state: &[Pack], variables: usize) -> Pack {
    let mut highest = simd.splat(0.0);
    for node in state.chunks_exact(variables) {
        highest = highest.max(simd.load(&node[DENSITY]));
    }
    highest.to_pack()
}

/// Returns each element's largest.
#[inline(always)]
fn take_shares<S: Simd>(simd: S, shares: &[Pack], state: &mut [Pack], variables: usize) -> Pack {
    let mut largest = simd.splat(0.0);
    for (node, share) in state.chunks_exact_mut(variables).zip(shares) {
        let share = simd.load(share);
        largest = largest.max(share);
        for value in node {
            simd.store((-share).mul_add(simd.load(value), simd.load(value)), value);
        }
    }
    largest.to_pack()
}

/// For nodes that have lost these `shares` of all their variables.
#[inline(always)]
fn cool_adiabatically<S: Simd>(simd: S, shares: &[Pack], state: &mut [Pack], variables: usize, gamma: f64) {
    for (node, share) in state.chunks_exact_mut(variables).zip(shares) {
        let share = simd.load(share);
        let (energy, others) = node.split_last_mut().expect("an ideal gas has an energy");
        let mut kinetic = simd.splat(0.0);
        for momentum in &others[MOMENTUM..] {
            kinetic = simd.load(momentum).mul_add(simd.load(momentum), kinetic);
        }
        kinetic = kinetic / simd.load(&others[DENSITY]) * 0.5;
        let heat = simd.load(energy) - kinetic;
        let cooled = (heat * exp(ln(-share + 1.0) * (gamma - 1.0))).max(kinetic * LEAST_HEAT).min(heat);
        simd.store(share.greater(0.0).select(kinetic + cooled, simd.load(energy)), energy);
    }
}
