//! The sinks' part in a run: their forces, what follows each step, the mesh around them, and their entries in the ledger.

use crate::config::{self, MAX_SINKS};
use crate::dg::runge_kutta::StageTime;
use crate::dg::{Field, Grid};
use crate::error::{Error, Result};
use crate::gas::{JeansCriterion, Momenta, Sums};
use crate::mesh::Change;
use crate::parallel::ExactSum;
use crate::simulation::clock::Clock;
use crate::simulation::state::Simulation;
use crate::simulation::timers::Phase;
use crate::sinks::{Finished, Orbits, Population, Sinks};

/// What the sinks have had at the last meeting, and have been given since.
pub struct SinksAccount {
    before: Momenta<f64>,
    last_id: u64,
    from_outside: Momenta<f64>,
    outside_work: f64,
    pub accretion_energy: f64,
}

impl SinksAccount {
    pub fn open(sinks: &Sinks) -> SinksAccount {
        SinksAccount {
            before: sinks.totals().momenta,
            last_id: sinks.population.last_id,
            from_outside: Momenta::default(),
            outside_work: 0.0,
            accretion_energy: 0.0,
        }
    }

    pub fn add_outside_forces(&mut self, orbits: &Orbits) {
        self.from_outside = self.from_outside.plus(orbits.outside_impulse);
        self.outside_work += orbits.outside_work;
    }
}

/// The step that the `clock` has just passed, on some elements with the gas's own `gravity`.
pub fn finished_step<'a>(grid: &'a Grid, gravity: &'a Field, clock: &Clock) -> Finished<'a> {
    Finished { grid, gravity, end: clock.time, dt: clock.dt, speed: clock.speed }
}

