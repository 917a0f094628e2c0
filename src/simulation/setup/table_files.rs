//! The contents of a run's tables, on all ranks.

use crate::config::{self, Config, ConfigError};
use crate::error::{Error, Result};
use crate::parallel::Comm;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;

/// Stands in for a file that cannot be read, until a checkpoint may have supplied it.
const STAND_IN: &[u8] = b"1e-300 1\n1e300 1\n";

/// By the table's name: its contents, or why they cannot be had.
#[derive(Clone, Debug, Default)]
pub struct TableFiles(pub BTreeMap<String, std::result::Result<Vec<u8>, String>>);

/// What parameters are made from.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub text: &'a [u8],
    pub path: &'a Path,
    pub overrides: &'a [String],
}

impl TableFiles {
    /// The first rank reads for all those that the parameters name. Collective.
    pub fn read(comm: &Comm, input: Input) -> Result<TableFiles> {
        let read = RefCell::new(BTreeMap::new());
        let listing = comm.share(|| {
            let fetch = |name: &str, path: &Path| {
                let contents = config::read_table(path);
                read.borrow_mut().insert(name.to_owned(), contents.clone());
                Ok(contents.unwrap_or(STAND_IN.into()))
            };
            // Every rank will meet the same error.
            drop(Config::parse(input.text, input.path, input.overrides, &fetch));
            let read = read.borrow();
            let failures: BTreeMap<_, _> =
                read.iter().map(|(name, contents)| (name, contents.as_ref().err())).collect();
            serde_json::to_vec(&failures).map_err(|cause| Error::Failed(cause.to_string()))
        })?;
        let failures: BTreeMap<String, Option<String>> =
            serde_json::from_slice(&listing).map_err(|cause| Error::Failed(cause.to_string()))?;

        let mut read = read.into_inner();
        let mut files = TableFiles::default();
        for (name, failure) in failures {
            let contents = comm.broadcast(0, read.remove(&name).and_then(|own| own.ok()).unwrap_or_default());
            files.0.insert(name, failure.map_or(Ok(contents), Err));
        }
        Ok(files)
    }

    pub fn is_complete(&self) -> bool {
        self.0.values().all(|contents| contents.is_ok())
    }

    pub fn parse(&self, input: Input) -> std::result::Result<Config, ConfigError> {
        Config::parse(input.text, input.path, input.overrides, &|name, _| self.contents(name))
    }

    /// Likewise, with stand-ins for the files that are missing.
    pub fn parse_for_now(&self, input: Input) -> std::result::Result<Config, ConfigError> {
        let fetch = |name: &str, _: &Path| Ok(self.contents(name).unwrap_or(STAND_IN.into()));
        Config::parse(input.text, input.path, input.overrides, &fetch).or_else(|_| self.parse(input))
    }

    fn contents(&self, name: &str) -> std::result::Result<Vec<u8>, String> {
        self.0.get(name).cloned().unwrap_or_else(|| Err("its contents are missing".into()))
    }
}
