//! From parameters to the initial mesh and state.

use super::equilibrium::solver_settings;
use super::parameters::Parameters;
use crate::config;
use crate::error::Result;
use crate::gravity::Gravity;
use crate::mesh::Forest;
use crate::parallel::Comm;
use crate::simulation::memory::budget::{Budget, too_large_to_start};
use crate::simulation::plan::Plan;
use crate::simulation::state::Simulation;

impl<'a> Simulation<'a> {
    /// The simulation at time zero, on a mesh that is refined until no leaf asks for more. Collective.
    pub fn set_up(comm: &'a Comm, parameters: &'a Parameters, plan: &Plan) -> Result<Self> {
        let config = &parameters.config;
        let mut simulation = Simulation::on_uniform_mesh(comm, parameters, plan)?;
        simulation.start_sinks(None)?;
        let data = simulation.open_initial_data()?;

        // Only criteria that look at the gas need it on the meshes along the way.
        let follows_gas = config.amr.is_some() || simulation.has_region_of_state();
        let mut projected = None;
        loop {
            if follows_gas {
                projected = simulation.sample_initial_gas(parameters, data.as_ref())?;
            }
            if simulation.has_region_of_potential() {
                simulation.start_gravity(config.gravity.as_ref());
                simulation.solve_present_gravity()?;
            }
            let has_changed = simulation.refine_initial_mesh().map_err(too_large_to_start)?;
            if !has_changed {
                break;
            }
        }
        if !follows_gas {
            projected = simulation.sample_initial_gas(parameters, data.as_ref())?;
        }
        if let Some(projected) = &projected {
            simulation.warn_of_lost_motion(projected);
        }
        simulation.gravity = None;
        simulation.check_formulas(parameters)?;
        simulation.check_mirrors()?;
        simulation.fit_initial_gas(parameters)?;
        simulation.find_drift();
        simulation.warn_of_monopoles();
        simulation.fit_initial_scalars(projected.as_ref());
        simulation.stir_initial_gas();
        simulation.warn_of_empty_regions();

        simulation.start_gravity(solver_settings(config).as_ref());
        simulation.establish_equilibrium()?;
        Ok(simulation)
    }

    /// Collective.
    fn start_gravity(&mut self, settings: Option<&config::Gravity>) {
        self.gravity = settings.map(|settings| Gravity::new(settings, self.comm, &self.grid, 0.0));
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
