//! What the sinks read of the gas, and how they take from it.

use crate::dg::Grid;
use crate::equations::DENSITY;
use crate::gas::kernel::report::{Sums, add_over_elements};
use crate::gas::solver::Gas;
use crate::parallel::ExactSum;
use crate::simd::{Mask, Pack, Real, Simd, vectorised};

impl Gas {
    /// Writes what [`crate::gas::NodeGas`] reads.
    pub fn describe_nodes(&self, batch: usize, values: &mut [Pack]) {
        self.kernels.describe_nodes(self.state.row(batch), values);
    }

    /// Of each element.
    pub fn highest_densities(&self, grid: &Grid, batch: usize) -> Pack {
        let variables = self.variables.conserved;
        vectorised!(highest_density(&self.state.row(batch)[..grid.basis.nodes * variables], variables))
    }

    /// The largest `ρ/c²` of each element.
    pub fn densities_over_sound_squared(&self, batch: usize) -> Pack {
        self.kernels.density_over_sound_squared(self.state.row(batch))
    }

    /// Takes from each node of a batch a share of its mass. Its equations say what else goes with that, and the `sums` count it.
    pub fn remove_mass(&mut self, grid: &Grid, batch: usize, shares: &[Pack], sums: &mut Sums<ExactSum>) {
        let mut rows = self.state.rows();
        let state = rows.row(batch);
        let removal = self.kernels.remove_mass(&grid.basis, grid.side(batch), shares, state);
        add_over_elements(grid, batch, &removal.internal_energy, &mut sums.accreted_energy);
        removal.momenta.add_over_elements(grid, batch, &mut sums.mutual_impulse);

        // An element that has lost nothing must keep the bits of its indicator.
        let last = state.len() - 1;
        let old = state[last];
        self.kernels.update_indicator(&self.settings, &grid.basis, state);
        state[last] = removal.largest_share.greater(0.0).select(state[last], old);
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
