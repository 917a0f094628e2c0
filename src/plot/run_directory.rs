//! Finds the snapshots of a run and reads its history.

use super::PlotError;
use super::error::refuse;
use std::fs;
use std::path::{Path, PathBuf};

const SERIES_FILE: &str = "snapshots.vtkhdf.series";
const HISTORY_FILE: &str = "history.csv";

#[derive(serde::Deserialize)]
struct Series {
    files: Vec<SeriesEntry>,
}

#[derive(serde::Deserialize)]
struct SeriesEntry {
    name: PathBuf,
}

/// The run's snapshots in order of time; at least one. Those that have been deleted are left out.
pub fn snapshots(directory: &Path) -> Result<Vec<PathBuf>, PlotError> {
    let path = directory.join(SERIES_FILE);
    if !path.exists() {
        refuse!("{} is not a run's directory: it has no {SERIES_FILE}", directory.display());
    }
    let series: Series = read(&path, |text| serde_json::from_str(text).map_err(|error| error.to_string()))?;
    let listed = series.files.iter().map(|entry| directory.join(&entry.name));
    let present: Vec<PathBuf> = listed.filter(|path| path.exists()).collect();
    if present.is_empty() {
        refuse!("{} holds no snapshots", directory.display());
    }
    Ok(present)
}

/// The named columns of `history.csv`, all of one length.
pub struct History {
    columns: Vec<(String, Vec<f64>)>,
}

impl History {
    /// None if the run has no history, as a lone Poisson solve, or no row of it has reached the disk yet.
    pub fn read(directory: &Path) -> Result<Option<Self>, PlotError> {
        let path = directory.join(HISTORY_FILE);
        if !path.exists() {
            return Ok(None);
        }
        let history = read(&path, Self::parse)?;
        Ok(history.columns.iter().any(|(_, values)| !values.is_empty()).then_some(history))
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        // A run that is still going may have written part of a line.
        let mut lines = text.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        let names = lines.next().unwrap_or_default().split(',');
        let mut columns: Vec<_> = names.map(|name| (name.trim().to_owned(), Vec::new())).collect();
        for (line, number) in lines.zip(2..) {
            let row: Option<Vec<f64>> = line.split(',').map(|entry| entry.trim().parse().ok()).collect();
            let Some(row) = row.filter(|row| row.len() == columns.len()) else {
                return Err(format!("line {number} is not a row of {} numbers", columns.len()));
            };
            for ((_, values), value) in columns.iter_mut().zip(row) {
                values.push(value);
            }
        }
        Ok(Self { columns })
    }

    pub fn names(&self) -> Vec<&str> {
        self.columns.iter().map(|(name, _)| name.as_str()).collect()
    }

    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns.iter().find(|(heading, _)| heading == name).map(|(_, values)| values.as_slice())
    }
}

fn read<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T, String>) -> Result<T, PlotError> {
    let parsed = fs::read_to_string(path).map_err(|error| error.to_string()).and_then(|text| parse(&text));
    parsed.map_err(|reason| PlotError::BadInput(format!("cannot read {}: {reason}", path.display())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unfinished_last_line_is_ignored_but_a_damaged_one_is_not() {
        let history = History::parse("step,time\n0,0\n1,2.5e-1\n2,0.").unwrap();
        assert_eq!(history.column("time"), Some(&[0.0, 0.25][..]));
        assert_eq!(History::parse("step,time\n0,0\n1\n").err().unwrap(), "line 3 is not a row of 2 numbers");
    }

    #[test]
    fn deleted_snapshots_are_skipped() {
        let directory = tempfile::tempdir().unwrap();
        let directory = directory.path();
        fs::write(directory.join(SERIES_FILE), r#"{"files": [{"name": "a"}, {"name": "b"}]}"#).unwrap();
        assert!(snapshots(directory).is_err());
        fs::write(directory.join("b"), "").unwrap();
        assert_eq!(snapshots(directory).unwrap(), [directory.join("b")]);
    }
}
