//! Adds the parcels of a release to the gas, and enters them in the ledger.

use super::lattice::Lattice;
use super::shape::Shape;
use super::stencil::{Parcel, Stencil};
use crate::config;
use crate::dg::{Field, Grid};
use crate::equations::{GRADIENT, POTENTIAL};
use crate::gas::{Addition, Gas, Injection, Momenta, Sums};
use crate::parallel::{Comm, ExactSum};
use crate::simd::LANES;
use crate::sinks::law::{Law, PointMass};
use crate::sinks::sink::{Given, Sink};
use crate::sinks::solver::Sinks;
use glam::DVec3;

/// Beyond so many radii of a release, a sink's tide across it is neglected in the ledger.
const TIDAL_RANGE: f64 = 3.0;

/// What a whole sink gives at one time.
#[derive(Clone)]
pub struct Release {
    pub shape: Shape,
    pub mass: f64,
    /// In the sink's frame: the mass times its speed, and their energy with any heat.
    pub momentum: f64,
    pub energy: f64,
    /// The mass fractions.
    pub scalars: Vec<f64>,
}

/// The surroundings of the releases at one time.
pub struct Delivery<'a> {
    pub lattice: Lattice<'a>,
    pub law: &'a Law,
    pub gas: &'a config::Gas,
    /// The gas's own `(φ, q)`.
    pub gravity: &'a Field,
    pub point_masses: Vec<PointMass>,
    pub time: f64,
    /// That one enters what all ranks know.
    pub is_first_rank: bool,
}

/// A point mass, seen from a sink.
struct Neighbour {
    offset: DVec3,
    strength: f64,
}

/// Of the parcels of one site.
#[derive(Default)]
struct Totals {
    mass: f64,
    energy: f64,
    /// In the gas's own potential, the external one, and that of the near point masses.
    potential_energy: f64,
    /// As they leave the sink, and as they arrive in the box.
    emitted: Momenta<f64>,
    arrived: Momenta<f64>,
}

impl Release {
    /// Takes it from the `sink` that has given it.
    pub fn charge(&self, sink: &mut Sink) {
        sink.mass -= self.mass;
        sink.given.add(Given { mass: self.mass, momentum: self.momentum, energy: self.energy }, 1.0);
    }
}

impl Sinks {
    /// `gravity` is the gas's own `(φ, q)`.
    pub(super) fn delivery<'a>(
        &'a self,
        comm: &Comm,
        (grid, gas): (&'a Grid, &'a Gas),
        gravity: &'a Field,
        time: f64,
    ) -> Delivery<'a> {
        Delivery {
            lattice: self.lattice(grid, gas),
            law: &self.law,
            gas: &gas.settings,
            gravity,
            point_masses: self.law.present_point_masses(self.present()),
            time,
            is_first_rank: comm.is_root(),
        }
    }

    pub(super) fn lattice<'a>(&self, grid: &'a Grid, gas: &Gas) -> Lattice<'a> {
        Lattice { grid, level: self.settings.level, boundary: gas.settings.boundary }
    }
}

