//! `hypgrav plot`: PNG pictures of snapshots and of the energy history.
//!
//! `selection` turns the options into pictures. Each takes the points of a `view`, has a `probe` evaluate
//! the solution there or a `projection` integrate it, fits a `scale` to the values, and draws them as a `map` or a `graph`.

mod axes;
mod canvas;
mod colours;
mod energy;
mod error;
mod field;
mod graph;
mod map;
mod options;
mod picture;
mod png_file;
mod probe;
mod projection;
mod run_directory;
mod scale;
mod selection;
mod ticks;
mod view;

pub use error::PlotError;
pub use options::PlotOptions;

use crate::io::snapshot_reader::Snapshot;
use error::refuse;
use run_directory::History;
use std::path::{Path, PathBuf};

/// Draws the pictures that the options ask for, and returns the files written.
pub fn run(options: &PlotOptions) -> Result<Vec<PathBuf>, PlotError> {
    let input = options.input.as_path();
    let whole_run = input.is_dir();
    let directory = if whole_run { input } else { input.parent().unwrap_or(Path::new("")) };
    let series = if whole_run { run_directory::snapshots(input)? } else { vec![input.to_owned()] };
    let snapshot = Snapshot::open(&series[series.len() - 1])?;
    if options.animate && !whole_run {
        refuse!("--animate needs a run's directory, not one snapshot");
    }

    let pictures = selection::field_pictures(options, &snapshot)?;
    let wants_history = options.energy || (whole_run && options.wants_standard_set());
    let history = if wants_history { History::read(directory)? } else { None };
    if options.energy && history.is_none() {
        refuse!("--energy needs a history.csv with rows beside {}", snapshot.path.display());
    }
    let destination = Destination::new(options, directory, pictures.len() + usize::from(history.is_some()))?;

    let mut written = Vec::new();
    for picture in pictures {
        let suffix = if options.animate { "animation".into() } else { snapshot_number(&snapshot.path) };
        let path = destination.path(&format!("{}_{suffix}", picture.name()));
        if options.animate {
            picture.write_animation(&series, &path)?;
        } else {
            picture.write_still(&snapshot, &path)?;
        }
        written.push(path);
    }
    if let Some(history) = history {
        let path = destination.path("energy");
        png_file::write_still(&path, &energy::draw(&history, options.size)?)?;
        written.push(path);
    }
    Ok(written)
}

enum Destination<'a> {
    File(&'a Path),
    Directory(&'a Path),
}

impl<'a> Destination<'a> {
    fn new(options: &'a PlotOptions, run_directory: &'a Path, pictures: usize) -> Result<Self, PlotError> {
        const OTHER_FORMATS: [&str; 8] = ["apng", "eps", "gif", "jpeg", "jpg", "mp4", "pdf", "svg"];
        if let Some(file) = options.output_file() {
            if pictures > 1 {
                refuse!(
                    "--output names one file, but the options ask for {pictures} pictures: name a directory"
                );
            }
            return Ok(Self::File(file));
        }
        let directory = options.output.as_deref().unwrap_or(run_directory);
        let ending = directory.extension().unwrap_or_default();
        let looks_like_picture = OTHER_FORMATS.iter().any(|format| ending.eq_ignore_ascii_case(format));
        if directory.is_file() || (looks_like_picture && !directory.is_dir()) {
            refuse!("--output must be a directory or end in .png, unlike {}", directory.display());
        }
        Ok(Self::Directory(directory))
    }

    fn path(&self, name: &str) -> PathBuf {
        match self {
            Self::File(file) => file.to_path_buf(),
            Self::Directory(directory) => directory.join(format!("{name}.png")),
        }
    }
}

/// `0012` for `snapshot_0012.vtkhdf`, and the whole stem of a file that was renamed.
fn snapshot_number(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().trim_start_matches("snapshot_").into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::snapshot_reader::fixture;
    use std::fs;

    /// A run with a history, whose series shows one snapshot twice.
    fn run_directory() -> tempfile::TempDir {
        let (_, directory) = fixture::open();
        let entry = serde_json::json!({"name": "snapshot_0000.vtkhdf", "time": 0.5});
        let series = serde_json::json!({"files": [entry, entry]});
        fs::write(directory.path().join("snapshots.vtkhdf.series"), series.to_string()).unwrap();
        fs::write(directory.path().join("history.csv"), "time,kinetic,internal\n0,0,1\n").unwrap();
        directory
    }

    fn plot(input: &Path, arguments: &str) -> Result<Vec<PathBuf>, PlotError> {
        run(&PlotOptions::parse(input, &format!("--size 200 {arguments}")).unwrap())
    }

    #[test]
    fn options_select_and_name_the_pictures() {
        let directory = run_directory();
        for (arguments, expected) in [
            ("", "rho_0000 speed_0000 rho_mesh_0000 rho_line_0000 energy"),
            ("--energy", "energy"),
            ("--energy --mesh --window 0 1 1 2", "rho_zoom_mesh_0000 energy"),
            ("--field vx,level --line 0,1 3,3", "vx_line_0000 level_line_0000"),
        ] {
            let written = plot(directory.path(), arguments).unwrap();
            assert!(written.iter().all(|path| path.is_file()));
            let names: Vec<_> =
                written.iter().map(|path| path.file_stem().unwrap().to_string_lossy()).collect();
            assert_eq!(names.join(" "), expected);
        }
    }

    #[test]
    fn an_animation_has_a_frame_per_snapshot() {
        let directory = run_directory();
        let written = plot(directory.path(), "--animate").unwrap();
        let decoder = png::Decoder::new(std::io::Cursor::new(fs::read(&written[0]).unwrap()));
        assert_eq!(decoder.read_info().unwrap().info().animation_control().unwrap().num_frames, 2);
    }

    #[test]
    fn bad_input_is_explained() {
        let directory = run_directory();
        for (arguments, complaint) in [
            ("--field phi", "it has rho, speed, vx, vy, level"),
            ("--slice x", "needs a 3D run"),
            ("--project x", "needs a 3D run"),
            ("--window 5 6 1 2", "x runs from -1 to 3"),
            ("--line 0,0 1,1", "y = 0, outside the box"),
            ("--line 0,1,0 1,1,0", "2 coordinates"),
            ("--line 0,1 0,1", "two different points"),
            ("--field rho,vx --output one.png", "2 pictures"),
            ("--animate --output film.gif", "end in .png"),
        ] {
            let error = plot(directory.path(), arguments).unwrap_err();
            assert!(error.is_bad_input() && error.to_string().contains(complaint), "{arguments}: {error}");
        }
    }
}
