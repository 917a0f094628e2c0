//! The totals of gas and sinks against the ledger's sums.

use super::accounts::Sizes;
use crate::config::GravityBoundary;
use crate::gas::{Diagnostics, Momenta};
use crate::simulation::state::Simulation;
use crate::sinks::{SinkTotals, Sinks};

/// Gas that moves at less than this share of its signals' speed is at rest, and its errors are judged against that speed.
const STILLNESS: f64 = 1e-6;
/// A flow that hardly turns about the origin has its angular momentum judged against this share of `M r_rms v_rms`.
const LEAST_TURNING: f64 = 0.1;

impl Simulation<'_> {
    /// Finds the errors of the present state.
    pub fn enter_balance(&mut self, diagnostics: &Diagnostics) {
        let mut momenta = self.total_momenta(diagnostics).minus(self.counted_impulse());
        if self.grid.basis.dim == 2 {
            // A flow in a plane may move out of it, but has an angular momentum about z alone.
            momenta = Momenta::new(momenta.linear(), momenta.angular().with_x(0.0).with_y(0.0));
        }
        let scales = self.scales(diagnostics);
        let ledger = &mut self.clock.ledger;
        let energy = diagnostics.total_energy() - ledger.energy_changes().sum();
        let energy_error = energy - *ledger.opening_balance.get_or_insert(energy);
        let momentum_errors = momenta.minus(*ledger.opening_momenta.get_or_insert(momenta));

        // The old gravity is gone, so this one change can only be found as a difference.
        if std::mem::take(&mut ledger.has_new_gravity) {
            let impulse = momentum_errors.minus(ledger.momentum_errors);
            ledger.sums.source_energy += energy_error - ledger.energy_error;
            ledger.sums.outside_impulse = ledger.sums.outside_impulse.plus(impulse);
        } else {
            ledger.energy_error = energy_error;
            ledger.momentum_errors = momentum_errors;
        }
        ledger.largest_scales.raise_to(scales);
        ledger.largest_errors.raise_to(Sizes {
            energy: ledger.energy_error.abs(),
            momentum: ledger.momentum_errors.linear().length(),
            angular_momentum: ledger.momentum_errors.angular().length(),
        });
    }

    /// Of the gas, and of the sinks' orbits and spins.
    pub fn total_momenta(&self, diagnostics: &Diagnostics) -> Momenta<f64> {
        let of_gas = Momenta::new(diagnostics.momentum.into(), diagnostics.angular_momentum.into());
        of_gas.plus(self.sink_totals().momenta)
    }

    pub fn sink_totals(&self) -> SinkTotals {
        self.sinks.as_ref().map(Sinks::totals).unwrap_or_default()
    }

    /// What has come from outside.
    fn counted_impulse(&self) -> Momenta<f64> {
        let sums = &self.clock.ledger.sums;
        sums.outside_impulse.plus(sums.mutual_impulse).minus(self.spurious_impulse())
    }

    /// The net force and torque of gas and sinks on themselves, in the components in which they can have none. In the others their
    /// images, their periodic copies or other masses act on them from outside.
    pub fn spurious_impulse(&self) -> Momenta<f64> {
        if self.feels_other_masses() {
            return Momenta::default();
        }
        let domain = self.grid.domain();
        let has_images = |axis: usize| axis < domain.dim && domain.mirrors[2 * axis..][..2].contains(&true);
        let is_alone = |axis: usize| axis >= domain.dim || !has_images(axis) && !domain.periodic[axis];
        let mutual = self.clock.ledger.sums.mutual_impulse;
        let mut force = mutual.linear();
        let mut torque = mutual.angular();
        for axis in 0..3 {
            // In 2D a sink cannot move along z, so what it takes of that momentum leaves the plane.
            if has_images(axis) || axis >= domain.dim {
                force[axis] = 0.0;
            }
            if !(is_alone((axis + 1) % 3) && is_alone((axis + 2) % 3)) {
                torque[axis] = 0.0;
            }
        }
        Momenta::new(force, torque)
    }

    /// Whether the potential that is solved for has sources other than the gas.
    pub fn feels_other_masses(&self) -> bool {
        self.config.gravity.as_ref().is_some_and(|gravity| {
            let has_walls = gravity.boundary == GravityBoundary::Fixed && !self.grid.domain().is_closed();
            gravity.source.is_some() || has_walls
        })
    }

    /// What the errors are judged against.
    fn scales(&self, gas: &Diagnostics) -> Sizes {
        let sinks = self.sink_totals();
        let mass = gas.mass + sinks.mass;
        let kinetic = gas.kinetic + sinks.kinetic;
        let potential = gas.potential + (gas.sinks - sinks.kinetic);
        let speed = (2.0 * kinetic / mass).sqrt().max(STILLNESS * gas.bulk_speed);
        let radius = ((gas.inertia + sinks.inertia) / mass).sqrt();
        let turning = gas.unsigned_angular_momentum + sinks.unsigned_angular_momentum;
        // Gas at rest in a rotating frame turns all the same.
        let rotation = self.config.gas.as_ref().map_or(0.0, |gas| gas.rotation.abs());
        let turning = turning + rotation * mass * radius * radius;
        Sizes {
            energy: kinetic + gas.internal + potential.abs(),
            momentum: mass * speed,
            angular_momentum: turning.max(LEAST_TURNING * mass * radius * speed),
        }
    }
}
