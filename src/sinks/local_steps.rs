//! Under local steps the sinks move with the fastest class, which has all elements within their reach.
//!
//! The gas of a slower class pulls them, for the time being, as it did at the start of its step. It then takes that step in their field,
//! along the [`Tracks`] that they have left, and they get the difference between its reaction and what they have assumed. So the two
//! forces stay equal and opposite.

use super::encounters::bring_back;
use super::field::{SinkField, Targets};
use super::law::positions;
use super::sink::{Population, Sink};
use super::solver::{LONGEST_MOVE, Sinks};
use crate::dg::Grid;
use crate::dg::runge_kutta::StageTime;
use crate::gas::Gas;
use crate::gravity::Density;
use crate::parallel::Comm;
use glam::DVec3;

/// The sinks' steps since the last meeting.
#[derive(Default)]
pub struct Tracks {
    steps: Vec<TrackedStep>,
    /// None has gone farther.
    distance: f64,
}

/// At its start.
struct TrackedStep {
    start: f64,
    sinks: Vec<Sink>,
    accelerations: Vec<DVec3>,
}

impl Tracks {
    fn at(&self, time: f64) -> (&[Sink], Vec<DVec3>) {
        let step = &self.steps[self.steps.partition_point(|step| step.start <= time).max(1) - 1];
        let elapsed = time - step.start;
        let position = |(sink, &acceleration): (&Sink, &DVec3)| {
            sink.position + (sink.velocity + acceleration * (elapsed / 2.0)) * elapsed
        };
        (&step.sinks, step.sinks.iter().zip(&step.accelerations).map(position).collect())
    }
}

/// The gas of one slower class, as the sinks have it.
pub struct SlowPull {
    /// Theirs on that gas.
    pub field: SinkField,
    /// Per sink: the acceleration that it assumes, and the momentum and the `Σ m δx` that it is owed beyond that.
    assumed: Vec<DVec3>,
    impulses: Vec<DVec3>,
    shifts: Vec<DVec3>,
    /// At the start of the step.
    masses: Vec<f64>,
}

impl Sinks {
    pub fn slow_pull(&self) -> SlowPull {
        let zeros = vec![DVec3::ZERO; self.present().len()];
        SlowPull {
            field: self.field.for_part(),
            assumed: zeros.clone(),
            impulses: zeros.clone(),
            shifts: zeros,
            masses: Vec::new(),
        }
    }

    /// From now on their own evaluations are on the fastest class. Returns their field on the whole mesh.
    pub fn leave_meeting(&mut self) -> SinkField {
        let of_part = self.field.for_part();
        std::mem::replace(&mut self.field, of_part)
    }

    /// Undoes that.
    pub fn return_to_meeting(&mut self, of_whole: SinkField) {
        self.field = of_whole;
        self.from_slow_gas.clear();
    }

    /// For a picture: makes them those of an `earlier` time, moved on at their velocities.
    pub fn drift_from(&mut self, earlier: &Population, elapsed: f64) {
        self.population.clone_from(earlier);
        self.population.present.iter_mut().for_each(|sink| sink.position += sink.velocity * elapsed);
        bring_back(&self.law.symmetries, &mut self.population.present);
    }

    /// At the start of a slower class's step. Collective.
    pub fn begin_slow_step(&self, comm: &Comm, grid: &Grid, gas: &Gas, pull: &mut SlowPull) {
        pull.assumed =
            self.reaction(comm, grid, gas, (self.present(), positions(self.present())), &mut pull.field);
        pull.impulses.fill(DVec3::ZERO);
        pull.shifts.fill(DVec3::ZERO);
        pull.masses = self.present().iter().map(|sink| sink.mass).collect();
    }

    /// Evaluates their forces at the start of a step of the fastest class. Collective.
    pub fn begin_fast_step<'a>(
        &mut self,
        comm: &Comm,
        (grid, gas): (&Grid, &Gas),
        time: StageTime,
        pulls: impl Iterator<Item = &'a mut SlowPull>,
        tracks: &mut Tracks,
    ) {
        self.from_slow_gas = vec![DVec3::ZERO; self.present().len()];
        for pull in pulls {
            for (index, sink) in self.population.present.iter().enumerate() {
                self.from_slow_gas[index] += pull.assumed[index];
                pull.impulses[index] -= pull.assumed[index] * (sink.mass * time.dt);
            }
        }
        self.evaluate(comm, grid, gas, &positions(self.present()), time.start);
        tracks.steps.push(TrackedStep {
            start: time.start,
            sinks: self.present().to_vec(),
            accelerations: self.accelerations.clone(),
        });
        tracks.distance += self.highest_speed() * time.dt;
    }

    /// Whether one more step of this length could take any beyond the elements that were in its reach.
    pub fn may_leave_reach(&self, tracks: &Tracks, dt: f64) -> bool {
        tracks.distance + self.highest_speed() * dt > LONGEST_MOVE * self.settings.radius
    }

    /// Makes the field of a `pull` that of a stage of its class. Collective.
    pub fn take_slow_stage(
        &self,
        comm: &Comm,
        (grid, gas): (&Grid, &Gas),
        time: StageTime,
        tracks: &Tracks,
        pull: &mut SlowPull,
    ) {
        let (sinks, positions) = tracks.at(time.time());
        // The first stage's field is that of the step's start.
        let accelerations = match time.is_first() {
            true => pull.assumed.clone(),
            false => self.reaction(comm, grid, gas, (sinks, positions), &mut pull.field),
        };
        for (index, (sink, acceleration)) in sinks.iter().zip(accelerations).enumerate() {
            let mass_and_time = sink.mass * time.duration();
            pull.impulses[index] += acceleration * mass_and_time;
            pull.shifts[index] +=
                (acceleration - pull.assumed[index]) * (mass_and_time * (time.dt - time.elapsed()));
        }
    }

    /// Gives them what they are owed, after the last stage.
    pub fn finish_slow_step(&mut self, pull: &SlowPull) {
        for (index, sink) in self.population.present.iter_mut().enumerate() {
            // One that has given away nearly all its mass would be flung off by what was owed to that.
            let mass = sink.mass.max(pull.masses[index] / 2.0).max(f64::MIN_POSITIVE);
            let per_mass = self.law.symmetries.freedom(sink.position).axes / mass;
            sink.velocity += pull.impulses[index] * per_mass;
            sink.position += pull.shifts[index] * per_mass;
        }
    }

    /// Updates the `field` of some sinks at some positions, and returns the accelerations that the gas gives them. Collective.
    fn reaction(
        &self,
        comm: &Comm,
        grid: &Grid,
        gas: &Gas,
        (sinks, positions): (&[Sink], Vec<DVec3>),
        field: &mut SinkField,
    ) -> Vec<DVec3> {
        let density = Density { field: gas.state(), variables: gas.variables.conserved };
        let targets = Targets { grid, density, mass: self.gas_mass };
        field.update(comm, &self.law, &self.law.point_masses(sinks, &positions), targets).accelerations
    }
}
