//! Chooses the boxes of the multipole expansions, and their orders, from the absolute charge in each bin.

use super::multipole::{Harmonics, MAX_ORDER};
use crate::mesh::Domain;
use std::ops::Range;

/// The relative error of a box's field at boundary points that lie too near for its expansion.
const NEAR_ERROR: f64 = 0.3;
/// No accuracy is sought beyond this share of the error that the boundary bins cause anyway.
const ATTAINABLE: f64 = 0.3;
const NEAR_ORDER: usize = 3;
pub const NO_BOX: u16 = u16::MAX;

/// A uniform grid on the domain. Lengths here are in units of its longest side, from its low corner.
pub struct Bins {
    pub size: f64,
    pub extent: [f64; 3],
    pub counts: [usize; 3],
    dim: usize,
    min: [f64; 3],
}

impl Bins {
    pub fn new(domain: &Domain) -> Bins {
        let (dim, widest) = (domain.dim, domain.roots.into_iter().fold(1, u32::max));
        let extent = std::array::from_fn(|axis| {
            if axis < dim { f64::from(domain.roots[axis]) / f64::from(widest) } else { 0.0 }
        });
        let most = if dim == 2 { 2048 } else { 8192 };
        let counts_at = |level: i32| -> [usize; 3] {
            std::array::from_fn(|axis| {
                if axis < dim {
                    (f64::from(domain.roots[axis]) * 2f64.powi(level)).ceil() as usize
                } else {
                    1
                }
            })
        };
        let counts = (-16..=5)
            .rev()
            .map(counts_at)
            .find(|counts| counts.iter().product::<usize>() <= most)
            .unwrap_or([1; 3]);
        Bins { size: domain.side(0) * f64::from(widest), extent, counts, dim, min: domain.min }
    }

    pub fn len(&self) -> usize {
        self.counts.iter().product()
    }

    pub fn scaled(&self, position: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(
            |axis| if axis < self.dim { (position[axis] - self.min[axis]) / self.size } else { 0.0 },
        )
    }

    pub fn distance_to_wall(&self, point: [f64; 3]) -> f64 {
        (0..self.dim)
            .map(|axis| point[axis].min(self.extent[axis] - point[axis]))
            .fold(f64::INFINITY, f64::min)
    }

    fn width(&self, axis: usize) -> f64 {
        self.extent[axis] / self.counts[axis] as f64
    }
}

pub struct Expansion {
    pub centre: [f64; 3],
    /// Of a ball about the centre that holds the box's charges.
    pub radius: f64,
    pub order: usize,
    /// Positive if the boundary is too near for the expansion: there the charge acts as a ball of this radius.
    pub softening: f64,
    /// A bound on the sum of the magnitudes of its charges.
    pub magnitude: f64,
    /// The error that it may make.
    pub budget: f64,
    /// Per order, the squared distance, in radii, within which that order or a higher one matters.
    pub reach: [f64; MAX_ORDER[0] + 1],
    /// Its place in `Boxes::moments`.
    pub moments: Range<usize>,
}

/// A bin that holds more than a negligible charge.
#[derive(Clone, Copy)]
struct Occupied {
    index: usize,
    place: [usize; 3],
    centre: [f64; 3],
    magnitude: f64,
}

#[derive(Default)]
pub struct Boxes {
    /// Per bin, a bound on the sum of the magnitudes of its charges, in units of the last entry.
    pub bin_charges: (Vec<i64>, f64),
    pub box_of_bin: Vec<u16>,
    pub expansions: Vec<Expansion>,
    pub moments: Vec<f64>,
    occupied: Vec<Occupied>,
}

struct Chooser<'a> {
    bins: &'a Bins,
    harmonics: &'a Harmonics,
    box_of_bin: &'a mut [u16],
    expansions: &'a mut Vec<Expansion>,
    /// What the bounds allow beyond the budget.
    excess: f64,
}

