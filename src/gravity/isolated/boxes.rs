//! Chooses the boxes of the multipole expansions, and their orders, from the absolute charge in each bin.
//!
//! Let a bin's *ratio* be its greatest distance from the centre of its box, over that centre's distance from the wall.
//! An expansion of order `p` then errs by at most about `Σ magnitude ratio^(p+1)`, summed over the box's bins.

use super::bins::{BinCharges, Bins};
use super::expansion::{Expansion, ZERO_PER_ORDER, max_order};
use super::harmonics::Harmonics;
use std::array::from_fn;

/// Marks a bin whose charge is negligible.
pub const NO_BOX: u16 = u16::MAX;

/// Dropped bins are missing from the mass, so together they hold at most this share of the allowed error.
const DROPPED_SHARE: f64 = 0.01;
/// The relative error of a box's field at boundary points that lie too near for its expansion.
const NEAR_ERROR: f64 = 0.3;
/// No accuracy is sought beyond this share of the error that the boundary bins cause anyway.
const ATTAINABLE: f64 = 0.3;
/// The errors of different boxes peak at different boundary points, so each half of a box keeps most of its budget.
const BUDGET_OF_HALF: f64 = 0.85;
/// An expansion converges too slowly if its radius exceeds this share of its distance from the wall.
const LARGEST_RATIO: f64 = 0.8;
/// Such a box gets a low order, and its charge is spread over this share of its radius.
const NEAR_ORDER: usize = 3;
const SOFTENING: f64 = 0.75;
/// The share of its bound at which the error of an expansion is estimated.
const ERROR_PER_BOUND: f64 = 0.01;

#[derive(Default)]
pub struct Boxes {
    /// An index into `expansions`, or [`NO_BOX`].
    pub box_of_bin: Vec<u16>,
    pub expansions: Vec<Expansion>,
    occupied: Vec<Occupied>,
}

/// A bin that holds more than a negligible charge.
#[derive(Clone, Copy)]
struct Occupied {
    index: usize,
    place: [usize; 3],
    centre: [f64; 3],
    magnitude: f64,
}

impl Boxes {
    /// Returns the estimated relative error beyond `accuracy`. `other_charge` is exact, but counts in the total.
    pub fn choose(
        &mut self,
        bins: &Bins,
        charges: &BinCharges,
        harmonics: &Harmonics,
        accuracy: f64,
        other_charge: f64,
    ) -> f64 {
        let total = charges.sums.iter().sum::<i64>() as f64 * charges.unit + other_charge;
        let negligible = DROPPED_SHARE * accuracy * total / bins.len() as f64;
        let at_wall = self.find_occupied(bins, charges, negligible);
        let budget = (accuracy * total).max(ATTAINABLE * NEAR_ERROR * at_wall);

        self.box_of_bin.clear();
        self.box_of_bin.resize(bins.len(), NO_BOX);
        self.expansions.clear();
        let mut chooser = Chooser {
            bins,
            harmonics,
            box_of_bin: &mut self.box_of_bin,
            expansions: &mut self.expansions,
            excess: 0.0,
        };
        chooser.cover(&mut self.occupied, budget);
        if total > 0.0 { chooser.excess.max(NEAR_ERROR * at_wall) / total } else { 0.0 }
    }

    /// Lists the occupied bins, and returns the magnitude in those that touch the wall.
    fn find_occupied(&mut self, bins: &Bins, charges: &BinCharges, negligible: f64) -> f64 {
        self.occupied.clear();
        let mut at_wall = 0.0;
        for (index, &sum) in charges.sums.iter().enumerate() {
            let magnitude = sum as f64 * charges.unit;
            if magnitude > negligible {
                let place = bins.place(index);
                self.occupied.push(Occupied { index, place, centre: bins.centre(place), magnitude });
                if bins.touches_wall(place) {
                    at_wall += magnitude;
                }
            }
        }
        at_wall
    }

    /// How many reals the moments of all boxes take.
    pub fn moments_len(&self) -> usize {
        end_of_moments(&self.expansions)
    }
}

fn end_of_moments(expansions: &[Expansion]) -> usize {
    expansions.last().map_or(0, |last| last.moments.end)
}

struct Chooser<'a> {
    bins: &'a Bins,
    harmonics: &'a Harmonics,
    box_of_bin: &'a mut [u16],
    expansions: &'a mut Vec<Expansion>,
    /// The estimated error of the expansions that miss their budget.
    excess: f64,
}

