//! Single explosions, which happen at a meeting of all elements.

use super::delivery::{Delivery, Release};
use super::shape::Shape;
use super::stencil::Stencil;
use super::store::chosen;
use crate::config::{Explosion, MAX_STATE};
use crate::dg::Grid;
use crate::equations::DENSITY;
use crate::gas::{Gas, Injection, Potential, Sums};
use crate::parallel::{Comm, ExactSum};
use crate::simd::LANES;
use crate::sinks::sink::Sink;
use crate::sinks::softening::Softening;
use crate::sinks::solver::Sinks;
use glam::DVec3;

/// A sink does not accrete for so many times the radius over the speed of its blast. By then that has gone about four radii.
const PAUSE: f64 = 10.0;
/// Of a sink's mass. An explosion may ask for so much more without a warning.
const ROUND_OFF: f64 = 1e-12;

/// An explosion that has happened.
pub struct Blast {
    pub sink: u64,
    pub position: DVec3,
    /// Of the ball that it has filled.
    pub radius: f64,
    pub energy: f64,
    /// The mean there before it, of all that formulas read.
    pub ambient: [f64; MAX_STATE],
}

impl Sinks {
    /// Sets off the `explosions` of the sink at an `index`, of which each has a bit. The `sums` get this rank's part of their
    /// entries. Collective.
    pub(super) fn explode_one(
        &mut self,
        comm: &Comm,
        (grid, gas): (&Grid, &mut Gas),
        (gravity, time): (Potential, f64),
        (index, explosions): (usize, u32),
        sums: &mut Sums<ExactSum>,
    ) -> Result<Vec<Blast>, String> {
        let mut blasts = Vec::new();
        let shape = Shape::explosion(&self.settings, grid.basis.dim);
        for (bit, explosion) in chosen(&self.settings.explosions.clone(), explosions) {
            let mut sink = self.present()[index];
            let mut release = self.release_of(&sink, explosion, shape, time)?;
            let delivery = self.delivery(comm, (grid, gas), gravity.field, time);
            let stencil = Stencil::new(delivery.lattice, sink.position, &shape);
            let ambient = mean_state(comm, grid, gas, gravity, &stencil);
            let swept = ambient[DENSITY] * Softening::new(grid.basis.dim, shape.radius()).weighted_volume();
            let moved = release.mass + swept;

            release.momentum = if gas.has_energy() {
                // Heavy ejecta fly freely, and would cool if they were hot. Light ones are stopped, and leave heat.
                release.mass * (2.0 * release.energy / moved).sqrt()
            } else {
                let guess = (2.0 * release.energy * moved).sqrt();
                self.momentum_for_energy(comm, gas, (&delivery, &stencil), (&sink, &release), guess)
            };
            let mut injection = Injection::for_gas(gas);
            delivery.inject(&sink, &release, &stencil, &mut injection);
            delivery.enter((index, &sink), &release, &stencil, sums);
            gas.inject(grid, injection);

            release.charge(&mut sink);
            sink.exploded |= 1 << bit;
            let temperature = ambient[gas.settings.layout.pressure()] / ambient[DENSITY];
            let speed = (release.energy / moved + temperature).sqrt();
            sink.pauses_until = sink.pauses_until.max(time + PAUSE * shape.radius() / speed);
            self.population.present[index] = sink;
            blasts.push(Blast {
                sink: sink.id,
                position: sink.position,
                radius: shape.radius(),
                energy: release.energy,
                ambient,
            });
        }
        Ok(blasts)
    }