impl Delivery<'_> {
    fn grid(&self) -> &Grid {
        self.lattice.grid
    }

    /// What each parcel of a `sink` adds to the gas at its own place, which may be outside the box.
    fn addition(&self, sink: &Sink, release: &Release, parcel: &Parcel, share_in_box: f64) -> Addition {
        let share = parcel.share * share_in_box;
        let mass = release.mass * share;
        let outflow = parcel.velocity * (release.momentum * share);
        let speed_squared = parcel.velocity.length_squared();
        // Gas without an energy equation ignores this. Only there can momentum come without mass.
        let kinetic =
            if release.mass > 0.0 { release.momentum * (release.momentum / release.mass) / 2.0 } else { 0.0 };
        let own_energy = share * (release.energy + kinetic * (speed_squared - 1.0));
        Addition {
            mass,
            momentum: sink.velocity * mass + outflow,
            energy: own_energy + sink.velocity.dot(outflow + sink.velocity * (mass / 2.0)),
        }
    }

    /// Adds this rank's parcels to the `injection`. All ranks must call it.
    pub fn inject(&self, sink: &Sink, release: &Release, stencil: &Stencil, injection: &mut Injection) {
        injection.admit(&release.scalars);
        let share_in_box = self.law.symmetries.freedom(sink.position).share;
        for (site, slot, parcels) in stencil.own_sites().filter(|(site, ..)| !site.is_lost) {
            let additions = parcels.iter().map(|parcel| {
                let addition = self.addition(sink, release, parcel, share_in_box);
                (parcel.node, Addition { momentum: addition.momentum * site.signs, ..addition })
            });
            injection.add(self.grid(), slot, additions, &release.scalars);
        }
    }

    /// Adds to this rank's `sums` what the release of the sink at an `index` changes. That still has the mass that it gives.
    pub fn enter(
        &self,
        (index, sink): (usize, &Sink),
        release: &Release,
        stencil: &Stencil,
        sums: &mut Sums<ExactSum>,
    ) {
        let share_in_box = self.law.symmetries.freedom(sink.position).share;
        if self.is_first_rank {
            sums.source_energy.add(share_in_box * release.energy);
        }
        let has_weight = release.mass > 0.0 && self.law.constant > 0.0 && !stencil.parcels.is_empty();
        let [near, far] = if has_weight { self.neighbours(index, release) } else { Default::default() };
        let at_sink = self.potential_of(near.iter().skip(1), DVec3::ZERO)
            + self.external_potentials(&[sink.position])[0];

        for (site, slot, parcels) in stencil.own_sites() {
            let places =
                Vec::from_iter(parcels.iter().map(|parcel| self.lattice.position(site, parcel.node)));
            let external = self.external_potentials(&places);
            let mut totals = Totals::default();
            for ((parcel, &place), external) in parcels.iter().zip(&places).zip(external) {
                let addition = self.addition(sink, release, parcel, share_in_box);
                let potential = self.gas_potential(slot, parcel.node)
                    + self.potential_of(&near, parcel.offset)
                    + external;
                totals.mass += addition.mass;
                totals.energy += addition.energy;
                totals.potential_energy += addition.mass * potential;
                totals.emitted =
                    totals.emitted.plus(Momenta::at(stencil.centre + parcel.offset, addition.momentum));
                totals.arrived = totals.arrived.plus(Momenta::at(place, addition.momentum * site.signs));
            }

            sums.accreted_energy.add(totals.potential_energy - totals.mass * at_sink);
            sums.mutual_impulse.add(totals.emitted);
            sums.outside_impulse.add(totals.emitted.times(-1.0));
            if site.is_lost {
                let of_far_sinks = totals.mass * self.potential_of(&far, DVec3::ZERO);
                sums.mass_outflow.add(totals.mass);
                sums.boundary_energy.add(-(totals.energy + totals.potential_energy + of_far_sinks));
            } else {
                sums.outside_impulse.add(totals.arrived);
            }
        }
        if has_weight {
            self.enter_departure(stencil.centre, share_in_box * release.mass, sums);
        }
    }

    /// While a `mass` was part of a sink, it lay in the gas's potential, averaged over the sink's shape.
    fn enter_departure(&self, centre: DVec3, mass: f64, sums: &mut Sums<ExactSum>) {
        for (_, slot, parcels) in
            Stencil::new(self.lattice, centre, &Shape::Ball(self.law.softening)).own_sites()
        {
            let potential: f64 =
                parcels.iter().map(|parcel| parcel.share * self.gas_potential(slot, parcel.node)).sum();
            sums.accreted_energy.add(-mass * potential);
        }
    }

    /// The point masses that are near the sink at an `index`, and all others. The first is that sink, midway through its `release`.
    fn neighbours(&self, index: usize, release: &Release) -> [Vec<Neighbour>; 2] {
        let place = self.point_masses.partition_point(|point_mass| point_mass.sink < index);
        let own = &self.point_masses[place];
        let strength = own.strength - self.law.constant * release.mass / 2.0;
        let mut near = vec![Neighbour { offset: DVec3::ZERO, strength }];
        let mut far = Vec::new();
        for other in self.point_masses[..place].iter().chain(&self.point_masses[place + 1..]) {
            let offset = self.law.symmetries.shortest(other.position - own.position);
            let is_near = offset.length() < TIDAL_RANGE * release.shape.radius();
            if is_near { &mut near } else { &mut far }.push(Neighbour { offset, strength: other.strength });
        }
        [near, far]
    }

    fn potential_of<'n>(&self, neighbours: impl IntoIterator<Item = &'n Neighbour>, offset: DVec3) -> f64 {
        let softening = &self.law.softening;
        let of_one = |neighbour: &Neighbour| {
            neighbour.strength
                * softening.at(softening.dim, offset.distance_squared(neighbour.offset)).potential
        };
        neighbours.into_iter().map(of_one).sum()
    }

    fn external_potentials(&self, places: &[DVec3]) -> Vec<f64> {
        let Some(external) = &self.gas.external else { return vec![0.0; places.len()] };
        let coordinates = [0, 1, 2].map(|axis| Vec::from_iter(places.iter().map(|place| place[axis])));
        let mut values = external.whole.at_points(coordinates.each_ref().map(Vec::as_slice), self.time, &[]);
        values.truncate(places.len());
        values
    }

    fn gas_potential(&self, slot: usize, node: usize) -> f64 {
        self.gravity.row(slot / LANES)[node * (GRADIENT + self.grid().basis.dim) + POTENTIAL].0[slot % LANES]
    }
}
