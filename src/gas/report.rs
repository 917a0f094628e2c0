//! What a stage finds out.

use crate::dg::irregular_fluxes::Merge;
use crate::mesh::Cell;
use crate::parallel::ExactSum;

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
    /// The energy that the pressure floor has added.
    pub floor_energy: ExactSum,
}

impl Report {
    pub fn add_sums(&mut self, other: &Report) {
        self.outflow.merge(&other.outflow);
        self.floor_energy.merge(&other.floor_energy);
    }
}

impl Merge for Report {
    fn merge(mut self, other: Report) -> Report {
        self.fault = Fault::first(self.fault, other.fault);
        self.add_sums(&other);
        self
    }
}
