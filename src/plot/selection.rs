//! Decides from the options which pictures to draw.

use super::field::Field;
use super::picture::FieldPicture;
use super::view::{Line, Plane, View};
use super::{PlotError, PlotOptions};
use crate::io::snapshot_reader::Snapshot;
use std::path::Path;

impl PlotOptions {
    /// The file that `--output` names, unless it names a directory.
    pub(super) fn output_file(&self) -> Option<&Path> {
        self.output
            .as_deref()
            .filter(|path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("png")))
    }

    /// Whether no option singles out a picture.
    pub(super) fn wants_standard_set(&self) -> bool {
        !self.describes_field_picture() && !self.energy && self.output_file().is_none()
    }

    /// Whether an option is given that would not suit every picture of the standard set.
    fn describes_field_picture(&self) -> bool {
        !self.field.is_empty()
            || self.log
            || self.range.is_some()
            || self.mesh
            || self.project.is_some()
            || self.line.is_some()
            || self.animate
    }

    fn adjusts_field_picture(&self) -> bool {
        self.linear || self.slice.is_some() || self.window.is_some() || self.colormap.is_some()
    }
}

pub fn field_pictures<'a>(
    options: &'a PlotOptions,
    snapshot: &Snapshot,
) -> Result<Vec<FieldPicture<'a>>, PlotError> {
    if options.wants_standard_set() {
        return standard_set(options, snapshot);
    }
    if options.energy && !options.describes_field_picture() && !options.adjusts_field_picture() {
        return Ok(Vec::new());
    }
    let view = match &options.line {
        Some(ends) => View::Line(Line::new(snapshot, ends, options)?),
        None => View::Plane(Plane::new(snapshot, options)?),
    };
    let principal = [Field::principal(snapshot)];
    let fields = if options.field.is_empty() { &principal[..] } else { &options.field };
    let picture = |field: &Field| {
        field.require_in(snapshot)?;
        Ok(FieldPicture { field: field.clone(), view: view.clone(), mesh: options.mesh, options })
    };
    fields.iter().map(picture).collect()
}

/// Maps of the main fields and the scalars, the mesh unless it is uniform, and a cut through the middle.
fn standard_set<'a>(
    options: &'a PlotOptions,
    snapshot: &Snapshot,
) -> Result<Vec<FieldPicture<'a>>, PlotError> {
    let plane = Plane::new(snapshot, options)?;
    let map = |field, mesh| FieldPicture { field, view: View::Plane(plane.clone()), mesh, options };
    let fields =
        [Field::Rho, Field::P, Field::Speed, Field::Phi].into_iter().filter(|field| field.is_in(snapshot));
    let mut pictures: Vec<_> = fields
        .chain(snapshot.scalars().into_iter().map(Field::Carried))
        .map(|field| map(field, false))
        .collect();

    let field = Field::principal(snapshot);
    if snapshot.leaves()?.windows(2).any(|pair| pair[0].level != pair[1].level) {
        pictures.push(map(field.clone(), true));
    }
    pictures.push(FieldPicture { field, view: View::Line(plane.midline(options)), mesh: false, options });
    Ok(pictures)
}
