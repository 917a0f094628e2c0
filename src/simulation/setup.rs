//! From parameters to the initial mesh and state.

use super::memory::Budget;
use super::timers::Timers;
use super::{Plan, Simulation};
use crate::config::{self, Config, GasInitial};
use crate::dg::{Basis, Grid};
use crate::error::{Error, Result};
use crate::gas::{Fault, Gas};
use crate::gravity::Gravity;
use crate::io::gridded::GriddedData;
use crate::mesh::{Domain, Forest};
use crate::parallel::Comm;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A validated problem.
#[derive(Clone, Debug)]
pub struct Parameters {
    pub(crate) config: Config,
    text: Vec<u8>,
    path: PathBuf,
    overrides: Vec<String>,
}

impl Parameters {
    /// Reads a parameter file. Each override has the form `KEY=VALUE`, as for `--set`.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Parameters> {
        Parameters::load_shared(&Comm::solo(), path.as_ref(), overrides)
    }

    /// Reads the text of a parameter file. Each override has the form `KEY=VALUE`, as for `--set`.
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Parameters> {
        Parameters::from_bytes(text.into(), "parameters".into(), overrides)
    }

    /// The first rank reads the file for all.
    pub(crate) fn load_shared(comm: &Comm, path: &Path, overrides: &[impl AsRef<str>]) -> Result<Parameters> {
        let text = comm.share(|| config::read_file(path).map_err(|error| Error::Input(error.to_string())))?;
        comm.agree(Parameters::from_bytes(text, path.into(), overrides))
    }

    fn from_bytes(text: Vec<u8>, path: PathBuf, overrides: &[impl AsRef<str>]) -> Result<Parameters> {
        let overrides: Vec<String> = overrides.iter().map(|assignment| assignment.as_ref().into()).collect();
        let config =
            Config::parse(&text, &path, &overrides).map_err(|error| Error::Input(error.to_string()))?;
        Ok(Parameters { config, text, path, overrides })
    }

    /// A parameter file, defaults included, that repeats the run.
    pub fn resolved(&self) -> &str {
        &self.config.resolved
    }

    /// A key with the place that gives it.
    pub(super) fn name(&self, key: &str) -> String {
        let is_set = self
            .overrides
            .iter()
            .any(|assignment| key.starts_with(assignment.split('=').next().unwrap_or_default().trim()));
        match config::locate(&self.text, key).filter(|_| !is_set) {
            Some(line) => format!("{}, line {line}: {key}", self.path.display()),
            None => format!("{}: {key}", self.path.display()),
        }
    }

    /// The same problem with every level raised or lowered alike.
    pub(crate) fn at_level(&self, level: u8) -> Result<Parameters> {
        let (mut shifted, base, finest) =
            (self.clone(), self.config.mesh.level, domain(&self.config).finest_level());
        let Config { mesh, amr, .. } = &mut shifted.config;
        let others = mesh
            .refine
            .iter_mut()
            .map(|region| &mut region.level)
            .chain(amr.iter_mut().map(|amr| &mut amr.max_level));
        for value in others.chain([&mut mesh.level]) {
            *value = value.saturating_add(level).saturating_sub(base);
            if *value > finest {
                return Err(Error::Input(format!(
                    "--levels: level {level} is too fine; this mesh allows levels up to {finest}"
                )));
            }
        }
        Ok(shifted)
    }
}

pub(super) fn domain(config: &Config) -> Domain {
    let mesh = &config.mesh;
    Domain::new(
        mesh.dim,
        mesh.min,
        (mesh.max[0] - mesh.min[0]) / f64::from(mesh.roots[0]),
        mesh.roots,
        mesh.periodic,
    )
}

pub(super) fn too_large(reason: String) -> Error {
    Error::Input(format!(
        "{reason}; lower mesh.level, the levels of refinement or mesh.degree, or use more nodes"
    ))
}

impl<'a> Simulation<'a> {
    /// A simulation on a mesh, without a state yet.
    pub(super) fn on_mesh(
        comm: &'a Comm,
        config: &'a Config,
        plan: &Plan,
        memory: Budget,
        forest: Forest,
    ) -> Self {
        let grid = Grid::of(forest, Arc::new(Basis::new(config.mesh.dim, config.mesh.degree)));
        let is_modal = config.amr.as_ref().is_some_and(|amr| amr.threshold.is_some());
        let gas = config.gas.as_ref().map(|settings| Gas::new(settings, &grid, is_modal));
        let (elements, timers) = (comm.sum(grid.forest.leaves.len() as u64), Timers::new(plan.started));
        let (clock, sums, changes) = Default::default();
        Simulation {
            comm,
            config,
            grid,
            elements,
            gas,
            gravity: None,
            clock,
            sums,
            changes,
            memory,
            timers,
            jeans_shortfall: 0.0,
        }
    }

