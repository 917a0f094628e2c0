//! Applies a series in `L` to a field.

use super::element::{Combination, Input};
use super::fields::{add, scale};
use super::medium::Medium;
use super::operator::{Extras, Operator};
use super::problem::Solution;
use super::series::Series;
use crate::dg::{Field, Grid};
use crate::parallel::Comm;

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
