//! The refinement criteria: whether each leaf requests to merge, stay or refine.
//!
//! Requests are ordered `Merge < Stay < Refine`, and a leaf makes the strongest that any criterion asks for.

use super::state::Simulation;
use crate::dg::with_scratch;
use crate::formula::Formulas;
use crate::gas::JeansCriterion;
use crate::mesh::{Cell, Change};
use crate::simd::LANES;
use std::cmp::Ordering;

/// A family merges only if its parent would meet the Jeans criterion by this factor.
const JEANS_HYSTERESIS: f64 = 1.2;

/// Whether a cycle of adaptation may coarsen the mesh.
#[derive(Clone, Copy)]
pub enum Merging {
    Allowed,
    Forbidden,
}

/// The requests of the elements of a batch.
type Requests = [Change; LANES];

impl Simulation<'_> {
    /// Whether no criterion depends on the solution or on time.
    pub fn has_fixed_mesh(&self) -> bool {
        let has_moving_region = self.config.mesh.refine.iter().any(|region| region.inside.depends_on_time());
        self.config.amr.is_none() && !has_moving_region
    }

    /// Sets `changes.per_leaf` to the requests of this rank's leaves. Collective.
    pub fn request_changes(&mut self, merging: Merging) {
        let weakest = match merging {
            Merging::Allowed => Change::Merge,
            Merging::Forbidden => Change::Stay,
        };
        if let Some(gas) = &mut self.gas
            && self.config.amr.as_ref().is_some_and(|amr| amr.threshold.is_some())
        {
            gas.measure_roughness(self.comm, &self.grid, self.clock.time);
        }
        self.changes.per_leaf.resize(self.grid.forest.leaves.len(), Change::Stay);
        for batch in 0..self.grid.layout.batches.len() {
            let to_base_level = toward(self.level_of(batch), self.config.mesh.level);
            let mut requests = [to_base_level.max(weakest); LANES];
            self.apply_roughness_criterion(batch, &mut requests);
            self.apply_jeans_criterion(batch, &mut requests);
            self.apply_regions(batch, &mut requests);
            for (leaf, request) in self.grid.layout.leaf_of_slot[batch].into_iter().zip(requests) {
                self.changes.per_leaf[leaf as usize] = request;
            }
        }
    }

    /// An element whose roughness exceeds `amr.threshold` heads for `amr.max_level`, and one whose parent's
    /// would does not merge.
    fn apply_roughness_criterion(&self, batch: usize, requests: &mut Requests) {
        let (Some(amr), Some(gas)) = (&self.config.amr, &self.gas) else { return };
        let Some(threshold) = amr.threshold else { return };
        let to_finest = toward(self.level_of(batch), amr.max_level);
        let roughness = gas.roughness(batch);
        for (lane, request) in requests.iter_mut().enumerate() {
            if roughness.own.0[lane] > threshold {
                *request = to_finest.max(*request);
            } else if roughness.parents.0[lane] > threshold {
                *request = to_finest.min(Change::Stay).max(*request);
            }
        }
    }

    /// An element needs `amr.nodes_per_jeans_length` nodes per Jeans length `c sqrt(π/(Gρ))`, as far as
    /// `amr.max_level` allows. Where it does not, the shortfall is recorded for a warning.
    fn apply_jeans_criterion(&mut self, batch: usize, requests: &mut Requests) {
        let (Some(amr), Some(gas)) = (&self.config.amr, &self.gas) else { return };
        let Some(nodes_per_length) = amr.nodes_per_jeans_length else { return };
        let Some(gravity) = &self.config.gravity else { return };
        let to_finest = toward(self.level_of(batch), amr.max_level);
        let criterion = JeansCriterion { constant: gravity.constant, nodes_per_length };
        let shortfalls = gas.jeans_shortfall(&self.grid, batch, criterion);
        for (request, shortfall) in requests.iter_mut().zip(shortfalls.0) {
            *request = jeans_request(shortfall).min(to_finest).max(*request);
            if to_finest < Change::Refine {
                self.jeans_shortfall = self.jeans_shortfall.max(shortfall);
            }
        }
    }

    /// An element with a node inside a region of `mesh.refine` heads for that region's level.
    fn apply_regions(&self, batch: usize, requests: &mut Requests) {
        let grid = &self.grid;
        let level = self.level_of(batch);
        for region in &self.config.mesh.refine {
            if region.level < level {
                continue;
            }
            let cells = grid.cells(batch);
            self.request_inside(&region.inside, &cells, toward(level, region.level), requests);
            if level > 0 {
                // A parent has nodes of its own, and must not be made only to be refined again.
                let parents = cells.map(|cell| grid.domain().parent(cell));
                self.request_inside(&region.inside, &parents, Change::Stay, requests);
            }
        }
    }

    /// Raises to `change` the request of each lane whose cell has a node where `inside` is not zero.
    fn request_inside(
        &self,
        inside: &Formulas,
        cells: &[Cell; LANES],
        change: Change,
        requests: &mut Requests,
    ) {
        if requests.iter().all(|&request| request >= change) {
            return;
        }
        with_scratch(self.grid.basis.nodes, |values| {
            self.grid.evaluate_at_nodes(inside, self.clock.time, cells, values);
            for lane in 0..LANES {
                if values.iter().any(|pack| pack.0[lane].abs() > 0.0) {
                    requests[lane] = requests[lane].max(change);
                }
            }
        });
    }

    fn level_of(&self, batch: usize) -> u8 {
        self.grid.layout.batches[batch].level
    }
}

/// The change that takes a leaf of `level` towards `target`.
fn toward(level: u8, target: u8) -> Change {
    match target.cmp(&level) {
        Ordering::Less => Change::Merge,
        Ordering::Equal => Change::Stay,
        Ordering::Greater => Change::Refine,
    }
}

/// `shortfall` is the wanted nodes per Jeans length over those that the element has. Its parent's would be
/// twice as large.
fn jeans_request(shortfall: f64) -> Change {
    if shortfall > 1.0 {
        Change::Refine
    } else if 2.0 * JEANS_HYSTERESIS * shortfall > 1.0 {
        Change::Stay
    } else {
        Change::Merge
    }
}
