//! Pairs of sinks whose orbits the gas's step would not resolve, and the substeps that follow them.

use super::images::Reflection;
use super::law::Law;
use super::sink::Sink;
use super::softening::Softening;
use crate::dg::runge_kutta::{STAGES, StageTime};
use crate::equations::Linear;
use glam::DVec3;
use std::ops::Range;

/// No step on a pair's orbit spans more than this angle, in radians. An orbit of eccentricity 0.9 then keeps its energy
/// to about 1e-9.
pub const FINE_ANGLE: f64 = 0.01;
/// Likewise on the path of a pair that only flies by.
const PASSING_ANGLE: f64 = 0.1;
/// A bound on the work, should the forces be beyond all reason.
const MOST_SUBSTEPS: f64 = 1e5;

#[derive(Clone, Copy, Default)]
pub struct Motion {
    pub position: DVec3,
    pub velocity: DVec3,
}

impl Linear for Motion {
    fn plus_scaled(self, factor: f64, other: Motion) -> Motion {
        Motion {
            position: self.position + other.position * factor,
            velocity: self.velocity + other.velocity * factor,
        }
    }
}

impl Motion {
    /// Its rate of change under an `acceleration`, in a frame that turns at this `rotation`.
    pub fn rate(self, acceleration: DVec3, rotation: f64) -> Motion {
        let coriolis = DVec3::new(self.velocity.y, -self.velocity.x, 0.0) * (2.0 * rotation);
        Motion { position: self.velocity, velocity: acceleration + coriolis }
    }
}

/// The force of a point mass on a target. Its reaction is another `Pair`.
struct Pair {
    target: usize,
    source: usize,
    /// From the point mass's sink to the image or copy that is close.
    way: Reflection,
    /// The point mass's `Gm`, but none along the normal of a mirror that the target is on.
    strength: DVec3,
    /// `G` times both masses.
    binding: f64,
}

/// They are chosen at the start of a step.
pub struct ClosePairs {
    softening: Softening,
    pub rotation: f64,
    pairs: Vec<Pair>,
}

impl ClosePairs {
    pub fn find(law: &Law, sinks: &[Sink], rotation: f64, dt: f64) -> Self {
        let mut close = ClosePairs { softening: law.softening, rotation, pairs: Vec::new() };
        let point_masses = law.present_point_masses(sinks);
        for (target, sink) in sinks.iter().enumerate() {
            let free = law.symmetries.freedom(sink.position).axes;
            for source in &point_masses {
                let other = &sinks[source.sink];
                let shift =
                    law.symmetries.periods_within(sink.position - source.position) * law.symmetries.periods;
                let binding = law.constant * sink.mass + source.strength;
                let [orbiting, passing] = close.squared_angular_speeds(
                    sink.position - source.position - shift,
                    sink.velocity - source.reflection.signs * other.velocity,
                    binding,
                );
                let is_close = orbiting * dt * dt > FINE_ANGLE * FINE_ANGLE
                    || passing * dt * dt > PASSING_ANGLE * PASSING_ANGLE;
                let is_itself = source.sink == target && source.reflection.signs == DVec3::ONE;
                if is_close && !is_itself {
                    let way = Reflection { offset: source.reflection.offset + shift, ..source.reflection };
                    close.pairs.push(Pair {
                        target,
                        source: source.sink,
                        way,
                        strength: free * source.strength,
                        binding,
                    });
                }
            }
        }
        close
    }

    /// Of a circular orbit at this separation, and of the pair's own motion. Softening bounds both.
    #[inline]
    fn squared_angular_speeds(&self, separation: DVec3, velocity: DVec3, binding: f64) -> [f64; 2] {
        let softening = &self.softening;
        let inverse = 1.0 / separation.length_squared().max(softening.radius * softening.radius / 4.0);
        let per_distance = if softening.dim == 2 { 2.0 * inverse } else { inverse * inverse.sqrt() };
        [binding * per_distance, velocity.length_squared() * inverse]
    }

    /// What the close pairs do to each sink.
    pub fn accelerations(&self, positions: &[DVec3], accelerations: &mut [DVec3]) {
        accelerations.fill(DVec3::ZERO);
        let softening = &self.softening;
        for pair in &self.pairs {
            let separation = positions[pair.target] - pair.way.of(positions[pair.source]);
            let per_distance = softening.at(softening.dim, separation.length_squared()).per_distance;
            accelerations[pair.target] -= separation * per_distance * pair.strength;
        }
    }

    /// Follows the `motions` over some `times`, under the close pairs and the Coriolis force, in substeps that span at most
    /// an `angle`. The forces see each sink displaced by its `offset` at that time.
    pub fn follow(
        &self,
        motions: &mut [Motion],
        times: Range<f64>,
        angle: f64,
        offset: impl Fn(usize, f64) -> DVec3,
    ) {
        let mut positions = vec![DVec3::ZERO; motions.len()];
        let mut accelerations = positions.clone();
        let mut increments = vec![Motion::default(); motions.len()];
        let shortest = (times.end - times.start) / MOST_SUBSTEPS;
        let mut start = times.start;
        while start < times.end {
            let left = times.end - start;
            let substeps = (left * self.fastest(motions) / angle).ceil().min(left / shortest).max(1.0);
            let dt = left / substeps;
            for stage in 0..STAGES {
                let time = StageTime::new(start, dt, stage);
                for (index, (position, motion)) in positions.iter_mut().zip(&*motions).enumerate() {
                    *position = motion.position + offset(index, time.time());
                }
                self.accelerations(&positions, &mut accelerations);
                let update = time.update(1.0);
                for ((motion, increment), &acceleration) in
                    motions.iter_mut().zip(&mut increments).zip(&accelerations)
                {
                    let rate = motion.rate(acceleration, self.rotation);
                    update.apply(motion, increment, rate);
                }
            }
            start = if substeps > 1.0 { start + dt } else { times.end };
        }
    }

    /// The greatest angular speed.
    fn fastest(&self, motions: &[Motion]) -> f64 {
        let of_pair = |pair: &Pair| {
            let target = motions[pair.target];
            let source = motions[pair.source];
            let separation = target.position - pair.way.of(source.position);
            self.squared_angular_speeds(
                separation,
                target.velocity - pair.way.signs * source.velocity,
                pair.binding,
            )
        };
        self.pairs.iter().flat_map(of_pair).fold(0.0, f64::max).sqrt()
    }
}
