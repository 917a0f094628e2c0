//! Properties of the operator on random meshes, in random media.

use super::element::{Combination, Input};
use super::medium::Medium;
use super::operator::{Extras, Fluxes, Operator};
use super::problem::{Problem, Solution};
use crate::dg::tests::{bits, fill_batch, noise, random_grid};
use crate::dg::{Basis, Field, Grid};
use crate::equations::{Resistive, Scalar, Viscous};
use crate::mesh::tests::random_domain;
use crate::mesh::{Domain, Forest};
use crate::parallel::Comm;
use crate::parallel::thread_ranks::on_ranks;
use crate::simd::Pack;
use std::sync::Arc;

/// A law in a medium on a mesh.
struct Case {
    grid: Grid,
    operator: Operator,
    medium: Medium,
    stiffness: f64,
}

fn field_of(grid: &Grid, variables: usize, value: impl Fn([f64; 3], usize) -> f64) -> Field {
    let mut field = Field::new(grid.batches(), grid.basis.nodes * variables);
    (0..grid.batches()).for_each(|batch| fill_batch(grid, batch, field.rows().row(batch), &value));
    field
}

/// Like [`noise`], but the two sides of a face differ too.
fn rough_field(grid: &Grid, variables: usize, salt: usize, value: impl Fn(f64) -> f64) -> Field {
    let mut field = Field::new(grid.batches(), grid.basis.nodes * variables);
    for batch in 0..grid.batches() {
        for (index, pack) in field.rows().row(batch).iter_mut().enumerate() {
            pack.0 =
                grid.cells(batch).map(|cell| value(noise(grid.domain().centre(cell), 1000 * salt + index)));
        }
    }
    field
}

impl Case {
    /// The seed chooses the dimension, the law, the degree, the sides, and whether the medium is uniform or varies by 1e6.
    fn random(comm: &Comm, seed: u64) -> Case {
        let mut random = fastrand::Rng::with_seed(seed);
        let domain = random_domain(seed);
        let degree = if domain.dim == 2 { random.usize(1..=6) } else { random.usize(1..=3) };
        let grid = random_grid(comm, domain, seed, degree);
        let basis = &grid.basis;
        let law = seed / 2 % 3;
        let mut operator = match (law, basis.dim) {
            (0, 2) => Operator::new(Scalar::<2>, basis),
            (0, _) => Operator::new(Scalar::<3>, basis),
            (1, 2) => Operator::new(Viscous::<2, 3>, basis),
            (1, _) => Operator::new(Viscous::<3, 3>, basis),
            (_, 2) => Operator::new(Resistive::<2>, basis),
            _ => Operator::new(Resistive::<3>, basis),
        };
        operator.held = operator.held.map(|side| side.map(|_| random.bool()));
        let spread = [0.0, 0.5, 7.0][seed as usize / 6 % 3];
        let varying = |salt: usize| rough_field(&grid, 1, salt, |draw| (spread * draw).exp());
        let mut medium = Medium::new(varying(1), varying(2));
        if law == 2 {
            let along = rough_field(&grid, 3, 3, |draw| 0.57 * draw);
            let nodes = medium.coefficients.packs.iter().zip(along.packs.chunks_exact(3));
            let root = |size: Pack| Pack(size.0.map(f64::sqrt));
            let packs = nodes.flat_map(|(&size, along)| {
                [size, along[0] * root(size), along[1] * root(size), along[2] * root(size)]
            });
            medium = Medium::new(
                Field { width: 4 * basis.nodes, packs: packs.collect() },
                field_of(&grid, 1, |_, _| 1.0),
            );
        } else {
            medium.limit_contrast(comm, &grid, (2.0 * spread).exp());
        }
        let stiffness = operator.stiffness.find(comm, &grid, &mut medium);
        Case { grid, operator, medium, stiffness }
    }

    fn rates(&self, comm: &Comm, values: &Field) -> Field {
        let Case { grid, operator, medium, .. } = self;
        let mut fluxes = Fluxes::default();
        let mut rates = Field::default();
        operator.find_fluxes(
            comm,
            grid,
            Input { medium, values, outside: &[], given: None },
            Extras::default(),
            &mut fluxes,
        );
        operator.join_sides(comm, grid, &mut fluxes);
        operator.combine(
            grid,
            (medium, &fluxes),
            Combination { of_rate: 1.0, of_target: 0.0, others: &[] },
            &mut rates,
        );
        rates
    }

    /// `∫c a·b` on one rank.
    fn product(&self, a: &Field, b: &Field) -> f64 {
        let mut sum = Pack::ZERO;
        for batch in 0..self.grid.batches() {
            for (index, (&a, &b)) in a.row(batch).iter().zip(b.row(batch)).enumerate() {
                let node = index / self.operator.unknowns;
                let volume = self.grid.volumes(batch) * self.grid.basis.node_shares[node];
                sum = sum + a * b * volume / self.medium.inverse_capacities.row(batch)[node];
            }
        }
        sum.0.iter().sum()
    }

