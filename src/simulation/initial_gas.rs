//! The gas at time zero, from formulas or from gridded data, and what the user is told about it.

use super::parameters::Parameters;
use super::state::Simulation;
use crate::config::GasInitial;
use crate::equations::DENSITY;
use crate::error::{Error, Result};
use crate::gas::Fault;
use crate::gas::initial::{Shortcoming, nodal_values};
use crate::io::gridded::GriddedData;
use crate::parallel::ExactSum;

/// Of the kinetic energy of gridded data, without a warning.
const LEAST_KEPT_MOTION: f64 = 0.9;

impl Simulation<'_> {
    /// The file that `gas.initial.file` names, if it is given. Collective.
    pub fn open_initial_data(&self) -> Result<Option<GriddedData>> {
        let Some(settings) = &self.config.gas else { return Ok(None) };
        match &settings.initial {
            GasInitial::Formulas(_) => Ok(None),
            GasInitial::File(file) => self.comm.agree(GriddedData::open(file, self.grid.domain())).map(Some),
        }
    }

    /// Sets the gas on the present mesh, from `data` or from samples of its formulas, and checks it. Returns the
    /// kinetic energy of the data. Collective.
    pub fn sample_initial_gas(
        &mut self,
        parameters: &Parameters,
        data: Option<&GriddedData>,
    ) -> Result<Option<f64>> {
        let (Some(settings), Some(gas)) = (&self.config.gas, &mut self.gas) else { return Ok(None) };
        let grid = &self.grid;
        let projected = self.comm.agree(data.map(|data| data.project(grid)).transpose())?;
        if let Some(projected) = &projected {
            gas.set_primitives(grid, |batch, nodes| nodes.copy_from_slice(projected.primitives.row(batch)));
        } else if let GasInitial::Formulas(formulas) = &settings.initial {
            // A jump on a face then shows within an element, where every criterion of refinement sees it.
            let formulas = formulas.clone().on_faces();
            gas.set_primitives(grid, |batch, nodes| {
                grid.evaluate_at_nodes(&formulas, 0.0, &grid.cells(batch), nodes)
            });
        }
        self.check_initial_gas(parameters)?;
        Ok(projected.map(|projected| ExactSum::totals(self.comm, [projected.kinetic_energy])[0]))
    }

    /// Warns if the nodes hold much less than the kinetic energy `of_data`. Collective.
    pub fn warn_of_lost_motion(&self, of_data: f64) {
        let Some(gas) = &self.gas else { return };
        let kept = gas.diagnostics(self.comm, &self.grid, None).kinetic / of_data;
        if kept < LEAST_KEPT_MOTION {
            let detail =
                format!("the nodes keep {:.0}% of the kinetic energy in gas.initial.file", 100.0 * kept);
            log::warn!("{}", self.cannot_hold(detail));
        }
    }

    fn cannot_hold(&self, detail: String) -> String {
        format!("the mesh cannot hold the initial data: {detail}; raise {}", self.key_of_finest_level())
    }

    /// Replaces samples by values that have the integrals of the formulas, and warns of what the mesh cannot hold.
    /// Collective.
    pub fn fit_initial_gas(&mut self, parameters: &Parameters) -> Result<()> {
        let (Some(settings), Some(gas)) = (&self.config.gas, &mut self.gas) else { return Ok(()) };
        let GasInitial::Formulas(formulas) = &settings.initial else { return Ok(()) };
        let (values, shortcoming) = nodal_values(self.comm, &self.grid, settings, formulas);
        gas.set_primitives(&self.grid, |batch, nodes| nodes.copy_from_slice(values.row(batch)));
        let names = gas.primitive_names();
        self.check_initial_gas(parameters)?;
        if let Some(message) =
            shortcoming.and_then(|shortcoming| self.describe_shortcoming(&names, shortcoming))
        {
            log::warn!("{message}");
        }
        Ok(())
    }

    /// Collective.
    fn describe_shortcoming(&self, names: &[&str], shortcoming: Shortcoming) -> Option<String> {
        let cannot_hold = |detail| self.cannot_hold(detail);
        let locate = |own: Option<Fault>| {
            self.first_fault(own).map(|fault| (names[fault.variable], self.describe_position(fault)))
        };
        Some(match shortcoming {
            Shortcoming::TooFine { fault } => {
                let (name, position) = locate(fault)?;
                cannot_hold(format!(
                    "gas.initial.{name} has features finer than the nodes, as near {position}"
                ))
            }
            Shortcoming::Noise { fault } => {
                let (name, position) = locate(fault)?;
                cannot_hold(format!(
                    "gas.initial.{name} is only noise at this resolution, as near {position}"
                ))
            }
            Shortcoming::Total { name, share } => cannot_hold(format!(
                "the nodes' total {name} differs from the formulas' by {:+.2}%",
                100.0 * share
            )),
            Shortcoming::Unphysical { fault } => {
                let (_, position) = locate(fault)?;
                format!(
                    "gas.initial is not finite, or its density or pressure is not positive, between the nodes near {position}"
                )
            }
        })
    }

    /// Collective.
    fn check_initial_gas(&self, parameters: &Parameters) -> Result<()> {
        let Some(gas) = &self.gas else { return Ok(()) };
        let Some(fault) = self.first_fault(gas.find_fault(&self.grid)) else { return Ok(()) };
        let names = gas.primitive_names();
        // A pressure that is not given comes from the density.
        let variable = *names.get(fault.variable).unwrap_or(&names[DENSITY]);
        let key = match gas.settings.initial {
            GasInitial::Formulas(_) => parameters.locate(&format!("gas.initial.{variable}")),
            GasInitial::File(_) => parameters.locate("gas.initial.file"),
        };
        let wanted = match variable {
            "rho" => "finite and positive",
            "p" => "finite and positive (and above the round-off of the kinetic energy)",
            _ => "finite",
        };
        Err(Error::Input(format!("{key} is not {wanted} at {}", self.describe_position(fault))))
    }
}
