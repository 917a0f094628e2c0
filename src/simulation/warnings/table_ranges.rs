//! The warning that a formula reads a table beyond its ends, where the table repeats its last value.

use crate::config::{TableFile, Watched};
use crate::formula::Formulas;
use crate::simulation::state::Simulation;

/// Gas on the floor of the cooling is seen this share above it, in case the table starts there too.
const ABOVE_FLOOR: f64 = 1.0 + 1e-9;

#[derive(Default)]
pub struct TableRanges {
    /// The tables that have had their warning.
    overrun: Vec<usize>,
    /// The `Grid::serial` on which the formulas that do not change were last checked.
    mesh: Option<u64>,
}

impl TableRanges {
    /// Looks at the nodes in the present state. Collective.
    pub fn check(&mut self, simulation: &Simulation) {
        let config = simulation.config;
        if self.overrun.len() == config.tables.len() {
            return;
        }
        let is_new_mesh = self.mesh.replace(simulation.grid.serial) != Some(simulation.grid.serial);
        for Watched { key, overruns, .. } in &config.watched {
            let Some(overruns) = overruns.as_ref().map(|overruns| &overruns.whole) else { continue };
            let is_initial = key.starts_with("gas.initial") || key.starts_with("gas.scalars");
            let may_differ = is_new_mesh || overruns.depends_on_state() || overruns.depends_on_time();
            if !may_differ || is_initial && simulation.clock.step > 0 {
                continue;
            }
            while let Some((index, place)) = self.find_new(simulation, key, overruns) {
                self.warn(simulation, key, index, &format!("at {place}"));
            }
        }
        let Some(sinks) = &simulation.sinks else { return };
        while let Some((key, index, sink)) =
            sinks.find_overrun(simulation.clock.time, |table| !self.overrun.contains(&table))
        {
            self.warn(simulation, &key, index, &format!("for {sink}"));
        }
    }

    fn warn(&mut self, simulation: &Simulation, key: &str, table: usize, occasion: &str) {
        let TableFile { name, range: [first, last], .. } = &simulation.config.tables[table];
        log::warn!(
            "{}: {key} reads table.{name} out of its range, from {first:e} to {last:e}, {occasion}; it takes the value at the nearer end",
            simulation.clock
        );
        self.overrun.push(table);
    }

    /// A table that has had no warning and that a key reads beyond its ends, and where. Collective.
    fn find_new(&self, simulation: &Simulation, key: &str, overruns: &Formulas) -> Option<(usize, String)> {
        let is_new = |table: usize, overrun: f64| overrun > 0.0 && !self.overrun.contains(&table);
        let Some(gas) = &simulation.gas else {
            let bad_node = simulation.first_where(overruns, is_new)?;
            return Some((bad_node.variable, simulation.describe_position(bad_node)));
        };
        let cooling = gas.settings.cooling.as_ref().filter(|_| key == "gas.cooling.rate");
        let floor = cooling.map_or(0.0, |cooling| ABOVE_FLOOR * cooling.floor);
        let own = gas.find_where(&simulation.grid, overruns, simulation.moment(), floor, is_new);
        let found = simulation.first_formula_failure(own)?;
        Some((found.bad_node.variable, simulation.describe_place(&found)))
    }
}
