//! What a step is given, and what it finds.

use super::medium::Medium;
use super::operator::{Fluxes, Operator};
use super::series::Series;
use crate::dg::Field;

/// The series' tolerance lies between these. The loosest serves a step that changes little, and is of second order; the others are of third.
pub(super) const TIGHTEST: f64 = 1e-5;
pub(super) const LOOSEST: f64 = 0.3;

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
    pub(super) rates: Field,
}

impl Problem<'_> {
    /// As the sum of these multiples.
    pub fn mean_outside(&self) -> [(f64, &Field); 2] {
        [(0.5, self.outside), (0.5, self.outside_at_end.unwrap_or(self.outside))]
    }

    pub(super) fn series(&self, stiffness: f64, tolerance: f64) -> Series {
        Series::new(stiffness * self.duration, if tolerance < LOOSEST { 3 } else { 2 }, tolerance)
    }
}
