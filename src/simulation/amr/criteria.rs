//! The refinement criteria: whether each leaf requests to merge, stay or refine.
//!
//! Requests are ordered `Merge < Stay < Refine`, and a leaf makes the strongest that any criterion asks for.

use crate::mesh::Change;
use crate::simd::LANES;
use crate::simulation::state::Simulation;
use std::array::from_fn;

/// A family merges only if its parent would meet the Jeans criterion by this factor.
const JEANS_HYSTERESIS: f64 = 1.2;
/// The share of a cycle of local steps by which it looks ahead. On average the gas is then as well resolved as under global steps.
const LOOK_AHEAD: f64 = 0.5;

/// What a cycle of adaptation is for. Only [`Cycle::Regular`] coarsens the mesh.
#[derive(Clone, Copy, PartialEq)]
pub enum Cycle {
    /// All criteria, and the features of the initial formulas.
    Initial,
    /// All criteria.
    Regular,
    /// The base level, the regions that stand still and the sinks, whose levels a restart may have raised.
    FixedLevels,
    /// The regions that move, the sources and the sinks. These may appear at once.
    Forcing,
}

/// The requests of the elements of a batch.
type Requests = [Change; LANES];

impl Simulation<'_> {
    /// Whether no criterion depends on the solution or on time.
    pub fn has_fixed_mesh(&self) -> bool {
        self.config.amr.is_none()
            && !self.has_moving_region()
            && !self.has_region_of_state()
            && !self.has_levels_for_sinks()
    }

    /// Sets `changes.per_leaf` to the requests of this rank's leaves. Collective.
    pub fn request_changes(&mut self, cycle: Cycle) {
        let weakest = if cycle == Cycle::Regular { Change::Merge } else { Change::Stay };
        let follows_gas = matches!(cycle, Cycle::Initial | Cycle::Regular);
        if let Some(gas) = &mut self.gas
            && follows_gas
            && self.config.amr.as_ref().is_some_and(|amr| amr.threshold.is_some())
        {
            gas.measure_roughness(self.comm, &self.grid, self.clock.time, &mut self.roughness);
        }
        self.changes.per_leaf.resize(self.grid.forest.leaves.len(), Change::Stay);
        for batch in 0..self.grid.layout.batches.len() {
            let to_base_level = Change::toward(self.level_of(batch), self.config.mesh.level);
            let mut requests = [to_base_level.max(weakest); LANES];
            if follows_gas {
                self.apply_roughness_criterion(batch, &mut requests);
                self.apply_jeans_criterion(batch, &mut requests);
            }
            if cycle == Cycle::Initial {
                let cells = self.grid.cells(batch);
                let in_question =
                    from_fn(|lane| requests[lane] < Change::Refine && !self.searched.contains(&cells[lane]));
                raise(&mut requests, Change::Refine, || self.hide_features(batch, in_question));
            }
            if cycle != Cycle::FixedLevels {
                self.apply_source_criterion(batch, &mut requests);
            }
            self.apply_regions(batch, cycle, &mut requests);
            for (leaf, request) in self.grid.layout.leaf_of_slot[batch].into_iter().zip(requests) {
                self.changes.per_leaf[leaf as usize] = request;
            }
        }
        self.apply_sink_criterion();
        self.searched.clear();
        if cycle == Cycle::Initial {
            let leaves = self.grid.forest.leaves.iter().zip(&self.changes.per_leaf);
            self.searched
                .extend(leaves.filter(|(_, request)| **request < Change::Refine).map(|(&cell, _)| cell));
        }
    }

    /// An element whose roughness exceeds `amr.threshold` heads for `amr.max_level`, and one whose parent's
    /// would does not merge.
    fn apply_roughness_criterion(&self, batch: usize, requests: &mut Requests) {
        let (Some(amr), Some(_)) = (&self.config.amr, &self.gas) else { return };
        let Some(threshold) = amr.threshold else { return };
        let to_finest = Change::toward(self.level_of(batch), amr.max_level);
        for (lane, request) in requests.iter_mut().enumerate() {
            if self.roughness.own(batch).0[lane] > threshold {
                *request = to_finest.max(*request);
            } else if self.roughness.parents(batch).0[lane] > threshold {
                *request = to_finest.min(Change::Stay).max(*request);
            }
        }
    }

    /// An element needs `amr.nodes_per_jeans_length` nodes per Jeans length `c sqrt(π/(Gρ))`, as far as
    /// `amr.max_level` allows. Where it does not, the shortfall is recorded for a warning, unless sinks take such gas.
    fn apply_jeans_criterion(&mut self, batch: usize, requests: &mut Requests) {
        let (Some(amr), Some(gas)) = (&self.config.amr, &self.gas) else { return };
        let Some(criterion) = self.jeans_criterion() else { return };
        let to_finest = Change::toward(self.level_of(batch), amr.max_level);
        let spacing = self.grid.side(batch) / self.grid.basis.n as f64;
        let has_remedy =
            self.config.sinks.as_ref().is_some_and(|sinks| sinks.create && sinks.density.is_none());
        let shortfalls = gas.jeans_shortfall(gas.state().row(batch), spacing, criterion);
        let growths = self.expected_growths(batch);
        for ((request, shortfall), growth) in requests.iter_mut().zip(shortfalls.0).zip(growths) {
            *request = jeans_request(shortfall * growth).min(to_finest).max(*request);
            if to_finest < Change::Refine && !has_remedy {
                self.jeans_shortfall = self.jeans_shortfall.max(shortfall);
            }
        }
    }

    /// Under local steps the mesh adapts only at the meetings. So the Jeans criterion looks ahead into the coming cycle, which
    /// is taken to be like the last. By then `sqrt(ρ)` has grown by these factors.
    fn expected_growths(&self, batch: usize) -> [f64; LANES] {
        let Some(gas) = self.gas.as_ref().filter(|_| self.clock.steps_within > 0) else {
            return [1.0; LANES];
        };
        let ahead = self.clock.steps_within as f64 * self.clock.dt * LOOK_AHEAD;
        gas.compression(&self.grid, batch)
            .0
            .map(|rate| (1.0 + rate * ahead / 2.0).clamp(1.0, JEANS_HYSTERESIS))
    }

    /// An element heads for `amr.max_level` while `gas.source` or an outer state varies between its nodes.
    fn apply_source_criterion(&self, batch: usize, requests: &mut Requests) {
        let Some(amr) = &self.config.amr else { return };
        let to_finest = Change::toward(self.level_of(batch), amr.max_level);
        for (request, of_source) in requests.iter_mut().zip(self.requests_of_forcing(batch)) {
            *request = of_source.min(to_finest).max(*request);
        }
    }

    /// An element that reaches into a region of `mesh.refine` heads for that region's level.
    fn apply_regions(&self, batch: usize, cycle: Cycle, requests: &mut Requests) {
        let grid = &self.grid;
        let level = self.level_of(batch);
        for region in &self.config.mesh.refine {
            let moves = region.inside.whole.depends_on_time();
            let follows_gas = region.inside.whole.depends_on_state();
            let applies = match cycle {
                Cycle::Initial | Cycle::Regular => true,
                Cycle::FixedLevels => !moves && !follows_gas,
                Cycle::Forcing => moves,
            };
            if !applies || region.level < level {
                continue;
            }
            let cells = grid.cells(batch);
            if follows_gas {
                raise(requests, Change::toward(level, region.level), || self.gas_has_node_in(region, batch));
                if cycle == Cycle::Initial {
                    raise(requests, Change::Refine, || {
                        cells.map(|cell| self.hides_initial_region(region, cell))
                    });
                }
                continue;
            }
            raise(requests, Change::toward(level, region.level), || self.have_node_in(region, &cells));
            // A region that stands still has been found once and for all.
            if moves || cycle != Cycle::Regular {
                for (request, cell) in requests.iter_mut().zip(cells) {
                    if *request < Change::Refine && self.hides_region(region, cell) {
                        *request = Change::Refine;
                    }
                }
            }
            if level > 0 {
                // A parent has nodes of its own, and must not be made only to be refined again.
                let parents = cells.map(|cell| grid.domain().parent(cell));
                raise(requests, Change::Stay, || self.have_node_in(region, &parents));
            }
        }
    }

    fn level_of(&self, batch: usize) -> u8 {
        self.grid.layout.batches[batch].level
    }
}

/// Raises to `change` the request of each lane that `demands` it.
fn raise(requests: &mut Requests, change: Change, demands: impl FnOnce() -> [bool; LANES]) {
    if requests.iter().all(|&request| request >= change) {
        return;
    }
    for (request, is_demanded) in requests.iter_mut().zip(demands()) {
        if is_demanded {
            *request = change.max(*request);
        }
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
