//! The modelled cost of elements, by which the mesh is partitioned, and the work done so far.

use crate::dg::runge_kutta::{Method, STAGES};
use crate::dg::{Grid, MAX_LEVELS};
use crate::gas::Gas;
use crate::mesh::Neighbour;
use crate::parallel::{Comm, ExactSum, Traffic};
use crate::simulation::output::summary::{Parallel, PerRank, WorkShare};
use crate::simulation::state::Simulation;
use std::collections::BTreeMap;

/// Of local steps. The longest step is `2^(MOST_CLASSES - 1)` times the shortest.
pub const MOST_CLASSES: usize = 7;

/// A stage of a prediction, which has no faces.
const PREDICTION_COST: u64 = 3;
/// An element's share of a typical solve, in the units of [`crate::gas::Gas::cost`].
const GRAVITY_COST: u64 = 6;
/// The outer states of gas and gravity on one face.
const BOUNDARY_FACE_COST: u64 = 1;

impl Simulation<'_> {
    /// A leaf's modelled cost per stage of a global step.
    pub fn leaf_cost(&self, leaf: usize) -> u64 {
        let gravity = if self.gravity.is_some() { GRAVITY_COST } else { 0 };
        gravity + self.gas.as_ref().map_or(0, |gas| cost_of_gas(gas, &self.grid, leaf))
    }

    /// Counts a global step.
    pub fn count_step(&self, work: &mut Work) {
        let Some(gas) = &self.gas else { return };
        work.count_step(&self.grid, 0, gas);
    }

    /// Counts the solve of gravity at a meeting.
    pub fn count_solve(&self, work: &mut Work) {
        if self.gravity.is_some() {
            work.pending_cost += (GRAVITY_COST * (STAGES * self.grid.forest.leaves.len()) as u64) as f64;
        }
    }
}

fn cost_of_gas(gas: &Gas, grid: &Grid, leaf: usize) -> u64 {
    let is_on_boundary = |&face: &usize| grid.forest.neighbour(leaf, face) == Neighbour::Boundary;
    let boundary_faces = (0..grid.domain().faces()).filter(is_on_boundary).count() as u64;
    gas.cost(grid, leaf) + BOUNDARY_FACE_COST * boundary_faces
}

/// What this rank has done since the last start. The ranks wait for each other after each *turn*, which is a step of one class or of all.
#[derive(Default)]
pub struct Work {
    /// Nodes times stages, by level and class.
    node_stages: BTreeMap<(u8, usize), u64>,
    /// Whether there are other ranks to compare the modelled cost with.
    is_shared: bool,
    /// The modelled cost in the present turn, in the earlier ones, and that of each one's busiest rank.
    pending_cost: f64,
    own_cost: f64,
    peak_cost: f64,
    pub traffic: Traffic,
}

impl Work {
    pub fn among(comm: &Comm) -> Work {
        Work { is_shared: comm.size() > 1, ..Work::default() }
    }

    /// A step of the `gas` on a grid, before adaptation forgets where it was blended.
    pub fn count_step(&mut self, grid: &Grid, class: usize, gas: &Gas) {
        self.count_stages(grid, class, STAGES);
        if self.is_shared {
            let per_stage: u64 = (0..grid.forest.leaves.len()).map(|leaf| cost_of_gas(gas, grid, leaf)).sum();
            self.pending_cost += (per_stage * STAGES as u64) as f64;
        }
    }

    pub fn count_prediction(&mut self, grid: &Grid, class: usize, method: Method) {
        self.count_stages(grid, class, method.stages());
        self.pending_cost += (PREDICTION_COST * (method.stages() * grid.forest.leaves.len()) as u64) as f64;
    }

    fn count_stages(&mut self, grid: &Grid, class: usize, stages: usize) {
        for batches in grid.layout.batches.chunk_by(|a, b| a.level == b.level) {
            let elements: usize = batches.iter().map(|batch| usize::from(batch.len)).sum();
            *self.node_stages.entry((batches[0].level, class)).or_default() +=
                (elements * grid.basis.nodes * stages) as u64;
        }
    }

    pub fn pending_cost(&self) -> f64 {
        self.pending_cost
    }

    /// Given the largest pending cost of any rank.
    pub fn close_turn(&mut self, peak_cost: f64) {
        self.own_cost += std::mem::take(&mut self.pending_cost);
        self.peak_cost += peak_cost;
    }

    /// For the summary. Collective.
    pub fn by_level_and_class(&self, comm: &Comm) -> Vec<WorkShare> {
        let mut table = [[0; MOST_CLASSES]; MAX_LEVELS];
        self.node_stages
            .iter()
            .for_each(|(&(level, class), &count)| table[usize::from(level)][class] = count as i64);
        comm.sum_integers(table.as_flattened_mut());
        let of_level = |(level, row): (u8, [i64; MOST_CLASSES])| {
            (0..).zip(row).map(move |(class, count)| WorkShare { level, class, node_stages: count as u64 })
        };
        (0..).zip(table).flat_map(of_level).filter(|share| share.node_stages > 0).collect()
    }

    /// The cost of distribution, likewise. Collective.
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
