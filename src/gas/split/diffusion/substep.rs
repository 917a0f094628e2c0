//! One substep of one process. Coefficients that change on the way are taken at its middle, which a rough solve finds. That is of second
//! order. So is taking what the sides hold to change evenly.

use super::coefficients::Setting;
use super::deposit::Deposit;
use super::minimum::keep_above_minimum;
use super::store::{Frozen, Substep};
use crate::config::Process;
use crate::dg::Grid;
use crate::dg::diffusion::{Problem, Solution};
use crate::equations::{FIELD, VELOCITY};
use crate::gas::kernel::report::{FormulaFailure, Report};
use crate::parallel::{Comm, threads};
use crate::simd::{Pack, Real, Simd, vectorised};
use std::ops::Range;

/// The `τλ` beyond which round-off would show.
pub const STIFFEST: f64 = 4e4;
/// By the middle of a substep, an element's coefficients should have changed by this share.
const COEFFICIENT_CHANGE: f64 = 0.1;
/// Likewise how far the sides' values should stray from an even change.
const BEND_OF_SIDES: f64 = 1e-4;
/// A substep that is too long by more than this factor is taken again.
const LARGEST_EXCESS: f64 = 2.0;

pub struct Attempt {
    /// The factor by which it is longer than it should be.
    pub excess: f64,
    /// Only if its solution is accepted: what has crossed the sides.
    pub through_sides: Option<Report>,
}

impl Setting<'_> {
    /// Finds the solution from a `start` that is frozen. A coefficient may fail on the way. Collective.
    pub fn attempt(
        &self,
        comm: &Comm,
        [start, duration]: [f64; 2],
        Substep { at_start, midway, solution }: &mut Substep,
    ) -> Result<Attempt, Option<Box<FormulaFailure>>> {
        let Setting { grid, in_gas, operator, .. } = *self;
        let refused = |excess: f64| Ok(Attempt { excess, through_sides: None });
        let moving_sides = self.change_of_sides(comm, at_start, [start, duration]);
        let mut excess = moving_sides.as_ref().map_or(0.0, |(_, bend)| (bend / BEND_OF_SIDES).sqrt());
        if excess > LARGEST_EXCESS {
            return refused(excess);
        }

        let conducts = in_gas.process == Process::Conduction;
        let mut problem = Problem {
            operator,
            medium: &at_start.medium,
            stiffness: at_start.stiffness,
            values: &at_start.values,
            range: at_start.range,
            outside: &at_start.sides.values,
            outside_at_end: moving_sides.as_ref().map(|(at_end, _)| at_end),
            duration,
            wants_dissipation: !conducts,
            is_rough: false,
        };
        let solve = |problem: &Problem, solution: &mut Solution| {
            problem.solve(comm, grid, solution);
            !conducts || keep_above_minimum(comm, self, problem, solution)
        };

        let is_nonlinear = self.is_nonlinear();
        if is_nonlinear {
            let outside = problem.outside_at_end.map(|at_end| problem.outside.towards(at_end, 0.5));
            let guess = Problem {
                duration: duration / 2.0,
                outside_at_end: outside.as_ref(),
                is_rough: true,
                ..problem
            };
            if !solve(&guess, solution) {
                return refused(f64::INFINITY);
            }
        }
        if is_nonlinear || self.formulas.formulas().depends_on_time() {
            let guess = is_nonlinear.then_some(Deposit { grid, in_gas, solution, duration: duration / 2.0 });
            self.freeze(comm, start + duration / 2.0, guess, midway)?;
            let change = self.change_of_medium(comm, [at_start, midway], duration);
            excess = excess.max(change / COEFFICIENT_CHANGE).max(midway.stiffness * duration / STIFFEST);
            problem = Problem { medium: &midway.medium, stiffness: midway.stiffness, ..problem };
        }
        if excess > LARGEST_EXCESS {
            return refused(excess);
        }
        if !solve(&problem, solution) {
            return refused(f64::INFINITY);
        }
        Ok(Attempt { excess, through_sides: Some(self.count_sides(&problem, &solution.fluxes)) })
    }

    /// Whether the process changes anything that its coefficients depend on.
    fn is_nonlinear(&self) -> bool {
        let variables = self.in_gas.variables;
        let reads =
            |mut places: Range<usize>| places.any(|variable| self.formulas.formulas().reads(variable));
        let reads_heat = variables.energy.is_some() && reads(variables.pressure..variables.pressure + 1);
        reads_heat
            || match self.in_gas.process {
                Process::Viscosity => reads(VELOCITY..VELOCITY + variables.components),
                Process::Resistivity => reads(FIELD..FIELD + 3) || self.formulas.formulas().outputs() > 1,
                Process::Conduction => self.is_saturated(),
            }
    }

    /// The largest share by which an element's diffusivities differ. Those too small to act within the `duration` do not count. Collective.
    fn change_of_medium(&self, comm: &Comm, frozen: [&Frozen; 2], duration: f64) -> f64 {
        let grid = self.grid;
        let on_batch = |batch: usize| {
            let spacing = grid.side(batch) / grid.basis.n as f64;
            let negligible = spacing * spacing / (4.0 * duration);
            let change = vectorised!(change_in_batch(grid, frozen, batch, negligible));
            change.0.into_iter().fold(0.0, f64::max)
        };
        let on_batches = |batches: Range<usize>, ()| batches.map(on_batch).fold(0.0, f64::max);
        comm.max([threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, f64::max)])[0]
    }
}

#[inline(always)]
fn change_in_batch<S: Simd>(
    simd: S,
    grid: &Grid,
    [before, after]: [&Frozen; 2],
    batch: usize,
    negligible: f64,
) -> Pack {
    let count = before.medium.coefficients.width / grid.basis.nodes;
    let [old, new] = [before, after].map(|frozen| frozen.medium.coefficients.row(batch).chunks_exact(count));
    let mut change = simd.splat(0.0);
    let mut size = simd.splat(negligible);
    for (node, (old, new)) in old.zip(new).enumerate() {
        let weight =
            simd.load(&before.medium.inverse_capacities.row(batch)[node]) * grid.basis.node_shares[node];
        let larger = simd.load(&old[0]).max(simd.load(&new[0]));
        let mut difference = (simd.load(&new[0]) - simd.load(&old[0])).abs();
        // The others are roots of a diffusivity.
        for k in 1..count {
            difference = difference.max((simd.load(&new[k]) - simd.load(&old[k])).abs() * larger.sqrt());
        }
        change = difference.mul_add(weight, change);
        size = larger.mul_add(weight, size);
    }
    (change / size).to_pack()
}
