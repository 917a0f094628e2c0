//! From parameters to the initial mesh and state.

use super::memory::{Budget, too_large_to_start};
use super::parameters::Parameters;
use super::plan::Plan;
use super::state::Simulation;
use crate::error::Result;
use crate::gravity::Gravity;
use crate::mesh::Forest;
use crate::parallel::Comm;

impl<'a> Simulation<'a> {
    /// The simulation at time zero, on a mesh that is refined until no leaf asks for more. Collective.
    pub fn set_up(comm: &'a Comm, parameters: &'a Parameters, plan: &Plan) -> Result<Self> {
        let config = &parameters.config;
        let mut simulation = Simulation::on_uniform_mesh(comm, parameters, plan)?;
        let data = simulation.open_initial_data()?;

        // Only an indicator needs the state on the meshes along the way.
        let has_indicator = config.amr.is_some();
        let mut kinetic_energy_of_data = None;
        loop {
            if has_indicator {
                kinetic_energy_of_data = simulation.sample_initial_gas(parameters, data.as_ref())?;
            }
            let has_changed = simulation.refine_initial_mesh().map_err(too_large_to_start)?;
            if !has_changed {
                break;
            }
        }
        if !has_indicator {
            kinetic_energy_of_data = simulation.sample_initial_gas(parameters, data.as_ref())?;
        }
        if let Some(energy) = kinetic_energy_of_data {
            simulation.warn_of_lost_motion(energy);
        }
        simulation.check_formulas(parameters)?;
        simulation.fit_initial_gas(parameters)?;
        simulation.warn_of_empty_regions();

        if let Some(settings) = &config.gravity {
            simulation.gravity = Some(Gravity::new(settings, comm, &simulation.grid, 0.0));
        }
        Ok(simulation)
    }

    /// A simulation without a state on the mesh of `mesh.level`, if that fits in memory. Collective.
    fn on_uniform_mesh(comm: &'a Comm, parameters: &'a Parameters, plan: &Plan) -> Result<Self> {
        let config = &parameters.config;
        let domain = parameters.domain();
        let memory = Budget::new(comm, config, plan.memory);
        let elements = (domain.volume() / domain.cell_volume(config.mesh.level)).round();
        let elements_per_rank = (elements / comm.size() as f64).ceil();
        memory.check(elements, elements_per_rank).map_err(too_large_to_start)?;
        let forest = Forest::uniform(comm, domain, config.mesh.level);
        Ok(Simulation::on_mesh(comm, config, plan, memory, forest))
    }
}
