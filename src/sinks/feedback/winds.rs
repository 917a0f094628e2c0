//! Steady winds and jets. What they give in a step is added at its end, after accretion.

use super::delivery::Release;
use super::shape::Shape;
use super::stencil::Stencil;
use super::store::{Source, chosen};
use crate::config::{Jet, Wind};
use crate::dg::Grid;
use crate::gas::{Gas, Injection, Sums};
use crate::parallel::{Comm, ExactSum};
use crate::sinks::formulas::Subject;
use crate::sinks::sink::Sink;
use crate::sinks::solver::{Finished, LONGEST_MOVE, Sinks};
use glam::DVec3;

/// Of the distance that a sink may move between two meetings. The rest allows for round-off.
const LEASH: f64 = 0.99;

/// A wind's formulas, evaluated.
pub(super) struct Rates {
    shape: Shape,
    pub mass: f64,
    speed: f64,
    power: f64,
    scalars: Vec<f64>,
}

impl Rates {
    /// In a time `dt`, from a sink that has this `mass`.
    fn release(self, dt: f64, mass: f64) -> Release {
        let mass = mass.min(self.mass * dt);
        let momentum = mass * self.speed;
        let energy = momentum * self.speed / 2.0 + self.power * dt;
        Release { shape: self.shape, mass, momentum, energy, scalars: self.scalars }
    }
}

impl Sinks {
    pub(super) fn rates(&self, subject: Subject, wind: &Wind) -> Result<Rates, String> {
        let shape = match &wind.jet {
            Some(jet) => {
                let opening_angle = subject.value(&jet.opening_angle)?.to_radians();
                Shape::jet(&self.settings, self.axis_of(subject, jet)?, opening_angle)
            }
            None => Shape::wind(&self.settings),
        };
        Ok(Rates {
            shape,
            mass: subject.value(&wind.mass_rate)?,
            speed: subject.value(&wind.speed)?,
            power: subject.value(&wind.power)?,
            scalars: subject.values(&wind.scalars)?,
        })
    }

    /// A sink without any spin takes z.
    fn axis_of(&self, subject: Subject, jet: &Jet) -> Result<DVec3, String> {
        let unit = |vector: DVec3| (vector / vector.abs().max_element()).try_normalize();
        let Some(first) = jet.direction.first() else {
            return Ok(unit(subject.sink.spin).unwrap_or(DVec3::Z));
        };
        let mut direction = subject.values(&jet.direction)?;
        direction.resize(3, 0.0);
        unit(DVec3::from_slice(&direction)).ok_or_else(|| format!("{} is zero, for {subject}", first.key))
    }

    /// Each wind of each source, with that sink's place in the list.
    fn blowing(&self) -> impl Iterator<Item = (usize, Source, &Wind)> {
        let sources = self
            .present()
            .iter()
            .enumerate()
            .filter_map(|(index, sink)| Some((index, self.feedback.source(sink.id)?)));
        sources.flat_map(|(index, source)| {
            chosen(&self.settings.winds, source.winds).map(move |(_, wind)| (index, source, wind))
        })
    }

    /// Adds the winds of a step to the gas. The `sums` get this rank's part of their entries. A formula that fails becomes the
    /// population's fault.
    pub fn blow(&mut self, comm: &Comm, gas: &mut Gas, step: Finished, sums: &mut Sums<ExactSum>) {
        if self.feedback.sources.is_empty() {
            return;
        }
        let midway = step.end - step.dt / 2.0;
        let delivery = self.delivery(comm, (step.grid, gas), step.gravity, step.end);
        let mut injection = Injection::for_gas(gas);
        let mut sinks = self.present().to_vec();
        let mut fault = None;
        for (index, source, wind) in self.blowing() {
            let sink = &mut sinks[index];
            let release = match self.rates(self.subject(&self.present()[index], midway), wind) {
                Ok(rates) => rates.release(step.dt, sink.mass),
                Err(complaint) => {
                    fault.get_or_insert(complaint);
                    continue;
                }
            };
            if release.mass == 0.0 && release.energy == 0.0 {
                continue;
            }
            let lag = self.lag(sink, source);
            let stencil = Stencil::new(delivery.lattice, sink.position + lag, &release.shape);
            delivery.inject(sink, &release, &stencil, &mut injection);
            delivery.enter((index, sink), &release, &stencil, sums);
            injection.admit(&release.scalars);
            release.charge(sink);
            sink.spin -= lag.cross(sink.velocity) * release.mass;
        }
        gas.inject(step.grid, injection);
        self.population.present = sinks;
        self.population.fault = self.population.fault.take().or(fault);
    }

    /// From a sink to the centre of its winds. That is zero, unless sudden accretion has moved it towards the edge of the finest level.
    fn lag(&self, sink: &Sink, source: Source) -> DVec3 {
        let moved = self.law.symmetries.shortest(sink.position - source.anchor);
        moved.clamp_length_max(LEASH * LONGEST_MOVE * self.settings.radius) - moved
    }

    /// Gas at rest knows nothing of a wind that is about to start. So a step may last `cfl` over this rate, in which the signals that
    /// the winds cause cross one node spacing. Collective.
    pub fn rate_of_winds(&self, comm: &Comm, grid: &Grid, gas: &Gas, time: f64) -> f64 {
        if self.feedback.sources.is_empty() {
            return 0.0;
        }
        let spacing = self.settings.spacing;
        let volume = grid.domain().cell_volume(self.settings.level);
        let mut highest = 0.0f64;
        for (index, _, wind) in self.blowing() {
            let sink = &self.present()[index];
            let Ok(rates) = self.rates(self.subject(sink, time), wind) else { continue };
            let mass_rate = if sink.mass > 0.0 { rates.mass } else { 0.0 };
            // The largest share of a release per mass of the gas that takes it.
            let mut loading = 0.0f64;
            for (_, slot, parcels) in
                Stencil::new(self.lattice(grid, gas), sink.position, &rates.shape).own_sites()
            {
                for parcel in parcels {
                    let mass =
                        gas.density_at(slot, parcel.node) * grid.basis.node_shares[parcel.node] * volume;
                    loading = loading.max(parcel.share / mass);
                }
            }
            // The gas is pushed, or heated by the mixing, until it is as fast as the wind itself.
            let crossing = rates.speed / spacing;
            let by_mass = match gas.has_energy() {
                true => libm::cbrt(loading * mass_rate * crossing * crossing),
                false => (loading * mass_rate * crossing).sqrt(),
            };
            let by_power = libm::cbrt(loading * rates.power / (spacing * spacing));
            highest = highest.max(by_mass.min(crossing)).max(by_power);
        }
        comm.max([highest])[0]
    }
}
