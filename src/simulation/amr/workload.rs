//! The modelled cost of elements, by which the mesh is partitioned, and the work done so far.

use crate::mesh::Neighbour;
use crate::parallel::{Comm, ExactSum, Traffic};
use crate::simulation::output::summary::{Parallel, PerRank};
use crate::simulation::state::Simulation;

/// An element's share of a typical solve, in the units of [`crate::gas::Gas::cost`].
const GRAVITY_COST: u64 = 6;
/// The outer states of gas and gravity on one face.
const BOUNDARY_FACE_COST: u64 = 1;

impl Simulation<'_> {
    /// A leaf's modelled cost per stage.
    pub fn leaf_cost(&self, leaf: usize) -> u64 {
        let gravity = if self.gravity.is_some() { GRAVITY_COST } else { 0 };
        let gas = self.gas.as_ref().map_or(0, |gas| gas.cost(&self.grid, leaf));
        let forest = &self.grid.forest;
        let is_on_boundary = |&face: &usize| forest.neighbour(leaf, face) == Neighbour::Boundary;
        let boundary_faces = (0..forest.domain.faces()).filter(is_on_boundary).count() as u64;
        gravity + gas + BOUNDARY_FACE_COST * boundary_faces
    }

    /// This rank's modelled cost per stage.
    pub fn rank_cost(&self) -> f64 {
        let leaves = 0..self.grid.forest.leaves.len();
        leaves.map(|leaf| self.leaf_cost(leaf)).sum::<u64>() as f64
    }
}

/// What the time loop has cost since the last start.
#[derive(Default)]
pub struct Workload {
    /// Nodes times Runge-Kutta stages, on all ranks.
    pub node_stages: u64,
    /// This rank's modelled cost, before adaptation forgets where the step was blended.
    pub cost_of_last_step: f64,
    /// The same, summed over the steps.
    pub own_cost: f64,
    /// The modelled cost of each step's busiest rank, summed over the steps.
    pub peak_cost: f64,
    /// This rank's communication.
    pub traffic: Traffic,
}

impl Workload {
    /// The cost of distribution, for the summary. Collective.
    pub fn over_ranks(&self, comm: &Comm) -> Parallel {
        let mean_cost = per_rank(comm, self.own_cost).mean;
        Parallel {
            waiting_seconds: per_rank(comm, self.traffic.waiting_seconds),
            load_imbalance: if mean_cost > 0.0 { self.peak_cost / mean_cost } else { 1.0 },
            messages: per_rank(comm, self.traffic.messages as f64),
            bytes: per_rank(comm, self.traffic.bytes as f64),
            collectives: self.traffic.collectives,
        }
    }
}

/// The mean and the maximum of the ranks' values. Collective.
fn per_rank(comm: &Comm, value: f64) -> PerRank {
    let mut sum = ExactSum::default();
    sum.add(value);
    let [total] = ExactSum::totals(comm, [sum]);
    let [max] = comm.max([value]);
    PerRank { mean: total / comm.size() as f64, max }
}
