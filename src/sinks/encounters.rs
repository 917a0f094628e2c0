//! What becomes of a sink that meets a side of the box, or another sink.

use super::images::Symmetries;
use super::law::Law;
use super::sink::{Given, Intake, Population, Sink};
use glam::DVec3;

/// One that has passed a periodic side or a mirror changes places with its copy or image.
pub fn bring_back(symmetries: &Symmetries, sinks: &mut [Sink]) {
    for sink in sinks {
        if let Some(way) = symmetries.way_back(sink.position) {
            sink.position = way.of(sink.position);
            sink.velocity *= way.signs;
            sink.spin *= way.signs * way.signs.element_product();
        }
    }
}

pub fn has_escaped(symmetries: &Symmetries, sink: &Sink) -> bool {
    symmetries.way_back(sink.position).is_none()
}

pub fn remove_escaped(symmetries: &Symmetries, population: &mut Population) {
    population.escaped.extend(population.present.extract_if(.., |sink| has_escaped(symmetries, sink)));
}

/// Two sinks, or a sink and its own image.
pub struct Merger {
    first: usize,
    second: usize,
    /// Where the two will be, if they are one sink and its image in a mirror.
    on_mirror: Option<DVec3>,
}

/// The first pair within a radius of each other that is bound and not receding.
pub fn find_merger(law: &Law, sinks: &[Sink]) -> Option<Merger> {
    let radius = law.softening.radius;
    let merges = |separation: DVec3, velocity: DVec3, mass: f64| {
        let potential = || law.constant * mass * law.softening.at(3, separation.length_squared()).potential;
        // Nothing escapes from a line.
        let is_bound = || law.softening.dim == 2 || velocity.length_squared() / 2.0 + potential() < 0.0;
        separation.length_squared() < radius * radius && separation.dot(velocity) <= 0.0 && is_bound()
    };
    for (first, sink) in sinks.iter().enumerate() {
        let on_mirror = law.symmetries.onto_mirrors(sink.position, radius / 2.0);
        let to_image = 2.0 * (on_mirror - sink.position);
        let normals = to_image.map(|along| f64::from(along != 0.0));
        if on_mirror != sink.position && merges(to_image, -2.0 * sink.velocity * normals, 2.0 * sink.mass) {
            return Some(Merger { first, second: first, on_mirror: Some(on_mirror) });
        }
        for (second, other) in sinks.iter().enumerate().skip(first + 1) {
            let separation = law.symmetries.shortest(other.position - sink.position);
            if merges(separation, other.velocity - sink.velocity, sink.mass + other.mass) {
                return Some(Merger { first, second, on_mirror: None });
            }
        }
    }
    None
}

/// The heavier sink keeps its id, or else the older.
pub fn merge(symmetries: &Symmetries, merger: Merger, sinks: &mut Vec<Sink>) {
    let Merger { first, second, on_mirror } = merger;
    let members = if first == second { vec![sinks[first]] } else { vec![sinks[first], sinks[second]] };
    let survivor = if sinks[second].mass > sinks[first].mass { second } else { first };
    let other = if survivor == first { second } else { first };

    // If either is on a mirror, it takes in the other's image too, and so both end there.
    let mut merged = Sink {
        mass: 0.0,
        spin: DVec3::ZERO,
        accretion_rate: 0.0,
        given: Given::default(),
        ..sinks[survivor]
    };
    merged.position = on_mirror.unwrap_or(merged.position);
    let is_free = symmetries.freedom(sinks[other].position).axes.cmpgt(DVec3::ZERO);
    merged.position = DVec3::select(is_free, merged.position, sinks[other].position);
    let freedom = symmetries.freedom(merged.position);
    merged.velocity *= freedom.axes;

    let mut intake = Intake::default();
    for member in members {
        let share = symmetries.freedom(member.position).share;
        let mass = member.mass * share;
        let position = symmetries.shortest(member.position - merged.position);
        let velocity = member.velocity - merged.velocity;
        intake.mass += mass / freedom.share;
        intake.moment += freedom.whole(position * mass);
        intake.momentum += freedom.whole(velocity * mass);
        intake.angular_momentum += freedom.whole_axial(position.cross(velocity) * mass + member.spin * share);
        merged.accretion_rate += member.accretion_rate * share / freedom.share;
        merged.given.add(member.given, share / freedom.share);
        merged.accretes |= member.accretes;
    }
    merged.absorb(intake);
    sinks[survivor] = merged;
    if other != survivor {
        sinks.remove(other);
    }
}
