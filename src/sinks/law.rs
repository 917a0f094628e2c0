//! The gravity of sinks in this box: each one's own, and that of its mirror images and periodic copies.

use super::copies::Copies;
use super::images::{Freedom, Reflection, Symmetries};
use super::sink::Sink;
use super::softening::Softening;
use crate::mesh::Domain;
use glam::DVec3;

pub struct Law {
    /// Newton's.
    pub constant: f64,
    pub softening: Softening,
    pub symmetries: Symmetries,
    pub copies: Option<Copies>,
}

/// A sink, or one of its mirror images.
#[derive(Clone, Copy)]
pub struct PointMass {
    /// Its place in the list of sinks.
    pub sink: usize,
    pub position: DVec3,
    /// `Gm`.
    pub strength: f64,
    pub reflection: Reflection,
    pub freedom: Freedom,
}

/// One periodic copy of a point mass.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shifted {
    /// Its place in the list of point masses.
    pub point_mass: u32,
    pub periods: [i8; 3],
}

impl Law {
    pub fn new(domain: &Domain, constant: f64, radius: f64) -> Law {
        let symmetries = Symmetries::of(domain);
        let copies = Copies::tabulate(&symmetries, domain.dim);
        Law { constant, softening: Softening::new(domain.dim, radius), symmetries, copies }
    }

    /// Of sinks that are at these `positions` within a step. Each sink comes before its images.
    pub fn point_masses(&self, sinks: &[Sink], positions: &[DVec3]) -> Vec<PointMass> {
        let mut point_masses = Vec::with_capacity(sinks.len());
        for (index, (sink, &position)) in sinks.iter().zip(positions).enumerate() {
            let freedom = self.symmetries.freedom(sink.position);
            point_masses.extend(self.symmetries.reflections(sink.position).into_iter().map(|reflection| {
                PointMass {
                    sink: index,
                    position: reflection.of(position),
                    strength: self.constant * sink.mass,
                    reflection,
                    freedom,
                }
            }));
        }
        point_masses
    }

    /// Likewise between steps.
    pub fn present_point_masses(&self, sinks: &[Sink]) -> Vec<PointMass> {
        self.point_masses(sinks, &positions(sinks))
    }

    #[inline(always)]
    pub fn position_of(&self, copy: Shifted, point_masses: &[PointMass]) -> DVec3 {
        point_masses[copy.point_mass as usize].position
            + DVec3::from(copy.periods.map(f64::from)) * self.symmetries.periods
    }

    /// The potential at the centre of a sink with `Gm = 1`, from itself.
    pub fn own_potential(&self) -> f64 {
        self.softening.at(self.softening.dim, 0.0).potential
    }
}

pub fn positions(sinks: &[Sink]) -> Vec<DVec3> {
    sinks.iter().map(|sink| sink.position).collect()
}
