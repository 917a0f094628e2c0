//! The command line.

use crate::plot::PlotOptions;
use clap::{Args, Parser, Subcommand, ValueHint};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  hypgrav example sedov > sedov.toml             start from a shipped problem
  hypgrav sedov.toml                             run it on this machine's cores
  mpirun -n 64 hypgrav sedov.toml                run it on 64 ranks
  hypgrav sedov.toml --set amr.max_level=9       change a parameter
  hypgrav sedov.toml --restart --set time.end=2  continue from the newest checkpoint
  hypgrav plot out/sedov                         draw pictures of a run

Exit status: 0 finished or stopped on request, 1 failed while running, 2 bad input.";

/// Self-gravitating gas dynamics with a high-order discontinuous Galerkin method on an adaptive tree.
#[derive(Parser)]
#[command(name = "hypgrav", after_help = EXAMPLES, arg_required_else_help = true)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// The parameter file
    #[arg(required = true, value_hint = ValueHint::FilePath)]
    pub file: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    /// The output directory [default: out/<file stem>, or a fresh numbered sibling]
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub output: Option<PathBuf>,
    /// Continue from a checkpoint [default: the newest whole one of the run]
    #[arg(long, value_name = "CHECKPOINT", num_args = 0..=1, conflicts_with = "overwrite", value_hint = ValueHint::FilePath)]
    pub restart: Option<Option<PathBuf>>,
    /// Write a checkpoint and stop within this time, such as 23h50m, 90s or 23:50:00
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub wall_time: Option<Duration>,
    /// Replace the run that the output directory holds
    #[arg(long)]
    pub overwrite: bool,
    /// Validate, print the resolved parameters and the initial mesh's size and memory, and write nothing
    #[arg(long)]
    pub check: bool,
    /// The memory that each rank may use, such as 2GB [default: its share of what is free]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub memory: Option<f64>,
    /// Print only warnings and errors
    #[arg(short, long)]
    pub quiet: bool,
}

#[derive(Args)]
pub struct Common {
    /// Override a parameter; a value that is not valid TOML is a string
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
    /// Threads per rank [default: the rank's share of the cores that it may use]
    #[arg(long, value_name = "T", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print errors and orders of convergence for a problem with an exact solution
    Convergence(Convergence),
    /// Draw PNG pictures of a run or a snapshot
    Plot(Box<PlotOptions>),
    /// List the shipped parameter files, or print one
    Example { name: Option<String> },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Convergence {
    /// The parameter file, with gas.exact or gravity.exact
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// The values of mesh.level, both ends included; levels of refinement move along
    #[arg(long, value_name = "FIRST..LAST", value_parser = levels, default_value = "2..5")]
    pub levels: RangeInclusive<u8>,
    #[command(flatten)]
    pub common: Common,
    /// Print JSON instead of tables
    #[arg(long)]
    pub json: bool,
}

fn levels(text: &str) -> Result<RangeInclusive<u8>, String> {
    let ends = text
        .split_once("..")
        .and_then(|(first, last)| Some((first.parse().ok()?, last.trim_start_matches('=').parse().ok()?)));
    ends.filter(|(first, last)| first <= last)
        .map(|(first, last)| first..=last)
        .ok_or("expected rising levels such as 2..5".into())
}

fn duration(text: &str) -> Result<Duration, String> {
    let (days, clock) = text.split_once('-').unwrap_or(("0", text));
    let fields: Option<Vec<u32>> =
        [days].into_iter().chain(clock.split(':')).map(|field| field.parse().ok()).collect();
    let parsed = match fields.as_deref() {
        Some(&[days, hours, minutes, seconds]) => Some(Duration::from_secs(
            [(days, 86400), (hours, 3600), (minutes, 60), (seconds, 1)]
                .map(|(count, unit)| u64::from(count) * unit)
                .iter()
                .sum(),
        )),
        _ => humantime::parse_duration(text).ok(),
    };
    parsed
        .filter(|duration| !duration.is_zero())
        .ok_or("expected a time with units, such as 23h50m or 90s, or [DAYS-]HH:MM:SS".into())
}

fn bytes(text: &str) -> Result<f64, String> {
    let lower = text.to_lowercase();
    let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
    let power = ["k", "m", "g", "t"]
        .iter()
        .position(|prefix| ["", "b", "ib"].iter().any(|end| unit == format!("{prefix}{end}")));
    let base: f64 = if unit.ends_with("ib") { 1024.0 } else { 1000.0 };
    let size = number.trim().parse::<f64>().ok().filter(|&number| number > 0.0).zip(power);
    size.map(|(number, power)| number * base.powi(power as i32 + 1))
        .ok_or("expected a size with a unit, such as 500MB or 2GiB".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_sizes_and_levels_are_read_as_people_write_them() {
        for (text, seconds) in [("23h50m", 85800), ("90s", 90), ("23:50:00", 85800), ("1-00:00:30", 86430)] {
            assert_eq!(duration(text), Ok(Duration::from_secs(seconds)));
        }
        assert!(["90", "10:30", "0s", "-5m", ""].into_iter().all(|text| duration(text).is_err()));
        assert_eq!(["500MB", "2 GiB", "1.5g"].map(bytes), [Ok(5e8), Ok(2147483648.0), Ok(1.5e9)]);
        assert!(["500", "GB", "-1GB", "2 parsecs"].into_iter().all(|text| bytes(text).is_err()));
        assert_eq!(levels("2..5"), Ok(2..=5));
        assert!(["5..2", "3", "a..b"].into_iter().all(|text| levels(text).is_err()));
    }
}
