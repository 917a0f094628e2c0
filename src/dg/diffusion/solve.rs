//! A step of any length `τ` in a medium that does not change:
//!
//! ```text
//! r = Lu,     ū = u + τ φ(τL) r,     u(τ) = u + τ Lū,
//! ```
//!
//! with the `φ` of `series`. `ū` is the mean over the step. So the change is one divergence of fluxes, and conserves whatever `φ` is.

use super::element::{Combination, Input};
use super::fields::largest_size;
use super::operator::Extras;
use super::patch::Patch;
use super::problem::{LOOSEST, Problem, Solution, TIGHTEST};
use super::sum::Sum;
use crate::dg::{Field, Grid};
use crate::parallel::Comm;

/// Up to this `τλ`, the midpoint rule will do: `φ = ½`.
pub const MILD: f64 = 1.5;
/// A step may err by this share of the range of the unknowns.
const ACCURACY: f64 = 3e-4;

impl Problem<'_> {
    /// Collective.
    pub fn solve(&self, comm: &Comm, grid: &Grid, solution: &mut Solution) {
        let Problem { operator, medium, values, duration, .. } = *self;
        let is_mild = self.stiffness * duration <= MILD;
        if is_mild && self.is_rough {
            solution.mean.clone_from(values);
            return self.finish(comm, grid, None, solution);
        }
        let patch = Patch::around_stiff_elements(comm, grid, self);
        let mut total = patch.as_ref().map(|_| Field::default());
        let input = Input { medium, values, outside: &[(1.0, self.outside)], given: None };
        let fluxes = &mut solution.fluxes;
        operator.find_fluxes(comm, grid, input, Extras { kept: total.as_mut(), ..Extras::default() }, fluxes);
        operator.join_sides(comm, grid, fluxes);
        solution.evaluations += grid.forest.leaves.len() as u64;
        if is_mild {
            let halfway = Combination { of_rate: duration / 2.0, of_target: 0.0, others: &[(1.0, values)] };
            operator.combine(grid, (medium, fluxes), halfway, &mut solution.mean);
        } else {
            self.find_mean(comm, grid, patch.zip(total.as_mut()), solution);
        }
        self.finish(comm, grid, total.as_ref(), solution);
    }

    /// Finds the change from the mean, whose fluxes may be `given`. Collective.
    fn finish(&self, comm: &Comm, grid: &Grid, given: Option<&Field>, solution: &mut Solution) {
        let Solution { mean, fluxes, dissipation, evaluations, .. } = solution;
        *evaluations += grid.forest.leaves.len() as u64;
        let input = Input { medium: self.medium, values: mean, outside: &self.mean_outside(), given };
        let extras =
            Extras { dissipation: self.wants_dissipation.then_some(dissipation), ..Extras::default() };
        self.operator.find_fluxes(comm, grid, input, extras, fluxes);
        self.find_change(comm, grid, solution);
    }

    /// From the first fluxes, and by a series. A `patch` comes with the total of all fluxes. Collective.
    fn find_mean(
        &self,
        comm: &Comm,
        grid: &Grid,
        patch: Option<(Patch, &mut Field)>,
        solution: &mut Solution,
    ) {
        let Problem { operator, medium, values, duration, .. } = *self;
        let mut rates = std::mem::take(&mut solution.rates);
        let plain = Combination { of_rate: 1.0, of_target: 0.0, others: &[] };
        operator.combine(grid, (medium, &solution.fluxes), plain, &mut rates);

        let tolerance = self.tolerance(comm, grid, &rates);
        match patch {
            Some((patch, total)) => patch.find_mean(comm, grid, (self, tolerance), &rates, solution, total),
            None => {
                let series = self.series(self.stiffness, tolerance);
                let moving_sides = self.outside_at_end.map(|at_end| [self.outside, at_end]);
                let sum = Sum { operator, medium, series: &series, duration, rates: &rates, moving_sides };
                sum.evaluate(comm, grid, Some(values), solution);
            }
        }
        solution.rates = rates;
    }

    /// The modes that the series may misjudge are no larger than the change at the first `rates`, or than what the sides bring. Collective.
    fn tolerance(&self, comm: &Comm, grid: &Grid, rates: &Field) -> f64 {
        if self.is_rough {
            return LOOSEST;
        }
        let change = match self.outside_at_end {
            Some(_) => self.range,
            None => self.duration * comm.max([largest_size(grid, rates)])[0],
        };
        if change > 0.0 { (ACCURACY * self.range / change).clamp(TIGHTEST, LOOSEST) } else { LOOSEST }
    }

    /// From the fluxes, whose sides may have been amended. Collective.
    pub fn find_change(&self, comm: &Comm, grid: &Grid, solution: &mut Solution) {
        self.operator.join_sides(comm, grid, &mut solution.fluxes);
        let change = Combination { of_rate: self.duration, of_target: 0.0, others: &[] };
        self.operator.combine(grid, (self.medium, &solution.fluxes), change, &mut solution.change);
    }
}
