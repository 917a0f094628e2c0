//! What an ended job printed and wrote. Files are read on demand, so a restart changes what they say.

use super::{Case, Snapshot, files};
use serde_json::Value;
use std::path::PathBuf;

pub struct Outcome {
    /// `None` if a signal ended the job.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    pub command_line: String,
    pub case: Case,
    pub directory: PathBuf,
}

impl std::fmt::Display for Outcome {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}\nstatus {:?}\n{}", self.command_line, self.status, self.stderr)
    }
}

impl Outcome {
    #[track_caller]
    pub fn succeeded(self) -> Outcome {
        assert!(self.status == Some(0) && self.messages("error: ").is_empty(), "expected success: {self}");
        self
    }

    #[track_caller]
    pub fn ended_with(self, status: i32, words: &[&str]) -> Outcome {
        assert!(self.status == Some(status), "expected status {status}: {self}");
        assert!(self.messages("error: ").len() == 1, "expected one message: {self}");
        assert!(!self.stderr.contains("panicked") && !self.stderr.contains("HDF5-DIAG"), "{self}");
        let message = &self.stderr[self.stderr.find("error: ").unwrap()..];
        for word in words {
            assert!(message.contains(word), "expected {word:?} in the message: {self}");
        }
        self
    }

    fn messages(&self, prefix: &str) -> Vec<&str> {
        self.stderr.lines().filter(|line| line.starts_with(prefix)).collect()
    }

    /// How many warnings hold all these words.
    pub fn warnings(&self, words: &[&str]) -> usize {
        self.messages("warning: ").iter().filter(|line| words.iter().all(|word| line.contains(word))).count()
    }

    /// The same command line with `--restart`, in the same directory.
    pub fn restart(&self) -> Case {
        self.case.output(&self.directory).args(&["--restart"])
    }

    pub fn summary(&self) -> Value {
        serde_json::from_str(&files::text(self.directory.join("summary.json"))).unwrap()
    }

    /// A value of the summary, such as `extrema.rho.1`.
    #[track_caller]
    pub fn number(&self, key: &str) -> f64 {
        let value = self.summary().pointer(&format!("/{}", key.replace('.', "/"))).and_then(Value::as_f64);
        value.unwrap_or_else(|| panic!("the summary has no number {key}: {self}"))
    }

    pub fn steps(&self) -> u64 {
        self.number("steps") as u64
    }

    /// Of local steps; 0 if all were global.
    pub fn slowest_class(&self) -> u64 {
        let classes = |work: &Value| work["class"].as_u64();
        self.summary()["work"].as_array().unwrap().iter().filter_map(classes).max().unwrap_or(0)
    }

    pub fn checksum(&self) -> String {
        self.summary()["checksum"].as_str().unwrap().into()
    }

    /// Empty for a Poisson solve, which has none.
    pub fn history(&self) -> String {
        std::fs::read_to_string(self.directory.join("history.csv")).unwrap_or_default()
    }

    pub fn column(&self, name: &str) -> Vec<f64> {
        column_of(&self.history(), name)
    }

    /// Empty without sinks.
    fn sink_history(&self) -> String {
        std::fs::read_to_string(self.directory.join("sinks.csv")).unwrap_or_default()
    }

    pub fn sink_column(&self, name: &str) -> Vec<f64> {
        column_of(&self.sink_history(), name)
    }

    pub fn last(&self, column: &str) -> f64 {
        *self.column(column).last().unwrap()
    }

    pub fn largest_size(&self, column: &str) -> f64 {
        super::largest(self.column(column).into_iter().map(f64::abs))
    }

    /// The largest change of the total energy less the ledger's sums.
    pub fn ledger_drift(&self) -> f64 {
        let mut balance = self.column("total_energy");
        for sum in ["boundary", "sources", "floor", "remesh", "accretion"] {
            balance
                .iter_mut()
                .zip(self.column(&format!("energy_{sum}")))
                .for_each(|(balance, sum)| *balance -= sum);
        }
        super::largest(balance.iter().map(|value| (value - balance[0]).abs()))
    }

    pub fn snapshot_paths(&self) -> Vec<PathBuf> {
        let is_in_series = |name: &str| name.starts_with("snapshot_") && name.ends_with(".vtkhdf");
        let names = files::names(&self.directory).into_iter().filter(|name| is_in_series(name));
        names.map(|name| self.directory.join(name)).collect()
    }

    pub fn last_snapshot(&self) -> Snapshot {
        Snapshot::open(self.snapshot_paths().last().unwrap())
    }

    pub fn checkpoint(&self, step: u64) -> PathBuf {
        self.directory.join(format!("checkpoint_{step}.h5"))
    }

    /// The same bits in the solution, in the history and in every figure that describes them.
    #[track_caller]
    pub fn assert_same_result(&self, expected: &Outcome) {
        let history = self.history();
        let expected_history = expected.history();
        let difference =
            history.lines().zip(expected_history.lines()).find(|(row, expected)| row != expected);
        assert!(difference.is_none(), "the histories differ, {difference:#?}: {self}");
        assert_eq!(history.len(), expected_history.len(), "the histories differ in length: {self}");
        assert!(self.sink_history() == expected.sink_history(), "the sinks' histories differ: {self}");
        let summary = self.summary();
        let expected = expected.summary();
        for key in [
            "checksum",
            "steps",
            "time",
            "elements",
            "totals",
            "conservation",
            "extrema",
            "errors",
            "gravity",
            "positivity",
            "diffusion",
            "sinks",
        ] {
            assert_eq!(summary[key], expected[key], "{key} differs: {self}");
        }
    }

    /// The mass of gas and sinks in the box, plus what has left it, is what the run began with.
    #[track_caller]
    pub fn assert_mass_is_conserved(&self) {
        let summary = self.summary();
        let in_box = |sink: &Value| sink["mass"].as_f64().unwrap() * sink["share"].as_f64().unwrap();
        let mass = self.number("totals.mass")
            + summary["sinks"].as_array().into_iter().flatten().map(in_box).sum::<f64>();
        let mut initial = self.column("mass")[0];
        if summary["sinks"].is_array() {
            let rows = self.sink_column("step").into_iter().zip(self.sink_column("mass"));
            initial += rows.filter(|&(step, _)| step == 0.0).map(|(_, mass)| mass).sum::<f64>();
        }
        let outflow = self.number("totals.mass_outflow");
        let error = (mass + outflow - initial).abs() / (mass + outflow.abs());
        super::assert_at_most(&format!("{self}the relative change of mass"), error, super::ROUND_OFF);
    }
}

fn column_of(table: &str, name: &str) -> Vec<f64> {
    let mut rows = table.lines().map(|line| line.split(','));
    let index = rows.next().unwrap().position(|title| title == name).unwrap();
    rows.map(|mut row| row.nth(index).unwrap().parse().unwrap()).collect()
}
