//! The motion of the sinks within one step of the gas. It is split as `x = y + δ`.
//!
//! - `δ` answers the slow forces: those of the gas, of the external potential and of distant sinks. It starts from rest
//!   and takes the gas's own stages, so what the gas gains in momentum the sinks lose exactly.
//! - `y` answers the close pairs, in substeps.
//!
//! The stages see a `y` that has ignored `δ`, which errs by `O(Δt⁴)`. Then `y` is followed once more, with the cubic
//! that matches `δ` at both ends. Together that is of fourth order.

use super::close_pairs::{ClosePairs, FINE_ANGLE, Motion};
use super::law::Law;
use super::sink::Sink;
use crate::dg::runge_kutta::StageTime;
use crate::equations::Linear;
use crate::gas::Momenta;
use glam::DVec3;

/// The substeps of that first `y`, which only places the sinks for the stages.
const PREDICTING_ANGLE: f64 = 10.0 * FINE_ANGLE;

pub struct Orbits {
    close: ClosePairs,
    dt: f64,
    start: Vec<Motion>,
    /// `y` at the present stage.
    predicted: Vec<Motion>,
    /// `δ`, and its Runge-Kutta increment.
    departures: Vec<Motion>,
    increments: Vec<Motion>,
    /// What forces from outside have given the sinks so far, and the work of a potential that changes.
    pub outside_impulse: Momenta<f64>,
    pub outside_work: f64,
}

impl Orbits {
    /// `rotation` is the frame's.
    pub fn begin(law: &Law, sinks: &[Sink], rotation: f64, dt: f64) -> Self {
        let start: Vec<Motion> =
            sinks.iter().map(|sink| Motion { position: sink.position, velocity: sink.velocity }).collect();
        Orbits {
            close: ClosePairs::find(law, sinks, rotation, dt),
            dt,
            predicted: start.clone(),
            start,
            departures: vec![Motion::default(); sinks.len()],
            increments: vec![Motion::default(); sinks.len()],
            outside_impulse: Momenta::default(),
            outside_work: 0.0,
        }
    }

    /// That of one sink at the present stage.
    pub(super) fn motion(&self, index: usize) -> Motion {
        self.predicted[index].plus_scaled(1.0, self.departures[index])
    }

    /// At the present stage.
    pub fn positions(&self) -> Vec<DVec3> {
        self.predicted.iter().zip(&self.departures).map(|(y, delta)| y.position + delta.position).collect()
    }

    /// Goes on to the next stage, given all `accelerations` at this one but the Coriolis force's.
    pub fn take_stage(&mut self, stage: usize, accelerations: &[DVec3]) {
        let mut fast = vec![DVec3::ZERO; accelerations.len()];
        self.close.accelerations(&self.positions(), &mut fast);
        let now = StageTime::new(0.0, self.dt, stage);
        for (index, (departure, increment)) in
            self.departures.iter_mut().zip(&mut self.increments).enumerate()
        {
            let slow = accelerations[index] - fast[index];
            let rate = departure.rate(slow, self.close.rotation);
            now.update(1.0).apply(departure, increment, rate);
        }

        if !now.is_last() {
            let next = StageTime { stage: stage + 1, ..now };
            self.close
                .follow(&mut self.predicted, now.time()..next.time(), PREDICTING_ANGLE, |_, _| DVec3::ZERO);
        }
    }

    /// Moves the sinks to the end of the step, after its last stage.
    pub fn finish(mut self, sinks: &mut [Sink]) {
        let cubic = |index: usize, time: f64| {
            let end = self.departures[index];
            let share = time / self.dt;
            (end.position * (3.0 - 2.0 * share) + end.velocity * (time - self.dt)) * (share * share)
        };
        self.close.follow(&mut self.start, 0.0..self.dt, FINE_ANGLE, cubic);
        for ((sink, y), delta) in sinks.iter_mut().zip(self.start).zip(&self.departures) {
            sink.position = y.position + delta.position;
            sink.velocity = y.velocity + delta.velocity;
        }
    }
}
