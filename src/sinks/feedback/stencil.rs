//! The parcels of a release. A shape's samples at the nodes are a little lopsided, so they are corrected until
//!
//! ```text
//! Σ s = 1,    Σ s d = 0,    Σ s u = 0,    Σ s d × u = 0,    Σ s u² = 1,
//! ```
//!
//! where a parcel has the share `s` of the mass, the offset `d` from the sink, and the velocity `u` in units of the release's speed.

use super::lattice::{Lattice, Site};
use super::shape::Shape;
use glam::{DMat3, DVec3};
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct Parcel {
    /// Of its site's element.
    pub node: usize,
    pub share: f64,
    pub offset: DVec3,
    pub velocity: DVec3,
}

#[derive(Clone, Default)]
pub struct Stencil {
    pub centre: DVec3,
    pub parcels: Vec<Parcel>,
    /// Each with its parcels.
    sites: Vec<(Site, Range<usize>)>,
}

impl Stencil {
    /// It is empty if this rank has none of its elements.
    pub fn new(lattice: Lattice, centre: DVec3, shape: &Shape) -> Stencil {
        let mut stencil = Stencil { centre, ..Stencil::default() };
        let sites = lattice.sites(centre, shape.radius());
        if sites.iter().all(|site| site.slot.is_none()) {
            return stencil;
        }
        let basis = &lattice.grid.basis;
        let half_side = lattice.grid.domain().side(lattice.level) / 2.0;
        for site in sites {
            let first = stencil.parcels.len();
            for (node, (&point, &volume)) in basis.node_points.iter().zip(&basis.node_shares).enumerate() {
                let offset = site.offset + DVec3::from(point) * half_side;
                if let Some((density, velocity)) = shape.at(offset) {
                    let node = lattice.node_of(&site, node);
                    stencil.parcels.push(Parcel { node, share: density * volume, offset, velocity });
                }
            }
            stencil.sites.push((site, first..stencil.parcels.len()));
        }
        stencil.centre_mass(shape.radius(), basis.dim);
        stencil.balance_motion(shape.radius());
        stencil
    }

    /// Those whose elements this rank has, each with its slot and its parcels.
    pub fn own_sites(&self) -> impl Iterator<Item = (&Site, usize, &[Parcel])> {
        let with_parcels = self.sites.iter().filter(|(_, parcels)| !parcels.is_empty());
        with_parcels.filter_map(|(site, parcels)| Some((site, site.slot?, &self.parcels[parcels.clone()])))
    }

    /// Tilts the shares linearly, which is the least change that centres them. Offsets are taken in units of the `radius`.
    fn centre_mass(&mut self, radius: f64, dim: usize) {
        let per_radius = 1.0 / radius;
        let mut total = 0.0;
        let mut first_moment = DVec3::ZERO;
        let mut second_moment = DMat3::ZERO;
        for parcel in &self.parcels {
            let offset = parcel.offset * per_radius;
            total += parcel.share;
            first_moment += offset * parcel.share;
            second_moment += outer(offset, offset * parcel.share);
        }
        let mean = first_moment / total;
        let mut covariance = second_moment / total - outer(mean, mean);
        if dim == 2 {
            covariance.z_axis = DVec3::Z;
        }
        let tilt = covariance.inverse() * mean;
        for parcel in &mut self.parcels {
            parcel.share *= (1.0 - tilt.dot(parcel.offset * per_radius - mean)) / total;
        }
    }

    /// Takes a rigid motion out of the velocities, and then scales them.
    fn balance_motion(&mut self, radius: f64) {
        let per_radius = 1.0 / radius;
        let mut drift = DVec3::ZERO;
        let mut angular_momentum = DVec3::ZERO;
        let mut inertia = DMat3::ZERO;
        for parcel in &self.parcels {
            let offset = parcel.offset * per_radius;
            drift += parcel.velocity * parcel.share;
            angular_momentum += offset.cross(parcel.velocity) * parcel.share;
            inertia += (DMat3::IDENTITY * offset.length_squared() - outer(offset, offset)) * parcel.share;
        }
        let rotation = inertia.inverse() * angular_momentum * per_radius;
        let mut squared = 0.0;
        for parcel in &mut self.parcels {
            parcel.velocity -= drift + rotation.cross(parcel.offset);
            squared += parcel.velocity.length_squared() * parcel.share;
        }
        let scale = 1.0 / squared.sqrt();
        self.parcels.iter_mut().for_each(|parcel| parcel.velocity *= scale);
    }
}

fn outer(a: DVec3, b: DVec3) -> DMat3 {
    DMat3::from_cols(a * b.x, a * b.y, a * b.z)
}
