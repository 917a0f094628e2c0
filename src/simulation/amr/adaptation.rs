//! Changing the mesh: 2:1 balance, repartitioning, and the transfer of gas and gravity together.

use super::criteria::Cycle;
use crate::dg::transfer::Transfer;
use crate::dg::{Grid, Layout};
use crate::error::{Error, Result};
use crate::mesh::{Change, Migration};
use crate::parallel::threads;
use crate::simulation::state::Simulation;
use crate::simulation::timers::Phase;

/// Steps between looks at the load when the mesh does not adapt.
const REBALANCE_INTERVAL: u64 = 32;

/// What a partition gives each rank an equal share of.
#[derive(Clone, Copy)]
enum Weight {
    Elements,
    Cost,
}

impl Simulation<'_> {
    /// Does what must follow a step, if that has not been done: adaptation every `amr.interval` steps, or
    /// else now and then an evening of the load. Moving regions, sources and sinks get all their levels at once. Collective.
    pub fn adapt_if_owed(&mut self) -> Result<()> {
        if !self.clock.owes_adaptation {
            return Ok(());
        }
        let interval = self.config.amr.as_ref().map_or(1, |amr| amr.interval);
        let mut is_unchanged = false;
        if !self.has_fixed_mesh() && self.clock.has_passed_multiple_of(interval) {
            is_unchanged = !self.adapt(Cycle::Regular)?;
        } else if self.comm.size() > 1 && self.clock.has_passed_multiple_of(REBALANCE_INTERVAL) {
            self.even_load()?;
        }
        if !is_unchanged
            && (self.has_moving_region() || self.follows_forcing() || self.has_coarse_leaf_near_sink())
        {
            self.refine_fully(Cycle::Forcing)?;
        }
        self.clock.owes_adaptation = false;
        Ok(())
    }

    /// Repeats a cycle that only refines, until no leaf asks for more. Collective.
    pub fn refine_fully(&mut self, cycle: Cycle) -> Result<()> {
        while self.adapt(cycle)? {}
        Ok(())
    }

    /// Feedback needs one level around each sink, but a restart may have lowered the finest. Collective.
    pub fn coarsen_for_feedback(&mut self) -> Result<()> {
        let Some(sinks) = self.config.sinks.as_ref().filter(|sinks| sinks.has_feedback()) else {
            return Ok(());
        };
        while self.comm.any(self.grid.forest.leaves.iter().any(|leaf| leaf.level > sinks.level)) {
            self.adapt(Cycle::Regular)?;
        }
        Ok(())
    }

    /// Refines once, and leaves the state behind. Returns whether the mesh changed, or why the new one does not
    /// fit in memory. Collective.
    pub fn refine_initial_mesh(&mut self) -> std::result::Result<bool, String> {
        self.request_changes(Cycle::Initial);
        let Some(migration) = self.plan_migration(Weight::Elements)? else { return Ok(false) };
        if !self.changes.any {
            return Ok(false);
        }
        let forest = migration.forest(self.comm, &self.grid.forest).with_neighbours();
        self.grid = Grid::of(forest, self.grid.basis.clone());
        Ok(true)
    }

    /// One cycle of adaptation, in which a leaf changes by at most one level. Returns whether the mesh
    /// changed. After an error the state is as before. Collective.
    fn adapt(&mut self, cycle: Cycle) -> Result<bool> {
        if cycle != Cycle::FixedLevels && self.has_region_of_potential() {
            self.solve_present_gravity()?;
        }
        self.timers.enter(Phase::Amr);
        self.request_changes(cycle);
        let elements_before = self.elements;
        let migration = self.plan_migration(Weight::Cost).map_err(|reason| {
            let advice = "restart on more nodes, or with a lower amr.max_level";
            Error::Failed(format!("{}: {reason}; {advice}", self.clock))
        })?;
        if let Some(migration) = migration
            && let Err(error) = self.close_old_mesh().and_then(|()| self.migrate(migration))
        {
            self.elements = elements_before;
            return Err(error);
        }
        Ok(self.changes.any)
    }

    /// Solves for gravity before the mesh changes. The ledger can then tell the step's change of energy from the mesh's,
    /// and so can the solver's history. The paper's scheme has no such solve. Collective.
    fn close_old_mesh(&mut self) -> Result<()> {
        if self.conserves_with_gravity() && self.changes.any && !self.clock.ledger.is_remeshed {
            let iterations_before = self.gravity_iterations();
            let solved = self.solve_present_gravity()?;
            self.clock.gravity_iterations += self.gravity_iterations() - iterations_before;
            self.balance_ledger(solved)?;
            self.clock.ledger.is_remeshed = true;
            self.timers.enter(Phase::Amr);
        }
        Ok(())
    }

    /// Repartitions the mesh as it is. Collective.
    fn even_load(&mut self) -> Result<()> {
        self.timers.enter(Phase::Amr);
        self.changes.per_leaf.fill(Change::Stay);
        self.changes.per_leaf.resize(self.grid.forest.leaves.len(), Change::Stay);
        match self.plan_migration(Weight::Cost) {
            Ok(Some(migration)) => self.migrate(migration),
            // A partition that does not fit is no reason to give up the one that does.
            Ok(None) | Err(_) => Ok(()),
        }
    }

    /// Balances the requests, plans the new mesh and its partition, and counts its `elements`. Returns `None`
    /// if nothing changes or moves. The error says why the new mesh does not fit in memory. Collective.
    fn plan_migration(&mut self, weight: Weight) -> std::result::Result<Option<Migration>, String> {
        let forest = &self.grid.forest;
        forest.balance(self.comm, &mut self.changes);
        let weight_of_leaf = |leaf| match weight {
            Weight::Elements => 1,
            Weight::Cost => self.leaf_cost(leaf),
        };
        let Some(migration) = forest.migrate(self.comm, &self.changes, weight_of_leaf) else {
            return Ok(None);
        };
        self.elements = self.memory.count_and_check(self.comm, migration.leaves.len())?;
        Ok(Some(migration))
    }

    /// Moves the solution to the planned mesh. After an error mesh and solution still belong together. Collective.
    fn migrate(&mut self, migration: Migration) -> Result<()> {
        let (new_grid, transfer) = self.grid_and_transfer(&migration);
        self.sum_sink_fields(Some(&new_grid));
        self.transfer_gas(&new_grid, &transfer).inspect_err(|_| self.sum_sink_fields(None))?;
        if let Some(gravity) = &mut self.gravity {
            gravity.transfer(self.comm, &self.grid, &new_grid, &transfer, self.changes.any);
        }
        self.grid = new_grid;
        self.transfer_equilibrium(&transfer)
    }

    /// The new grid, and how values get there from the present one. Collective.
    fn grid_and_transfer(&self, migration: &Migration) -> (Grid, Transfer) {
        let old = &self.grid;
        let mut forest = migration.forest(self.comm, &old.forest);
        let mut layout = Layout::default();
        let mut transfer = Transfer::default();
        let lay_out = || {
            layout = Layout::new(&migration.leaves, old.basis.nodes);
            transfer = Transfer::plan(old.basis.dim, migration, &old.layout, &layout);
        };
        threads::both(|| forest.find_neighbours(), lay_out);
        (Grid::new(forest, old.basis.clone(), layout), transfer)
    }

    /// Moves the gas to the new grid, or leaves it where it is if the result is inadmissible. Collective.
    fn transfer_gas(&mut self, new_grid: &Grid, transfer: &Transfer) -> Result<()> {
        let Some(gas) = &mut self.gas else { return Ok(()) };
        let is_admissible = gas.transfer(self.comm, new_grid, transfer);
        if !self.comm.any(!is_admissible) {
            return Ok(());
        }
        let own_node = gas.find_inadmissible(new_grid);
        gas.undo_transfer(&self.grid);
        Err(match self.first_bad_node(own_node) {
            Some(bad_node) => self.inadmissible(bad_node, "after adaptation"),
            None => self.not_finite(),
        })
    }
}