impl Chooser<'_> {
    /// One box if that meets the budget, else two halves.
    fn cover(&mut self, members: &mut [Occupied], budget: f64) {
        if members.is_empty() {
            return;
        }
        let candidate = Candidate::of(self.bins, members);
        let highest = max_order(self.bins.dim);
        let is_worth_splitting = members.len() > 1 && NEAR_ERROR * candidate.magnitude > budget;
        let mut softening = 0.0;
        let order = if candidate.least_error <= budget {
            candidate.lowest_order(members, highest, budget)
        } else if is_worth_splitting {
            let (lower, upper) = halve(members);
            self.cover(lower, BUDGET_OF_HALF * budget);
            self.cover(upper, BUDGET_OF_HALF * budget);
            return;
        } else if candidate.radius < LARGEST_RATIO * candidate.distance_to_wall {
            self.excess += ERROR_PER_BOUND * candidate.least_error;
            highest
        } else {
            softening = candidate.radius * SOFTENING;
            NEAR_ORDER
        };

        for bin in members {
            self.box_of_bin[bin.index] = self.expansions.len() as u16;
        }
        let start = end_of_moments(self.expansions);
        self.expansions.push(Expansion {
            centre: candidate.centre,
            radius: candidate.radius,
            order,
            softening,
            magnitude: candidate.magnitude,
            budget,
            reach: ZERO_PER_ORDER,
            moments: start..start + self.harmonics.moments_len(order),
        });
    }
}

/// Some bins as one box.
struct Candidate {
    magnitude: f64,
    /// Of the bins, weighted by their magnitudes.
    centre: [f64; 3],
    distance_to_wall: f64,
    /// Of one bin.
    half_widths: [f64; 3],
    radius: f64,
    /// The bound on the error at the highest order. Most candidates fail even there, which is quick to see.
    least_error: f64,
}

impl Candidate {
    fn of(bins: &Bins, members: &[Occupied]) -> Candidate {
        let magnitude: f64 = members.iter().map(|bin| bin.magnitude).sum();
        let centre = from_fn(|axis| {
            members.iter().map(|bin| bin.centre[axis] * bin.magnitude).sum::<f64>() / magnitude
        });
        let mut candidate = Candidate {
            magnitude,
            centre,
            distance_to_wall: bins.distance_to_wall(centre),
            half_widths: from_fn(|axis| bins.width(axis) / 2.0),
            radius: 0.0,
            least_error: 0.0,
        };
        let exponent = max_order(bins.dim) + 1;
        for bin in members {
            let ratio = candidate.ratio(bin);
            candidate.radius = candidate.radius.max(ratio * candidate.distance_to_wall);
            candidate.least_error += bin.magnitude * power(ratio, exponent);
        }
        candidate
    }

    #[inline]
    fn ratio(&self, bin: &Occupied) -> f64 {
        let to_far_corner =
            |axis: usize| (bin.centre[axis] - self.centre[axis]).abs() + self.half_widths[axis];
        let square: f64 = (0..3).map(|axis| to_far_corner(axis).powi(2)).sum();
        square.sqrt() / self.distance_to_wall
    }

    /// The lowest order that meets the budget, given that `highest` does.
    fn lowest_order(&self, members: &[Occupied], highest: usize, budget: f64) -> usize {
        let mut errors = ZERO_PER_ORDER;
        let errors = &mut errors[..highest];
        for bin in members {
            let ratio = self.ratio(bin);
            let mut term = bin.magnitude;
            for error in errors.iter_mut() {
                term *= ratio;
                *error += term;
            }
        }
        errors.iter().take_while(|&&error| error > budget).count()
    }
}

/// Sorts bins into the lower and the upper half of their longest extent.
fn halve(members: &mut [Occupied]) -> (&mut [Occupied], &mut [Occupied]) {
    let mut low = [usize::MAX; 3];
    let mut high = [0; 3];
    for bin in members.iter() {
        for axis in 0..3 {
            low[axis] = low[axis].min(bin.place[axis]);
            high[axis] = high[axis].max(bin.place[axis]);
        }
    }
    let axis = (0..3).max_by_key(|&axis| high[axis] - low[axis]).unwrap_or(0);
    let middle = (low[axis] + high[axis]) / 2;
    let mut lower_len = 0;
    for index in 0..members.len() {
        if members[index].place[axis] <= middle {
            members.swap(lower_len, index);
            lower_len += 1;
        }
    }
    members.split_at_mut(lower_len)
}

/// By squaring; the rounding of `powi` may differ between systems.
fn power(base: f64, exponent: usize) -> f64 {
    let mut result = 1.0;
    for bit in (0..=exponent.ilog2()).rev() {
        let factor = if exponent >> bit & 1 == 1 { base } else { 1.0 };
        result = result * result * factor;
    }
    result
}
