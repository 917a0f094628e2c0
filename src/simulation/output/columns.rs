//! The user's own columns of the history: the integrals of `[output.history]`.

use crate::config::Columns;
use crate::dg::OnMesh;
use crate::simulation::state::Simulation;

pub struct OwnColumns {
    integrands: OnMesh,
    has_warned: bool,
}

impl OwnColumns {
    pub fn new(settings: &Columns) -> OwnColumns {
        OwnColumns { integrands: OnMesh::new(&settings.integrands), has_warned: false }
    }

    /// For the present state. One that is not finite is no reason to end a run. Collective.
    pub fn values(&mut self, simulation: &Simulation) -> Vec<f64> {
        let (Some(gas), Some(settings)) = (&simulation.gas, &simulation.config.output.history) else {
            return Vec::new();
        };
        self.integrands.adopt(&simulation.grid);
        let values = gas.integrals(simulation.comm, &simulation.grid, &self.integrands, simulation.moment());
        if !self.has_warned
            && values.iter().any(|value| !value.is_finite())
            && let Some(found) = simulation.find_non_finite(self.integrands.formulas())
        {
            self.has_warned = true;
            let name = &settings.names[found.bad_node.variable];
            log::warn!(
                "{}: output.history.{name} is not finite at {}",
                simulation.clock,
                simulation.describe_place(&found)
            );
        }
        values
    }
}
