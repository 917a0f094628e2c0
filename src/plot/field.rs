//! The quantities that can be drawn, and where a snapshot keeps each.

use super::PlotError;
use super::colours::Colormap;
use super::error::refuse;
use crate::io::snapshot_reader::Snapshot;
use std::fmt;

/// `q` and `speed` are magnitudes, and `alpha` is the shock-capturing blend.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Field {
    Rho,
    P,
    Speed,
    Vx,
    Vy,
    Vz,
    Phi,
    Q,
    Qx,
    Qy,
    Qz,
    Level,
    Alpha,
    /// A passive scalar.
    Carried(String),
}

static BUILT_IN: [(&str, Field); 13] = [
    ("rho", Field::Rho),
    ("p", Field::P),
    ("speed", Field::Speed),
    ("vx", Field::Vx),
    ("vy", Field::Vy),
    ("vz", Field::Vz),
    ("phi", Field::Phi),
    ("q", Field::Q),
    ("qx", Field::Qx),
    ("qy", Field::Qy),
    ("qz", Field::Qz),
    ("level", Field::Level),
    ("alpha", Field::Alpha),
];

impl From<String> for Field {
    fn from(name: String) -> Field {
        let built_in = BUILT_IN.iter().find(|(known, _)| *known == name);
        built_in.map_or(Field::Carried(name), |(_, field)| field.clone())
    }
}

/// A dataset of the snapshot, and what to take from it.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Scalar(&'a str),
    Component(&'static str, usize),
    Magnitude(&'static str),
    PerElement(&'static str),
}

impl Field {
    /// What a picture shows when no field is named.
    pub fn principal(snapshot: &Snapshot) -> Self {
        if Self::Rho.is_in(snapshot) { Self::Rho } else { Self::Phi }
    }

    pub fn source(&self) -> Source<'_> {
        match self {
            Self::Rho => Source::Scalar("rho"),
            Self::P => Source::Scalar("p"),
            Self::Speed => Source::Magnitude("velocity"),
            Self::Vx => Source::Component("velocity", 0),
            Self::Vy => Source::Component("velocity", 1),
            Self::Vz => Source::Component("velocity", 2),
            Self::Phi => Source::Scalar("phi"),
            Self::Q => Source::Magnitude("q"),
            Self::Qx => Source::Component("q", 0),
            Self::Qy => Source::Component("q", 1),
            Self::Qz => Source::Component("q", 2),
            Self::Level => Source::PerElement("level"),
            Self::Alpha => Source::PerElement("alpha"),
            Self::Carried(name) => Source::Scalar(name),
        }
    }

    pub fn title(&self) -> &str {
        match self {
            Self::Rho => "Density ρ",
            Self::P => "Pressure p",
            Self::Speed => "Speed |v|",
            Self::Vx => "Velocity along x",
            Self::Vy => "Velocity along y",
            Self::Vz => "Velocity along z",
            Self::Phi => "Potential φ",
            Self::Q => "Potential gradient |q|",
            Self::Qx => "Potential gradient along x",
            Self::Qy => "Potential gradient along y",
            Self::Qz => "Potential gradient along z",
            Self::Level => "Refinement level",
            Self::Alpha => "Shock-capturing blend α",
            Self::Carried(name) => name,
        }
    }

    pub fn colormap(&self) -> Colormap {
        match (self, self.source()) {
            (Self::Rho, _) => Colormap::Inferno,
            (Self::P, _) => Colormap::Magma,
            (_, Source::Component(..)) => Colormap::BlueRed,
            _ => Colormap::Viridis,
        }
    }

    /// Whether a wide range of values calls for a logarithmic scale.
    pub fn is_positive(&self) -> bool {
        matches!(self, Self::Rho | Self::P)
    }

    pub fn is_in(&self, snapshot: &Snapshot) -> bool {
        if let Self::Carried(name) = self {
            return snapshot.scalars().contains(name);
        }
        match self.source() {
            Source::Scalar(name) | Source::Magnitude(name) => snapshot.has_point_data(name),
            Source::Component(name, axis) => axis < snapshot.dim && snapshot.has_point_data(name),
            Source::PerElement(name) => snapshot.has_cell_data(name),
        }
    }

    pub fn require_in(&self, snapshot: &Snapshot) -> Result<(), PlotError> {
        if !self.is_in(snapshot) {
            let present = BUILT_IN.iter().filter(|(_, field)| field.is_in(snapshot));
            let names: Vec<String> =
                present.map(|&(name, _)| name.into()).chain(snapshot.scalars()).collect();
            refuse!("{} has no field {self}; it has {}", snapshot.path.display(), names.join(", "));
        }
        Ok(())
    }
}

/// The name on the command line and in file names.
impl fmt::Display for Field {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let built_in = BUILT_IN.iter().find(|(_, field)| field == self);
        formatter.write_str(built_in.map_or(self.title(), |(name, _)| name))
    }
}
