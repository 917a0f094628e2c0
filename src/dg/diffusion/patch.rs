//! Lets a few stiff elements have a long series of their own, and the rest of the mesh a short one.
//!
//! Within a step, diffusion carries nothing beyond its *reach*. So the first rates are split in two, and each part is solved where it
//! can get to (Kuznetsov, 1988). By the distance from the stiff elements, in reaches:
//!
//! | Part | Has the rates | Is solved |
//! | --- | --- | --- |
//! | The patch | Up to 1 | Up to 2, on a mesh of its own that all ranks share |
//! | The rest | Beyond 1 | Everywhere but in the stiff elements |
//!
//! The fluxes of the two are added, so the step still conserves exactly.

use super::element::Input;
use super::fields::{add, masked};
use super::medium::Medium;
use super::operator::Extras;
use super::problem::{Problem, Solution};
use super::stiffness::Stiffness;
use super::sum::Sum;
use crate::dg::shipment::{Order, Shipment, Stored};
use crate::dg::{Field, Grid};
use crate::mesh::{Division, Part, grade, spread_least};
use crate::parallel::Comm;

/// Both series misjudge the cut through the rates, so they need at least this tolerance.
const TOLERANCE_AT_CUT: f64 = 1e-3;
/// The `τλ` beyond which an element may count as stiff.
const THRESHOLDS: [f64; 5] = [1.0, 4.0, 16.0, 64.0, 256.0];
/// In applications of `L` to the whole mesh: making the patch, and joining the two parts.
const COST_OF_PATCH: f64 = 10.0;
/// Of a distance.
const ROUND_OFF: f64 = 1e-9;
/// A patch is made if that costs no more than this share of one series for all.
const WORTHWHILE: f64 = 0.8;

/// About that of a series.
fn degree_for(stiffness: f64) -> f64 {
    2.0 + 2.3 * stiffness.sqrt()
}

/// What an element is, by its distance from the stiff ones.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Zone {
    Stiff,
    WithinOneReach,
    WithinTwo,
    /// The patch's last layer. It has no coefficients there, as the stiff elements have none for the rest.
    Rim,
    Outside,
}

/// By leaf, given each one's `τλ` and the `threshold` for that. Collective.
fn find_zones(comm: &Comm, grid: &Grid, bound: &Stiffness, stiffnesses: &[f64], threshold: f64) -> Vec<Zone> {
    let widths = Vec::from_iter(stiffnesses.iter().map(|&own| 1.0 / bound.reach(&grid.basis, own)));
    let mut far_sides =
        Vec::from_iter(stiffnesses.iter().map(|&own| if own > threshold { 0.0 } else { f64::INFINITY }));
    let rounds = (2.0 * bound.reach(&grid.basis, threshold)).ceil() as usize;
    spread_least(comm, &grid.forest, &mut far_sides, rounds, |leaf| widths[leaf]);
    let near_side = |leaf: usize| far_sides[leaf] - widths[leaf] + ROUND_OFF;

    // A part of the mesh must have all the fine elements of a mortar, or none.
    let mut layers = Vec::from_iter((0..widths.len()).map(|leaf| if near_side(leaf) < 2.0 { 0 } else { 2 }));
    grade(comm, &grid.forest, &mut layers);
    let zone_of = |leaf: usize| match layers[leaf] {
        0 if near_side(leaf) < 0.0 => Zone::Stiff,
        0 if near_side(leaf) < 1.0 => Zone::WithinOneReach,
        0 => Zone::WithinTwo,
        1 => Zone::Rim,
        _ => Zone::Outside,
    };
    (0..widths.len()).map(zone_of).collect()
}

pub(super) struct Patch {
    /// By leaf of the whole mesh.
    zones: Vec<Zone>,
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
        let stiffness = |leaf: usize| {
            problem.duration * grid.layout.of_leaf(&problem.medium.stiffness.packs, leaf as u32)
        };
        let stiffnesses = Vec::from_iter((0..grid.forest.leaves.len()).map(stiffness));
        let mut stiff_counts =
            THRESHOLDS.map(|threshold| stiffnesses.iter().filter(|&&own| own > threshold).count() as i64);
        comm.sum_integers(&mut stiff_counts);
        let elements = comm.sum(stiffnesses.len() as u64) as f64;

        let mut least_cost = WORTHWHILE * longest;
        let mut best = None;
        let mut last_count = None;
        for (threshold, stiff_count) in THRESHOLDS.into_iter().zip(stiff_counts) {
            let cost = |size: u64| COST_OF_PATCH + degree_for(threshold) + longest * size as f64 / elements;
            let is_as_before = last_count.replace(stiff_count) == Some(stiff_count);
            if is_as_before || cost(stiff_count as u64) >= least_cost {
                continue;
            }
            let zones = find_zones(comm, grid, &problem.operator.stiffness, &stiffnesses, threshold);
            let size = comm.sum(zones.iter().filter(|&&zone| zone != Zone::Outside).count() as u64);
            if cost(size) < least_cost {
                least_cost = cost(size);
                best = Some(zones);
            }
        }
        best.map(|zones| Patch::new(comm, grid, zones))
    }

    /// Collective.
    fn new(comm: &Comm, whole: &Grid, zones: Vec<Zone>) -> Patch {
        let is_outside = Vec::from_iter(zones.iter().map(|&zone| u8::from(zone == Zone::Outside)));
        let Division { shares, places, mut parts } = whole.forest.divide(comm, &is_outside, 2);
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
        Patch { zones, grid, outward, homeward }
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
            let series = problem.series(
                stiffness,
                if problem.is_rough { tolerance } else { tolerance.min(TOLERANCE_AT_CUT) },
            );
            Sum { operator, medium: &medium, series: &series, duration, rates, moving_sides: None }
                .evaluate(comm, grid, None, solution);
            let mut kept = Field::default();
            let input = Input { medium: &medium, values: &solution.mean, outside: &[], given: None };
            let extras = Extras { kept: Some(&mut kept), ..Extras::default() };
            operator.find_fluxes(comm, grid, input, extras, &mut solution.fluxes);
            solution.evaluations += grid.forest.leaves.len() as u64;
            kept
        };
        let only = |field: &Field, is_kept: &(dyn Fn(Zone) -> bool + Sync)| {
            masked(whole, field, |leaf| is_kept(self.zones[leaf]))
        };
        let shipped = |shipment: &Shipment, field: &Field| {
            let mut target = Field::default();
            shipment.apply(comm, &[field], &mut target);
            target
        };

        let of_rest = Medium::new(
            only(&medium.coefficients, &|zone| zone != Zone::Stiff),
            medium.inverse_capacities.clone(),
        );
        let fluxes = solve(whole, of_rest, &only(rates, &|zone| zone > Zone::WithinOneReach), solution);
        add(whole, &fluxes, total);
        drop(fluxes);

        let coefficients =
            shipped(&self.outward, &only(&medium.coefficients, &|zone| zone <= Zone::WithinTwo));
        let of_patch = Medium::new(coefficients, shipped(&self.outward, &medium.inverse_capacities));
        let rates = shipped(&self.outward, &only(rates, &|zone| zone <= Zone::WithinOneReach));
        let mut on_patch = Solution::default();
        let fluxes = solve(&self.grid, of_patch, &rates, &mut on_patch);
        add(whole, &shipped(&self.homeward, &fluxes), total);
        add(whole, &shipped(&self.homeward, &on_patch.mean), &mut solution.mean);
        add(whole, problem.values, &mut solution.mean);
        solution.evaluations += on_patch.evaluations;
    }
}
