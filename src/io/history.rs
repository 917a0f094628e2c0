//! `history.csv`, with one row per step, and `sinks.csv`, with one per sink and step. For one rank only.

use super::directory::{HISTORY, SINKS};
use super::step_log::StepLog;
use super::{cannot_write, write_whole};
use crate::error::Result;
use crate::gas::Momenta;
use crate::sinks::{Given, Sink};
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;

const SINKS_HEADER: &str = "step,time,id,mass,x,y,z,vx,vy,vz,accretion_rate,\
    spin_x,spin_y,spin_z,given_mass,given_momentum,given_energy";

/// A state, with the length and the gravity iterations of the step that led to it.
pub struct Row<'a> {
    pub step: u64,
    pub time: f64,
    pub dt: f64,
    pub elements: u64,
    pub mass: f64,
    pub momentum: &'a [f64],
    pub kinetic: f64,
    pub internal: f64,
    pub magnetic: f64,
    pub divergence: f64,
    pub potential: f64,
    /// The energies of the external potential and of the sinks, which have no columns of their own.
    pub unlisted: f64,
    pub rho_max: f64,
    pub gravity_iterations: u64,
    /// In 2D, only the component along z.
    pub angular_momentum: &'a [f64],
    pub changes: EnergyChanges,
    pub energy_error: f64,
    pub momentum_errors: Momenta<f64>,
    /// With the sinks'.
    pub total_momenta: Momenta<f64>,
    /// The user's own columns.
    pub own: &'a [f64],
    pub sinks: &'a [Sink],
}

/// What has changed the total energy since the start, by cause.
#[derive(Clone, Copy)]
pub struct EnergyChanges {
    pub boundary: f64,
    pub sources: f64,
    pub floor: f64,
    pub remesh: f64,
    pub accretion: f64,
}

impl EnergyChanges {
    fn each(self) -> [f64; 5] {
        [self.boundary, self.sources, self.floor, self.remesh, self.accretion]
    }

    pub fn sum(self) -> f64 {
        self.each().into_iter().sum()
    }
}

pub struct History {
    log: StepLog,
    sinks: Option<StepLog>,
    /// The file's columns after those of the `header`.
    later_columns: Vec<Column>,
}

/// What decides the columns.
pub struct Contents<'a> {
    pub dim: usize,
    /// Of the momentum.
    pub components: usize,
    pub has_energy: bool,
    pub has_field: bool,
    pub has_sinks: bool,
    pub own_names: &'a [String],
}

/// A number is a place among the user's own values, or an axis.
#[derive(Clone, Copy)]
enum Column {
    Own(usize),
    Magnetic,
    Divergence,
    EnergyError,
    MomentumError(usize),
    TotalAngularMomentum(usize),
    AngularMomentumError(usize),
    /// By a restart.
    Dropped,
}

impl Column {
    fn value(self, row: &Row) -> f64 {
        match self {
            Column::Own(place) => row.own[place],
            Column::Magnetic => row.magnetic,
            Column::Divergence => row.divergence,
            Column::EnergyError => row.energy_error,
            Column::MomentumError(axis) => row.momentum_errors.linear()[axis],
            Column::TotalAngularMomentum(axis) => row.total_momenta.angular()[axis],
            Column::AngularMomentumError(axis) => row.momentum_errors.angular()[axis],
            Column::Dropped => f64::NAN,
        }
    }
}

impl Contents<'_> {
    /// The user's own come first, so they keep their places and win any name.
    fn later_columns(&self) -> Vec<(String, Column)> {
        let along = |name: &'static str, column: fn(usize) -> Column| {
            move |axis: usize| (format!("{name}_{}", ["x", "y", "z"][axis]), column(axis))
        };
        let turning_axes = if self.dim == 2 { 2..3 } else { 0..3 };
        let mut columns = Vec::from_iter(self.own_names.iter().cloned().zip((0..).map(Column::Own)));
        if self.has_field {
            columns
                .extend([("magnetic".into(), Column::Magnetic), ("divergence".into(), Column::Divergence)]);
        }
        if self.has_energy {
            columns.push(("energy_error".into(), Column::EnergyError));
        }
        columns.extend((0..self.components).map(along("momentum_error", Column::MomentumError)));
        columns
            .extend(turning_axes.clone().map(along("total_angular_momentum", Column::TotalAngularMomentum)));
        columns.extend(turning_axes.map(along("angular_momentum_error", Column::AngularMomentumError)));
        columns
    }
}

fn header(dim: usize, components: usize) -> String {
    let momenta = ["momentum_x", "momentum_y", "momentum_z"][..components].join(",");
    let spins = if dim == 2 {
        "angular_momentum_z"
    } else {
        "angular_momentum_x,angular_momentum_y,angular_momentum_z"
    };
    format!(
        "step,time,dt,elements,mass,{momenta},energy,kinetic,internal,potential,rho_max,gravity_iterations,{spins},\
         total_energy,energy_boundary,energy_sources,energy_floor,energy_remesh,energy_accretion"
    )
}

