//! Seeded properties of the fields, against sums over all sinks at every node.

use super::FieldTree;
use crate::dg::tests::{bits, config_on, random_grid};
use crate::dg::{Field, Grid};
use crate::mesh::Domain;
use crate::mesh::tests::random_domain;
use crate::parallel::Comm;
use crate::parallel::thread_ranks::on_ranks;
use crate::sinks::tests::random_point;
use crate::sinks::{Population, Sink, Sinks};
use glam::DVec3;

const RADIUS: f64 = 0.03;
const TIME: f64 = 2.0;
const FIELDS: &str = r#"
    flux = "sink_mass^3.5 / (distance^2 + sink_radius^2)"
    near = "distance < 0.41 * sink_mass"
    glow = "sink_age * exp(-distance / 0.15)"
"#;

/// Each of those, of a sink and the distance, with the error that it may have.
type Expected = (fn(&Sink, f64) -> f64, f64);
const EXPECTED: [Expected; 3] = [
    (|sink, distance| sink.mass.powf(3.5) / (distance * distance + RADIUS * RADIUS), 0.006),
    (|sink, distance| f64::from(distance < 0.41 * sink.mass), 1e-9),
    (|sink, distance| (TIME - sink.born) * (-distance / 0.15).exp(), 0.04),
];

fn random_sinks(grid: &Grid, seed: u64, count: usize) -> Sinks {
    let mut random = fastrand::Rng::with_seed(seed);
    let gas = "time.end = 1\ngravity.G = 1\ngas = { gamma = 1.4, initial = { rho = 1, p = 1 } }";
    let mut settings = config_on(grid.domain(), &format!("{gas}\n[sinks.fields]{FIELDS}")).sinks.unwrap();
    settings.radius = RADIUS;
    let mut population = Population::default();
    for _ in 0..count {
        let position = random_point(&mut random, grid.domain());
        population.add(Sink { mass: 0.5 + random.f64(), position, born: random.f64(), ..Sink::default() });
    }
    Sinks::new(&settings, 1.0, grid, Some(population), 0.0)
}

fn with_some_mirrors(seed: u64) -> Domain {
    let mut domain = random_domain(seed);
    for axis in (0..domain.dim).filter(|&axis| !domain.periodic[axis]) {
        domain.mirrors[2 * axis] = seed.is_multiple_of(3);
        domain.mirrors[2 * axis + 1] = seed.is_multiple_of(5);
    }
    domain
}

fn summed(grid: &Grid, sinks: &Sinks) -> Field {
    let mut values = Field::default();
    sinks.sum_fields(&mut FieldTree::default(), grid, [TIME, 0.0], &mut values);
    values
}

#[test]
fn a_field_is_the_sum_over_sinks_images_and_nearest_copies_within_its_stated_error() {
    for seed in 0..16 {
        let grid = random_grid(&Comm::solo(), with_some_mirrors(seed), seed, 1 + seed as usize % 3);
        let sinks = random_sinks(&grid, seed, [1, 40][usize::from(seed > 3)]);
        let values = summed(&grid, &sinks);
        let point_masses = sinks.law.present_point_masses(sinks.present());
        for (&cell, &slot) in grid.forest.leaves.iter().zip(&grid.layout.slot_of_leaf).step_by(5) {
            for (index, value) in values.element(slot as usize).enumerate() {
                let (term, tolerance) = EXPECTED[index / grid.basis.nodes];
                let node =
                    DVec3::from(grid.position(cell, &grid.basis.rule.points, index % grid.basis.nodes));
                let distance = |position: DVec3| sinks.law.symmetries.shortest(node - position).length();
                let exact: f64 = point_masses
                    .iter()
                    .map(|own| term(&sinks.present()[own.sink], distance(own.position)))
                    .sum();
                let tolerance = if point_masses.len() <= 8 { 1e-12 } else { tolerance };
                assert!(
                    value >= 0.0 && (value - exact).abs() <= tolerance * (exact + 1e-2),
                    "seed {seed}, {index}: {value}, not {exact}"
                );
            }
        }
    }
}

#[test]
fn the_fields_have_the_same_bits_on_any_partition() {
    for seed in 0..8 {
        let on = |ranks: usize| {
            let of_rank = |comm: &Comm| {
                let grid = random_grid(comm, with_some_mirrors(seed), seed, 2);
                let values = summed(&grid, &random_sinks(&grid, seed, 30));
                bits(&grid, &values, values.width)
            };
            on_ranks(ranks, of_rank).concat()
        };
        assert!(on(1) == on(2 + seed as usize), "seed {seed}");
    }
}
