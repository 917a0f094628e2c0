//! The mesh adapts only at the meetings, so those must come before a feature has left its refined patch.

use crate::dg::Grid;
use crate::gas::StepLimits;
use crate::mesh::{Forest, Neighbour};
use crate::simulation::state::Simulation;

/// Between two adaptations, no signal at the edge of a refined patch goes farther than in so many of its own steps. That keeps a
/// shock within its patch. The Jeans criterion alone can wait longer, since it looks ahead.
const STEPS_AT_EDGE: f64 = 4.0;
const STEPS_AT_EDGE_BY_JEANS: f64 = 8.0;

/// How long the mesh can stay as it is.
#[derive(Clone, Copy)]
pub struct Patience {
    /// The Courant number that a signal at an edge may add up to.
    courant: f64,
    least_time: f64,
}

impl Patience {
    pub fn time_at(self, rate: f64) -> f64 {
        (self.courant / rate).max(self.least_time)
    }
}

impl Simulation<'_> {
    /// For the present `limits` of the leaves. Collective.
    pub(super) fn time_between_adaptations(&self, limits: &[StepLimits], dt: f64) -> Option<f64> {
        let patience = self.patience_of_mesh(dt)?;
        let [rate] = self.comm.max([rate_at_edge(&self.grid, &edge_of_patches(&self.grid.forest), limits)]);
        Some(patience.time_at(rate))
    }

    /// `dt` is the shortest step. `None` if the mesh does not follow the gas.
    pub(super) fn patience_of_mesh(&self, dt: f64) -> Option<Patience> {
        let amr = self.config.amr.as_ref();
        let follows_shocks = amr.is_some_and(|amr| amr.threshold.is_some()) || self.has_region_of_state();
        let steps = if follows_shocks { STEPS_AT_EDGE } else { amr.map(|_| STEPS_AT_EDGE_BY_JEANS)? };
        Some(Patience {
            courant: steps * self.cfl(),
            least_time: amr.map_or(1, |amr| amr.interval) as f64 * dt,
        })
    }
}

/// The leaves that have a coarser neighbour.
pub fn edge_of_patches(forest: &Forest) -> Vec<usize> {
    let is_at_edge = |&leaf: &usize| {
        (0..forest.domain.faces()).any(|face| matches!(forest.neighbour(leaf, face), Neighbour::Coarser(_)))
    };
    (0..forest.leaves.len()).filter(is_at_edge).collect()
}

/// The largest Courant number per time of the mean states along an `edge`.
pub fn rate_at_edge(grid: &Grid, edge: &[usize], limits: &[StepLimits]) -> f64 {
    let per_side =
        |&leaf: &usize| limits[leaf].bulk_speed / grid.domain().side(grid.forest.leaves[leaf].level);
    grid.basis.n as f64 * edge.iter().map(per_side).fold(0.0, f64::max)
}
