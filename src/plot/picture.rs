//! One field in one view, of one scene or of each of a series.

use super::PlotError;
use super::arrows::arrows;
use super::centre;
use super::drawing::axes::Labels;
use super::drawing::canvas::Canvas;
use super::drawing::colours::BLUE;
use super::drawing::graph::{Curve, Graph};
use super::drawing::map::{Image, Map};
use super::drawing::ticks::short_number;
use super::error::refuse;
use super::field::{Field, names_in};
use super::field_lines::field_lines;
use super::probe::probe;
use super::raster::Raster;
use super::scale::{Extent, Scale};
use super::scene::{Point, Scene};
use super::view::{Found, Line, Plane, Spheres, describe_point};
use crate::config::{AXES, Centre, Colormap, Look, Slice};

pub struct FieldPicture {
    field: Field,
    look: Look,
    /// Whether it is a graph along the middle of the look's plane.
    is_midline: bool,
    /// The side of the smallest element in the scene that it was made for. Default sizes follow from that.
    finest: f64,
}

/// What a picture shows of one scene.
enum View {
    Plane(Plane),
    Line(Line),
    Profile(Spheres),
}

/// A picture's values in one scene.
pub struct Frame {
    pub values: Vec<f64>,
    caption: String,
    /// Of the horizontal and the vertical axis.
    names: [String; 2],
    content: Content,
}

enum Content {
    Map(Image),
    Graph { abscissa: Vec<f64> },
}

impl Frame {
    /// What a full arrow stands for; zero without arrows.
    pub fn arrow_speed(&self) -> f64 {
        match &self.content {
            Content::Map(Image { arrows: Some(arrows), .. }) => arrows.speed,
            _ => 0.0,
        }
    }
}

impl FieldPicture {
    /// Checks the field and the look against a scene. Collective.
    pub fn new(scene: &Scene, field: Field, look: Look) -> Result<Self, PlotError> {
        field.require_in(scene)?;
        for (is_wanted, option, dataset, name) in [
            (look.arrows, "arrows", "velocity", "the velocity"),
            (look.field_lines, "field-lines", "B", "a magnetic field"),
        ] {
            let is_vector = scene.has(dataset) && !scene.scalars().contains(&dataset);
            if is_wanted && !(is_vector && (look.project.is_none() || scene.has("rho"))) {
                refuse!(
                    "--{option} needs {name}, and in a projection rho, but {} has only {}",
                    scene.name,
                    names_in(scene)
                );
            }
        }
        let picture = FieldPicture { field, look, is_midline: false, finest: scene.finest_side() };
        let middle = std::array::from_fn(|axis| scene.mesh.min[axis].midpoint(scene.mesh.max[axis]));
        let centre = match &picture.look.centre {
            Some(given @ Centre::Point(_)) => centre::find(scene, given)?,
            _ => Found { position: middle, followed: None },
        };
        picture.view(scene, Some(&centre))?;
        picture.scale(Extent::of(&[1.0]))?;
        Ok(picture)
    }

    pub fn along_midline(self) -> Self {
        FieldPicture { is_midline: true, ..self }
    }

    /// Gives the arrows of all frames one scale, unless the look has its own.
    pub fn fix_arrow_speed(&mut self, speed: f64) {
        self.look.arrow_speed.get_or_insert(speed);
    }

    /// Refuses a centre that a scene does not have, and for which the peak would stand in.
    pub fn require_centre_in(&self, scene: &Scene) -> Result<(), PlotError> {
        match self.look.centre {
            Some(Centre::Sink(None)) if scene.sinks.is_empty() => {
                refuse!("--centre sink: {} has no sinks", scene.name)
            }
            Some(Centre::Sink(Some(id))) if scene.sinks.iter().all(|sink| sink.id != id) => {
                refuse!("--centre: {} has no sink {id}", scene.name)
            }
            _ => Ok(()),
        }
    }

    /// The start of the file's name, such as `rho_x0.5_mesh`.
    pub fn name(&self) -> String {
        let look = &self.look;
        let mut name = self.field.file_name();
        if let Some(Slice { axis, position }) = look.slice {
            let position = position.map(|x| format!("{x:?}")).unwrap_or_default();
            name += &format!("_{}{position}", AXES[axis]);
        }
        if let Some(axis) = look.project {
            name += &format!("_along_{}", AXES[axis]);
        }
        let suffixes = [
            (look.window.is_some() || look.is_close_up(), "_zoom"),
            (self.is_midline || look.line.is_some(), "_line"),
            (look.profile, "_profile"),
            (look.mesh, "_mesh"),
            (look.arrows, "_arrows"),
            (look.field_lines, "_lines"),
        ];
        name.extend(suffixes.into_iter().filter(|(applies, _)| *applies).map(|(_, suffix)| suffix));
        name
    }

    fn view(&self, scene: &Scene, centre: Option<&Found>) -> Result<View, PlotError> {
        let look = &self.look;
        if let Some(ends) = &look.line {
            return Ok(View::Line(Line::new(scene, ends, look)?));
        }
        if let Some(centre) = centre.filter(|_| look.profile) {
            return Ok(View::Profile(Spheres::new(scene, centre.position, look.width, self.finest)?));
        }
        let plane = Plane::new(scene, look, centre, self.finest)?;
        Ok(if self.is_midline { View::Line(plane.midline(look)) } else { View::Plane(plane) })
    }