/// `None` unless it is whole.
fn first_line(path: &Path) -> Option<String> {
    let mut line = String::new();
    BufReader::new(File::open(path).ok()?).read_line(&mut line).ok()?;
    line.ends_with('\n').then(|| line.trim_end().into())
}

/// Gives a history that an earlier release or other parameters have begun the columns that it lacks, with `nan` in its rows.
fn widen(path: &Path, old_header: &str, header: &str) -> Result<()> {
    let Some(added) = header.strip_prefix(old_header).filter(|added| added.starts_with(',')) else {
        return Ok(());
    };

    let old = std::fs::read(path).map_err(|cause| cannot_write(path, cause))?;
    let padding = ",nan".repeat(added.matches(',').count()) + "\n";
    let mut new = format!("{header}\n").into_bytes();
    for row in old.split_inclusive(|&byte| byte == b'\n').skip(1).filter_map(|row| row.strip_suffix(b"\n")) {
        new.extend([row, padding.as_bytes()].concat());
    }
    write_whole(path, &new)
}

impl History {
    /// Keeps the whole rows before `step`, if the file has any.
    pub fn open(directory: &Path, contents: Contents, step: u64) -> Result<History> {
        let path = directory.join(HISTORY);
        let old_header = first_line(&path).unwrap_or_default();
        let built_in = header(contents.dim, contents.components);
        let wanted = contents.later_columns();
        let mut names =
            Vec::from_iter(old_header.strip_prefix(&built_in).unwrap_or_default().split(',').skip(1));
        for (name, _) in &wanted {
            if !names.contains(&name.as_str()) {
                names.push(name);
            }
        }
        let header = [&[built_in.as_str()], &names[..]].concat().join(",");
        widen(&path, &old_header, &header)?;
        let log = StepLog::open(path, &header, step)?;
        let open_sinks = || {
            let path = directory.join(SINKS);
            widen(&path, &first_line(&path).unwrap_or_default(), SINKS_HEADER)?;
            StepLog::open(path, SINKS_HEADER, step)
        };
        let sinks = contents.has_sinks.then(open_sinks).transpose()?;
        let column_of = |name: &&str| {
            wanted.iter().find(|(wanted, _)| wanted == name).map_or(Column::Dropped, |&(_, column)| column)
        };
        Ok(History { log, sinks, later_columns: names.iter().map(column_of).collect() })
    }

    /// The step that would follow the rows that were kept.
    pub fn next_step(&self) -> u64 {
        self.log.last_step.map_or(0, |last| last + 1)
    }

    pub fn append(&mut self, row: &Row) -> Result<()> {
        let energy = row.kinetic + row.internal + row.magnetic;
        let of_gas = |out: &mut dyn Write| {
            write!(out, "{},{:e},{:e},{},{:e}", row.step, row.time, row.dt, row.elements, row.mass)?;
            for value in
                row.momentum.iter().chain(&[energy, row.kinetic, row.internal, row.potential, row.rho_max])
            {
                write!(out, ",{value:e}")?;
            }
            write!(out, ",{}", row.gravity_iterations)?;
            for value in row
                .angular_momentum
                .iter()
                .chain(&[energy + row.potential + row.unlisted])
                .chain(&row.changes.each())
            {
                write!(out, ",{value:e}")?;
            }
            for column in &self.later_columns {
                match column.value(row) {
                    value if value.is_nan() => write!(out, ",nan")?,
                    value => write!(out, ",{value:e}")?,
                }
            }
            writeln!(out)
        };
        self.log.append(of_gas)?;
        let Some(log) = &mut self.sinks else { return Ok(()) };
        row.sinks.iter().try_for_each(|sink| log.append(|out| write_sink(out, row, sink)))
    }

    /// Makes the rows visible, and with `durably` safe from a crash.
    pub fn flush(&mut self, durably: bool) -> Result<()> {
        self.sinks.iter_mut().chain([&mut self.log]).try_for_each(|log| log.flush(durably))
    }
}

fn write_sink(out: &mut dyn Write, row: &Row, sink: &Sink) -> std::io::Result<()> {
    write!(out, "{},{:e},{},{:e}", row.step, row.time, sink.id, sink.mass)?;
    let Given { mass, momentum, energy } = sink.given;
    let motion = [sink.position, sink.velocity].map(|vector| vector.to_array());
    let rest = [[sink.accretion_rate].as_slice(), &sink.spin.to_array(), &[mass, momentum, energy]].concat();
    for value in motion.as_flattened().iter().chain(&rest) {
        write!(out, ",{value:e}")?;
    }
    writeln!(out)
}