impl Boxes {
    /// Returns the estimated relative error beyond `accuracy`. `other_charge` is exact, but counts in the total.
    pub fn choose(&mut self, bins: &Bins, harmonics: &Harmonics, accuracy: f64, other_charge: f64) -> f64 {
        let (charges, unit) = (&self.bin_charges.0, self.bin_charges.1);
        let total = charges.iter().sum::<i64>() as f64 * unit + other_charge;
        // What is dropped is missing from the mass, so it must stay well below the accuracy.
        let negligible = 0.01 * accuracy * total / bins.len() as f64;
        self.occupied.clear();
        let mut at_wall = 0.0;
        for (index, &charge) in
            charges.iter().enumerate().filter(|(_, charge)| **charge as f64 * unit > negligible)
        {
            let place = [
                index % bins.counts[0],
                index / bins.counts[0] % bins.counts[1],
                index / bins.counts[0] / bins.counts[1],
            ];
            let (centre, magnitude) = (
                std::array::from_fn(|axis| (place[axis] as f64 + 0.5) * bins.width(axis)),
                charge as f64 * unit,
            );
            self.occupied.push(Occupied { index, place, centre, magnitude });
            if (0..bins.dim).any(|axis| place[axis] == 0 || place[axis] + 1 == bins.counts[axis]) {
                at_wall += magnitude;
            }
        }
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
        chooser.cover(&mut self.occupied, (accuracy * total).max(ATTAINABLE * NEAR_ERROR * at_wall));
        if total > 0.0 { chooser.excess.max(NEAR_ERROR * at_wall) / total } else { 0.0 }
    }

    pub fn total_charge(&self) -> f64 {
        self.expansions.iter().map(|expansion| self.moments[expansion.moments.start]).sum()
    }
}

impl Chooser<'_> {
    /// One box if that meets the budget, else two halves.
    fn cover(&mut self, members: &mut [Occupied], budget: f64) {
        let bins = self.bins;
        let magnitude: f64 = members.iter().map(|bin| bin.magnitude).sum();
        if members.is_empty() {
            return;
        }
        let centre = std::array::from_fn(|axis| {
            members.iter().map(|bin| bin.centre[axis] * bin.magnitude).sum::<f64>() / magnitude
        });
        let (distance, highest) = (bins.distance_to_wall(centre), MAX_ORDER[bins.dim - 2]);
        let half_widths = [0, 1, 2].map(|axis| bins.width(axis) / 2.0);
        let ratio = |bin: &Occupied| {
            (0..3)
                .map(|axis| ((bin.centre[axis] - centre[axis]).abs() + half_widths[axis]).powi(2))
                .sum::<f64>()
                .sqrt()
                / distance
        };
        // Entry p bounds the error of order p. Most boxes fail at the highest, which is quick to see.
        let (mut radius, mut errors) = (0.0f64, [0.0; MAX_ORDER[0] + 1]);
        for bin in members.iter() {
            radius = radius.max(ratio(bin) * distance);
            errors[highest] += bin.magnitude * power(ratio(bin), highest + 1);
        }
        let sufficient = (errors[highest] <= budget).then(|| {
            for bin in members.iter() {
                let (ratio, mut term) = (ratio(bin), bin.magnitude);
                for error in &mut errors[..highest] {
                    term *= ratio;
                    *error += term;
                }
            }
            errors.iter().take_while(|&&error| error > budget).count()
        });
        let is_last = members.len() == 1 || NEAR_ERROR * magnitude <= budget;
        let (order, softening) = match sufficient {
            Some(order) => (order, 0.0),
            None if !is_last => return self.split(members, budget),
            None if radius < 0.8 * distance => (highest, 0.0),
            None => (NEAR_ORDER, radius * 0.75),
        };
        if sufficient.is_none() && softening == 0.0 {
            self.excess += 0.01 * errors[highest];
        }
        members.iter().for_each(|bin| self.box_of_bin[bin.index] = self.expansions.len() as u16);
        let start = self.expansions.last().map_or(0, |last| last.moments.end);
        let moments = start..start + self.harmonics.moments(order);
        self.expansions.push(Expansion {
            centre,
            radius,
            order,
            softening,
            magnitude,
            budget,
            reach: [0.0; MAX_ORDER[0] + 1],
            moments,
        });
    }

    fn split(&mut self, members: &mut [Occupied], budget: f64) {
        let span = |axis: usize| {
            members.iter().fold((usize::MAX, 0), |(low, high), bin| {
                (low.min(bin.place[axis]), high.max(bin.place[axis]))
            })
        };
        let (axis, (low, high)) = (0..3)
            .map(|axis| (axis, span(axis)))
            .max_by_key(|(_, (low, high))| high - low)
            .unwrap_or_default();
        let mut lower = 0;
        for index in 0..members.len() {
            if members[index].place[axis] <= (low + high) / 2 {
                members.swap(lower, index);
                lower += 1;
            }
        }
        // The errors of different boxes peak at different boundary points, so each half keeps most of the budget.
        let (first, second) = members.split_at_mut(lower);
        [first, second].into_iter().for_each(|half| self.cover(half, 0.85 * budget));
    }
}

/// By squaring; the rounding of `powi` may differ between systems.
fn power(base: f64, exponent: usize) -> f64 {
    (0..=exponent.ilog2())
        .rev()
        .fold(1.0, |result, bit| result * result * if exponent >> bit & 1 == 1 { base } else { 1.0 })
}
