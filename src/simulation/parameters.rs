//! What to run: the validated parameters, with the text that they came from.

use crate::config::{self, Config};
use crate::error::{Error, Result};
use crate::mesh::Domain;
use crate::parallel::Comm;
use std::path::{Path, PathBuf};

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

    /// The first rank reads the file for all. Collective.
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

    /// A key with the place that gives it, for a message. An overridden key has no line.
    pub(super) fn locate(&self, key: &str) -> String {
        let is_overridden = self.overrides.iter().any(|assignment| {
            let overridden_key = assignment.split('=').next().unwrap_or_default().trim();
            key.starts_with(overridden_key)
        });
        let line = if is_overridden { None } else { config::locate(&self.text, key) };
        match line {
            Some(line) => format!("{}, line {line}: {key}", self.path.display()),
            None => format!("{}: {key}", self.path.display()),
        }
    }

    /// The same problem with `mesh.level = level`, and every other level raised or lowered alike.
    pub(crate) fn at_level(&self, level: u8) -> Result<Parameters> {
        let base = self.config.mesh.level;
        let finest = self.domain().finest_level();
        let shift = |old: u8| {
            let new = old.saturating_add(level).saturating_sub(base);
            if new > finest {
                return Err(Error::Input(format!(
                    "--levels: level {level} is too fine; this mesh allows levels up to {finest}"
                )));
            }
            Ok(new)
        };
        let mut shifted = self.clone();
        let config = &mut shifted.config;
        for region in &mut config.mesh.refine {
            region.level = shift(region.level)?;
        }
        if let Some(amr) = &mut config.amr {
            amr.max_level = shift(amr.max_level)?;
        }
        if let Some(gravity) = &mut config.gravity {
            gravity.base_level = level;
        }
        config.mesh.level = shift(base)?;
        Ok(shifted)
    }

    /// The box that the mesh fills.
    pub(super) fn domain(&self) -> Domain {
        let mesh = &self.config.mesh;
        let root_side = (mesh.max[0] - mesh.min[0]) / f64::from(mesh.roots[0]);
        let mut domain = Domain::new(mesh.dim, mesh.min, root_side, mesh.roots, mesh.periodic);
        domain.mirrors = self.config.gas.as_ref().map(config::Gas::mirrors).unwrap_or_default();
        domain
    }
}
