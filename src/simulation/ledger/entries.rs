//! The books of the energy: what the gas has, and what has changed it.

use crate::config::{self, GravityBoundary};
use crate::gas::{Counts, Diagnostics, Report};
use crate::io::history::EnergyChanges;
use crate::simulation::state::Simulation;

/// Of the internal energy, in one step or one change of the mesh. It falls with that energy's share of the gas's energy, so cold gas
/// keeps its temperature.
const LARGEST_SHARE: f64 = 1e-3;
/// Less than this share of the potential energy is not worth a pass over the gas, and waits.
const ROUND_OFF: f64 = 1e-14;

impl Simulation<'_> {
    /// Enters the sums of a step that has succeeded. `offset` is the constant that gravity's potential lacked at its
    /// start. Collective.
    pub fn enter_step(&mut self, report: Report, offset: f64, dt: f64) {
        self.counts = self.counts.and(report.counts);
        let mut step = report.sums.over_ranks(self.comm);
        if let Some(gas) = &self.gas {
            gas.discount_residual(&mut step, dt);
        }
        // That constant is proportional to the mass, so the mass that comes or goes takes its mean over the step.
        let offset_per_mass = self.gravity.as_ref().map_or(0.0, |gravity| gravity.offset_per_mass());
        let mean_offset = offset + offset_per_mass * (step.source_mass - step.mass_outflow) / 2.0;
        step.boundary_energy -= mean_offset * step.mass_outflow;
        step.source_energy += mean_offset * step.source_mass;
        step.lifted_energy += mean_offset * (step.source_mass - step.mass_outflow);
        let ledger = &mut self.clock.ledger;
        ledger.sums.add(step);
        ledger.expected_potential = ledger.expected_potential.map(|expected| expected + step.lifted_energy);
    }

    /// Enters the present state, whose `diagnostics` follow any change.
    ///
    /// The potential energy differs a little from what the work accounts for: by the errors of the Runge-Kutta scheme,
    /// which are of order `Δt⁵`, of the stages' gravity and of the mortars; or by what a new mesh resolves. No place can be
    /// named for that, so all internal energy shares it. What that cannot take is booked.
    pub fn enter_state(&mut self, diagnostics: &mut Diagnostics) {
        let ledger = &mut self.clock.ledger;
        let potential = diagnostics.potential + diagnostics.external + diagnostics.sinks;
        let mut excess = ledger.expected_potential.map_or(0.0, |expected| potential - expected);
        if excess.abs() < ROUND_OFF * potential.abs() {
            excess = 0.0;
        } else {
            ledger.expected_potential = Some(potential);
        }
        ledger.expected_potential.get_or_insert(potential);
        let is_remeshed = std::mem::take(&mut ledger.is_remeshed);
        let has_accreted = std::mem::take(&mut ledger.has_accreted);
        if std::mem::take(&mut ledger.has_new_gravity) {
            ledger.sums.source_energy += excess;
        } else if has_accreted {
            self.complete_accretion(diagnostics);
        } else if self.conserves_with_gravity() && !self.has_uncounted_sources() {
            let rest = excess - self.share_among_internal(excess, diagnostics);
            let ledger = &mut self.clock.ledger;
            *(if is_remeshed { &mut ledger.remesh_energy } else { &mut ledger.unshared_energy }) += rest;
        } else if is_remeshed {
            self.clock.ledger.remesh_energy += excess;
        }
        let balance = diagnostics.total_energy() - self.counted_changes().sum();
        self.clock.ledger.opening_balance.get_or_insert(balance);
    }

    /// Accretion has entered the energy that the gas had in the sinks' frames. Tides make that inexact, and the gas must not make up
    /// for the difference.
    fn complete_accretion(&mut self, diagnostics: &Diagnostics) {
        if let Some(opening_balance) = self.clock.ledger.opening_balance
            && !self.has_uncounted_sources()
        {
            self.clock.ledger.accretion_energy +=
                diagnostics.total_energy() - self.counted_changes().sum() - opening_balance;
        }
    }

    /// Takes as much of an `excess` of energy from all internal energy as that would hardly notice. Returns how much.
    fn share_among_internal(&mut self, excess: f64, diagnostics: &mut Diagnostics) -> f64 {
        // Even a little heating everywhere would swamp a small departure from an equilibrium. And the errors of the sinks'
        // orbits may dwarf all the energy of the gas.
        let has_sinks = self.sinks.as_ref().is_some_and(|sinks| !sinks.present().is_empty());
        let Some(gas) = self.gas.as_mut().filter(|gas| gas.settings.equilibrium.is_none() && !has_sinks)
        else {
            return 0.0;
        };
        let internal = diagnostics.internal;
        let most = LARGEST_SHARE * internal * (internal / (internal + diagnostics.kinetic));
        let taken = excess.min(most).max(-most);
        if taken != 0.0 {
            gas.scale_internal_energy(&self.grid, -taken / internal);
            diagnostics.internal -= taken;
            diagnostics.p = diagnostics.p.map(|p| p * (1.0 - taken / internal));
            self.clock.ledger.shared_energy += taken;
        }
        taken
    }

    /// Whether there is gravity, and the scheme is the one whose work follows its mass fluxes.
    pub fn conserves_with_gravity(&self) -> bool {
        let has_gravity = |gas: &config::Gas| self.gravity.is_some() || gas.external.is_some();
        self.config.gas.as_ref().is_some_and(|gas| has_gravity(gas) && gas.is_safeguarded())
    }

    /// What has changed the total energy.
    pub fn energy_changes(&self, diagnostics: &Diagnostics) -> EnergyChanges {
        let mut changes = self.counted_changes();
        if self.has_uncounted_sources()
            && let Some(opening_balance) = self.clock.ledger.opening_balance
        {
            changes.sources += diagnostics.total_energy() - changes.sum() - opening_balance;
        }
        changes
    }

    fn counted_changes(&self) -> EnergyChanges {
        let ledger = &self.clock.ledger;
        EnergyChanges {
            boundary: ledger.sums.boundary_energy,
            sources: ledger.sums.source_energy,
            floor: ledger.sums.floor_energy + ledger.uncorrected_energy(),
            remesh: ledger.remesh_energy,
            accretion: ledger.accretion_energy,
        }
    }

    /// A gas without an energy equation radiates what it dissipates, and masses other than the gas do work on it. No
    /// term of the scheme holds those amounts, so they are found as the remainder.
    fn has_uncounted_sources(&self) -> bool {
        let radiates = self.gas.as_ref().is_some_and(|gas| !gas.has_energy());
        let feels_other_masses = self.config.gravity.as_ref().is_some_and(|gravity| {
            gravity.source.is_some()
                || gravity.boundary == GravityBoundary::Fixed && !self.grid.domain().is_closed()
        });
        let external = self.config.gas.as_ref().and_then(|gas| gas.external.as_ref());
        radiates || feels_other_masses || external.is_some_and(|external| external.whole.depends_on_time())
    }

    /// How often each safeguard has acted, on all ranks and across restarts. Collective.
    pub fn safeguard_counts(&self) -> Counts {
        self.clock.counts.and(self.counts.over_ranks(self.comm))
    }
}
