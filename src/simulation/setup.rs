//! From parameters to the initial mesh and state.

use super::memory::{Budget, too_large_to_start};
use super::parameters::Parameters;
use super::plan::Plan;
use super::state::Simulation;
use crate::config::GasInitial;
use crate::equations::DENSITY;
use crate::error::{Error, Result};
use crate::gas::Fault;
use crate::gravity::Gravity;
use crate::io::gridded::GriddedData;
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
        loop {
            if has_indicator {
                simulation.set_initial_gas(parameters, data.as_ref())?;
            }
            let has_changed = simulation.refine_initial_mesh().map_err(too_large_to_start)?;
            if !has_changed {
                break;
            }
        }
        if !has_indicator {
            simulation.set_initial_gas(parameters, data.as_ref())?;
        }

        simulation.check_formulas(parameters)?;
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

    /// The file that `gas.initial.file` names, if it is given. Collective.
    fn open_initial_data(&self) -> Result<Option<GriddedData>> {
        let (Some(settings), Some(gas)) = (&self.config.gas, &self.gas) else { return Ok(None) };
        match &settings.initial {
            GasInitial::Formulas(_) => Ok(None),
            GasInitial::File(path) => {
                let data = GriddedData::open(path, self.config.mesh.dim, gas.has_energy());
                self.comm.agree(data).map(Some)
            }
        }
    }

    /// Sets the gas on the present mesh, from its formulas or from `data`, and checks it. Collective.
    fn set_initial_gas(&mut self, parameters: &Parameters, data: Option<&GriddedData>) -> Result<()> {
        let (Some(settings), Some(gas)) = (&self.config.gas, &mut self.gas) else { return Ok(()) };
        let grid = &self.grid;
        let from_file = self.comm.agree(data.map(|data| data.primitives(grid)).transpose())?;
        gas.set_primitives(grid, |batch, nodes| match &settings.initial {
            GasInitial::Formulas(formulas) => {
                grid.evaluate_at_nodes(formulas, 0.0, &grid.cells(batch), nodes)
            }
            GasInitial::File(_) => {
                if let Some(primitives) = &from_file {
                    nodes.copy_from_slice(primitives.row(batch));
                }
            }
        });
        let own_fault = gas.find_fault(grid);
        let names = gas.primitive_names();
        match self.first_fault(own_fault) {
            Some(fault) => Err(self.unphysical_initial_gas(parameters, &settings.initial, &names, fault)),
            None => Ok(()),
        }
    }

    fn unphysical_initial_gas(
        &self,
        parameters: &Parameters,
        initial: &GasInitial,
        names: &[&str],
        fault: Fault,
    ) -> Error {
        // A pressure that is not given comes from the density.
        let variable = *names.get(fault.variable).unwrap_or(&names[DENSITY]);
        let key = match initial {
            GasInitial::Formulas(_) => parameters.locate(&format!("gas.initial.{variable}")),
            GasInitial::File(_) => parameters.locate("gas.initial.file"),
        };
        let wanted = match variable {
            "rho" => "finite and positive",
            "p" => "finite and positive (and above the round-off of the kinetic energy)",
            _ => "finite",
        };
        Error::Input(format!("{key} is not {wanted} at {}", self.describe_position(fault)))
    }
}
