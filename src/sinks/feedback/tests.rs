//! Seeded properties of the stencils.

use super::lattice::Lattice;
use super::shape::Shape;
use super::stencil::{Parcel, Stencil};
use crate::config::GasBoundary;
use crate::dg::tests::config_on;
use crate::dg::{Basis, Grid};
use crate::mesh::Forest;
use crate::mesh::tests::random_domain;
use crate::parallel::Comm;
use crate::sinks::tests::random_point;
use glam::DVec3;

const LEVEL: u8 = 2;

/// Hands `check` the parcels of a ball, a wind and a jet, with the jet's axis and angle, for many meshes and places.
fn for_random_stencils(mut check: impl FnMut(u64, &Shape, &[Parcel], Option<(DVec3, f64)>)) {
    for seed in 0..240 {
        let mut random = fastrand::Rng::with_seed(seed);
        let domain = random_domain(seed);
        let basis = Basis::new(domain.dim, random.usize(1..=7));
        let tables =
            "time.end = 1\ngravity.G = 1\ngas = { gamma = 1.4, initial = { rho = 1, p = 1 } }\n[sinks]";
        let mut settings = config_on(&domain, tables).sinks.unwrap();
        settings.spacing = domain.side(LEVEL) / basis.n as f64;
        settings.radius = settings.spacing * random.choice([1.5, 2.0, 4.0, 7.3]).unwrap();
        let grid = Grid::of(Forest::uniform(&Comm::solo(), domain.clone(), LEVEL), basis.into());
        let kinds = [GasBoundary::Mirror, GasBoundary::Outflow];
        let lattice =
            Lattice { grid: &grid, level: LEVEL, boundary: [(); 6].map(|()| random.choice(kinds).unwrap()) };

        let corner = DVec3::from(domain.min);
        let centre = if random.u8(..4) == 0 { corner } else { random_point(&mut random, &domain) };
        let axis = if random.u8(..4) == 0 {
            DVec3::X
        } else {
            (random_point(&mut random, &domain) - corner).normalize()
        };
        let angle = random.choice([0.0, 5.0, 15.0, 30.0, 60.0, 90.0f64]).unwrap().to_radians();
        for (shape, jet) in [
            (Shape::explosion(&settings, domain.dim), None),
            (Shape::wind(&settings), None),
            (Shape::jet(&settings, axis, angle), Some((axis, angle))),
        ] {
            check(seed, &shape, &Stencil::new(lattice, centre, &shape).parcels, jet);
        }
    }
}

#[test]
fn parcels_are_positive_and_balanced_wherever_the_sink_lies() {
    for_random_stencils(|seed, shape, parcels, _| {
        assert!(parcels.iter().all(|parcel| parcel.share > 0.0), "seed {seed}");
        let mean = |of: &dyn Fn(&Parcel) -> DVec3| {
            parcels.iter().map(|parcel| of(parcel) * parcel.share).sum::<DVec3>()
        };
        let errors = [
            mean(&|_| DVec3::X) - DVec3::X,
            mean(&|parcel| parcel.offset / shape.radius()),
            mean(&|parcel| parcel.velocity),
            mean(&|parcel| parcel.offset.cross(parcel.velocity) / shape.radius()),
            mean(&|parcel| DVec3::X * parcel.velocity.length_squared()) - DVec3::X,
        ];
        assert!(errors.iter().all(|error| error.length() < 1e-13), "seed {seed}: {errors:?}");
    });
}

#[test]
fn the_gas_of_a_wind_has_its_speed_and_that_of_a_jet_keeps_within_its_angle() {
    for_random_stencils(|seed, shape, parcels, jet| {
        if matches!(shape, Shape::Ball(_)) {
            return;
        }
        let speed: f64 = parcels.iter().map(|parcel| parcel.share * parcel.velocity.length()).sum();
        assert!((speed - 1.0).abs() < 0.01, "seed {seed}: {speed}");
        let Some((axis, angle)) = jet else { return };
        let is_astray = |parcel: &&Parcel| {
            parcel.velocity.dot(axis).abs() < (angle + 5f64.to_radians()).cos() * parcel.velocity.length()
        };
        let astray: f64 = parcels.iter().filter(is_astray).map(|parcel| parcel.share).sum();
        assert!(astray < 0.02, "seed {seed}: {astray} of the mass at {} degrees", angle.to_degrees());
    });
}
