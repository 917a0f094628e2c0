//! Seeded properties of the sinks' field and orbits.

use super::accretion::Accretion;
use super::copies::folded;
use super::field::{SinkField, Targets};
use super::law::Law;
use super::mutual::mutual_fields;
use super::orbits::Orbits;
use super::sink::Sink;
use super::softening::Softening;
use super::surroundings::leaves_near;
use crate::dg::runge_kutta::STAGES;
use crate::dg::tests::{config_on, fill_batch, random_grid};
use crate::dg::{Field, Grid};
use crate::gas::Gas;
use crate::gravity::Density;
use crate::mesh::Domain;
use crate::mesh::tests::random_domain;
use crate::parallel::Comm;
use crate::parallel::thread_ranks::on_ranks;
use crate::simd::{Real, Simd, vectorised};
use glam::{DVec3, DVec4};
use std::f64::consts::{PI, TAU};

/// Of a point mass with `Gm = 1` and all its periodic copies.
fn field_at<S: Simd>(simd: S, law: &Law, displacement: DVec3) -> DVec4 {
    let shortest = law.symmetries.shortest(displacement);
    let nearest = law.softening.at(law.softening.dim, shortest.length_squared());
    let others =
        law.copies.as_ref().map(|copies| folded(&copies.at_displacement(simd, shortest.into()).to_pack()));
    (shortest * nearest.per_distance).extend(nearest.potential) + others.unwrap_or_default()
}

fn unit_box(dim: usize, periodic: [bool; 3]) -> Law {
    Law::new(&Domain::new(dim, [0.0; 3], 1.0, [1; 3], periodic), 1.0, 0.01)
}

pub fn random_point(random: &mut fastrand::Rng, domain: &Domain) -> DVec3 {
    let along = |axis: usize| {
        if axis < domain.dim { domain.min[axis] + random.f64() * domain.length(axis) } else { 0.0 }
    };
    DVec3::from(std::array::from_fn(along))
}

#[test]
fn the_softened_force_is_the_gradient_of_the_potential_and_newtons_beyond_the_radius() {
    for dim in [2, 3] {
        let softening = Softening::new(dim, 0.7);
        let potential = |r: f64| softening.at(dim, r * r).potential;
        for r in (1..30).map(|tenths| f64::from(tenths) / 10.0) {
            let slope = (potential(r + 1e-6) - potential(r - 1e-6)) / 2e-6;
            let force = softening.at(dim, r * r).per_distance * r;
            assert!((slope - force).abs() < 1e-8, "{dim}D at {r}");
            let newton = if dim == 2 { 2.0 / r } else { 1.0 / (r * r) };
            assert!(r < 0.7 || (force / newton - 1.0).abs() < 1e-15);
        }
    }
}

#[test]
fn periodic_copies_add_up_to_the_known_sums() {
    let row_of_lines = unit_box(2, [true, false, false]);
    let row_of_points = unit_box(3, [false, false, true]);
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let point = DVec3::new(random.f64(), random.f64(), random.f64()) * 1.6 - 0.8;
        let [x, y, _] = (point * TAU).to_array();
        let exact = DVec3::new(x.sin(), y.sinh(), 0.0) * TAU / (y.cosh() - x.cos());
        assert!(vectorised!(field_at(&row_of_lines, point.with_z(0.0))).truncate().distance(exact) < 1e-4);
        let of_copy = |copy: i32| {
            let displacement = point + DVec3::Z * f64::from(copy);
            displacement / displacement.length().powi(3)
        };
        let exact: DVec3 = (-3000..=3000).map(of_copy).sum();
        assert!(vectorised!(field_at(&row_of_points, point)).truncate().distance(exact) < 4e-3);
    }

    // The potentials of a row of lines, and Madelung's constant of a cubic lattice.
    let potential = vectorised!(field_at(&row_of_lines, DVec3::new(0.2, 0.3, 0.0))).w;
    assert!((potential - (2.0 * ((0.3 * TAU).cosh() - (0.2 * TAU).cos())).ln()).abs() < 1e-4);
    let cubic = unit_box(3, [true; 3]);
    assert!((vectorised!(field_at(&cubic, DVec3::ZERO)).w - cubic.own_potential() - 2.8373).abs() < 1e-3);

    // In a lattice the force vanishes halfway, and nearby the missing background pushes.
    assert!(vectorised!(field_at(&cubic, DVec3::new(0.5, 0.3, 0.1))).x.abs() < 2e-3);
    let of_copies = vectorised!(field_at(&cubic, DVec3::X * 0.02)).x - 1.0 / (0.02 * 0.02);
    assert!((of_copies / (-4.0 * PI / 3.0 * 0.02) - 1.0).abs() < 3e-3);
}

