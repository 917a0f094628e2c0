//! What the sinks add to the totals of a run, and what they gain from outside.

use super::images::Symmetries;
use super::mutual::external_field;
use super::orbits::Orbits;
use super::sink::Sink;
use crate::config;
use crate::dg::runge_kutta::StageTime;
use crate::gas::Momenta;
use glam::DVec3;

/// Of the parts of some sinks that lie in the box.
#[derive(Clone, Copy, Default)]
pub struct SinkTotals {
    pub mass: f64,
    pub kinetic: f64,
    /// About the origin, with the spins.
    pub momenta: Momenta<f64>,
    /// `Σ m|r × v|` with the sizes of the spins, and `Σ m r²`.
    pub unsigned_angular_momentum: f64,
    pub inertia: f64,
}

impl SinkTotals {
    pub(super) fn of(symmetries: &Symmetries, sinks: &[Sink]) -> SinkTotals {
        let mut totals = SinkTotals::default();
        for sink in sinks {
            let share = symmetries.freedom(sink.position).share;
            let mass = share * sink.mass;
            let orbit = Momenta::at(sink.position, sink.velocity * mass);
            let spin = sink.spin * share;
            totals.mass += mass;
            totals.kinetic += mass * sink.velocity.length_squared() / 2.0;
            totals.momenta = totals.momenta.plus(orbit).plus(Momenta::new(DVec3::ZERO, spin));
            totals.unsigned_angular_momentum += orbit.angular().length() + spin.length();
            totals.inertia += mass * sink.position.length_squared();
        }
        totals
    }
}

/// Adds to the `orbits` what the external potential and the frame give the sinks in one stage.
pub fn count_outside_forces(
    symmetries: &Symmetries,
    settings: &config::Gas,
    sinks: &[Sink],
    time: StageTime,
    orbits: &mut Orbits,
) {
    // A rotating frame always has its centrifugal potential.
    let Some(formulas) = settings.external.as_ref().map(|external| &external.whole) else { return };
    for (index, sink) in sinks.iter().enumerate() {
        let motion = orbits.motion(index);
        let field_at = |time: f64| external_field(Some(formulas), motion.position, time);
        let freedom = symmetries.freedom(sink.position);
        let mass = freedom.share * sink.mass;
        let coriolis = 2.0 * settings.rotation * motion.velocity.cross(DVec3::Z);
        let force = mass * (coriolis - field_at(time.time()).truncate()) * freedom.axes;
        orbits.outside_impulse =
            orbits.outside_impulse.plus(Momenta::at(motion.position, force * time.duration()));
        if formulas.depends_on_time() {
            let [start, end] = time.turn();
            orbits.outside_work += mass * (field_at(end).w - field_at(start).w);
        }
    }
}
