//! A text file whose rows each start with their step, so that a restart can cut it there. For one rank only.

use super::cannot_write;
use crate::error::Result;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, SeekFrom, Write};
use std::path::PathBuf;

pub struct StepLog {
    path: PathBuf,
    writer: BufWriter<File>,
    /// Of the last row that was kept.
    pub last_step: Option<u64>,
}

impl StepLog {
    /// Keeps the header and the whole rows before `step`, if the file has any.
    pub fn open(path: PathBuf, header: &str, step: u64) -> Result<StepLog> {
        let attempt = || {
            let mut file = File::options().read(true).write(true).create(true).truncate(false).open(&path)?;
            let (kept, last_step) = rows_before(&file, step)?;
            file.set_len(kept)?;
            file.seek(SeekFrom::End(0))?;
            if kept == 0 {
                writeln!(file, "{header}")?;
            }
            Ok((BufWriter::new(file), last_step))
        };
        let (writer, last_step) = attempt().map_err(|cause: std::io::Error| cannot_write(&path, cause))?;
        Ok(StepLog { path, writer, last_step })
    }

    pub fn append(&mut self, write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
        write(&mut self.writer).map_err(|cause| cannot_write(&self.path, cause))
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

/// The length of the header and the whole rows before `step`, and the step of the last of them.
fn rows_before(file: &File, step: u64) -> std::io::Result<(u64, Option<u64>)> {
    let mut reader = BufReader::new(file);
    let mut line = Vec::new();
    let mut kept = 0;
    let mut last_step = None;
    while reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
        if kept > 0 {
            let first = String::from_utf8_lossy(&line).split(',').next().and_then(|first| first.parse().ok());
            let Some(row) = first.filter(|&row: &u64| row < step) else { break };
            last_step = Some(row);
        }
        kept += line.len() as u64;
        line.clear();
    }
    Ok((kept, last_step))
}
