//! Steady winds and jets. What they give in a step is added at its end, after accretion.

use super::delivery::Release;
use super::shape::Shape;
use super::stencil::Stencil;
use super::store::{Source, chosen};
use crate::config::{Jet, SINK_MASS, Wind};
use crate::dg::Grid;
use crate::gas::{Gas, Injection, Sums};
use crate::parallel::{Comm, ExactSum, Rows, threads};
use crate::sinks::formulas::Subject;
use crate::sinks::sink::Sink;
use crate::sinks::solver::{Finished, LONGEST_MOVE, Sinks};
use glam::DVec3;
use std::ops::Range;

/// Of the distance that a sink may move between two meetings. The rest allows for round-off.
const LEASH: f64 = 0.99;

/// Gauss's two points, as shares of a step.
const SAMPLES: [f64; 2] = [0.211_324_865_405_187_1, 0.788_675_134_594_812_9];

/// A wind's formulas see the mass of the step's start. So at `cfl = 1`, a sink takes so many steps to lose all but `1/e` of it.
const STEPS_PER_LOSS: f64 = 25.0;
/// Of what it has given. It need not lose the rest as carefully, which could take for ever.
const LAST_SHARE: f64 = 0.01;

/// So many stencils are held at once.
const PUFFS_PER_THREAD: usize = 4;

/// What one wind of the sink at an `index` gives in a step.
struct Puff {
    index: usize,
    release: Release,
    /// From that sink to its centre.
    lag: DVec3,
}

/// What a wind gives per time. The energy is that of its motion.
#[derive(Default)]
struct Rates {
    mass: f64,
    momentum: f64,
    energy: f64,
    power: f64,
}

impl Sinks {
    /// Their means over a time `dt` from a `start`.
    fn rates(&self, sink: &Sink, wind: &Wind, start: f64, dt: f64) -> Result<Rates, String> {
        let mut mean = Rates::default();
        for share in SAMPLES {
            let subject = self.subject(sink, start + share * dt);
            let mass = subject.value(&wind.mass_rate)? / 2.0;
            let speed = subject.value(&wind.speed)?;
            mean.mass += mass;
            mean.momentum += mass * speed;
            mean.energy += mass * speed * speed / 2.0;
            mean.power += subject.value(&wind.power)? / 2.0;
        }
        Ok(mean)
    }

    /// That of a step, from a sink that has some mass `left`.
    fn release_in(&self, step: Finished, sink: &Sink, wind: &Wind, left: f64) -> Result<Release, String> {
        let rates = self.rates(sink, wind, step.end - step.dt, step.dt)?;
        let midway = self.subject(sink, step.end - step.dt / 2.0);
        let mass = left.min(rates.mass * step.dt);
        let duration = if mass > 0.0 { mass / rates.mass } else { 0.0 };
        Ok(Release {
            shape: self.shape_of(midway, wind)?,
            mass,
            momentum: rates.momentum * duration,
            energy: rates.energy * duration + rates.power * step.dt,
            scalars: midway.values(&wind.scalars)?,
        })
    }

    fn shape_of(&self, subject: Subject, wind: &Wind) -> Result<Shape, String> {
        let Some(jet) = &wind.jet else { return Ok(Shape::wind(&self.settings)) };
        let opening_angle = subject.value(&jet.opening_angle)?.to_radians();
        Ok(Shape::jet(&self.settings, self.axis_of(subject, jet)?, opening_angle))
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
        let puffs = match self.puffs(step) {
            Ok(puffs) => puffs,
            Err(complaint) => {
                self.population.fault = Some(format!("{complaint}; the last step has had no winds"));
                return;
            }
        };
        let delivery = self.delivery(comm, (step.grid, gas), step.gravity, step.end);
        let mut injection = Injection::for_gas(gas);
        for puffs in puffs.chunks(PUFFS_PER_THREAD * threads::count()) {
            let mut stencils = vec![Stencil::default(); puffs.len()];
            let cut_up = |part: Range<usize>, stencils: Rows<Stencil>| {
                let mut sums = Sums::default();
                for (Puff { index, release, lag }, stencil) in puffs[part].iter().zip(stencils.values) {
                    let sink = &self.present()[*index];
                    *stencil = Stencil::new(delivery.lattice, sink.position + lag, &release.shape);
                    delivery.enter((*index, sink), release, stencil, &mut sums);
                }
                sums
            };
            let entries =
                threads::map_reduce(puffs.len(), 1, Rows::new(&mut stencils, 1), cut_up, Sums::merged);
            *sums = sums.merged(entries);
            // A node gets its parcels in one order, whatever the threads.
            for (puff, stencil) in puffs.iter().zip(&stencils) {
                delivery.inject(&self.present()[puff.index], &puff.release, stencil, &mut injection);
            }
        }
        gas.inject(step.grid, injection);

        for Puff { index, release, lag } in puffs {
            let sink = &mut self.population.present[index];
            release.charge(sink);
            sink.spin -= lag.cross(sink.velocity) * release.mass;
        }
    }