    pub(super) fn start(comm: &'a Comm, parameters: &'a Parameters, plan: &Plan) -> Result<Self> {
        let (config, domain) = (&parameters.config, domain(&parameters.config));
        let memory = Budget::new(comm, config, plan.memory);
        let elements = (domain.volume() / domain.cell_volume(config.mesh.level)).round();
        memory.check(elements, (elements / comm.size() as f64).ceil()).map_err(too_large)?;
        let mut simulation =
            Simulation::on_mesh(comm, config, plan, memory, Forest::uniform(comm, domain, config.mesh.level));
        let data = match (&config.gas, &simulation.gas) {
            (Some(config::Gas { initial: GasInitial::File(path), .. }), Some(gas)) => {
                Some(comm.agree(GriddedData::open(path, config.mesh.dim, gas.model.law.ideal))?)
            }
            _ => None,
        };
        // Only an indicator needs the state on the meshes along the way.
        loop {
            if config.amr.is_some() {
                simulation.set_initial_gas(parameters, data.as_ref())?;
            }
            if !simulation.refine_initial_mesh().map_err(too_large)? {
                break;
            }
        }
        if config.amr.is_none() {
            simulation.set_initial_gas(parameters, data.as_ref())?;
        }
        simulation.check_formulas(parameters)?;
        simulation.gravity =
            config.gravity.as_ref().map(|settings| Gravity::new(settings, comm, &simulation.grid, 0.0));
        Ok(simulation)
    }

    fn set_initial_gas(&mut self, parameters: &Parameters, data: Option<&GriddedData>) -> Result<()> {
        let (Some(gas), grid) = (&mut self.gas, &self.grid) else { return Ok(()) };
        let from_file = self.comm.agree(data.map(|data| data.primitives(grid)).transpose())?;
        let initial = self.config.gas.as_ref().map(|settings| &settings.initial);
        gas.set_state(grid, 0.0, |model, batch, state| {
            match (initial, &from_file) {
                (Some(GasInitial::Formulas(formulas)), _) => {
                    grid.evaluate_at_nodes(formulas, 0.0, &grid.cells(batch), state)
                }
                (_, field) => field.iter().for_each(|field| state.copy_from_slice(field.batch(batch))),
            }
            model.to_conserved(grid, state);
        });
        let fault = gas.find_fault(grid);
        let Some(fault) = self.first_fault(fault) else { return Ok(()) };
        let dim = self.grid.basis.dim;
        let name = if fault.variable > dim { "p" } else { ["rho", "vx", "vy", "vz"][fault.variable] };
        let key = parameters.name(&format!("gas.initial.{}", if data.is_some() { "file" } else { name }));
        let wanted = match name {
            "rho" => "finite and positive",
            "p" => "finite and positive (and above the round-off of the kinetic energy)",
            _ => "finite",
        };
        Err(Error::Input(format!("{key} is not {wanted} at {}", self.place(fault))))
    }

    /// The other formulas must be finite on the initial mesh.
    fn check_formulas(&self, parameters: &Parameters) -> Result<()> {
        let (gas, gravity, dim) =
            (self.config.gas.as_ref(), self.config.gravity.as_ref(), self.grid.basis.dim);
        let names = |all: [&'static str; 5]| [&all[..=dim], &all[4..]].concat();
        let field = names(["phi", "qx", "qy", "qz", ""]);
        let tables = [
            (
                "gas.source.",
                gas.and_then(|gas| gas.source.as_ref()),
                names(["rho", "mx", "my", "mz", "energy"]),
            ),
            ("gravity.source", gravity.and_then(|gravity| gravity.source.as_ref()), vec![""]),
            ("gravity.initial.", gravity.map(|gravity| &gravity.initial), field.clone()),
            ("gravity.exact.", gravity.and_then(|gravity| gravity.exact.as_ref()), field),
            ("gas.exact.", gas.and_then(|gas| gas.exact.as_ref()), names(["rho", "vx", "vy", "vz", "p"])),
        ];
        for (table, formulas, names) in tables {
            let Some(formulas) = formulas.filter(|formulas| !formulas.is_constant()) else { continue };
            let mut values = vec![Default::default(); self.grid.basis.nodes * formulas.outputs()];
            let faults = (0..self.grid.batches()).filter_map(|batch| {
                let cells = self.grid.cells(batch);
                self.grid.evaluate_at_nodes(formulas, 0.0, &cells, &mut values);
                let lanes = cells.into_iter().enumerate();
                lanes.into_iter().find_map(|(lane, cell)| {
                    let index = values.iter().position(|pack| !pack.0[lane].is_finite())?;
                    Some(Fault {
                        stage: 0,
                        cell,
                        node: index / formulas.outputs(),
                        variable: index % formulas.outputs(),
                    })
                })
            });
            if let Some(fault) = self.first_fault(faults.min()) {
                let key = parameters.name(&format!("{table}{}", names[fault.variable]));
                return Err(Error::Input(format!("{key} is not finite at {}", self.place(fault))));
            }
        }
        Ok(())
    }
}
