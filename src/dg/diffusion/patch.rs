//! Lets a few stiff elements have a long series of their own, and the rest of the mesh a short one.
//!
//! Within a step, diffusion carries nothing beyond its [`reach`]. So the first rates are split in two, and each part is solved where it
//! can get to (Kuznetsov, 1988, doi:10.1515/rnam.1988.3.2.99). By the distance from the stiff elements, in reaches:
//!
//! | Part | Has the rates | Is solved |
//! | --- | --- | --- |
//! | The patch | Up to 1 | Up to 2, on a mesh of its own that all ranks share |
//! | The rest | Beyond 1 | Everywhere but in the stiff elements |
//!
//! The fluxes of the two are added, so the step still conserves exactly.

use super::medium::Medium;
use super::operator::{Extras, Input};
use super::solve::{Problem, Solution, Sum};
use crate::dg::shipment::{Order, Shipment, Stored};
use crate::dg::{Field, Grid};
use crate::mesh::{Division, Part, grade};
use crate::parallel::{Comm, threads};
use crate::simd::{LANES, Pack};

/// Both series misjudge the cut through the rates, so they need at least this tolerance.
const TOLERANCE_AT_CUT: f64 = 1e-3;
/// Elements are counted by the power of 2 that their `τλ` is below, up to this.
const MOST_DOUBLINGS: usize = 8;
/// In applications of `L` to the whole mesh: making the patch, and joining the two parts.
const COST_OF_PATCH: f64 = 10.0;
/// A patch is made if that costs no more than this share of one series for all.
const WORTHWHILE: f64 = 0.8;

/// The layers of elements beyond which a step has no effect above about 1e-4, if their `τλ` is this `stiffness`.
pub fn reach(stiffness: f64) -> usize {
    1 + (0.4 * stiffness.sqrt()).ceil() as usize
}

/// About that of a series.
fn degree_for(stiffness: f64) -> f64 {
    2.0 + 2.3 * stiffness.sqrt()
}

pub(super) struct Patch {
    reach: u8,
    /// From the stiff elements, in layers and by leaf of the whole mesh.
    distances: Vec<u8>,
    grid: Grid,
    outward: Shipment,
    homeward: Shipment,
}

impl Patch {
    /// `None` if it would not pay, or if what the sides hold changes. Collective.
    pub fn around_stiff_elements(comm: &Comm, grid: &Grid, problem: &Problem) -> Option<Patch> {
        let longest = degree_for(problem.stiffness * problem.duration);
        if problem.outside_at_end.is_some() || WORTHWHILE * longest < COST_OF_PATCH + degree_for(1.0) {
            return None;
        }
        let leaves = 0..grid.forest.leaves.len() as u32;
        let stiffness =
            |leaf: u32| problem.duration * grid.layout.of_leaf(&problem.medium.stiffness.packs, leaf);
        let mut census = [0; MOST_DOUBLINGS + 2];
        for stiffness in leaves.clone().map(stiffness) {
            census[(0..=MOST_DOUBLINGS).take_while(|&power| stiffness > f64::from(1 << power)).count()] += 1;
        }
        comm.sum_integers(&mut census);

        let elements = census.iter().sum::<i64>() as f64;
        let dim = grid.basis.dim as f64;
        let threshold = |power: usize| f64::from(1 << power);
        let cost = |power: usize, size: f64| {
            COST_OF_PATCH + degree_for(threshold(power)) + longest * size / elements
        };
        let cost_if_compact = |power: usize| {
            let side = libm::pow(census[power + 1..].iter().sum::<i64>() as f64, 1.0 / dim);
            cost(power, libm::pow(side + (4 * reach(threshold(power)) + 2) as f64, dim))
        };
        let power =
            (0..=MOST_DOUBLINGS).min_by(|&a, &b| cost_if_compact(a).total_cmp(&cost_if_compact(b)))?;
        if cost_if_compact(power) > WORTHWHILE * longest {
            return None;
        }

        // The patch's last layer has no coefficients, as the stiff elements have none for the rest.
        let reach = reach(threshold(power)) as u8;
        let outside = 2 * reach + 2;
        let mut distances =
            Vec::from_iter(leaves.map(|leaf| if stiffness(leaf) > threshold(power) { 0 } else { outside }));
        grade(comm, &grid.forest, &mut distances);
        distances.truncate(grid.forest.leaves.len());
        let parts = Vec::from_iter(distances.iter().map(|&distance| u8::from(distance == outside)));
        let size = comm.sum(parts.iter().filter(|&&part| part == 0).count() as u64);
        (cost(power, size as f64) <= WORTHWHILE * longest)
            .then(|| Patch::new(comm, grid, &parts, reach, distances))
    }

