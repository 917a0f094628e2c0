//! What a stage finds out.

use super::momenta::Momenta;
use crate::config::{MAX_SCALARS, MAX_STATE};
use crate::dg::Grid;
use crate::dg::irregular_fluxes::Merge;
use crate::mesh::Cell;
use crate::parallel::{Comm, ExactSum};
use crate::simd::Pack;
use serde::{Deserialize, Serialize};

/// A node to tell the user of, mostly because its state is inadmissible.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BadNode {
    /// The stage that made it, if any did. Later ones are only its consequences.
    pub stage: usize,
    pub cell: Cell,
    pub node: usize,
    /// The first variable, as a primitive, that is not finite or not positive.
    pub variable: usize,
}

impl BadNode {
    /// The earlier of two, in an order that does not depend on the partition.
    pub fn first(a: Option<BadNode>, b: Option<BadNode>) -> Option<BadNode> {
        a.into_iter().chain(b).min()
    }
}

/// A node at which a formula has gone wrong, and what the formula was given there.
#[derive(Clone, Copy)]
pub struct FormulaFailure {
    pub bad_node: BadNode,
    pub time: f64,
    pub state: [f64; MAX_STATE],
}

impl FormulaFailure {
    pub fn first(a: Option<FormulaFailure>, b: Option<FormulaFailure>) -> Option<FormulaFailure> {
        a.into_iter().chain(b).min_by_key(|found| found.bad_node)
    }
}

/// Per scalar two numbers: how far its sources are about to drive it below, and above, its range.
pub type Escapes = [f64; 2 * MAX_SCALARS];

/// This rank's part of it.
#[derive(Default)]
pub struct Report {
    pub bad_node: Option<BadNode>,
    pub sums: Sums<ExactSum>,
    pub counts: Counts,
    /// A source that is not finite.
    pub formula_failure: Option<FormulaFailure>,
    pub escapes: Escapes,
}

impl Report {
    pub fn add_formula_failure(&mut self, found: Option<FormulaFailure>) {
        self.bad_node = BadNode::first(self.bad_node, found.map(|found| found.bad_node));
        self.formula_failure = FormulaFailure::first(self.formula_failure, found);
    }
}

/// What has entered or left the gas. Checkpoints store it, and older ones lack some of it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Sums<T: Default> {
    /// The net mass that leaves through the boundary.
    pub mass_outflow: T,
    /// The net energy that enters there, with the potential energy of the mass.
    pub boundary_energy: T,
    /// The net mass and the gas's own energy that enter through `outflow` sides.
    pub entered_mass: T,
    pub entered_energy: T,
    /// What sources, cooling, driving and feedback add, likewise with its potential energy.
    pub source_mass: T,
    pub source_energy: T,
    /// The energy that the pressure floor adds.
    pub floor_energy: T,
    /// The mass that the limiter adds. It should only move some.
    pub floor_mass: T,
    /// The energy that the dual-energy method adds, and the part of gravity's work that cold gas could not take.
    pub cold_energy: T,
    /// The internal energy that sinks take with the gas, which is negative, and the work of lifting what they give back.
    pub accreted_energy: T,
    /// The mass that sinks have claimed, but left to bound the Alfvén speed, summed over the steps.
    pub withheld_mass: T,
    /// The size of what keeping the scalars in bounds has not conserved, summed over all of them.
    pub clipped_scalars: T,
    /// What viscosity, and what Ohmic and ambipolar diffusion, have turned into heat.
    pub viscous_heat: T,
    pub resistive_heat: T,
    /// What carrying the divergence with the gas adds to `∫B`.
    pub added_field: [T; 3],
    /// What the fluxes through the sides, periodic ones too, and the forces from outside give.
    pub outside_impulse: Momenta<T>,
    /// What gas and sinks give each other, by their gravity, accretion and feedback. It should cancel, but for their images and copies.
    pub mutual_impulse: Momenta<T>,
}

/// Of all the numbers in the [`Sums`].
const SUM_COUNT: usize = 29;

