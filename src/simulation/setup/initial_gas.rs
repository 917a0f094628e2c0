//! The gas at time zero, from formulas or from gridded data, and what the user is told about it.

use super::parameters::Parameters;
use crate::config::GasInitial;
use crate::dg::Grid;
use crate::equations::{DENSITY, FIELD};
use crate::error::{Error, Result};
use crate::formula::Formulas;
use crate::gas::initial::{Shortcoming, nodal_values};
use crate::gas::{BadNode, Moment};
use crate::io::gridded::{GriddedData, Projected};
use crate::parallel::ExactSum;
use crate::simd::Pack;
use crate::simulation::state::Simulation;

/// Of the kinetic energy of gridded data, without a warning.
const LEAST_KEPT_MOTION: f64 = 0.9;
const LEAST_NODES_PER_WAVE: f64 = 4.0;

impl Simulation<'_> {
    /// The file that `gas.initial.file` names, if it is given. Collective.
    pub fn open_initial_data(&self) -> Result<Option<GriddedData>> {
        let Some(settings) = &self.config.gas else { return Ok(None) };
        match &settings.initial {
            GasInitial::Formulas(_) => Ok(None),
            GasInitial::File(file) => {
                self.comm.agree(GriddedData::open(file, self.grid.domain(), settings.layout)).map(Some)
            }
        }
    }

    /// Sets the gas on the present mesh, from `data` or from samples of its formulas, and checks it. Returns the
    /// data on this mesh. Collective.
    pub fn sample_initial_gas(
        &mut self,
        parameters: &Parameters,
        data: Option<&GriddedData>,
    ) -> Result<Option<Projected>> {
        self.sum_sink_fields(None);
        let (Some(settings), Some(gas)) = (&self.config.gas, &mut self.gas) else { return Ok(None) };
        let grid = &self.grid;
        let projected = self.comm.agree(data.map(|data| data.project(grid)).transpose())?;
        if let Some(projected) = &projected {
            gas.set_primitives(grid, |batch, nodes| {
                nodes.copy_from_slice(projected.primitives.row(batch));
                if let Some(formulas) = settings.field.as_ref().and_then(|field| field.beside_file.as_ref()) {
                    add_field(grid, batch, formulas, nodes);
                }
            });
        } else if let GasInitial::Formulas(formulas) = &settings.initial {
            // A jump on a face then shows within an element, where every criterion of refinement sees it.
            let formulas = formulas.clone().on_faces();
            gas.set_primitives(grid, |batch, nodes| {
                grid.evaluate_at_nodes(&formulas, 0.0, &grid.cells(batch), nodes)
            });
        }
        self.check_initial_gas(parameters)?;
        self.find_reflections();
        self.sample_initial_scalars(parameters, projected.as_ref())?;
        Ok(projected)
    }

    /// Warns if the nodes hold much less than the kinetic energy of the data. Collective.
    pub fn warn_of_lost_motion(&self, projected: &Projected) {
        let [of_data] = ExactSum::totals(self.comm, [projected.kinetic_energy]);
        let Some(gas) = &self.gas else { return };
        let kept =
            gas.diagnostics(self.comm, &self.grid, Moment { time: 0.0, gravity: None, sinks: None }).kinetic
                / of_data;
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
        let (mut values, shortcoming) = nodal_values(self.comm, &self.grid, settings, formulas);
        gas.unfit_equilibrium(self.comm, &self.grid, formulas, &mut values);
        gas.set_primitives(&self.grid, |batch, nodes| nodes.copy_from_slice(values.row(batch)));
        let names = gas.variables.given_names();
        self.check_initial_gas(parameters)?;
        if let Some(message) =
            shortcoming.and_then(|shortcoming| self.describe_shortcoming(&names, shortcoming))
        {
            log::warn!("{message}");
        }
        Ok(())
    }

    /// Adds the random velocities of `gas.turbulence`, and warns of waves that the mesh cannot hold. Collective.
    pub fn stir_initial_gas(&mut self) {
        let Some(gas) = &mut self.gas else { return };
        gas.stir(self.comm, &self.grid);
        let Some(turbulence) = &gas.settings.turbulence else { return };
        let domain = self.grid.domain();
        let is_flat = |&axis: &usize| turbulence.waves.iter().all(|wave| wave[axis] == 0);
        if let Some(axis) = (0..domain.dim).find(is_flat) {
            log::warn!(
                "no wave of gas.turbulence.wavenumbers fits across the box along {}, since they count waves along its longest side",
                ["x", "y", "z"][axis]
            );
        }
        let per_length = |wave: &[i32; 3]| {
            (0..domain.dim).map(|axis| f64::from(wave[axis].abs()) / domain.length(axis)).fold(0.0, f64::max)
        };
        let shortest = 1.0 / turbulence.waves.iter().map(per_length).fold(0.0, f64::max);
        let finest = self.config.amr.as_ref().map_or(self.config.mesh.level, |amr| amr.max_level);
        let nodes = shortest / domain.side(finest) * self.grid.basis.n as f64;
        if nodes < LEAST_NODES_PER_WAVE {
            log::warn!(
                "the shortest wave of gas.turbulence.wavenumbers has only {nodes:.1} nodes; lower them, or raise {}",
                self.key_of_finest_level()
            );
        }
    }

    /// Collective.
    fn describe_shortcoming(&self, names: &[&str], shortcoming: Shortcoming) -> Option<String> {
        let cannot_hold = |detail| self.cannot_hold(detail);
        let locate = |own: Option<BadNode>| {
            self.first_bad_node(own)
                .map(|bad_node| (names[bad_node.variable], self.describe_position(bad_node)))
        };
        Some(match shortcoming {
            Shortcoming::TooFine { bad_node } => {
                let (name, position) = locate(bad_node)?;
                cannot_hold(format!(
                    "gas.initial.{name} has features finer than the nodes, as near {position}"
                ))
            }
            Shortcoming::Noise { bad_node } => {
                let (name, position) = locate(bad_node)?;
                cannot_hold(format!(
                    "gas.initial.{name} is only noise at this resolution, as near {position}"
                ))
            }
            Shortcoming::Total { name, share } => cannot_hold(format!(
                "the nodes' total {name} differs from the formulas' by {:+.2}%",
                100.0 * share
            )),
            Shortcoming::Inadmissible { bad_node } => {
                let (_, position) = locate(bad_node)?;
                format!(
                    "gas.initial is not finite, or its density or pressure is not positive, between the nodes near {position}"
                )
            }
        })
    }

    /// Collective.
    fn check_initial_gas(&self, parameters: &Parameters) -> Result<()> {
        let Some(gas) = &self.gas else { return Ok(()) };
        let Some(bad_node) = self.first_bad_node(gas.find_inadmissible(&self.grid)) else { return Ok(()) };
        let names = gas.variables.given_names();
        // A pressure that is not given comes from the density.
        let index = if bad_node.variable < names.len() { bad_node.variable } else { DENSITY };
        let variable = names[index];
        let key = match gas.settings.initial {
            _ if gas.variables.holds_sound_speed() && index == gas.variables.pressure => {
                parameters.locate("gas.sound_speed")
            }
            GasInitial::Formulas(_) => parameters.locate(&format!("gas.initial.{variable}")),
            GasInitial::File(_) => parameters.locate("gas.initial.file"),
        };
        let wanted = if Some(index) == gas.variables.energy {
            "finite and positive (and above the round-off of the other energies)"
        } else if gas.variables.quantity_of(index).field.is_positive {
            "finite and positive"
        } else if gas.variables.has_field && index >= FIELD {
            "finite, with the curl of any vector potential,"
        } else {
            "finite"
        };
        Err(Error::Input(format!("{key} is not {wanted} at {}", self.describe_position(bad_node))))
    }
}

/// Adds the three outputs of `formulas` to the magnetic field of a batch's `nodes`.
fn add_field(grid: &Grid, batch: usize, formulas: &Formulas, nodes: &mut [Pack]) {
    let mut field = vec![Pack::ZERO; 3 * grid.basis.nodes];
    grid.evaluate_at_nodes(formulas, 0.0, &grid.cells(batch), &mut field);
    for (node, field) in nodes.chunks_exact_mut(nodes.len() / grid.basis.nodes).zip(field.chunks_exact(3)) {
        node[FIELD..].iter_mut().zip(field).for_each(|(sum, &component)| *sum = *sum + component);
    }
}
