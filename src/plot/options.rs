//! The command line of `hypgrav plot`.

use super::colours::Colormap;
use super::field::Field;
use super::view::{AXIS_NAMES, Slice};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  hypgrav plot out/sedov                                  the standard set
  hypgrav plot out/sedov --field p --log --mesh           pressure under the mesh
  hypgrav plot out/sedov --window 0 2 0 2 -o zoom.png     a close-up
  hypgrav plot out/sedov --field rho,p --line 0,0 4,0     line cuts
  hypgrav plot out/sedov --animate                        the whole series
  hypgrav plot out/cloud --project z                      the column density
  hypgrav plot out/cloud/snapshot_0003.vtkhdf --slice x=0.5";

/// Draw PNG pictures of a run.
#[derive(Clone, Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct PlotOptions {
    /// A run's directory, which stands for its last snapshot, or one snapshot
    #[arg(value_name = "DIR|SNAPSHOT")]
    pub(super) input: PathBuf,

    /// Fields to draw, separated by commas: rho, p, speed, vx, vy, vz, phi, q, qx, qy, qz, level, alpha, or a scalar's name
    /// [default: rho, or phi without gas]
    #[arg(short, long, value_delimiter = ',')]
    pub(super) field: Vec<Field>,

    /// Use a logarithmic scale [default: where rho or p spans over two decades]
    #[arg(long, conflicts_with = "linear")]
    pub(super) log: bool,

    /// Use a linear scale
    #[arg(long)]
    pub(super) linear: bool,

    /// Ends of the colour bar, or of a line cut's vertical axis [default: those of the values shown]
    #[arg(long, num_args = 2, value_names = ["MIN", "MAX"], allow_hyphen_values = true,
          action = clap::ArgAction::Set, value_parser = finite)]
    pub(super) range: Option<Vec<f64>>,

    /// Draw the elements' outlines over the field
    #[arg(long)]
    pub(super) mesh: bool,

    /// The plane to show of a 3D run, as in "x=0.5"; an axis alone cuts the box in half [default: z]
    #[arg(long, value_name = "AXIS[=POSITION]", value_parser = slice)]
    pub(super) slice: Option<Slice>,

    /// Show the integral along this axis of a 3D run, such as the column density
    #[arg(long, value_name = "AXIS", value_parser = axis, conflicts_with_all = ["mesh", "slice", "line"])]
    pub(super) project: Option<usize>,

    /// Zoom in on this part of the plane
    #[arg(long, num_args = 4, value_names = ["LEFT", "RIGHT", "BOTTOM", "TOP"], allow_hyphen_values = true,
          action = clap::ArgAction::Set, value_parser = finite)]
    pub(super) window: Option<Vec<f64>>,

    /// Draw a line cut between two points, each as "X,Y" or "X,Y,Z"
    #[arg(long, num_args = 2, value_names = ["FROM", "TO"], allow_hyphen_values = true,
          action = clap::ArgAction::Set, value_parser = point,
          conflicts_with_all = ["mesh", "slice", "window", "colormap"])]
    pub(super) line: Option<Vec<Coordinates>>,

    /// Draw the history of the energies
    #[arg(long)]
    pub(super) energy: bool,

    /// Draw all of the run's snapshots, on one scale, as an animated PNG
    #[arg(long)]
    pub(super) animate: bool,

    /// Frames per second of the animation
    #[arg(long, default_value_t = 8, requires = "animate", value_parser = clap::value_parser!(u16).range(1..=100))]
    pub(super) fps: u16,

    /// Colours of the field [default: by field]
    #[arg(long)]
    pub(super) colormap: Option<Colormap>,

    /// Pixels along the longer side of the plot, labels not counted
    #[arg(long, value_name = "PIXELS", default_value_t = 800,
          value_parser = clap::value_parser!(u32).range(200..=4096))]
    pub(super) size: u32,

    /// A directory for the pictures, or a name ending in .png for one [default: the run's directory]
    #[arg(short, long, value_name = "PATH")]
    pub(super) output: Option<PathBuf>,
}

/// A point as the user gave it, with two or three entries.
pub type Coordinates = Vec<f64>;

fn finite(text: &str) -> Result<f64, String> {
    let number = text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| format!("\"{text}\" is not a finite number"))
}

fn point(text: &str) -> Result<Coordinates, String> {
    text.split(',').map(finite).collect()
}

fn slice(text: &str) -> Result<Slice, String> {
    let (name, position) = match text.split_once('=') {
        Some((name, position)) => (name, Some(finite(position)?)),
        None => (text, None),
    };
    Ok(Slice { axis: axis(name)?, position })
}

fn axis(name: &str) -> Result<usize, String> {
    AXIS_NAMES.iter().position(|axis| *axis == name.trim()).ok_or_else(|| "the axis must be x, y or z".into())
}

#[cfg(test)]
impl PlotOptions {
    /// Parses `input` followed by the words of `arguments`.
    pub(super) fn parse(input: &std::path::Path, arguments: &str) -> Result<Self, clap::Error> {
        use clap::{Args, FromArgMatches};
        let words = ["plot", input.to_str().unwrap()].into_iter().chain(arguments.split_whitespace());
        Self::from_arg_matches(&Self::augment_args(clap::Command::new("plot")).try_get_matches_from(words)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_negative_numbers() {
        let options =
            PlotOptions::parse("run".as_ref(), "--line -1,0 1,-2e-3 --range -1e-5 1 --log").unwrap();
        assert_eq!(options.line.unwrap(), [[-1.0, 0.0], [1.0, -2e-3]]);
        assert_eq!(options.range.unwrap(), [-1e-5, 1.0]);
        assert_eq!(slice("y=-0.5"), Ok(Slice { axis: 1, position: Some(-0.5) }));
    }

    #[test]
    fn refuses_malformed_and_contradictory_options() {
        for arguments in
            ["--slice w", "--range 0 nan", "--log --linear", "--line 0,0 1,1 --mesh", "--size 5", "--fps 3"]
        {
            assert!(PlotOptions::parse("run".as_ref(), arguments).is_err(), "{arguments}");
        }
    }
}