    /// After a restart, an explosion is the `earlier` one with the same formulas. Those that are left over count as edited, in their
    /// order. Fails if their numbers differ, and it matters.
    pub fn renumber_explosions(&mut self, earlier: &[Explosion]) -> Result<(), &'static str> {
        let mut left_over = Vec::from_iter(0..earlier.len());
        let mut same = |new: &Explosion| {
            let place = left_over.iter().position(|&bit| new.has_formulas_of(&earlier[bit]))?;
            Some(left_over.remove(place))
        };
        let mut earlier_bits = Vec::from_iter(self.settings.explosions.iter().map(&mut same));
        let changed = Vec::from_iter(earlier_bits.iter_mut().filter(|bit| bit.is_none()));
        let has_happened =
            |&bit: &usize| self.population.present.iter().any(|sink| sink.exploded >> bit & 1 == 1);
        if changed.len() == left_over.len() {
            changed.into_iter().zip(left_over).for_each(|(new, old)| *new = Some(old));
        } else if !changed.is_empty() && left_over.iter().any(has_happened) {
            return Err(
                "it is unclear which explosions of sinks.feedback have happened; edit some in one restart, and add or remove some in another",
            );
        }
        for sink in &mut self.population.present {
            let has_had = |(bit, earlier): (usize, &Option<usize>)| {
                earlier.map_or(0, |earlier| (sink.exploded >> earlier & 1) << bit)
            };
            sink.exploded = earlier_bits.iter().enumerate().map(has_had).sum();
        }
        Ok(())
    }

    /// As yet without momentum.
    fn release_of(
        &mut self,
        sink: &Sink,
        explosion: &Explosion,
        shape: Shape,
        time: f64,
    ) -> Result<Release, String> {
        let subject = self.subject(sink, time);
        let asked = subject.value(&explosion.mass)?;
        if asked > sink.mass * (1.0 + ROUND_OFF) {
            let key = &explosion.mass.key;
            let message = format_args!(
                "time {time:.6e}: {key} is {asked:.3e}, but sink {} has only {:.3e}; it gives that, with all the energy",
                sink.id, sink.mass
            );
            self.feedback.warn_once(key, message);
        }
        Ok(Release {
            shape,
            mass: asked.min(sink.mass),
            momentum: 0.0,
            energy: subject.value(&explosion.energy)?,
            scalars: subject.values(&explosion.scalars)?,
        })
    }

    /// The momentum with which a release raises the gas's kinetic energy by its own energy. That gain is a parabola in the momentum, which
    /// three trials around a `guess` determine. Collective.
    fn momentum_for_energy(
        &self,
        comm: &Comm,
        gas: &Gas,
        (delivery, stencil): (&Delivery, &Stencil),
        (sink, release): (&Sink, &Release),
        guess: f64,
    ) -> f64 {
        let gain = |momentum: f64| {
            let mut injection = Injection::for_gas(gas);
            delivery.inject(sink, &Release { momentum, ..release.clone() }, stencil, &mut injection);
            gas.kinetic_gain(delivery.lattice.grid, &injection)
        };
        let mut lost = ExactSum::default();
        for (_, _, parcels) in stencil.own_sites().filter(|(site, ..)| site.is_lost) {
            lost.add(parcels.iter().map(|parcel| parcel.share).sum());
        }
        let [inwards, at_rest, outwards, lost] =
            ExactSum::totals(comm, [gain(-guess), gain(0.0), gain(guess), lost]);
        let share = self.share_of(sink) * (1.0 - lost);
        let wanted = share * (release.energy + release.mass * sink.velocity.length_squared() / 2.0);
        let curvature = (outwards + inwards) / 2.0 - at_rest;
        let slope = (outwards - inwards) / 2.0;
        let discriminant = slope * slope + 4.0 * curvature * (wanted - at_rest);
        if curvature > 0.0 { guess * (discriminant.max(0.0).sqrt() - slope) / (2.0 * curvature) } else { 0.0 }
    }
}

/// Weighted with the shares of a `stencil`. Collective.
fn mean_state(
    comm: &Comm,
    grid: &Grid,
    gas: &Gas,
    gravity: Potential,
    stencil: &Stencil,
) -> [f64; MAX_STATE] {
    let mut sums = [ExactSum::default(); MAX_STATE];
    for (_, slot, parcels) in stencil.own_sites() {
        gas.with_state(grid, slot / LANES, Some(gravity), &|_| true, |state| {
            for (sum, values) in sums.iter_mut().zip(state.chunks_exact(grid.basis.nodes)) {
                sum.add(
                    parcels.iter().map(|parcel| parcel.share * values[parcel.node].0[slot % LANES]).sum(),
                );
            }
        });
    }
    ExactSum::totals(comm, sums)
}
