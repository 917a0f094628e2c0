//! Fitting the initial data and changing the mesh have errors too. With an equilibrium they act on the departure from it.

use crate::dg::transfer::Transfer;
use crate::dg::{Field, Grid, with_scratch};
use crate::equations::DENSITY;
use crate::formula::Formulas;
use crate::gas::amr::transfer::GasLevelChange;
use crate::gas::initial::{nodal_values, scales_of_lanes};
use crate::gas::kernel::report::{BadNode, add_over_elements};
use crate::gas::solver::Gas;
use crate::parallel::{Comm, ExactSum};
use crate::simd::{LANES, Pack};

/// Two fits that agree within this share are taken for one. Their cubatures are good to a tenth of it.
const SAME_FIT: f64 = 1e-3;
/// A new element keeps this share of the density and pressure of either its plain transfer or the equilibrium.
const LEAST_KEPT: f64 = 0.5;

impl Gas {
    /// Gives back its samples to each element of the `fitted` values that is only fitted as the equilibrium would be.
    /// Collective.
    pub fn unfit_equilibrium(&self, comm: &Comm, grid: &Grid, initial: &Formulas, fitted: &mut Field) {
        let Some(equilibrium) = &self.settings.equilibrium else { return };
        let (steady_fitted, _) = nodal_values(comm, grid, &self.settings, equilibrium);
        let mut samples = vec![Pack::ZERO; fitted.width];
        let mut steady_samples = samples.clone();
        let mut rows = fitted.rows();
        for batch in 0..grid.batches() {
            grid.evaluate_at_nodes(initial, 0.0, &grid.cells(batch), &mut samples);
            grid.evaluate_at_nodes(equilibrium, 0.0, &grid.cells(batch), &mut steady_samples);
            let fitted = rows.row(batch);
            let scales = scales_of_lanes(grid, &self.settings, fitted);
            for (lane, scales) in scales.into_iter().enumerate() {
                let has_same_change = |index: usize| {
                    let change = fitted[index].0[lane] - samples[index].0[lane];
                    let steady_change =
                        steady_fitted.row(batch)[index].0[lane] - steady_samples[index].0[lane];
                    (change - steady_change).abs() <= SAME_FIT * scales[index % self.variables.conserved]
                };
                if (0..samples.len()).all(has_same_change) {
                    copy_lane(&samples, fitted, lane);
                }
            }
        }
    }

    /// Follows a [`Gas::transfer`] `T`, and makes the state `u₀ + (T u - T u₀)`. Returns the energy that this adds, and this
    /// rank's first node at which the equilibrium is inadmissible. Collective.
    pub fn transfer_equilibrium(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        transfer: &Transfer,
    ) -> (f64, Option<BadNode>) {
        let Some(old) = self.equilibrium.take() else { return (0.0, None) };
        let mut transferred = Field::default();
        transfer.apply(comm, &GasLevelChange::new(self, grid), &old.state, &mut transferred);
        let bad_node = self.sample_equilibrium(grid);

        let mut state = std::mem::take(&mut self.state);
        let mut energy = ExactSum::default();
        let len = state.width - 1;
        for batch in 0..grid.batches() {
            let steady = &self.equilibrium_state().expect("it has just been sampled").row(batch)[..len];
            let transferred = &transferred.row(batch)[..len];
            if steady != transferred {
                let gain = self.correct(grid, steady, transferred, &mut state.rows().row(batch)[..len]);
                add_over_elements(grid, batch, &gain, &mut energy);
            }
        }
        self.state = state;
        self.impose_sound_speed(grid);
        self.update_indicators(grid);
        (ExactSum::totals(comm, [energy])[0], bad_node)
    }

    /// Corrects the elements of a batch that can bear it. Returns the mean energy that each gains.
    fn correct(&self, grid: &Grid, steady: &[Pack], transferred: &[Pack], state: &mut [Pack]) -> Pack {
        let primitives = self.variables.primitive;
        let len = grid.basis.nodes * primitives;
        with_scratch(state.len() + 3 * len, |scratch| {
            let (corrected, scratch) = scratch.split_at_mut(state.len());
            for index in 0..state.len() {
                corrected[index] = steady[index] + (state[index] - transferred[index]);
            }
            for (conserved, target) in
                [&*corrected, state, steady].into_iter().zip(scratch.chunks_exact_mut(len))
            {
                self.kernels.to_primitive(conserved, target);
            }

            let mut gain = Pack::ZERO;
            for lane in 0..LANES {
                let is_kept = steady.iter().zip(transferred).all(|(a, b)| a.0[lane] == b.0[lane]);
                let keeps_enough = |index: usize| {
                    let [new, plain, steady] = [0, len, 2 * len].map(|first| scratch[first + index].0[lane]);
                    new >= LEAST_KEPT * plain.min(steady)
                };
                let is_sound = (0..len)
                    .step_by(primitives)
                    .all(|node| keeps_enough(node + DENSITY) && keeps_enough(node + self.variables.pressure));
                if is_kept || !is_sound {
                    continue;
                }
                if let Some(energy) = self.variables.energy {
                    for (node, share) in grid.basis.node_shares.iter().enumerate() {
                        let energy = node * self.variables.conserved + energy;
                        gain.0[lane] += share * (corrected[energy].0[lane] - state[energy].0[lane]);
                    }
                }
                copy_lane(corrected, state, lane);
            }
            gain
        })
    }
}

fn copy_lane(source: &[Pack], target: &mut [Pack], lane: usize) {
    for (target, source) in target.iter_mut().zip(source) {
        target.0[lane] = source.0[lane];
    }
}
