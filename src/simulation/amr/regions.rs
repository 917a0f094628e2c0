//! The regions of `mesh.refine`: an element is kept at a region's level if it, or any part of it down to that level,
//! has a node inside.

use crate::config::{GasInitial, Region};
use crate::dg::formulas::search::Search;
use crate::dg::with_scratch;
use crate::formula::{Extent, Formulas, Interval};
use crate::mesh::Cell;
use crate::simd::{LANES, Pack};
use crate::simulation::state::Simulation;

impl Simulation<'_> {
    pub fn has_moving_region(&self) -> bool {
        self.config.mesh.refine.iter().any(|region| region.inside.whole.depends_on_time())
    }

    pub fn has_region_of_state(&self) -> bool {
        self.config.mesh.refine.iter().any(|region| region.inside.whole.depends_on_state())
    }

    pub fn has_region_of_potential(&self) -> bool {
        let Some(gas) = &self.config.gas else { return false };
        self.config.mesh.refine.iter().any(|region| region.inside.whole.reads(gas.layout.potential()))
    }

    /// Which elements of a batch have a node inside a region that reads the state.
    pub fn gas_has_node_in(&self, region: &Region, batch: usize) -> [bool; LANES] {
        let Some(gas) = &self.gas else { return [false; LANES] };
        let wanted = |variable| region.inside.whole.reads(variable);
        gas.with_state(&self.grid, batch, self.moment().gravity, &wanted, |state| {
            self.have_node_in_gas(region, &self.grid.cells(batch), state)
        })
    }

    fn have_node_in_gas(&self, region: &Region, cells: &[Cell; LANES], state: &[Pack]) -> [bool; LANES] {
        with_scratch(self.grid.basis.nodes, |values| {
            self.grid.evaluate_in_gas(&region.inside.whole, self.clock.time, cells, state, values);
            lanes_inside(values)
        })
    }

    /// Whether the initial formulas put some of a region that reads the state between the nodes of a cell.
    pub fn hides_initial_region(&self, region: &Region, cell: Cell) -> bool {
        let Some(gas) = &self.gas else { return false };
        let GasInitial::Formulas(initial) = &gas.settings.initial else { return false };
        let layout = gas.settings.layout;
        if region.inside.whole.reads(layout.potential()) || layout.is_sink_field_read_by(&region.inside.whole)
        {
            return false;
        }
        let may_lie_in = |space| {
            let extent = Extent::fixed(space, Interval::point(0.0));
            let ranges = |formulas: &Formulas| {
                formulas
                    .with_bounds(&extent, |outputs| Vec::from_iter(outputs.iter().map(|bounds| bounds.range)))
            };
            let mut state = ranges(initial);
            state.resize(layout.scalar(0), Interval::ALL);
            state.extend(gas.settings.scalars.iter().flat_map(|scalar| ranges(&scalar.initial)));
            region.inside.whole.with_bounds(&extent.in_gas(&state), |outputs| !outputs[0].range.is_zero())
        };
        let is_seen_by = |cells: &[Cell; LANES]| {
            let nodes = self.grid.basis.nodes;
            let mut conserved = vec![Pack::ZERO; nodes * gas.variables.conserved];
            self.grid.evaluate_at_nodes(initial, 0.0, cells, &mut conserved);
            gas.to_conserved(&mut conserved);
            let mut scalars = vec![Pack::ZERO; nodes * layout.scalars];
            for (scalar, values) in gas.settings.scalars.iter().zip(scalars.chunks_exact_mut(nodes)) {
                self.grid.evaluate_at_nodes(&scalar.initial, 0.0, cells, values);
            }
            let mut state = vec![Pack::ZERO; nodes * layout.len()];
            gas.write_state_of(&conserved, &scalars, &mut state);
            self.have_node_in_gas(region, cells, &state).contains(&true)
        };
        Search { finest: region.level, may_lie_in: &may_lie_in, is_seen_by: &is_seen_by }
            .succeeds_below(&self.grid, cell)
    }

    /// Which of the cells have a node inside a region.
    pub fn have_node_in(&self, region: &Region, cells: &[Cell; LANES]) -> [bool; LANES] {
        with_scratch(self.grid.basis.nodes, |values| {
            self.grid.evaluate_at_nodes(&region.inside.whole, self.clock.time, cells, values);
            lanes_inside(values)
        })
    }

    /// Whether some of a region lies between the nodes of a cell.
    pub fn hides_region(&self, region: &Region, cell: Cell) -> bool {
        let now = Interval::point(self.clock.time);
        let search = Search {
            finest: region.level,
            may_lie_in: &|space| {
                region
                    .inside
                    .whole
                    .with_bounds(&Extent::fixed(space, now), |outputs| !outputs[0].range.is_zero())
            },
            is_seen_by: &|cells| self.have_node_in(region, cells).contains(&true),
        };
        search.succeeds_below(&self.grid, cell)
    }

    /// Warns of each region that stands still and has had no effect. Collective.
    pub fn warn_of_empty_regions(&self) {
        for (index, region) in self.config.mesh.refine.iter().enumerate() {
            // A constant is a way to switch a region off.
            if region.inside.whole.depends_on_time()
                || region.inside.whole.depends_on_state()
                || region.inside.whole.is_constant()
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

fn lanes_inside(values: &[Pack]) -> [bool; LANES] {
    std::array::from_fn(|lane| values.iter().any(|pack| pack.0[lane].abs() > 0.0))
}
