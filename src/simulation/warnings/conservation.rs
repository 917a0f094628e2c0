//! The warnings that a run has not kept its energy, momentum or angular momentum.

use crate::config::Coupling;
use crate::simulation::state::Simulation;

/// Of its scale, the error that goes unremarked.
const LARGEST_ERROR: f64 = 0.01;
/// A run warns at its end, when the size is known. After this long it also warns as soon as an error is too large.
const PATIENCE_SECONDS: f64 = 60.0;
const KINDS: usize = 5;

#[derive(Default)]
pub struct ConservationWarnings {
    is_given: [bool; KINDS],
}

impl ConservationWarnings {
    pub fn check(&mut self, simulation: &Simulation) {
        if simulation.timers.total_seconds() < PATIENCE_SECONDS {
            return;
        }
        for (is_given, complaint) in self.is_given.iter_mut().zip(complaints(simulation)) {
            if let Some(complaint) = complaint.filter(|_| !*is_given) {
                *is_given = true;
                log::warn!("{}: so far {complaint}", simulation.clock);
            }
        }
    }
}

pub fn warn_of_final_errors(simulation: &Simulation) {
    for complaint in complaints(simulation).into_iter().flatten() {
        log::warn!("{complaint}");
    }
}

fn complaints(simulation: &Simulation) -> [Option<String>; KINDS] {
    let ledger = &simulation.clock.ledger;
    let errors = ledger.relative_errors();
    let changes = ledger.energy_changes();
    let spurious = simulation.spurious_impulse();
    let finer = simulation.key_of_finest_level();
    let has_energy = simulation.gas.as_ref().is_some_and(|gas| gas.has_energy());
    let percent_of_energies = |energy: f64| 100.0 * energy.abs() / ledger.largest_scales.energy;
    let matters = |energy: f64| has_energy && energy.abs() > LARGEST_ERROR * ledger.largest_scales.energy;

    let energy = matters(ledger.largest_errors.energy).then(|| {
        format!(
            "the total energy has been off by up to {:.1}% of the energies (energy_error in history.csv); {}",
            100.0 * errors.energy,
            cause_of_energy_error(simulation)
        )
    });
    let floor = matters(changes.floor).then(|| {
        format!(
            "the pressure floor and gas too cold to give gravity's work have added an energy of {:.2e}, or {:.1}% of the \
             energies (energy_floor in history.csv); raise {finer}, or start with warmer gas",
            changes.floor,
            percent_of_energies(changes.floor)
        )
    });
    let remesh = matters(changes.remesh).then(|| {
        format!(
            "changes of the mesh have added an energy of {:.2e}, or {:.1}% of the energies (energy_remesh in history.csv); \
             the gas is refined too late, so raise mesh.level or refine sooner",
            changes.remesh,
            percent_of_energies(changes.remesh)
        )
    });
    let momentum = (errors.momentum > LARGEST_ERROR).then(|| {
        let is_gravitys = 2.0 * spurious.linear().length() > ledger.momentum_errors.linear().length();
        let cause = if is_gravitys {
            "self-gravity has a net force where the Jeans length or a clump is unresolved"
        } else {
            "the likely cause is a force or an equilibrium that the mesh does not resolve"
        };
        format!(
            "the momentum has been off by up to {:.1}% of M v_rms (momentum_error_x and so on in history.csv); {cause}, so \
             raise {finer}",
            100.0 * errors.momentum
        )
    });
    let angular_momentum = (errors.angular_momentum > LARGEST_ERROR).then(|| {
        let is_gravitys = 2.0 * spurious.angular().length() > ledger.momentum_errors.angular().length();
        let cause = if is_gravitys {
            "self-gravity has a net torque where the Jeans length or a clump is unresolved"
        } else {
            "shock capturing acts as a viscosity where rotating gas is barely resolved"
        };
        format!(
            "the angular momentum has been off by up to {:.1}% (angular_momentum_error_z in history.csv); {cause}, so raise \
             {finer}",
            100.0 * errors.angular_momentum
        )
    });
    [energy, floor, remesh, momentum, angular_momentum]
}

fn cause_of_energy_error(simulation: &Simulation) -> &'static str {
    let gravity = simulation.config.gravity.as_ref();
    if simulation.feels_other_masses() {
        "that includes the work of gravity.source or of a fixed gravity.boundary, which is not counted, unlike that of \
         gravity.external"
    } else if gravity.is_some() && !simulation.conserves_with_gravity() {
        "gravity's work is conservative only with the default gas.positivity and shock sensor"
    } else if gravity.is_some_and(|gravity| gravity.tolerance.or(gravity.relative_tolerance).is_some()) {
        "gravity may be solved too loosely, so lower or remove gravity.tolerance and gravity.relative_tolerance"
    } else if gravity.is_some_and(|gravity| gravity.coupling == Coupling::Step) {
        "gravity lags behind the gas, so remove gravity.coupling = \"step\""
    } else if simulation.sinks.is_some() {
        "the likely cause is the sinks' close orbits or sudden accretion, so lower time.cfl or raise sinks.radius"
    } else {
        "the likely cause is gravity that the mesh or the step does not resolve, so refine the mesh or lower time.cfl"
    }
}
