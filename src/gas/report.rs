//! What a stage finds out.

use crate::dg::Grid;
use crate::dg::irregular_fluxes::Merge;
use crate::mesh::Cell;
use crate::parallel::{Comm, ExactSum};
use crate::simd::Pack;
use serde::{Deserialize, Serialize};

/// A node whose state is not physical.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fault {
    /// The stage that made it, if any did. Later faults are only its consequences.
    pub stage: usize,
    pub cell: Cell,
    pub node: usize,
    /// The first variable, as a primitive, that is not finite or not positive.
    pub variable: usize,
}

impl Fault {
    /// The earlier of two, in an order that does not depend on the partition.
    pub fn first(a: Option<Fault>, b: Option<Fault>) -> Option<Fault> {
        a.into_iter().chain(b).min()
    }
}

/// This rank's part of it.
#[derive(Default)]
pub struct Report {
    pub fault: Option<Fault>,
    /// The mass that leaves through the boundary.
    pub outflow: ExactSum,
    /// The net mass and energy that enter through `outflow` sides.
    pub entered_mass: ExactSum,
    pub entered_energy: ExactSum,
    /// The energy that the pressure floor has added.
    pub floor_energy: ExactSum,
    /// The energy that cold gas has gained by keeping its temperature.
    pub cold_energy: ExactSum,
    pub counts: Counts,
}

impl Report {
    pub fn add_sums(&mut self, other: &Report) {
        self.outflow.merge(&other.outflow);
        self.entered_mass.merge(&other.entered_mass);
        self.entered_energy.merge(&other.entered_energy);
        self.floor_energy.merge(&other.floor_energy);
        self.cold_energy.merge(&other.cold_energy);
        self.counts = self.counts.and(other.counts);
    }
}

impl Merge for Report {
    fn merge(mut self, other: Report) -> Report {
        self.fault = Fault::first(self.fault, other.fault);
        self.add_sums(&other);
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
    /// Elements that the limiter has scaled towards their mean, and those in which it has given a node heat.
    pub scaled_elements: u64,
    pub heated_elements: u64,
    /// Elements whose pressure has come from the pressure equation.
    pub cold_elements: u64,
    /// Fine faces on which an interpolated density has been raised.
    pub raised_mortars: u64,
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

    fn each(&mut self) -> [&mut u64; 6] {
        let Counts { lines, blended_lines, scaled_elements, heated_elements, cold_elements, raised_mortars } =
            self;
        [lines, blended_lines, scaled_elements, heated_elements, cold_elements, raised_mortars]
    }
}

/// The sum of whole numbers over a batch's elements, without their clones.
pub fn count_in(grid: &Grid, batch: usize, counts: &Pack) -> u64 {
    counts.0[..grid.layout.batches[batch].len.into()].iter().sum::<f64>() as u64
}
