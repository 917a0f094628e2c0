//! A step of any length `τ` in a medium that does not change:
//!
//! ```text
//! r = Lu,     ū = u + τ φ(τL) r,     u(τ) = u + τ Lū,
//! ```
//!
//! with the `φ` of `series`. `ū` is the mean over the step. So the change is one divergence of fluxes, and conserves whatever `φ` is.

use super::fields::{add, largest_size, scale};
use super::medium::Medium;
use super::operator::{Combination, Extras, Fluxes, Input, Operator};
use super::patch::Patch;
use super::series::Series;
use crate::dg::{Field, Grid};
use crate::parallel::Comm;

/// Up to this `τλ`, the midpoint rule will do: `φ = ½`.
pub const MILD: f64 = 1.5;
/// A step may err by this share of the range of the unknowns.
const ACCURACY: f64 = 3e-4;
/// The series' tolerance lies between these. The loosest serves a step that changes little, and is of second order; the others are of third.
const TIGHTEST: f64 = 1e-5;
const LOOSEST: f64 = 0.3;

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub operator: &'a Operator,
    pub medium: &'a Medium,
    /// The medium's largest.
    pub stiffness: f64,
    pub values: &'a Field,
    /// The size of their variation.
    pub range: f64,
    /// By boundary group, what the sides hold.
    pub outside: &'a Field,
    /// If that changes, it does so evenly.
    pub outside_at_end: Option<&'a Field>,
    pub duration: f64,
    pub wants_dissipation: bool,
    /// Whether a guess will do.
    pub is_rough: bool,
}

#[derive(Default)]
pub struct Solution {
    pub change: Field,
    /// `ū`, and its fluxes, whose sides are joined.
    pub mean: Field,
    pub fluxes: Fluxes,
    /// Likewise its `F·g` at each node, if that is wanted.
    pub dissipation: Field,
    /// How often `L` has been applied to an element of this rank, in all solves.
    pub evaluations: u64,
    /// `r`.
    rates: Field,
}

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

    /// As the sum of these multiples.
    pub fn mean_outside(&self) -> [(f64, &Field); 2] {
        [(0.5, self.outside), (0.5, self.outside_at_end.unwrap_or(self.outside))]
    }

    /// From the fluxes, whose sides may have been amended. Collective.
    pub fn find_change(&self, comm: &Comm, grid: &Grid, solution: &mut Solution) {
        self.operator.join_sides(comm, grid, &mut solution.fluxes);
        let change = Combination { of_rate: self.duration, of_target: 0.0, others: &[] };
        self.operator.combine(grid, (self.medium, &solution.fluxes), change, &mut solution.change);
    }

    pub(super) fn series(&self, stiffness: f64, tolerance: f64) -> Series {
        Series::new(stiffness * self.duration, if tolerance < LOOSEST { 3 } else { 2 }, tolerance)
    }
}

/// `τ φ(τL) r`. If the sides change the rate by `s` within the step, `τ ψ(τL) s` is added, with `ψ(z) = (φ(z) - ½)/z`.
pub(super) struct Sum<'a> {
    pub operator: &'a Operator,
    pub medium: &'a Medium,
    pub series: &'a Series,
    pub duration: f64,
    pub rates: &'a Field,
    /// What they hold at its start and at its end.
    pub moving_sides: Option<[&'a Field; 2]>,
}

impl Sum<'_> {
    /// Makes the solution's mean that, plus any `start`. With `x = 1 + 2τL/X`, Clenshaw's recurrence for the weights `a` is
    ///
    /// `b_k = a_k r + 2x b_{k+1} - b_{k+2}`, but with `x` alone for the result `b_0`. Collective.
    pub fn evaluate(&self, comm: &Comm, grid: &Grid, start: Option<&Field>, solution: &mut Solution) {
        let Sum { operator, medium, series, duration, rates, moving_sides } = *self;
        let of_sides = series.weights_over_z();
        let Solution { mean: newer, change: older, fluxes, evaluations, .. } = solution;
        let last = series.weights.len() - 1;
        scale(grid, duration * series.weights[last], rates, newer);
        if let Some(start) = start.filter(|_| last == 0) {
            add(grid, start, newer);
        }
        for (k, weight) in series.weights[..last].iter().enumerate().rev() {
            let multiple = if k == 0 { 1.0 } else { 2.0 };
            let of_rate = multiple * 2.0 * duration / series.stiffness;
            let factor = duration * of_sides[k] / of_rate;
            let outside = Vec::from_iter(
                moving_sides.iter().flat_map(|&[start, end]| [(-factor, start), (factor, end)]),
            );
            let input = Input { medium, values: newer, outside: &outside, given: None };
            operator.find_fluxes(comm, grid, input, Extras::default(), fluxes);
            operator.join_sides(comm, grid, fluxes);

            let mut others = vec![(duration * weight, rates), (multiple, &*newer)];
            others.extend(start.filter(|_| k == 0).map(|start| (1.0, start)));
            let of_target = if k + 1 == last { 0.0 } else { -1.0 };
            operator.combine(
                grid,
                (medium, fluxes),
                Combination { of_rate, of_target, others: &others },
                older,
            );
            std::mem::swap(newer, older);
        }
        *evaluations += (last * grid.forest.leaves.len()) as u64;
    }
}