impl Simulation<'_> {
    /// With the `population` of a checkpoint, or else that of the parameters.
    pub fn start_sinks(&mut self, population: Option<Population>) -> Result<()> {
        let config = self.config;
        let (Some(settings), Some(gravity), Some(gas)) = (&config.sinks, &config.gravity, &config.gas) else {
            return Ok(());
        };
        let mut settings = settings.clone();
        if let Some(path) = settings.file.as_ref().filter(|_| population.is_none()) {
            let unusable =
                |cause: String| Error::Input(format!("`sinks.file` cannot be used: {path}: {cause}"));
            let contents = self.comm.share(|| config::read_table(path.as_ref()).map_err(unusable))?;
            let listed = config::parse_sinks(&contents, &config.mesh, gas, settings.initial.len());
            settings.initial.extend(listed.map_err(unusable)?);
        }
        self.sinks = Some(Sinks::new(&settings, gravity.constant, &self.grid, population, self.clock.time));
        Ok(())
    }

    /// Evaluates their forces for the state between two steps. Collective.
    pub fn evaluate_sinks_forces(&mut self) {
        let (Some(sinks), Some(gas)) = (&mut self.sinks, &self.gas) else { return };
        self.timers.enter(Phase::Sinks);
        sinks.evaluate_now(self.comm, &self.grid, gas, self.clock.time);
    }

    /// Fails if the sinks cannot take a step.
    pub fn check_sinks(&self) -> Result<()> {
        let Some(sinks) = &self.sinks else { return Ok(()) };
        let complaint = if let Some(fault) = &sinks.population.fault {
            fault.clone()
        } else if let Some(sink) = sinks.first_without_force() {
            format!(
                "the force on sink {} at {} is not finite; is gravity.external singular there?",
                sink.id, sink.position
            )
        } else if sinks.present().len() > MAX_SINKS {
            format!(
                "there are more than {MAX_SINKS} sinks; restart with sinks.merge = true, or with a larger sinks.radius"
            )
        } else {
            return Ok(());
        };
        Err(Error::Failed(format!("{}: {complaint}", self.clock)))
    }

    /// See [`Sinks::take_stage`]. Collective.
    pub fn take_sinks_through_stage(&mut self, time: StageTime, orbits: &mut Option<Orbits>) {
        let (Some(sinks), Some(gas)) = (&mut self.sinks, &self.gas) else { return };
        self.timers.enter(Phase::Sinks);
        sinks.take_stage(self.comm, &self.grid, gas, time, orbits);
    }

    /// Motion, births, accretion and winds; then mergers and escapes. The clock must be at the step's end. The `sums` get what this
    /// rank's gas loses. Collective.
    pub fn finish_step_of_sinks(&mut self, orbits: Orbits, sums: &mut Sums<ExactSum>) {
        let (Some(sinks), Some(gas), Some(gravity)) = (&mut self.sinks, &mut self.gas, &self.gravity) else {
            return;
        };
        self.timers.enter(Phase::Sinks);
        let mut account = SinksAccount::open(sinks);
        account.add_outside_forces(&orbits);
        sinks.finish_orbits(orbits);
        let step = finished_step(&self.grid, gravity.field(), &self.clock);
        let born = sinks.births(self.comm, gas, step);
        account.accretion_energy += sinks.accrete(self.comm, gas, step, born, sums);
        sinks.blow(self.comm, gas, step, sums);
        self.close_account_of_sinks(account);
    }

    /// Likewise at a meeting, for sinks that have moved and accreted. Collective.
    pub fn finish_cycle_of_sinks(&mut self, mut account: SinksAccount, sums: &mut Sums<ExactSum>) {
        if self.config.sinks.as_ref().is_some_and(|sinks| sinks.create) {
            self.evaluate_sinks_forces();
        }
        let (Some(sinks), Some(gas), Some(gravity)) = (&mut self.sinks, &mut self.gas, &self.gravity) else {
            return;
        };
        self.timers.enter(Phase::Sinks);
        let step = finished_step(&self.grid, gravity.field(), &self.clock);
        let born = sinks.births(self.comm, gas, step);
        account.accretion_energy += sinks.add_born(self.comm, gas, step, born, sums);
        self.close_account_of_sinks(account);
    }

    /// Lets the sinks merge and escape, and enters all that has become of them. Collective.
    pub fn close_account_of_sinks(&mut self, account: SinksAccount) {
        let Some(sinks) = &self.sinks else { return };
        let SinksAccount { before, from_outside, .. } = account;
        self.clock.ledger.sums.source_energy += account.outside_work;
        self.clock.ledger.accretion_energy += account.accretion_energy;
        // The gas that a newborn takes is a sudden change, which no trend foresees.
        if let Some(gravity) = self.gravity.as_mut().filter(|_| sinks.population.last_id != account.last_id) {
            gravity.trend.record.disturb();
        }
        if sinks.has_mergers() {
            self.clock.ledger.accretion_energy += self.change_sinks(Sinks::merge_all);
        }
        let with_escaping = self.sink_totals().momenta;
        if self.sinks.as_ref().is_some_and(Sinks::has_escapes) {
            self.clock.ledger.sums.boundary_energy += self.change_sinks(Sinks::remove_escaped);
        }

        let escaped = with_escaping.minus(self.sink_totals().momenta);
        let mutual = with_escaping.minus(before).minus(from_outside);
        let sums = &mut self.clock.ledger.sums;
        sums.outside_impulse = sums.outside_impulse.plus(from_outside).minus(escaped);
        sums.mutual_impulse = sums.mutual_impulse.plus(mutual);
    }

    /// Returns the energy that a `change` adds. Collective.
    fn change_sinks(&mut self, change: fn(&mut Sinks)) -> f64 {
        let (Some(sinks), Some(gas)) = (&mut self.sinks, &self.gas) else { return 0.0 };
        sinks.evaluate_now(self.comm, &self.grid, gas, self.clock.time);
        let before = sinks.energy();
        change(sinks);
        sinks.evaluate_now(self.comm, &self.grid, gas, self.clock.time);
        sinks.energy() - before
    }

    /// Whether sinks may be born, and yet some gas has fewer than two nodes per Jeans length. Collective.
    pub fn has_untaken_gas(&self) -> bool {
        let (Some(sinks), Some(gas), Some(gravity)) = (&self.config.sinks, &self.gas, &self.config.gravity)
        else {
            return false;
        };
        let criterion = JeansCriterion { constant: gravity.constant, nodes_per_length: 2.0 };
        let is_unresolved = |batch: usize| {
            let spacing = self.grid.side(batch) / self.grid.basis.n as f64;
            gas.jeans_shortfall(gas.state().row(batch), spacing, criterion)
                .0
                .iter()
                .any(|&shortfall| shortfall > 1.0)
        };
        sinks.create && self.comm.any((0..self.grid.batches()).any(is_unresolved))
    }

    /// Whether sinks can need another level than the base's.
    pub fn has_levels_for_sinks(&self) -> bool {
        self.config.sinks.as_ref().is_some_and(|sinks| sinks.level > self.config.mesh.level)
    }

    /// Raises the requests of the leaves within a sink's reach, towards the finest level.
    pub fn apply_sink_criterion(&mut self) {
        let Some(sinks) = self.sinks.as_ref().filter(|_| self.has_levels_for_sinks()) else { return };
        for leaf in sinks.leaves_in_reach(&self.grid) {
            let request = &mut self.changes.per_leaf[leaf];
            *request =
                Change::toward(self.grid.forest.leaves[leaf].level, sinks.settings.level).max(*request);
        }
    }

    /// Whether a leaf within a sink's reach is too coarse. Collective.
    pub fn has_coarse_leaf_near_sink(&self) -> bool {
        let Some(sinks) = self.sinks.as_ref().filter(|_| self.has_levels_for_sinks()) else { return false };
        let is_coarse = |leaf: usize| self.grid.forest.leaves[leaf].level < sinks.settings.level;
        !sinks.present().is_empty() && self.comm.any(sinks.leaves_in_reach(&self.grid).any(is_coarse))
    }
}