/// The field at each node with its key, the accelerations, and the whole force on the gas.
struct Forces {
    nodes: Vec<(u64, DVec3, DVec3)>,
    accelerations: Vec<DVec3>,
    on_gas: DVec3,
}

fn forces(comm: &Comm, grid: &Grid, law: &Law, sinks: &[Sink]) -> Forces {
    let basis = &grid.basis;
    let density_at = |[x, y, z]: [f64; 3]| 2.0 + (3.0 * x + y).sin() * (2.0 * z - y).cos();
    let mut field = Field::new(grid.batches(), basis.nodes);
    for batch in 0..grid.batches() {
        fill_batch(grid, batch, field.rows().row(batch), |position, _| density_at(position));
    }
    let mass = grid.mean(comm, &field, 1) * grid.domain().volume();
    let targets = Targets { grid, density: Density { field: &field, variables: 1 }, mass };
    let mut of_sinks = SinkField::default();
    let reaction = of_sinks.update(comm, law, &law.present_point_masses(sinks), targets);

    let mut forces = Forces { nodes: Vec::new(), accelerations: reaction.accelerations, on_gas: DVec3::ZERO };
    for (&cell, &slot) in grid.forest.leaves.iter().zip(&grid.layout.slot_of_leaf) {
        let values: Vec<f64> = of_sinks.values.element(slot as usize).collect();
        for (node, values) in values.chunks_exact(basis.dim + 1).enumerate() {
            let position = grid.position(cell, &basis.rule.points, node);
            let gradient = DVec3::new(values[1], values[2], values.get(3).copied().unwrap_or(0.0));
            let mass = density_at(position) * basis.node_shares[node] * grid.domain().cell_volume(cell.level);
            forces.on_gas -= (gradient - of_sinks.mean_gradient) * mass;
            forces.nodes.push((cell.key, position.into(), gradient));
        }
    }
    forces
}

#[test]
fn the_field_is_the_sum_over_all_sinks_with_an_equal_reaction_on_any_partition() {
    for seed in 0..16 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut domain = random_domain(seed);
        let has_mirror = seed % 3 == 0 && !domain.periodic[0];
        domain.mirrors[0] = has_mirror;
        let law = Law::new(&domain, 1.0, 0.1);
        let count = [3, 20][seed as usize / 2 % 2];
        let sink =
            |_| Sink { mass: random.f64(), position: random_point(&mut random, &domain), ..Sink::default() };
        let sinks: Vec<Sink> = (0..count).map(sink).collect();
        let run = |comm: &Comm| {
            forces(comm, &random_grid(comm, domain.clone(), seed, 1 + seed as usize % 5), &law, &sinks)
        };

        let alone = run(&Comm::solo());
        let point_masses = law.present_point_masses(&sinks);
        let is_direct = point_masses.len() <= 8 && law.copies.is_none();
        let mut squares = Vec::new();
        for &(_, position, gradient) in alone.nodes.iter().step_by(7) {
            let mut exact = DVec3::ZERO;
            let mut magnitudes = 0.0;
            for source in &point_masses {
                let term =
                    vectorised!(field_at(&law, position - source.position)).truncate() * source.strength;
                exact += term;
                magnitudes += term.length() + source.strength / domain.volume();
            }
            let error = gradient.distance(exact) / magnitudes;
            assert!(error < if is_direct { 1e-13 } else { 1e-2 }, "seed {seed}: {error:e}");
            squares.push(error * error);
        }
        let typical = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        assert!(typical < 1e-3, "seed {seed}: {typical:e}");

        let on_sinks: DVec3 = sinks
            .iter()
            .zip(&alone.accelerations)
            .map(|(sink, &acceleration)| acceleration * sink.mass)
            .sum();
        let net =
            (on_sinks + alone.on_gas).with_x(if has_mirror { 0.0 } else { on_sinks.x + alone.on_gas.x });
        assert!(net.length() < 1e-11 * domain.volume(), "seed {seed}: {net}");

        let parts = on_ranks(2 + seed as usize % 6, run);
        assert!(parts.iter().all(|part| part.accelerations == alone.accelerations), "seed {seed}");
        assert!(parts.into_iter().flat_map(|part| part.nodes).eq(alone.nodes), "seed {seed}");
    }
}

