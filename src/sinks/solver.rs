//! The sinks of a run, and their part in a step: [`Sinks::evaluate_now`] at its start, [`Sinks::take_stage`] in each stage, and
//! then [`Sinks::finish_orbits`], [`Sinks::accrete`] and [`Sinks::blow`].

use super::accretion::Accretion;
use super::creation::Creation;
use super::encounters::{bring_back, find_merger, has_escaped, merge, remove_escaped};
use super::feedback::shape::reach_of;
use super::feedback::store::Feedback;
use super::field::{SinkField, Targets};
use super::formulas::Subject;
use super::law::{Law, positions};
use super::mutual::{external_field, mutual_fields};
use super::orbits::Orbits;
use super::sink::{Population, Sink};
use super::surroundings::leaves_near;
use super::totals::{SinkTotals, count_outside_forces};
use crate::config;
use crate::dg::runge_kutta::StageTime;
use crate::dg::{Field, Grid};
use crate::gas::{Gas, SinksGravity, Sums};
use crate::gravity::Density;
use crate::parallel::{Comm, ExactSum};
use glam::DVec3;

/// In one step a sink moves at most this share of its radius, and the finest level reaches as far beyond that.
pub(super) const LONGEST_MOVE: f64 = 0.5;

pub struct Sinks {
    pub settings: config::Sinks,
    pub population: Population,
    pub(super) law: Law,
    pub(super) field: SinkField,
    pub(super) feedback: Feedback,
    /// At the start of the step.
    pub(super) gas_mass: f64,
    /// Those of the last evaluation, but the Coriolis force's.
    pub(super) accelerations: Vec<DVec3>,
    /// Under local steps: the part of those that comes from the gas of the slower classes. Else empty.
    pub(super) from_slow_gas: Vec<DVec3>,
    /// Likewise: their kinetic energy, and their potential energy with each other, the gas and the external potential.
    energy: f64,
}

impl Sinks {
    /// `constant` is Newton's. Without an earlier `population`, it is that of the parameters at this `time`.
    pub fn new(
        settings: &config::Sinks,
        constant: f64,
        grid: &Grid,
        population: Option<Population>,
        time: f64,
    ) -> Sinks {
        let law = Law::new(grid.domain(), constant, settings.radius);
        let place_initial = || {
            let mut population = Population::default();
            for initial in &settings.initial {
                population.add(Sink {
                    mass: initial.mass,
                    position: law.symmetries.onto_mirrors(initial.position.into(), grid.domain().round_off()),
                    velocity: initial.velocity.into(),
                    spin: initial.spin.into(),
                    born: time,
                    accretes: initial.accretes,
                    ..Sink::default()
                });
            }
            population
        };
        Sinks {
            settings: settings.clone(),
            population: population.unwrap_or_else(place_initial),
            law,
            field: SinkField::default(),
            feedback: Feedback::default(),
            gas_mass: 0.0,
            accelerations: Vec::new(),
            from_slow_gas: Vec::new(),
            energy: 0.0,
        }
    }

    pub fn present(&self) -> &[Sink] {
        &self.population.present
    }

