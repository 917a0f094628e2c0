//! Gives the gas the change `δ` of a substep. Conduction moves heat. What the velocity or the field loses in energy becomes heat where it
//! is lost:
//!
//! ```text
//! heat = τ F·g + c (ū - u - δ/2)·δ,
//! ```
//!
//! with `ū` the mean over the substep. The last term is of order `τ³`, and makes the total energy exact.

use super::process::InGas;
use crate::config::Process;
use crate::dg::diffusion::Solution;
use crate::dg::{Grid, with_scratch};
use crate::equations::{DENSITY, FIELD, MOMENTUM};
use crate::simd::{Mask, Pack, Real, Simd, prefetch_range, vectorised};

/// An element whose heat adds up to less than nothing gives at most this share of its internal energy.
const LARGEST_LOSS: f64 = 0.5;

#[derive(Clone, Copy)]
pub struct Deposit<'a> {
    pub grid: &'a Grid,
    pub in_gas: InGas,
    pub solution: &'a Solution,
    pub duration: f64,
}

/// Of each element.
#[derive(Default)]
pub struct Deposited {
    /// The means of the heat, of what had to be added to that, and of `δ²`.
    pub heat: Pack,
    pub floor_energy: Pack,
    pub change_squared: Pack,
}

impl Deposit<'_> {
    /// Adds the change to the `state` of a batch.
    pub fn change(&self, batch: usize, state: &mut [Pack]) -> Deposited {
        match (self.in_gas.process, self.in_gas.unknowns()) {
            (Process::Conduction, _) => vectorised!(self.move_heat(batch, state)),
            (_, components) => with_scratch(self.grid.basis.nodes, |heats| match components {
                2 => vectorised!(change_vector::<_, 2>(self, batch, state, heats)),
                _ => vectorised!(change_vector::<_, 3>(self, batch, state, heats)),
            }),
        }
    }

    #[inline(always)]
    fn move_heat<S: Simd>(&self, simd: S, batch: usize, state: &mut [Pack]) -> Deposited {
        let InGas { variables, pressure_per_energy, .. } = self.in_gas;
        let energy = variables.energy.expect("only such a gas conducts");
        let mut squared = simd.splat(0.0);
        let changes = self.solution.change.row(batch).iter().zip(&self.grid.basis.node_shares);
        for (node, (change, &share)) in state.chunks_exact_mut(variables.conserved).zip(changes) {
            let capacity = simd.load(&node[DENSITY]) * (1.0 / pressure_per_energy);
            simd.store(simd.load(change).mul_add(capacity, simd.load(&node[energy])), &mut node[energy]);
            squared = (simd.load(change) * simd.load(change)).mul_add(share, squared);
        }
        Deposited { change_squared: squared.to_pack(), ..Deposited::default() }
    }

    /// A polynomial that rings gives some nodes negative `heats`, which cold gas could not take. So the others share the element's `mean`.
    /// Returns what had to be added.
    #[inline(always)]
    fn add_heat<S: Simd>(&self, simd: S, heats: &[Pack], mean: S::Real, state: &mut [Pack]) -> S::Real {
        let in_gas = self.in_gas;
        let zero = simd.splat(0.0);
        let Some(energy) = in_gas.variables.energy else { return zero };
        let shares = &self.grid.basis.node_shares;
        let mut positive = zero;
        for (heat, &share) in heats.iter().zip(shares) {
            positive = simd.load(heat).max(0.0).mul_add(share, positive);
        }
        let scale = mean.greater(0.0).select(mean / positive, zero);
        for (node, heat) in state.chunks_exact_mut(in_gas.variables.conserved).zip(heats) {
            simd.store(simd.load(heat).max(0.0).mul_add(scale, simd.load(&node[energy])), &mut node[energy]);
        }
        if !mean.less(0.0).any() {
            return zero;
        }

        let mut internal = zero;
        for (node, &share) in state.chunks_exact(in_gas.variables.conserved).zip(shares) {
            internal = in_gas.internal_energy(zero, node).mul_add(share, internal);
        }
        let owed = (-mean).max(0.0);
        let paid = owed.min((internal * LARGEST_LOSS).max(0.0));
        let loss = paid.greater(0.0).select(paid / internal, zero);
        for node in state.chunks_exact_mut(in_gas.variables.conserved).take(shares.len()) {
            let cooled = in_gas.internal_energy(zero, node).mul_add(-loss, simd.load(&node[energy]));
            simd.store(cooled, &mut node[energy]);
        }
        owed - paid
    }
}

/// Of the velocity or the field, which has `C` components.
#[inline(always)]
fn change_vector<S: Simd, const C: usize>(
    simd: S,
    deposit: &Deposit,
    batch: usize,
    state: &mut [Pack],
    heats: &mut [Pack],
) -> Deposited {
    let Deposit { grid, in_gas, solution, duration } = *deposit;
    let is_velocity = in_gas.process == Process::Viscosity;
    let first = if is_velocity { MOMENTUM } else { FIELD };
    let changes = solution.change.row(batch).as_chunks::<C>().0;
    let means = solution.mean.row(batch).as_chunks::<C>().0;
    let dissipation = solution.dissipation.row(batch);
    let following = state.len();
    let mut mean_heat = simd.splat(0.0);
    let mut squared = simd.splat(0.0);
    for (index, node) in state.chunks_exact_mut(in_gas.variables.conserved).take(heats.len()).enumerate() {
        let share = grid.basis.node_shares[index];
        let capacity = if is_velocity { simd.load(&node[DENSITY]) } else { simd.splat(1.0) };
        prefetch_range(node.as_ptr(), following, node.len());
        prefetch_range(changes[index].as_ptr(), C * changes.len(), C);
        prefetch_range(means[index].as_ptr(), C * means.len(), C);
        prefetch_range(&dissipation[index], dissipation.len(), 1);
        let mut heat = simd.load(&dissipation[index]) * duration;
        let mut work = simd.splat(0.0);
        for (k, content) in node[first..][..C].iter_mut().enumerate() {
            let change = simd.load(&changes[index][k]);
            let old = simd.load(content);
            let gain = change * capacity;
            let lead = simd.load(&means[index][k]).mul_add(capacity, -old);
            heat = gain.mul_add(-0.5, lead).mul_add(change, heat);
            work = gain.mul_add(0.5, old).mul_add(change, work);
            squared = (change * change).mul_add(share, squared);
            simd.store(old + gain, content);
        }
        if let Some(energy) = in_gas.variables.energy {
            simd.store(simd.load(&node[energy]) + work, &mut node[energy]);
        }
        simd.store(heat, &mut heats[index]);
        mean_heat = heat.mul_add(share, mean_heat);
    }
    let floor_energy = deposit.add_heat(simd, heats, mean_heat, state).to_pack();
    Deposited { heat: mean_heat.to_pack(), floor_energy, change_squared: squared.to_pack() }
}