#[test]
fn every_node_near_a_point_is_in_a_leaf_that_is_found() {
    for seed in 0..24 {
        let mut random = fastrand::Rng::with_seed(seed);
        let domain = random_domain(seed);
        let symmetries = super::images::Symmetries::of(&domain);
        let grid = random_grid(&Comm::solo(), domain.clone(), seed, 2);
        let point = random_point(&mut random, &domain);
        let distance = 0.7 * random.f64();
        let found = leaves_near(&grid, random.u8(..4), symmetries.periods, point, distance);
        for (leaf, &cell) in grid.forest.leaves.iter().enumerate() {
            for node in 0..grid.basis.nodes {
                let displacement = DVec3::from(grid.position(cell, &grid.basis.rule.points, node)) - point;
                let periods = symmetries.periods_within(displacement).to_array().map(|count| count as i8);
                let is_found = found.iter().any(|nearby| nearby.leaf == leaf && nearby.periods == periods);
                assert!(is_found || symmetries.shortest(displacement).length() > distance, "seed {seed}");
            }
        }
    }
}

/// The mass, and then the vectors of its moment, the momentum and the angular momentum.
fn totals(grid: &Grid, gas: &Gas, sinks: &[Sink]) -> [DVec3; 4] {
    let basis = &grid.basis;
    let mut totals = [DVec3::ZERO; 4];
    let mut add = |mass: f64, position: DVec3, momentum: DVec3, spin: DVec3| {
        let terms = [DVec3::X * mass, position * mass, momentum, position.cross(momentum) + spin];
        totals.iter_mut().zip(terms).for_each(|(total, term)| *total += term);
    };
    for (&cell, &slot) in grid.forest.leaves.iter().zip(&grid.layout.slot_of_leaf) {
        let values: Vec<f64> = gas.state().element(slot as usize).collect();
        for (node, u) in values.chunks_exact(gas.variables.conserved).enumerate() {
            assert!(u[0] > 0.0);
            let volume = basis.node_shares[node] * grid.domain().cell_volume(cell.level);
            let momentum = DVec3::new(u[1], u[2], if basis.dim == 3 { u[3] } else { 0.0 });
            add(
                u[0] * volume,
                grid.position(cell, &basis.rule.points, node).into(),
                momentum * volume,
                DVec3::ZERO,
            );
        }
    }
    sinks.iter().for_each(|sink| add(sink.mass, sink.position, sink.velocity * sink.mass, sink.spin));
    totals
}

