//! `history.csv`: one row per step. For one rank only.

use super::cannot_write;
use super::directory::HISTORY;
use crate::error::Result;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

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
    pub potential: f64,
    pub rho_max: f64,
    pub gravity_iterations: u64,
}

pub struct History {
    path: PathBuf,
    writer: BufWriter<File>,
}

impl History {
    /// Keeps the whole rows before `step`, if the file has any.
    pub fn open(directory: &Path, dim: usize, step: u64) -> Result<History> {
        let path = directory.join(HISTORY);
        let momenta = ["momentum_x", "momentum_y", "momentum_z"][..dim].join(",");
        let header = format!(
            "step,time,dt,elements,mass,{momenta},energy,kinetic,internal,potential,rho_max,gravity_iterations\n"
        );
        let attempt = || {
            let mut file = File::options().read(true).write(true).create(true).truncate(false).open(&path)?;
            let mut reader = BufReader::new(&file);
            let mut line = Vec::new();
            let mut kept = 0;
            let is_earlier = |line: &[u8]| {
                String::from_utf8_lossy(line)
                    .split(',')
                    .next()
                    .and_then(|first| first.parse::<u64>().ok())
                    .is_some_and(|row| row < step)
            };
            while reader.read_until(b'\n', &mut line)? > 0
                && line.ends_with(b"\n")
                && (kept == 0 || is_earlier(&line))
            {
                kept += line.len() as u64;
                line.clear();
            }
            file.set_len(kept)?;
            file.seek(SeekFrom::End(0))?;
            file.write_all(if kept == 0 { header.as_bytes() } else { &[] })?;
            Ok(BufWriter::new(file))
        };
        let writer = attempt().map_err(|cause: std::io::Error| cannot_write(&path, cause))?;
        Ok(History { path, writer })
    }

    pub fn append(&mut self, row: &Row) -> Result<()> {
        let mut attempt = || {
            write!(self.writer, "{},{:e},{:e},{},{:e}", row.step, row.time, row.dt, row.elements, row.mass)?;
            for value in row.momentum.iter().chain(&[
                row.kinetic + row.internal,
                row.kinetic,
                row.internal,
                row.potential,
                row.rho_max,
            ]) {
                write!(self.writer, ",{value:e}")?;
            }
            writeln!(self.writer, ",{}", row.gravity_iterations)
        };
        attempt().map_err(|cause| cannot_write(&self.path, cause))
    }

    /// Makes the rows visible, and with `durably` safe from a crash.
    pub fn flush(&mut self, durably: bool) -> Result<()> {
        let flushed = self
            .writer
            .flush()
            .and_then(|()| if durably { self.writer.get_ref().sync_data() } else { Ok(()) });
        flushed.map_err(|cause| cannot_write(&self.path, cause))
    }
}