    /// Every rank gets the whole frame. Collective.
    pub fn sample(&self, scene: &Scene) -> Result<Frame, PlotError> {
        let look = &self.look;
        let needs_centre = look.is_close_up() || look.profile || self.field.needs_centre();
        let centre = needs_centre
            .then(|| centre::find(scene, look.centre.as_ref().unwrap_or(&Centre::Sink(None))))
            .transpose()?;
        let origin = centre.as_ref().map_or([0.0; 3], |centre| centre.position);
        let of_centre = centre.as_ref().map_or(String::new(), |centre| describe(scene, centre));
        let radii_note = format!(";  radii from {of_centre}");

        match self.view(scene, centre.as_ref())? {
            View::Plane(plane) => {
                let is_followed =
                    look.is_close_up() && centre.is_some_and(|centre| centre.followed.is_some());
                let mut frame =
                    self.sample_plane(scene, &plane, origin, is_followed.then_some(&of_centre))?;
                if self.field.needs_centre() && !is_followed {
                    frame.names[0] += &radii_note;
                }
                Ok(frame)
            }
            View::Line(line) => {
                let (mut name, abscissa) = line.abscissa();
                if self.field.needs_centre() {
                    name += &radii_note;
                }
                Ok(Frame {
                    values: probe(scene, &self.field, origin, line.points())?,
                    caption: caption(line.fixed_coordinates(), scene),
                    names: [name, String::new()],
                    content: Content::Graph { abscissa },
                })
            }
            View::Profile(spheres) => Ok(Frame {
                values: spheres.means(&probe(scene, &self.field, origin, spheres.points())?),
                caption: caption(Vec::new(), scene),
                names: [format!("Distance from {of_centre}"), String::new()],
                content: Content::Graph { abscissa: spheres.radii },
            }),
        }
    }

    /// The axes count from the `centre` if that is `followed`, and so stay the same while it moves. Collective.
    fn sample_plane(
        &self,
        scene: &Scene,
        plane: &Plane,
        centre: Point,
        followed: Option<&String>,
    ) -> Result<Frame, PlotError> {
        let look = &self.look;
        let raster = Raster::new(scene, plane);
        let shown = scene.sinks.iter().filter(|_| !look.no_sinks);
        let mut image = Image {
            pixels: plane.pixels,
            ranges: plane.ranges,
            mesh: look.mesh.then(|| raster.outlines()),
            arrows: look.arrows.then(|| arrows(scene, plane, look.arrow_speed)).transpose()?,
            field_lines: if look.field_lines { field_lines(scene, plane)? } else { Vec::new() },
            sinks: shown.flat_map(|sink| plane.places_of(&scene.mesh, sink.position)).collect(),
        };
        let mut names = plane.axes.map(|axis| AXES[axis].to_owned());
        if let Some(followed) = followed {
            image.ranges = plane.ranges.map(|[low, high]| [(low - high) / 2.0, (high - low) / 2.0]);
            names = [format!("Δ{} from {followed}", names[0]), format!("Δ{}", names[1])];
        }
        let mut caption = caption(plane.fixed_coordinates(), scene);
        if let Some(arrows) = &image.arrows {
            caption = format!("arrows up to {},  {caption}", short_number(arrows.speed));
        }
        Ok(Frame { values: raster.field(&self.field, centre)?, caption, names, content: Content::Map(image) })
    }

    fn is_graph(&self) -> bool {
        self.is_midline || self.look.line.is_some() || self.look.profile
    }

    fn colormap(&self) -> Colormap {
        self.look.colormap.unwrap_or(self.field.colormap())
    }

    /// For values of this `extent`.
    pub fn scale(&self, extent: Extent) -> Result<Scale, PlotError> {
        let is_positive = self.field.is_positive(extent.min);
        let scale = |extent| Scale::chosen(&self.field.text, extent, is_positive, &self.look);
        match self.is_graph() {
            true if self.look.range.is_none() => scale(extent).map(Scale::padded),
            // White should mean zero.
            false if self.colormap() == Colormap::BlueRed && !is_positive => scale(extent.centred()),
            _ => scale(extent),
        }
    }

    /// If it `is_steady`, the canvas has one size for any scale.
    pub fn draw(&self, frame: Frame, scale: Scale, is_steady: bool) -> Canvas {
        let title = &match self.look.project {
            Some(axis) => format!("{}, integrated along {}", self.field.title(), AXES[axis]),
            None => self.field.title(),
        };
        let [horizontal, vertical] = &frame.names;
        let has_long_caption = self.look.arrows;
        let labels =
            Labels { title, caption: &frame.caption, horizontal, vertical, is_steady, has_long_caption };
        match &frame.content {
            Content::Map(image) => {
                Map { labels, image, values: &frame.values, scale, colormap: self.colormap() }.draw()
            }
            Content::Graph { abscissa } => {
                let along = Scale { log: self.look.profile, ..Scale::spanning(Extent::of(abscissa)) };
                let curves = &[Curve { name: title, colour: BLUE, values: frame.values }];
                Graph { labels, abscissa, curves, scales: [along, scale] }.draw(self.look.size)
            }
        }
    }
}

fn describe(scene: &Scene, centre: &Found) -> String {
    let point = describe_point(&Vec::from_iter(
        (0..scene.mesh.dim).map(|axis| without_round_off(scene, centre.position[axis])),
    ));
    centre.followed.as_ref().map_or(point.clone(), |followed| format!("{followed} at {point}"))
}

/// A sink at the origin is never quite there.
fn without_round_off(scene: &Scene, coordinate: f64) -> f64 {
    if coordinate.abs() < 1e-12 * scene.mesh.length(0) { 0.0 } else { coordinate }
}

/// When and where a picture is taken, as far as its axes do not say.
fn caption(fixed: Vec<(usize, f64)>, scene: &Scene) -> String {
    let places = fixed
        .into_iter()
        .map(|(axis, x)| format!("{} = {},  ", AXES[axis], short_number(without_round_off(scene, x))));
    format!("{}t = {}", places.collect::<String>(), short_number(scene.time))
}
