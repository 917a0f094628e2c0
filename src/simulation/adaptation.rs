//! The AMR cycle: wishes, balance, repartitioning, and the transfer of gas and gravity together.

use super::Simulation;
use super::timers::Phase;
use crate::dg::transfer::Transfer;
use crate::dg::{Grid, Layout, with_scratch};
use crate::error::{Error, Result};
use crate::gas::JeansCriterion;
use crate::mesh::{Cell, Change, Migration};
use crate::parallel::threads;
use crate::simd::LANES;

/// A typical solve, in the units of [`crate::gas::Gas::cost`].
const GRAVITY_COST: u64 = 6;
/// Steps between looks at the load when the mesh does not adapt.
const REBALANCE_INTERVAL: u64 = 32;
/// A family merges only if its parent would meet the Jeans criterion with this to spare.
const JEANS_HYSTERESIS: f64 = 1.2;

impl Simulation<'_> {
    fn toward(level: u8, target: u8) -> Change {
        [Change::Merge, Change::Stay, Change::Refine][(1 + target.cmp(&level) as i8) as usize]
    }

    /// The wish of each leaf: the strongest of those of the base level, the indicators and the regions.
    fn wish(&mut self, may_merge: bool) {
        let (grid, config) = (&self.grid, self.config);
        self.changes.per_leaf.resize(grid.forest.leaves.len(), Change::Stay);
        for (batch, layout) in grid.layout.batches.iter().enumerate() {
            let least = if may_merge { Change::Merge } else { Change::Stay };
            let mut wishes = [Self::toward(layout.level, config.mesh.level).max(least); LANES];
            if let (Some(amr), Some(gas)) = (&config.amr, &self.gas) {
                let finest = Self::toward(layout.level, amr.max_level);
                if let Some(threshold) = amr.threshold {
                    for (wish, indicator) in wishes.iter_mut().zip(gas.indicators(batch).0) {
                        *wish = if indicator > threshold { finest.max(*wish) } else { *wish };
                    }
                }
                if let (Some(nodes_per_length), Some(gravity)) = (amr.nodes_per_jeans_length, &config.gravity)
                {
                    let shortfalls = gas.jeans_shortfall(
                        grid,
                        batch,
                        JeansCriterion { constant: gravity.constant, nodes_per_length },
                    );
                    for (wish, shortfall) in wishes.iter_mut().zip(shortfalls.0) {
                        let wanted = Change::from_code(
                            u8::from(2.0 * JEANS_HYSTERESIS * shortfall > 1.0) + u8::from(shortfall > 1.0),
                        );
                        *wish = wanted.min(finest).max(*wish);
                        self.jeans_shortfall =
                            self.jeans_shortfall.max(if finest < Change::Refine { shortfall } else { 0.0 });
                    }
                }
            }
            self.wish_regions(batch, &mut wishes);
            for (leaf, wish) in grid.layout.leaf_of_slot[batch].into_iter().zip(wishes) {
                self.changes.per_leaf[leaf as usize] = wish;
            }
        }
    }

    fn wish_regions(&self, batch: usize, wishes: &mut [Change; LANES]) {
        let (grid, level) = (&self.grid, self.grid.layout.batches[batch].level);
        for region in self.config.mesh.refine.iter().filter(|region| region.level >= level) {
            let mut demand = |cells: [Cell; LANES], change: Change| {
                if wishes.iter().any(|&wish| wish < change) {
                    with_scratch(grid.basis.nodes, |inside| {
                        grid.evaluate_at_nodes(&region.inside, self.clock.time, &cells, inside);
                        let lanes =
                            (0..LANES).filter(|&lane| inside.iter().any(|pack| pack.0[lane].abs() > 0.0));
                        lanes.for_each(|lane| wishes[lane] = wishes[lane].max(change));
                    });
                }
            };
            demand(grid.cells(batch), Self::toward(level, region.level));
            if level > 0 {
                // A parent has nodes of its own, and must not be made only to be refined again.
                demand(grid.cells(batch).map(|cell| grid.domain().parent(cell)), Change::Stay);
            }
        }
    }

    fn leaf_cost(&self, leaf: usize) -> u64 {
        let gravity = self.gravity.as_ref().map_or(0, |_| GRAVITY_COST);
        gravity + self.gas.as_ref().map_or(0, |gas| gas.cost(&self.grid, leaf))
    }

    /// This rank's modelled cost per stage.
    pub(super) fn cost(&self) -> f64 {
        (0..self.grid.forest.leaves.len()).map(|leaf| self.leaf_cost(leaf)).sum::<u64>() as f64
    }

    /// Balances the wishes and plans the move. The error says why the new mesh does not fit in memory.
    fn plan_migration(&mut self, is_weighted: bool) -> std::result::Result<Option<Migration>, String> {
        let (comm, grid) = (self.comm, &self.grid);
        grid.forest.balance(comm, &mut self.changes);
        let Some(migration) = grid
            .forest
            .migrate(comm, &self.changes, |leaf| if is_weighted { self.leaf_cost(leaf) } else { 1 })
        else {
            return Ok(None);
        };
        let own = migration.leaves.len() as u64;
        let mut counts = [own as i64, (self.memory.needed(own as f64) > self.memory.available).into()];
        comm.sum_integers(&mut counts);
        if counts[1] > 0 {
            self.memory.check(counts[0] as f64, comm.max([own as f64])[0])?;
        }
        self.elements = counts[0] as u64;
        Ok(Some(migration))
    }

    /// Refines once, and leaves the state behind. Returns whether the mesh changed.
    pub(super) fn refine_initial_mesh(&mut self) -> std::result::Result<bool, String> {
        self.wish(false);
        let Some(migration) = self.plan_migration(false)?.filter(|_| self.changes.any) else {
            return Ok(false);
        };
        self.grid = Grid::of(
            migration.forest(self.comm, &self.grid.forest).with_neighbours(),
            self.grid.basis.clone(),
        );
        Ok(true)
    }

    pub(super) fn has_fixed_mesh(&self) -> bool {
        self.config.amr.is_none()
            && !self.config.mesh.refine.iter().any(|region| region.inside.depends_on_time())
    }

    /// What follows a step: adaptation if it is due, or now and then an evening of the load.
    pub(super) fn adapt_after_step(&mut self) -> Result<()> {
        let interval = self.config.amr.as_ref().map_or(1, |amr| amr.interval);
        if !self.has_fixed_mesh() && self.clock.step.is_multiple_of(interval) {
            self.adapt(true)?;
        } else if self.comm.size() > 1 && self.clock.step.is_multiple_of(REBALANCE_INTERVAL) {
            self.timers.enter(Phase::Amr);
            self.changes.per_leaf.fill(Change::Stay);
            self.changes.per_leaf.resize(self.grid.forest.leaves.len(), Change::Stay);
            // A partition that does not fit is no reason to give up the one that does.
            if let Ok(Some(migration)) = self.plan_migration(true) {
                self.move_to(migration)?;
            }
        }
        self.clock.owes_adaptation = false;
        Ok(())
    }

    /// Returns whether the mesh changed. After an error the state is as before.
    pub(super) fn adapt(&mut self, may_merge: bool) -> Result<bool> {
        self.timers.enter(Phase::Amr);
        self.wish(may_merge);
        let (elements, advice) = (self.elements, "restart on more nodes, or with a lower amr.max_level");
        let migration = self
            .plan_migration(true)
            .map_err(|reason| Error::Failed(format!("{}: {reason}; {advice}", self.now())))?;
        migration
            .map(|migration| self.move_to(migration))
            .transpose()
            .inspect_err(|_| self.elements = elements)?;
        Ok(self.changes.any)
    }

    fn move_to(&mut self, migration: Migration) -> Result<()> {
        let (comm, old) = (self.comm, &self.grid);
        let (mut forest, mut planned) = (migration.forest(comm, &old.forest), Default::default());
        let plan = || {
            let layout = Layout::new(&migration.leaves, old.basis.nodes);
            planned = (Transfer::plan(old.basis.dim, &migration, &old.layout, &layout), layout);
        };
        threads::both(|| forest.find_neighbours(), plan);
        let (transfer, layout) = planned;
        let new = Grid::new(forest, old.basis.clone(), layout);
        if let Some(gas) = &mut self.gas {
            let is_physical = gas.transfer(comm, &new, &transfer, self.clock.speed);
            if comm.any(!is_physical) {
                let fault = gas.find_fault(&new);
                gas.undo_transfer();
                let fault = self.first_fault(fault);
                return Err(fault
                    .map_or_else(|| self.not_finite(), |fault| self.unphysical(fault, "after adaptation")));
            }
        }
        if let Some(gravity) = &mut self.gravity {
            gravity.transfer(comm, (old, &new), &transfer, self.changes.any);
        }
        self.grid = new;
        Ok(())
    }
}