    /// Of the leaves whose part is 0. Collective.
    fn new(comm: &Comm, whole: &Grid, parts: &[u8], reach: u8, distances: Vec<u8>) -> Patch {
        let Division { shares, places, mut parts } = whole.forest.divide(comm, parts, 2);
        let Part { forest, homes } = parts.swap_remove(0);
        let grid = Grid::of(forest, whole.basis.clone());
        let stored_in =
            |grid: &Grid, leaf: usize| Stored { source: 0, slot: grid.layout.slot_of_leaf[leaf] as usize };

        let from_home = |leaf: usize| Order { rank: homes[leaf].rank, item: homes[leaf].leaf };
        let outward =
            Shipment::of_elements(comm, &grid.layout, from_home, |leaf| stored_in(whole, leaf as usize));
        let from_patch = |leaf: u32| {
            let place = places[leaf as usize];
            (place.part() == 0).then(|| Order { rank: shares.rank_of(place), item: place })
        };
        let orders = Vec::from_iter(whole.layout.leaf_of_slot.iter().map(|leaves| leaves.map(from_patch)));
        let homeward = Shipment::plan(comm, &orders, |place| stored_in(&grid, shares.leaf_of(place)));
        Patch { reach, distances, grid, outward, homeward }
    }

    /// Finds the solution's mean from the first `rates`, and adds the fluxes of its departure to the `total`. Collective.
    pub fn find_mean(
        &self,
        comm: &Comm,
        whole: &Grid,
        (problem, tolerance): (&Problem, f64),
        rates: &Field,
        solution: &mut Solution,
        total: &mut Field,
    ) {
        let Problem { operator, medium, duration, .. } = *problem;
        let solve = |grid: &Grid, mut medium: Medium, rates: &Field, solution: &mut Solution| {
            let stiffness = operator.stiffness.find(comm, grid, &mut medium);
            let series = problem.series(stiffness, tolerance.min(TOLERANCE_AT_CUT));
            Sum { operator, medium: &medium, series: &series, duration, rates, moving_sides: None }
                .evaluate(comm, grid, None, solution);
            let mut kept = Field::default();
            let input = Input { medium: &medium, values: &solution.mean, outside: &[], given: None };
            let extras = Extras { kept: Some(&mut kept), ..Extras::default() };
            operator.find_fluxes(comm, grid, input, extras, &mut solution.fluxes);
            solution.evaluations += grid.forest.leaves.len() as u64;
            kept
        };
        let only = |field: &Field, is_kept: &(dyn Fn(u8) -> bool + Sync)| self.only(whole, field, is_kept);
        let shipped = |shipment: &Shipment, field: &Field| {
            let mut target = Field::default();
            shipment.apply(comm, &[field], &mut target);
            target
        };

        let of_rest = Medium::new(
            only(&medium.coefficients, &|distance| distance > 0),
            medium.inverse_capacities.clone(),
        );
        let fluxes = solve(whole, of_rest, &only(rates, &|distance| distance > self.reach), solution);
        add(whole, &fluxes, total);
        drop(fluxes);

        let coefficients =
            shipped(&self.outward, &only(&medium.coefficients, &|distance| distance <= 2 * self.reach));
        let of_patch = Medium::new(coefficients, shipped(&self.outward, &medium.inverse_capacities));
        let rates = shipped(&self.outward, &only(rates, &|distance| distance <= self.reach));
        let mut on_patch = Solution::default();
        let fluxes = solve(&self.grid, of_patch, &rates, &mut on_patch);
        add(whole, &shipped(&self.homeward, &fluxes), total);
        add(whole, &shipped(&self.homeward, &on_patch.mean), &mut solution.mean);
        add(whole, problem.values, &mut solution.mean);
        solution.evaluations += on_patch.evaluations;
    }

    /// A copy of a field on the `whole` mesh, which is zero unless an element's distance `is_kept`.
    fn only(&self, whole: &Grid, field: &Field, is_kept: &(dyn Fn(u8) -> bool + Sync)) -> Field {
        let mut copy = field.clone();
        threads::for_each(whole.batches(), whole.grain(), copy.rows(), |batches, mut rows| {
            for (row, leaves) in whole.layout.leaf_of_slot[batches].iter().enumerate() {
                let mask = Pack(leaves.map(|leaf| f64::from(is_kept(self.distances[leaf as usize]))));
                if mask != Pack([1.0; LANES]) {
                    rows.row(row).iter_mut().for_each(|value| *value = *value * mask);
                }
            }
        });
        copy
    }
}

fn add(grid: &Grid, field: &Field, sum: &mut Field) {
    threads::for_each(grid.batches(), grid.grain(), sum.rows(), |batches, rows| {
        let terms = &field.packs[batches.start * field.width..];
        rows.values.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = *sum + term);
    });
}
