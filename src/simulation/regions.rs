//! The regions of `mesh.refine`: an element is kept at a region's level if it, or any part of it down to that level,
//! has a node inside.

use super::state::Simulation;
use crate::config::Region;
use crate::dg::search::Search;
use crate::dg::with_scratch;
use crate::formula::{Extent, Interval};
use crate::mesh::Cell;
use crate::simd::LANES;

impl Simulation<'_> {
    pub fn has_moving_region(&self) -> bool {
        self.config.mesh.refine.iter().any(|region| region.inside.depends_on_time())
    }

    /// Which of the cells have a node inside a region.
    pub fn have_node_in(&self, region: &Region, cells: &[Cell; LANES]) -> [bool; LANES] {
        with_scratch(self.grid.basis.nodes, |values| {
            self.grid.evaluate_at_nodes(&region.inside, self.clock.time, cells, values);
            std::array::from_fn(|lane| values.iter().any(|pack| pack.0[lane].abs() > 0.0))
        })
    }

    /// Whether some of a region lies between the nodes of a cell.
    pub fn hides_region(&self, region: &Region, cell: Cell) -> bool {
        let now = Interval::point(self.clock.time);
        let search = Search {
            finest: region.level,
            may_lie_in: &|space| {
                region.inside.with_bounds(&Extent::fixed(space, now), |outputs| !outputs[0].range.is_zero())
            },
            is_seen_by: &|cells| self.have_node_in(region, cells).contains(&true),
        };
        search.succeeds_below(&self.grid, cell)
    }

    /// Warns of each region that stands still and has had no effect. Collective.
    pub fn warn_of_empty_regions(&self) {
        for (index, region) in self.config.mesh.refine.iter().enumerate() {
            // A constant is a way to switch a region off.
            if region.inside.depends_on_time()
                || region.inside.is_constant()
                || region.level <= self.config.mesh.level
            {
                continue;
            }
            let is_found = |batch| self.have_node_in(region, &self.grid.cells(batch)).contains(&true);
            if !self.comm.any((0..self.grid.batches()).any(is_found)) {
                log::warn!(
                    "region {} of mesh.refine refines nothing: it lies outside the box, or between the nodes of level {}",
                    index + 1,
                    region.level
                );
            }
        }
    }
}