impl<T: Default> Sums<T> {
    fn each(&mut self) -> impl Iterator<Item = &mut T> {
        let amounts = [
            &mut self.mass_outflow,
            &mut self.boundary_energy,
            &mut self.entered_mass,
            &mut self.entered_energy,
            &mut self.source_mass,
            &mut self.source_energy,
            &mut self.floor_energy,
            &mut self.floor_mass,
            &mut self.cold_energy,
            &mut self.accreted_energy,
            &mut self.withheld_mass,
            &mut self.clipped_scalars,
            &mut self.viscous_heat,
            &mut self.resistive_heat,
        ];
        let impulses = self.outside_impulse.0.iter_mut().chain(&mut self.mutual_impulse.0);
        amounts.into_iter().chain(&mut self.added_field).chain(impulses)
    }
}

impl Sums<ExactSum> {
    pub fn merged(mut self, mut other: Self) -> Self {
        for (sum, more) in self.each().zip(other.each()) {
            sum.merge(more);
        }
        self
    }

    /// Collective.
    pub fn over_ranks(mut self, comm: &Comm) -> Sums<f64> {
        let mut own = self.each();
        let own: [ExactSum; SUM_COUNT] = std::array::from_fn(|_| *own.next().expect("there are so many"));
        let mut sums = Sums::default();
        for (sum, total) in sums.each().zip(ExactSum::totals(comm, own)) {
            *sum = total;
        }
        sums
    }
}

impl Sums<f64> {
    pub fn over(mut self, duration: f64) -> Sums<f64> {
        self.each().for_each(|sum| *sum /= duration);
        self
    }

    pub fn add(&mut self, mut other: Sums<f64>) {
        for (sum, more) in self.each().zip(other.each()) {
            *sum += *more;
        }
    }
}

impl Merge for Report {
    fn merge(mut self, other: Report) -> Report {
        self.bad_node = BadNode::first(self.bad_node, other.bad_node);
        self.sums = self.sums.merged(other.sums);
        self.counts = self.counts.and(other.counts);
        self.formula_failure = FormulaFailure::first(self.formula_failure, other.formula_failure);
        for (own, more) in self.escapes.iter_mut().zip(other.escapes) {
            *own = own.max(more);
        }
        self
    }
}

/// How often each safeguard has acted, summed over the stages. Checkpoints store it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Counts {
    /// All lines of nodes, and those with a positive `α`.
    pub lines: u64,
    pub blended_lines: u64,
    /// Elements that the limiter has brought within their local bounds, and those in which it has given a node internal energy.
    pub scaled_elements: u64,
    pub heated_elements: u64,
    /// Elements whose pressure has come from the pressure equation.
    pub cold_elements: u64,
    /// Fine faces on which an interpolated density has been raised.
    pub raised_mortars: u64,
    /// No safeguard: how often the rate of diffusion has been found in an element.
    pub diffusion_sweeps: u64,
}

impl Counts {
    /// The counts may come from a file, so they saturate.
    pub fn and(mut self, mut other: Counts) -> Counts {
        for (count, more) in self.each().into_iter().zip(other.each()) {
            *count = count.saturating_add(*more);
        }
        self
    }

    /// Collective.
    pub fn over_ranks(mut self, comm: &Comm) -> Counts {
        let mut sums = self.each().map(|count| *count as i64);
        comm.sum_integers(&mut sums);
        for (count, sum) in self.each().into_iter().zip(sums) {
            *count = sum as u64;
        }
        self
    }

    fn each(&mut self) -> [&mut u64; 7] {
        let Counts {
            lines,
            blended_lines,
            scaled_elements,
            heated_elements,
            cold_elements,
            raised_mortars,
            diffusion_sweeps,
        } = self;
        [
            lines,
            blended_lines,
            scaled_elements,
            heated_elements,
            cold_elements,
            raised_mortars,
            diffusion_sweeps,
        ]
    }
}

/// Adds each element's volume times its entry of `means`.
pub fn add_over_elements(grid: &Grid, batch: usize, means: &Pack, sum: &mut ExactSum) {
    if *means == Pack::ZERO {
        return;
    }
    for (mean, volume) in means.0.into_iter().zip(grid.volumes(batch).0) {
        if mean != 0.0 {
            sum.add(mean * volume);
        }
    }
}

/// The sum of whole numbers over a batch's elements, without their clones.
pub fn count_in(grid: &Grid, batch: usize, counts: &Pack) -> u64 {
    counts.0[..grid.layout.batches[batch].len.into()].iter().sum::<f64>() as u64
}
