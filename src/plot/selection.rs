//! Decides from the options which pictures of fields to draw.

use super::error::refuse;
use super::field::{Field, names_in};
use super::picture::FieldPicture;
use super::scene::Scene;
use super::view::CLOSE_UP_ELEMENTS;
use super::{PlotError, PlotOptions};
use crate::config::{Centre, Look, RunNames};

/// A mesh is deep if a close-up enlarges it so many times, in 2D and in 3D.
const DEEP_ZOOM: [f64; 2] = [32.0, 4.0];

impl PlotOptions {
    /// Whether no option singles out a picture.
    pub(super) fn wants_standard_set(&self) -> bool {
        !self.describes_field_picture() && !self.wants_history() && self.output_file().is_none()
    }

    pub(super) fn wants_history(&self) -> bool {
        self.energy || !self.history.is_empty()
    }

    /// Whether an option is given that would not suit every picture of the standard set.
    fn describes_field_picture(&self) -> bool {
        let look = &self.look;
        let sets_scale = look.log || look.range.is_some();
        !self.fields().is_empty()
            || sets_scale && self.history.is_empty()
            || look.mesh
            || look.arrows
            || look.field_lines
            || look.project.is_some()
            || look.line.is_some()
            || look.profile
            || self.animate
    }

    fn adjusts_field_picture(&self) -> bool {
        self.look.linear && self.history.is_empty()
            || self.look.colormap.is_some()
            || chooses_plane(&self.look)
    }
}

fn chooses_plane(look: &Look) -> bool {
    look.slice.is_some() || look.window.is_some() || look.is_close_up()
}

/// `names` are those that formulas may use.
pub fn field_pictures(
    options: &PlotOptions,
    scene: &Scene,
    names: &RunNames,
) -> Result<Vec<FieldPicture>, PlotError> {
    if options.wants_standard_set() {
        return standard_set(&options.look, scene);
    }
    if options.wants_history() && !options.describes_field_picture() && !options.adjusts_field_picture() {
        return Ok(Vec::new());
    }
    let mut fields = Vec::new();
    for text in options.fields() {
        fields.push(find_field(text, scene, names)?);
    }
    if fields.is_empty() {
        fields.push(Field::principal(scene));
    }
    fields.into_iter().map(|field| FieldPicture::new(scene, field, options.look.clone())).collect()
}

fn find_field(text: &str, scene: &Scene, names: &RunNames) -> Result<Field, PlotError> {
    match names.quantity(text, scene.mesh.dim, &scene.scalars()) {
        Ok(quantity) => {
            quantity.warn_of_redefined_fields();
            Ok(Field::new(&quantity))
        }
        Err(error) => {
            refuse!(
                "{} has no field {text}; it has {}.\nAs a formula of those: {error}",
                scene.name,
                names_in(scene)
            )
        }
    }
}

/// Maps of the main fields and the scalars, the mesh unless it is uniform, and a cut through the middle. Unless a plane is
/// chosen, also a projection in 3D, and close-ups of a deep mesh.
fn standard_set(look: &Look, scene: &Scene) -> Result<Vec<FieldPicture>, PlotError> {
    let names = ["rho", "p", "speed", "phi"].into_iter().chain(scene.scalars());
    let fields = names.map(Field::named).filter(|field| field.is_in(scene));
    let mut pictures: Vec<_> =
        fields.map(|field| FieldPicture::new(scene, field, look.clone())).collect::<Result<_, _>>()?;

    if scene.permeability.is_some() && scene.has("B") {
        let with_lines = Look { field_lines: true, ..look.clone() };
        pictures.push(FieldPicture::new(scene, Field::magnetic("B"), with_lines)?);
    }

    let principal = |look| FieldPicture::new(scene, Field::principal(scene), look);
    let is_uniform = scene.leaves.windows(2).all(|pair| pair[0].level == pair[1].level);
    if !is_uniform {
        pictures.push(principal(Look { mesh: true, ..look.clone() })?);
    }
    pictures.push(principal(look.clone())?.along_midline());
    if chooses_plane(look) {
        return Ok(pictures);
    }

    let mesh = &scene.mesh;
    let projection = (mesh.dim == 3 && scene.has("rho")).then(|| Look { project: Some(2), ..look.clone() });
    let longest = mesh.longest_side();
    let is_deep = !is_uniform
        && longest >= DEEP_ZOOM[mesh.dim - 2] * CLOSE_UP_ELEMENTS * scene.finest_side() * (1.0 - 1e-9);
    let mut looks = Vec::from_iter(projection.clone());
    if is_deep && (scene.has("rho") || scene.has("phi")) {
        // Accretion leaves a hole, so the peak lies beside a sink.
        let centre = if scene.sinks.is_empty() { Centre::Peak } else { Centre::Sink(None) };
        let close_up = |look: &Look| Look { centre: Some(centre.clone()), ..look.clone() };
        looks.extend([look].into_iter().chain(&projection).map(close_up));
    }
    for look in looks {
        pictures.push(principal(look)?);
    }
    Ok(pictures)
}
