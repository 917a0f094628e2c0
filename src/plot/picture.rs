//! One field in one view, drawn from a snapshot or from each of a series.

use super::canvas::Canvas;
use super::colours::{BLUE, Colormap};
use super::field::Field;
use super::graph::{Curve, Graph};
use super::map::{Map, mesh_overlay};
use super::probe::{Point, Probe};
use super::projection::project;
use super::scale::{Extent, Scale};
use super::view::{AXIS_NAMES, Slice, View};
use super::{PlotError, PlotOptions, png_file};
use crate::io::snapshot_reader::Snapshot;
use std::path::{Path, PathBuf};

pub struct FieldPicture<'a> {
    pub field: Field,
    pub view: View,
    pub mesh: bool,
    pub options: &'a PlotOptions,
}

/// A picture's values in one snapshot.
struct Frame {
    caption: String,
    values: Vec<f64>,
    mesh: Option<Vec<f32>>,
    sinks: Vec<Point>,
}

impl FieldPicture<'_> {
    /// The start of the file's name, such as `rho_x0.5_mesh`.
    pub fn name(&self) -> String {
        let mut name = self.field.to_string();
        if let Some(Slice { axis, position }) = self.options.slice {
            let position = position.map(|x| format!("{x:?}")).unwrap_or_default();
            name += &format!("_{}{position}", AXIS_NAMES[axis]);
        }
        if let Some(axis) = self.options.project {
            name += &format!("_along_{}", AXIS_NAMES[axis]);
        }
        let is_line = matches!(self.view, View::Line(_));
        for (applies, suffix) in
            [(self.options.window.is_some(), "_zoom"), (is_line, "_line"), (self.mesh, "_mesh")]
        {
            if applies {
                name += suffix;
            }
        }
        name
    }

    pub fn write_still(&self, snapshot: &Snapshot, path: &Path) -> Result<(), PlotError> {
        let frame = self.sample(snapshot)?;
        let scale = self.scale(Extent::of(&frame.values))?;
        png_file::write_still(path, &self.draw(frame, scale))
    }

    /// Reads the series twice, first for a scale that suits all of it, so that memory holds only one frame.
    pub fn write_animation(&self, series: &[PathBuf], path: &Path) -> Result<(), PlotError> {
        let sample = |path: &Path| self.sample(&Snapshot::open(path)?);
        let mut extent = Extent::EMPTY;
        for path in series {
            extent = extent.union(Extent::of(&sample(path)?.values));
        }
        let scale = self.scale(extent)?;
        png_file::write_animation(path, series.len(), self.options.fps, |k| {
            Ok(self.draw(sample(&series[k])?, scale))
        })
    }

    fn sample(&self, snapshot: &Snapshot) -> Result<Frame, PlotError> {
        let caption = self.view.caption(snapshot.time);
        let sinks = snapshot.sink_positions()?;
        if let (View::Plane(plane), Some(normal)) = (&self.view, self.options.project) {
            return Ok(Frame {
                caption,
                values: project(snapshot, &self.field, plane, normal)?,
                mesh: None,
                sinks,
            });
        }
        let probe = Probe::new(snapshot, self.view.points())?;
        let mesh = match &self.view {
            View::Plane(plane) if self.mesh => Some(mesh_overlay(snapshot, plane, probe.sites())),
            _ => None,
        };
        Ok(Frame { caption, values: probe.values(&self.field)?, mesh, sinks })
    }

    fn colormap(&self) -> Colormap {
        self.options.colormap.unwrap_or(self.field.colormap())
    }

    fn scale(&self, extent: Extent) -> Result<Scale, PlotError> {
        let scale = |extent| Scale::for_field(&self.field, extent, self.options);
        match self.view {
            View::Line(_) if self.options.range.is_none() => scale(extent).map(Scale::padded),
            // White should mean zero.
            View::Plane(_) if self.colormap() == Colormap::BlueRed && !self.field.is_positive() => {
                scale(extent.centred())
            }
            _ => scale(extent),
        }
    }

    fn draw(&self, Frame { caption, values, mesh, sinks }: Frame, scale: Scale) -> Canvas {
        let title = &match self.options.project {
            Some(axis) => format!("{}, integrated along {}", self.field.title(), AXIS_NAMES[axis]),
            None => self.field.title().to_owned(),
        };
        let caption = caption.as_str();
        match &self.view {
            View::Plane(plane) => Map {
                title,
                caption,
                plane,
                values: &values,
                scale,
                colormap: self.colormap(),
                mesh,
                sinks: &sinks,
            }
            .draw(),
            View::Line(line) => {
                let (abscissa_name, abscissa) = &line.abscissa();
                let curves = &[Curve { name: title, colour: BLUE, values }];
                Graph { title, caption, abscissa_name, abscissa, curves, scale }.draw(self.options.size)
            }
        }
    }
}
