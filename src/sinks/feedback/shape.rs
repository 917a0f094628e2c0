//! The region that a release fills, and the direction of its gas there.

use crate::config;
use crate::sinks::softening::Softening;
use glam::{DVec2, DVec3};

/// In node spacings: the thickness of a wind's shell, and the least radius of an explosion.
const THICKNESS: f64 = 4.0;
/// Likewise the least half-width of a jet's lobe, midway through the shell, and the width of its soft edge.
const LEAST_HALF_WIDTH: f64 = 2.0;
const EDGE_WIDTH: f64 = 2.0;
/// Of such lengths. Nearer to the sink or to its equator than this, only round-off would give a node a direction.
const UNDECIDED: f64 = 1e-6;
/// A wind would suck the sink's own volume empty. So that gets this density, over its radius in node spacings, where the shell's peak
/// has 1/16. It comes to about a hundredth of the mass.
const FILLING: f64 = 0.005;

#[derive(Clone, Copy)]
pub enum Shape {
    /// That of a sink's own density. The gas expands homologously.
    Ball(Softening),
    /// Just outside the sink, which therefore does not swallow what it gives. The gas moves outwards at one speed.
    Shell { inner: f64, outer: f64, filling: f64, cone: Option<Cone> },
}

/// The two lobes of a jet. A narrow one is laid into a wider cone, which holds enough nodes, and keeps its own directions.
#[derive(Clone, Copy)]
pub struct Cone {
    axis: DVec3,
    /// Of the angle that is filled.
    sine: f64,
    cosine: f64,
    edge_width: f64,
    /// The cosine and the sine of the opening angle.
    rim: DVec2,
    /// Its tangent over that of the angle that is filled.
    narrowing: f64,
}

/// How far from a sink its feedback reaches, or else its accretion.
pub fn reach_of(settings: &config::Sinks) -> f64 {
    if !settings.winds.is_empty() {
        Shape::wind(settings).radius()
    } else if !settings.explosions.is_empty() {
        explosion_radius(settings)
    } else {
        settings.radius
    }
}

fn explosion_radius(settings: &config::Sinks) -> f64 {
    settings.radius.max(THICKNESS * settings.spacing)
}

impl Shape {
    pub fn explosion(settings: &config::Sinks, dim: usize) -> Shape {
        Shape::Ball(Softening::new(dim, explosion_radius(settings)))
    }

    pub fn wind(settings: &config::Sinks) -> Shape {
        Shape::shell(settings, None)
    }

    /// The `axis` has the length 1, and the `opening_angle` is in radians.
    pub fn jet(settings: &config::Sinks, axis: DVec3, opening_angle: f64) -> Shape {
        let midway = settings.radius / settings.spacing + THICKNESS / 2.0;
        let filled = opening_angle.max(libm::asin(LEAST_HALF_WIDTH / midway));
        let cone = Cone {
            axis,
            sine: libm::sin(filled),
            cosine: libm::cos(filled),
            edge_width: EDGE_WIDTH * settings.spacing,
            rim: DVec2::new(libm::cos(opening_angle), libm::sin(opening_angle)),
            narrowing: libm::tan(opening_angle) / libm::tan(filled),
        };
        Shape::shell(settings, Some(cone))
    }

    fn shell(settings: &config::Sinks, cone: Option<Cone>) -> Shape {
        Shape::Shell {
            inner: settings.radius,
            outer: settings.radius + THICKNESS * settings.spacing,
            filling: FILLING * settings.spacing / settings.radius,
            cone,
        }
    }

    pub fn radius(&self) -> f64 {
        match *self {
            Shape::Ball(ball) => ball.radius,
            Shape::Shell { outer, .. } => outer,
        }
    }

    /// The density and the velocity at an `offset` from the sink, each up to a factor. `None` where it has no gas.
    #[inline]
    pub fn at(&self, offset: DVec3) -> Option<(f64, DVec3)> {
        let squared = offset.length_squared();
        match *self {
            Shape::Ball(ball) => {
                (squared < ball.radius * ball.radius).then(|| (ball.weight(squared), offset / ball.radius))
            }
            Shape::Shell { outer, .. } if squared >= outer * outer => None,
            Shape::Shell { inner, outer, filling, cone } => {
                let (share, direction) = cone.map_or(Some((1.0, offset)), |cone| cone.at(offset))?;
                let depth = ((squared.sqrt() - inner) / (outer - inner)).max(0.0);
                let density = (depth * depth + filling) * (1.0 - depth) * (1.0 - depth);
                let is_central = squared < (UNDECIDED * inner).powi(2);
                Some((share * density, if is_central { DVec3::ZERO } else { direction.normalize_or_zero() }))
            }
        }
    }
}

impl Cone {
    /// How much of an `offset` lies in the lobes, and the direction there.
    #[inline]
    fn at(&self, offset: DVec3) -> Option<(f64, DVec3)> {
        let height = offset.dot(self.axis);
        let across = offset - self.axis * height;
        let width = across.length();
        // The edges of wide lobes overlap, and at 90° add up to a sphere.
        let in_lobe =
            |height: f64| smooth_step(0.5 + (height * self.sine - width * self.cosine) / self.edge_width);
        let share = in_lobe(height) + in_lobe(-height);
        (share > 0.0).then(|| {
            // Gas on the equator belongs to neither lobe.
            let side = if height.abs() > UNDECIDED * self.edge_width { height.signum() } else { 0.0 };
            // The soft edge takes the direction of the cone's own.
            let is_within = width * self.narrowing * self.rim.x < height.abs() * self.rim.y;
            let direction = match is_within {
                true => self.axis * height + across * self.narrowing,
                false => self.axis * self.rim.x * side + across.normalize_or_zero() * self.rim.y,
            };
            (share, direction)
        })
    }
}

/// From 0 at 0 to 1 at 1.
fn smooth_step(x: f64) -> f64 {
    let x = x.clamp(0.0, 1.0);
    x * x * (3.0 - 2.0 * x)
}