    pub(super) fn subject<'a>(&self, sink: &'a Sink, time: f64) -> Subject<'a> {
        Subject { sink, radius: self.settings.radius, time }
    }

    /// The share of a sink that is in the box: a half for each mirror that it lies on.
    pub fn share_of(&self, sink: &Sink) -> f64 {
        self.law.symmetries.freedom(sink.position).share
    }

    /// Their field at the last evaluation, if there are any and that was on this mesh.
    pub fn gravity(&self, grid: &Grid) -> Option<SinksGravity<'_>> {
        (!self.present().is_empty() && self.field.is_on(grid)).then(|| self.field.as_gravity())
    }

    /// At the last evaluation, which must be between steps.
    pub fn energy(&self) -> f64 {
        self.energy
    }

    pub fn totals(&self) -> SinkTotals {
        SinkTotals::of(&self.law.symmetries, self.present())
    }

    /// Evaluates all forces for the state between two steps. Collective.
    pub fn evaluate_now(&mut self, comm: &Comm, grid: &Grid, gas: &Gas, time: f64) {
        self.gas_mass = grid.mean(comm, gas.state(), gas.variables.conserved) * grid.domain().volume();
        self.evaluate(comm, grid, gas, &positions(self.present()), time);
    }

    /// Collective.
    pub(super) fn evaluate(&mut self, comm: &Comm, grid: &Grid, gas: &Gas, positions: &[DVec3], time: f64) {
        self.accelerations.clear();
        self.energy = 0.0;
        let sinks = &self.population.present;
        if sinks.is_empty() {
            return;
        }
        let point_masses = self.law.point_masses(sinks, positions);
        let density = Density { field: gas.state(), variables: gas.variables.conserved };
        let of_gas =
            self.field.update(comm, &self.law, &point_masses, Targets { grid, density, mass: self.gas_mass });
        let of_sinks = mutual_fields(comm, &self.law, sinks, positions, &point_masses);
        let formulas = gas.settings.external.as_ref().map(|external| &external.whole);

        self.energy = of_gas.energy;
        for (index, sink) in sinks.iter().enumerate() {
            let freedom = self.law.symmetries.freedom(sink.position);
            let external = external_field(formulas, positions[index], time);
            let gradient = (of_sinks[index] + external).truncate();
            let from_gas =
                self.from_slow_gas.get(index).into_iter().fold(of_gas.accelerations[index], |a, &b| a + b);
            let acceleration = (from_gas - gradient) * freedom.axes;
            self.accelerations.push(if external.is_finite() { acceleration } else { DVec3::NAN });
            let per_mass = (sink.velocity.length_squared() + of_sinks[index].w) / 2.0 + external.w;
            self.energy += freedom.share * sink.mass * per_mass;
        }
    }

    /// The first sink on which the last evaluation found no finite force.
    pub fn first_without_force(&self) -> Option<&Sink> {
        self.present()
            .iter()
            .zip(&self.accelerations)
            .find(|(_, force)| !force.is_finite())
            .map(|(sink, _)| sink)
    }

    /// The longest step in which none moves too far.
    pub fn longest_step(&self, cfl: f64) -> f64 {
        cfl.min(LONGEST_MOVE) * self.settings.radius / self.highest_speed()
    }

    pub(super) fn highest_speed(&self) -> f64 {
        self.present().iter().map(|sink| sink.velocity.length()).fold(0.0, f64::max)
    }

    /// Makes [`Sinks::gravity`] that of a stage, for the gas as it is then, and takes the `orbits` through it. The first stage
    /// starts those. Collective.
    pub fn take_stage(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        gas: &Gas,
        time: StageTime,
        orbits: &mut Option<Orbits>,
    ) {
        let orbits = orbits
            .get_or_insert_with(|| Orbits::begin(&self.law, self.present(), gas.settings.rotation, time.dt));
        // The first stage's forces are those that the step was chosen from.
        if !time.is_first() {
            self.evaluate(comm, grid, gas, &orbits.positions(), time.time());
        }
        count_outside_forces(&self.law.symmetries, &gas.settings, self.present(), time, orbits);
        orbits.take_stage(time.stage, &self.accelerations);
    }

    /// Moves the sinks to the end of a step that has succeeded.
    pub fn finish_orbits(&mut self, orbits: Orbits) {
        orbits.finish(&mut self.population.present);
        bring_back(&self.law.symmetries, &mut self.population.present);
    }

    /// Those that are to be born at the end of a step, as yet without mass. Collective.
    pub fn births(&self, comm: &Comm, gas: &Gas, step: Finished) -> Vec<Sink> {
        if !self.settings.create {
            return Vec::new();
        }
        let creation = Creation {
            settings: &self.settings,
            law: &self.law,
            grid: step.grid,
            gas,
            gravity: step.gravity,
            sinks_field: self.gravity(step.grid).map(|gravity| gravity.field),
            time: step.end,
            is_first_step: step.end == step.dt,
        };
        creation.births(comm, self.present())
    }

    /// Lets all accrete for a step, and adds those of the newly `born` that get any mass. The `sums` get what this rank's gas loses.
    /// Returns the kinetic and potential energy that this adds. Collective.
    pub fn accrete(
        &mut self,
        comm: &Comm,
        gas: &mut Gas,
        step: Finished,
        born: Vec<Sink>,
        sums: &mut Sums<ExactSum>,
    ) -> f64 {
        let older = self.present().len();
        let mut sinks = [self.present(), &born].concat();
        let energy = self.feed(comm, gas, step, &mut sinks, sums);
        let born = sinks.split_off(older);
        self.population.present = sinks;
        self.population.add_with_mass(born);
        energy
    }

    /// Likewise, where the others have accreted already. Collective.
    pub fn add_born(
        &mut self,
        comm: &Comm,
        gas: &mut Gas,
        step: Finished,
        mut born: Vec<Sink>,
        sums: &mut Sums<ExactSum>,
    ) -> f64 {
        let energy = self.feed(comm, gas, step, &mut born, sums);
        self.population.add_with_mass(born);
        energy
    }

    /// Collective.
    fn feed(
        &self,
        comm: &Comm,
        gas: &mut Gas,
        step: Finished,
        sinks: &mut [Sink],
        sums: &mut Sums<ExactSum>,
    ) -> f64 {
        if !sinks.iter().any(|sink| sink.accretes) {
            return 0.0;
        }
        let Finished { grid, gravity, end, dt, speed } = step;
        let heaviest = sinks.iter().map(|sink| sink.mass).fold(0.0, f64::max);
        let falling = (self.law.constant * heaviest * self.law.softening.orbital_speed_squared()).sqrt();
        let speed = speed + self.highest_speed() + falling;
        let accretion = Accretion {
            settings: &self.settings,
            law: &self.law,
            grid,
            gravity,
            end,
            dt,
            mass: self.gas_mass,
            speed,
        };
        let energy = accretion.run(comm, gas, sinks, sums);
        bring_back(&self.law.symmetries, sinks);
        energy
    }

    pub fn has_escapes(&self) -> bool {
        self.present().iter().any(|sink| has_escaped(&self.law.symmetries, sink))
    }

    pub fn remove_escaped(&mut self) {
        remove_escaped(&self.law.symmetries, &mut self.population);
    }

    pub fn has_mergers(&self) -> bool {
        self.settings.merge && find_merger(&self.law, self.present()).is_some()
    }

    pub fn merge_all(&mut self) {
        while let Some(merger) = find_merger(&self.law, self.present()) {
            merge(&self.law.symmetries, merger, &mut self.population.present);
        }
        bring_back(&self.law.symmetries, &mut self.population.present);
    }

    /// This rank's leaves that a sink may reach in the next step, some of them several times.
    pub fn leaves_in_reach(&self, grid: &Grid) -> impl Iterator<Item = usize> {
        let reach = reach_of(&self.settings) + LONGEST_MOVE * self.settings.radius;
        let near = move |sink: &Sink| {
            leaves_near(grid, self.settings.level, self.law.symmetries.periods, sink.position, reach)
        };
        self.present().iter().flat_map(near).map(|nearby| nearby.leaf)
    }
}

/// A step whose stages have all been taken.
#[derive(Clone, Copy)]
pub struct Finished<'a> {
    pub grid: &'a Grid,
    /// The gas's own `(φ, q)`.
    pub gravity: &'a Field,
    pub end: f64,
    pub dt: f64,
    /// The gas's fastest signal.
    pub speed: f64,
}