    /// Those of a step that are not empty. A sink that runs out of mass serves its winds in their order.
    fn puffs(&self, step: Finished) -> Result<Vec<Puff>, String> {
        let mut left = Vec::from_iter(self.present().iter().map(|sink| sink.mass));
        let mut puffs = Vec::new();
        for (index, source, wind) in self.blowing() {
            let sink = &self.present()[index];
            let release = self.release_in(step, sink, wind, left[index])?;
            left[index] -= release.mass;
            if release.mass > 0.0 || release.energy > 0.0 {
                puffs.push(Puff { index, release, lag: self.lag(sink, source) });
            }
        }
        Ok(puffs)
    }

    /// It is zero, unless sudden accretion has moved the sink towards the edge of the finest level.
    fn lag(&self, sink: &Sink, source: Source) -> DVec3 {
        let moved = self.law.symmetries.shortest(sink.position - source.anchor);
        moved.clamp_length_max(LEASH * LONGEST_MOVE * self.settings.radius) - moved
    }

    /// Gas at rest knows nothing of a wind that is about to start. So a step may last `cfl` over this rate, in which the signals that
    /// the winds cause cross one node spacing. It is for one of at most `dt` from a `time`. A formula that fails in that is found here,
    /// before the step. Collective.
    pub fn rate_of_winds(
        &self,
        comm: &Comm,
        (grid, gas): (&Grid, &Gas),
        time: f64,
        dt: f64,
    ) -> Result<f64, String> {
        if self.feedback.sources.is_empty() {
            return Ok(0.0);
        }
        let mut highest = 0.0f64;
        let mut flows = Vec::new();
        for (index, _, wind) in self.blowing() {
            let sink = &self.present()[index];
            let rates = self.rates(sink, wind, time, dt)?;
            let midway = self.subject(sink, time + dt / 2.0);
            midway.values(&wind.scalars)?;
            if wind.amounts().any(|formula| formula.value.reads(SINK_MASS)) {
                highest = highest.max(STEPS_PER_LOSS * rate_of_loss(sink, &rates));
            }
            flows.push((sink, rates, self.shape_of(midway, wind)?));
        }
        let of_some = |part: Range<usize>, ()| {
            flows[part]
                .iter()
                .map(|(sink, rates, shape)| self.rate_of_signals(sink, rates, shape, (grid, gas)))
                .fold(highest, f64::max)
        };
        Ok(comm.max([threads::map_reduce(flows.len(), 1, (), of_some, f64::max)])[0])
    }

    fn rate_of_signals(&self, sink: &Sink, rates: &Rates, shape: &Shape, (grid, gas): (&Grid, &Gas)) -> f64 {
        let spacing = self.settings.spacing;
        let loading = self.loading(grid, gas, &Stencil::new(self.lattice(grid, gas), sink.position, shape));
        let by_heating = |power: f64| libm::cbrt(loading * power / (spacing * spacing));
        if sink.mass == 0.0 || rates.mass == 0.0 {
            return by_heating(rates.power);
        }
        // The gas is heated by the mixing, or else pushed, until it is as fast as the wind itself.
        let by_mass = if gas.has_energy() {
            by_heating(2.0 * rates.energy)
        } else {
            (loading * rates.momentum / spacing).sqrt()
        };
        let speed = rates.momentum / rates.mass;
        by_mass.min(speed / spacing).max(by_heating(rates.power))
    }

    /// The largest share of a release per mass of the gas that takes it, on this rank.
    fn loading(&self, grid: &Grid, gas: &Gas, stencil: &Stencil) -> f64 {
        let volume = grid.domain().cell_volume(self.settings.level);
        let mut loading = 0.0f64;
        for (_, slot, parcels) in stencil.own_sites() {
            for parcel in parcels {
                let mass = gas.density_at(slot, parcel.node) * grid.basis.node_shares[parcel.node] * volume;
                loading = loading.max(parcel.share / mass);
            }
        }
        loading
    }
}

/// The net share of its mass that a sink loses per time.
fn rate_of_loss(sink: &Sink, rates: &Rates) -> f64 {
    if sink.mass == 0.0 {
        return 0.0;
    }
    (rates.mass - sink.accretion_rate) / (sink.mass + LAST_SHARE * sink.given.mass)
}
