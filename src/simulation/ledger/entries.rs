//! What a step and a new mesh enter in the ledger.

use crate::config;
use crate::gas::{Counts, Diagnostics, Kick, Momenta, Report};
use crate::parallel::ExactSum;
use crate::simulation::state::Simulation;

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
        self.clock.ledger.sums.add(step);
    }

    /// Enters what driving has given this rank's gas. Collective.
    pub fn enter_driving(&mut self, Kick { work, impulse }: Kick) {
        let [px, py, pz, lx, ly, lz] = impulse.0;
        let [work, impulse @ ..] = ExactSum::totals(self.comm, [work, px, py, pz, lx, ly, lz]);
        let ledger = &mut self.clock.ledger;
        ledger.driving_energy += work;
        ledger.sums.source_energy += work;
        ledger.sums.outside_impulse = ledger.sums.outside_impulse.plus(Momenta(impulse));
    }

    /// They are part of the gas's pull on itself. Collective.
    pub fn enter_arrears(&mut self, Kick { impulse, .. }: Kick) {
        let sums = &mut self.clock.ledger.sums;
        sums.mutual_impulse = sums.mutual_impulse.plus(Momenta(ExactSum::totals(self.comm, impulse.0)));
    }

    /// A new mesh resolves the potential differently. If only the mesh has changed since the last measurement, the change of the
    /// potential energy is its doing.
    pub fn enter_new_mesh(&mut self, diagnostics: &Diagnostics) {
        let ledger = &mut self.clock.ledger;
        let potential = diagnostics.potential + diagnostics.external + diagnostics.sinks;
        let before = ledger.last_potential.replace(potential);
        if std::mem::take(&mut ledger.is_remeshed) && !ledger.has_new_gravity {
            ledger.remesh_energy += potential - before.unwrap_or(potential);
        }
    }

    /// Whether there is gravity, and the scheme is the one whose work follows its mass fluxes.
    pub fn conserves_with_gravity(&self) -> bool {
        let has_gravity = |gas: &config::Gas| self.gravity.is_some() || gas.external.is_some();
        self.config.gas.as_ref().is_some_and(|gas| has_gravity(gas) && gas.is_safeguarded())
    }

    /// How often each safeguard has acted, on all ranks and across restarts. Collective.
    pub fn safeguard_counts(&self) -> Counts {
        self.clock.counts.and(self.counts.over_ranks(self.comm))
    }
}
