//! What to run: the validated parameters, with the text that they came from.

use super::table_files::{Input, TableFiles};
use crate::config::{self, Config, ConfigError};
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
    tables: TableFiles,
}

impl Parameters {
    /// Reads a parameter file. Each override has the form `KEY=VALUE`, as for `--set`.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Parameters> {
        Parameters::load_shared(&Comm::solo(), path.as_ref(), overrides)?.complete()
    }

    /// Reads the text of a parameter file. Each override has the form `KEY=VALUE`, as for `--set`.
    pub fn parse(text: &str, overrides: &[&str]) -> Result<Parameters> {
        Parameters::from_bytes(&Comm::solo(), text.into(), "parameters".into(), overrides)?.complete()
    }

    /// The first rank reads the files for all. A checkpoint may yet supply a table that cannot be read, so the result is
    /// not [`Parameters::complete`]. Collective.
    pub(crate) fn load_shared(comm: &Comm, path: &Path, overrides: &[impl AsRef<str>]) -> Result<Parameters> {
        let text = comm.share(|| config::read_file(path).map_err(bad_input))?;
        // Ranks may reach one file by different paths.
        let is_one_path = comm.is_unanimous(path.as_os_str().as_encoded_bytes());
        if !is_one_path && comm.any(!comm.is_root() && config::read_file(path).ok().as_ref() != Some(&text)) {
            return Err(different_input("parameter files"));
        }
        Parameters::from_bytes(comm, text, path.into(), overrides)
    }

    /// Collective.
    fn from_bytes(
        comm: &Comm,
        text: Vec<u8>,
        path: PathBuf,
        overrides: &[impl AsRef<str>],
    ) -> Result<Parameters> {
        let overrides: Vec<String> = overrides.iter().map(|assignment| assignment.as_ref().into()).collect();
        if !comm.is_unanimous(overrides.join("\n").as_bytes()) {
            return Err(different_input("--set options"));
        }
        let input = Input { text: &text, path: &path, overrides: &overrides };
        let tables = TableFiles::read(comm, input)?;
        let config = comm.agree(tables.parse_for_now(input).map_err(bad_input))?;
        Ok(Parameters { config, text, path, overrides, tables })
    }

    /// Fails if a table could not be read.
    pub(crate) fn complete(self) -> Result<Parameters> {
        if self.tables.is_complete() { Ok(self) } else { self.parsed_again() }
    }

    /// Goes on with the tables of an `earlier` run, unless the parameters name other files that can be read.
    pub(super) fn with_tables_of(mut self, earlier: &Config) -> Result<Parameters> {
        for table in &self.config.tables {
            let Some(kept) = earlier.tables.iter().find(|kept| kept.name == table.name) else { continue };
            let Some(contents) = self.tables.0.get_mut(&table.name) else { continue };
            match contents {
                Ok(read) if *read == kept.contents || table.path != kept.path => continue,
                Ok(_) => log::warn!(
                    "{} has changed, and table.{} stays as the checkpoint has it; to change the table, give the file another name",
                    table.path,
                    table.name
                ),
                Err(cause) if table.path != kept.path => {
                    log::warn!("{}: {cause}; table.{} stays as the checkpoint has it", table.path, table.name)
                }
                Err(_) => (),
            }
            *contents = Ok(kept.contents.clone());
        }
        self.parsed_again()
    }

    /// Goes on with the stepping of an `earlier` run, unless the parameters choose one.
    pub(super) fn with_stepping_of(mut self, earlier: &Config) -> Result<Parameters> {
        let Some(assignment) = self.config.inherited_stepping(earlier) else { return Ok(self) };
        self.overrides.push(assignment.into());
        self.parsed_again()
    }

    fn parsed_again(self) -> Result<Parameters> {
        let input = Input { text: &self.text, path: &self.path, overrides: &self.overrides };
        Ok(Parameters { config: self.tables.parse(input).map_err(bad_input)?, ..self })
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

fn bad_input(error: ConfigError) -> Error {
    Error::Input(error.to_string())
}

pub fn different_input(what: &str) -> Error {
    Error::Input(format!(
        "the ranks were given different {what}, but they make one run; start each problem as a job of its own"
    ))
}
