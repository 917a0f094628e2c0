//! The terms of one field, and the cubes on which each can be interpolated.
//!
//! A cubic through Chebyshev's points on a length `ℓ` errs by `|D| ℓ⁴/128`, where `D` is the fourth divided difference. Samples of the
//! term at growing distances give `D`, and so the widest cube that may reach each distance.

use crate::dg::with_scratch;
use crate::formula::{Interval, Profile};
use crate::simd::{LANES, Pack};
use crate::sinks::images::Symmetries;
use glam::DVec3;

/// So many of the strongest terms are evaluated at every node.
const EXACT_TERMS: usize = 8;
/// From one sample to the next. A feature that is thinner than this step can be missed.
const GROWTH: f64 = 1.022;
const STENCIL: usize = 5;
/// Of that estimate over the term, at a cube's worst distance. `1/d²` just passes one side away, where its true error is a fifth of this.
const TOLERANCE: f64 = 0.045;
/// A term counts as at least this share of its peak.
const FAINTEST: f64 = 1e-3;
/// Where only cubes of less than this share of the distance would do, the samples may straddle a jump. None does then.
const NARROWEST: f64 = 8.0 * (GROWTH - 1.0);
/// A term has a kink where its nearest periodic copy changes. A cube may cross that if `side · period ≤ this · distance²`.
const KINK_TOLERANCE: f64 = 0.5;

/// That of a sink, or of one of its mirror images.
pub struct Term {
    pub position: DVec3,
    /// That sink's place in the list.
    pub sink: usize,
}

pub struct Terms<'a> {
    pub all: &'a [Term],
    pub symmetries: &'a Symmetries,
    pub profile: &'a Profile,
    /// Per sink, those of the profile.
    pub coefficients: Vec<Vec<f64>>,
    /// The places among all of the terms that are never interpolated, and of the others.
    pub exact: Vec<u32>,
    pub interpolated: Vec<u32>,
    /// Whether any of the others is negative anywhere.
    pub has_negative: bool,
    /// Nothing is interpolated nearer to a sink than this.
    radius: f64,
    /// Per sink.
    rough_spots: Vec<Vec<RoughSpot>>,
}

/// Distances at which a cube must be smaller than its gap alone demands.
struct RoughSpot {
    distances: Interval,
    widest: f64,
}

impl<'a> Terms<'a> {
    /// No point is `farthest` from a sink.
    pub fn new(
        all: &'a [Term],
        symmetries: &'a Symmetries,
        (profile, coefficients): (&'a Profile, Vec<Vec<f64>>),
        [radius, farthest]: [f64; 2],
    ) -> Terms<'a> {
        let mut terms = Terms {
            all,
            symmetries,
            profile,
            coefficients,
            exact: Vec::from_iter(0..all.len() as u32),
            interpolated: Vec::new(),
            has_negative: false,
            radius,
            rough_spots: Vec::new(),
        };
        if all.len() > EXACT_TERMS {
            terms.survey(farthest);
        }
        terms
    }

    /// Samples each sink's term, and sorts out the strongest.
    fn survey(&mut self, farthest: f64) {
        let count = (libm::log(farthest / self.radius) / libm::log(GROWTH)).max(0.0) as usize + 2 * STENCIL;
        let first = self.radius / GROWTH.powi(STENCIL as i32 - 1);
        let growing = std::iter::successors(Some(first), |distance| Some(distance * GROWTH));
        let distances = Vec::from_iter(growing.take(count.next_multiple_of(LANES)));
        let squares = Vec::from_iter(distances.as_chunks().0.iter().map(|&lanes| Pack(lanes) * Pack(lanes)));

        let mut profile = self.profile.clone();
        let mut samples = squares.clone();
        let mut strengths = Vec::new();
        for coefficients in &self.coefficients {
            profile.set_coefficients(coefficients);
            with_scratch(profile.scratch_packs(), |scratch| {
                profile.evaluate(&squares, &mut samples, scratch)
            });
            let samples: &[f64] = bytemuck::cast_slice(&samples);
            self.has_negative |= samples.iter().any(|&sample| sample < 0.0);
            self.rough_spots.push(rough_spots(&distances, samples));
            strengths.push(samples.iter().map(|sample| sample.abs()).sum::<f64>());
        }
        let strength = |term: u32| strengths[self.all[term as usize].sink];
        self.exact.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
        self.interpolated = self.exact.split_off(EXACT_TERMS);
        self.interpolated.sort_unstable();
    }

    /// Per sink, the distances that a cube of this `side` must not reach, if there are any.
    pub fn rough_distances(&self, side: f64) -> Vec<Option<Interval>> {
        let of_sink = |spots: &Vec<RoughSpot>| {
            spots.iter().filter(|spot| spot.widest < side).map(|spot| spot.distances).reduce(Interval::hull)
        };
        self.rough_spots.iter().map(of_sink).collect()
    }

    /// Whether a `term` cannot be interpolated on the cube with this `centre` and `side`, given those `rough` distances.
    #[inline]
    pub fn is_near(&self, term: u32, (centre, side): (DVec3, f64), rough: &[Option<Interval>]) -> bool {
        let Term { position, sink } = self.all[term as usize];
        let offset = self.symmetries.shortest(centre - position).abs();
        let nearest = (offset - side / 2.0).max(DVec3::ZERO).length_squared();
        let beyond = offset + side / 2.0;
        let periods = self.symmetries.periods;
        let crossed_period = DVec3::select(beyond.cmpgt(periods / 2.0), periods, DVec3::ZERO).max_element();
        let reaches = |rough: Interval| {
            nearest < rough.high * rough.high && beyond.length_squared() > rough.low * rough.low
        };
        nearest < side.max(self.radius).powi(2)
            || side * crossed_period > KINK_TOLERANCE * nearest
            || rough[sink].is_some_and(reaches)
    }
}

fn rough_spots(distances: &[f64], samples: &[f64]) -> Vec<RoughSpot> {
    // Those of `D d⁴`, where `d` is the distance of the middle sample.
    let place = |index: usize| GROWTH.powi(index as i32 - 2);
    let weights: [f64; STENCIL] = std::array::from_fn(|own| {
        (0..STENCIL).filter(|&other| other != own).map(|other| 1.0 / (place(own) - place(other))).product()
    });
    let floor = FAINTEST * samples.iter().fold(0.0f64, |peak, sample| peak.max(sample.abs()));

    let mut spots = Vec::new();
    for (distances, samples) in distances.windows(STENCIL).zip(samples.windows(STENCIL)) {
        let difference: f64 = samples.iter().zip(weights).map(|(sample, weight)| sample * weight).sum();
        let allowed = 128.0 * TOLERANCE * samples[2].abs().max(floor);
        if difference.abs() <= allowed && allowed.is_finite() {
            continue;
        }
        let share = (allowed / difference.abs()).sqrt().sqrt();
        spots.push(RoughSpot {
            distances: Interval { low: distances[0], high: distances[STENCIL - 1] },
            widest: if (NARROWEST..1.0).contains(&share) { share * distances[2] } else { 0.0 },
        });
    }
    spots
}