    fn rough_values(&self, salt: usize) -> Field {
        rough_field(&self.grid, self.operator.unknowns, salt, |draw| draw)
    }

    /// Over a time of this many times the inverse stiffness.
    fn solve(&self, comm: &Comm, values: &Field, stiffness: f64) -> Solution {
        let Case { grid, operator, medium, .. } = self;
        let outside = &Field::new(grid.faces.boundaries.len(), grid.basis.face_nodes * operator.unknowns);
        let problem = Problem {
            operator,
            medium,
            stiffness: self.stiffness,
            values,
            range: 0.1,
            outside,
            outside_at_end: None,
            duration: stiffness / self.stiffness,
            wants_dissipation: true,
            is_rough: false,
        };
        let mut solution = Solution::default();
        problem.solve(comm, grid, &mut solution);
        solution
    }
}

#[test]
fn it_is_symmetric_and_never_amplifies_and_conserves() {
    let comm = &Comm::solo();
    for seed in 0..36 {
        let mut case = Case::random(comm, seed);
        let [a, b] = [4, 5].map(|salt| case.rough_values(salt));
        let [of_a, of_b] = [&a, &b].map(|values| case.rates(comm, values));
        let scale = -case.product(&a, &of_a);
        assert!(scale > 0.0, "seed {seed}");
        assert!((case.product(&a, &of_b) - case.product(&b, &of_a)).abs() < 1e-12 * scale, "seed {seed}");

        case.operator.held = Default::default();
        let uniform = field_of(&case.grid, case.operator.unknowns, |_, unknown| 1.0 + unknown as f64);
        assert!(case.product(&uniform, &case.rates(comm, &a)).abs() < 1e-12 * scale, "seed {seed}");
    }
}

#[test]
fn no_mode_is_faster_than_the_bound_and_some_is_nearly_so() {
    let comm = &Comm::solo();
    for seed in 0..360 {
        let case = Case::random(comm, seed);
        let mut mode = case.rough_values(4);
        let mut share = 0.0;
        for _ in 0..40 {
            let mut next = case.rates(comm, &mode);
            next.packs.iter_mut().for_each(|rate| *rate = *rate * (-1.0 / case.stiffness));
            share = case.product(&next, &next) / case.product(&next, &mode);
            mode = next;
        }
        assert!((0.1..1.0).contains(&share), "seed {seed}: {share}");
    }
}

#[test]
fn a_step_has_the_same_bits_on_any_partition() {
    for seed in 0..18 {
        let on = |comm: &Comm| {
            let case = Case::random(comm, seed);
            let Solution { change, dissipation, .. } = case.solve(comm, &case.rough_values(4), 10.0);
            [change, dissipation].map(|field| bits(&case.grid, &field, field.width))
        };
        let alone = on(&Comm::solo());
        let parts = on_ranks(3, on);
        for (index, alone) in alone.into_iter().enumerate() {
            assert!(parts.iter().flat_map(|part| &part[index]).copied().eq(alone), "seed {seed}");
        }
    }
}

/// A spot in a plane has 1e4 times the viscosity of the rest.
fn with_stiff_spot(comm: &Comm) -> (Case, Field) {
    let domain = Domain::new(2, [0.0; 3], 1.0, [1; 3], [true, false, false]);
    let grid = Grid::of(Forest::uniform(comm, domain, 6).with_neighbours(), Arc::new(Basis::new(2, 2)));
    let operator = Operator::new(Viscous::<2, 2>, &grid.basis);
    let viscosity = |[x, y, _]: [f64; 3], _| if x.hypot(y - 0.5) < 0.04 { 1e4 } else { 1.0 };
    let mut medium = Medium::new(field_of(&grid, 1, viscosity), field_of(&grid, 1, |_, _| 1.0));
    let stiffness = operator.stiffness.find(comm, &grid, &mut medium);
    let values = field_of(&grid, 2, |at, k| {
        (std::f64::consts::TAU * at[0] + 5.0 * at[1] + k as f64).sin() + 0.01 * noise(at, k)
    });
    (Case { grid, operator, medium, stiffness }, values)
}

#[test]
fn a_stiff_spot_costs_little_and_changes_nothing() {
    let comm = &Comm::solo();
    let (mut case, values) = with_stiff_spot(comm);
    let patched = case.solve(comm, &values, 1e4);
    let on_three = on_ranks(3, |comm| {
        let (case, values) = with_stiff_spot(comm);
        bits(&case.grid, &case.solve(comm, &values, 1e4).change, values.width)
    });
    assert!(on_three.concat() == bits(&case.grid, &patched.change, values.width));

    case.medium.stiffness.packs.fill(Pack([case.stiffness; 8]));
    let plain = case.solve(comm, &values, 1e4);
    assert!(8 * patched.evaluations < plain.evaluations, "{} {}", patched.evaluations, plain.evaluations);
    let differences = patched.change.packs.iter().zip(&plain.change.packs).flat_map(|(&a, &b)| (a - b).0);
    let largest = differences.fold(0.0, |largest, difference| difference.abs().max(largest));
    assert!(largest < 1e-5, "{largest}");
}