#[test]
fn overlapping_sinks_accrete_with_mass_centre_momentum_and_angular_momentum_conserved() {
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut domain = random_domain(seed);
        domain.periodic = [false; 3];
        let config = config_on(
            &domain,
            "time.end = 1\ngravity.G = 1\ngas = { gamma = 1.4, initial = { rho = 1, p = 1 } }\n[sinks]",
        );
        let settings = crate::config::Sinks { radius: 0.8, level: 2, ..config.sinks.unwrap() };
        let comm = Comm::solo();
        let grid = random_grid(&comm, domain.clone(), seed, 1 + seed as usize % 4);
        let mut gas = Gas::new(config.gas.as_ref().unwrap(), &grid, false);
        gas.set_primitives(&grid, |batch, values| {
            fill_batch(&grid, batch, values, |[x, y, z], variable| {
                1.1 + (x * variable as f64 + 2.0 * y - z).sin()
            })
        });
        let sink = |_| {
            let position = random_point(&mut random, &domain);
            Sink {
                mass: random.f64(),
                position,
                velocity: random_point(&mut random, &domain),
                accretes: true,
                ..Sink::default()
            }
        };
        let mut sinks: Vec<Sink> = (0..6).map(sink).collect();

        let before = totals(&grid, &gas, &sinks);
        let mass_of_gas = totals(&grid, &gas, &[])[0].x;
        let law = Law::new(&domain, 1.0, settings.radius);
        let accretion = Accretion {
            settings: &settings,
            law: &law,
            grid: &grid,
            gravity: &Field::new(grid.batches(), grid.basis.nodes * (1 + grid.basis.dim)),
            end: 10.0,
            dt: 10.0,
            mass: mass_of_gas,
            speed: 10.0,
        };
        accretion.run(&comm, &mut gas, &mut sinks, &mut Default::default());
        assert!(totals(&grid, &gas, &[])[0].x < 0.99 * mass_of_gas, "seed {seed}");
        for (before, after) in before.into_iter().zip(totals(&grid, &gas, &sinks)) {
            assert!(after.distance(before) < 1e-12 * mass_of_gas, "seed {seed}: {before} {after}");
        }
    }
}

/// Two halves of a unit mass, where they are farthest apart on an orbit of unit semi-major axis.
fn binary(eccentricity: f64) -> Vec<Sink> {
    let position = DVec3::X * (1.0 + eccentricity) / 2.0;
    let velocity = DVec3::Y * ((1.0 - eccentricity) / (1.0 + eccentricity)).sqrt() / 2.0;
    [1.0, -1.0]
        .map(|sign| Sink {
            mass: 0.5,
            position: position * sign,
            velocity: velocity * sign,
            ..Sink::default()
        })
        .into()
}

/// `external` gives an acceleration at a position.
fn integrate(sinks: &mut [Sink], rotation: f64, dt: f64, steps: usize, external: fn(DVec3) -> DVec3) {
    let law = unit_box(3, [false; 3]);
    for _ in 0..steps {
        let mut orbits = Orbits::begin(&law, sinks, rotation, dt);
        for stage in 0..STAGES {
            let positions = orbits.positions();
            let fields =
                mutual_fields(&Comm::solo(), &law, sinks, &positions, &law.point_masses(sinks, &positions));
            let accelerations: Vec<_> =
                positions.iter().zip(fields).map(|(&x, field)| external(x) - field.truncate()).collect();
            orbits.take_stage(stage, &accelerations);
        }
        orbits.finish(sinks);
    }
}

#[test]
fn an_eccentric_binary_keeps_its_energy_for_a_hundred_orbits_whatever_the_step() {
    for steps_per_orbit in [1, 30, 300, 1500] {
        let mut sinks = binary(0.9);
        integrate(&mut sinks, 0.0, TAU / steps_per_orbit as f64, 100 * steps_per_orbit, |_| DVec3::ZERO);
        let speed_squared = sinks[0].velocity.distance_squared(sinks[1].velocity);
        let energy = speed_squared / 2.0 - 1.0 / sinks[0].position.distance(sinks[1].position);
        assert!((energy / -0.5 - 1.0).abs() < 1e-6, "{steps_per_orbit} steps: {energy}");
    }
}

#[test]
fn a_close_pair_under_slow_forces_is_followed_to_fourth_order() {
    let end_after = |steps: usize| {
        let mut sinks = binary(0.3);
        integrate(&mut sinks, 0.3, 4.0 / steps as f64, steps, |x| {
            DVec3::new(0.3 * x.y.sin(), -0.2 * x.x, 0.1 * x.x * x.y)
        });
        sinks[0].position
    };
    let exact = end_after(4000);
    let order = (end_after(80).distance(exact) / end_after(640).distance(exact)).log2() / 3.0;
    assert!(order > 3.8, "{order}");
}
