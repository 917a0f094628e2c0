//! A sudden change of the velocity, which leaves the internal energy alone.

use crate::dg::Grid;
use crate::equations::{DENSITY, MOMENTUM, Variables};
use crate::gas::kernel::momenta::Momenta;
use crate::gas::kernel::report::add_over_elements;
use crate::gas::solver::Gas;
use crate::parallel::{ExactSum, Rows, threads};
use crate::simd::{Pack, Real, Simd, vectorised};
use std::ops::Range;

/// What the gas has gained by a kick, summed over its nodes.
#[derive(Default)]
pub struct Kick {
    pub work: ExactSum,
    pub impulse: Momenta<ExactSum>,
}

/// Each element's mean part of that.
struct Gain {
    work: Pack,
    impulse: Momenta<Pack>,
}

impl Kick {
    fn merge(mut self, other: Kick) -> Kick {
        self.work.merge(&other.work);
        Kick { impulse: Momenta(ExactSum::merged(self.impulse.0, other.impulse.0)), ..self }
    }
}

impl Gas {
    /// `change` is that of the velocity, by batch, node and axis.
    pub fn kick(&mut self, grid: &Grid, change: impl Fn(usize, usize, usize) -> Pack + Sync) -> Kick {
        let on_batches = |batches: Range<usize>, mut states: Rows<Pack>| {
            let mut kick = Kick::default();
            for (row, batch) in batches.enumerate() {
                let gain = vectorised!(kick_batch(grid, self.variables, batch, &change, states.row(row)));
                add_over_elements(grid, batch, &gain.work, &mut kick.work);
                gain.impulse.add_over_elements(grid, batch, &mut kick.impulse);
                self.kernels.update_indicator(&self.settings, &grid.basis, states.row(row));
            }
            kick
        };
        threads::map_reduce(grid.batches(), grid.grain(), self.state.rows(), on_batches, Kick::merge)
    }
}

#[inline(always)]
fn kick_batch<S: Simd>(
    simd: S,
    grid: &Grid,
    variables: Variables,
    batch: usize,
    change: &impl Fn(usize, usize, usize) -> Pack,
    state: &mut [Pack],
) -> Gain {
    let basis = &grid.basis;
    let mut work = simd.splat(0.0);
    let mut impulse = Momenta([simd.splat(0.0); 6]);
    for (node, u) in state.chunks_exact_mut(variables.conserved).take(basis.nodes).enumerate() {
        let density = simd.load(&u[DENSITY]);
        let share = basis.node_shares[node];
        let mut gain = simd.splat(0.0);
        let mut push = [simd.splat(0.0); 3];
        for axis in 0..basis.dim {
            let change = simd.load(&change(batch, node, axis));
            let old = simd.load(&u[MOMENTUM + axis]);
            let new = density.mul_add(change, old);
            gain = (old + new).mul_add(change * 0.5, gain);
            push[axis] = (new - old) * share;
            simd.store(new, &mut u[MOMENTUM + axis]);
        }
        work = gain.mul_add(share, work);
        impulse.include(basis.dim, basis.node_points[node], push);
        if let Some(energy) = variables.energy {
            simd.store(simd.load(&u[energy]) + gain, &mut u[energy]);
        }
    }
    let mut means = Momenta::default();
    impulse.add_to(&mut means, simd.splat(1.0), grid.side(batch));
    Gain { work: work.to_pack(), impulse: means }
}
