//! Multigrid against the DG operator that it solves, on random meshes.

use super::convergence::Goal;
use super::problem::Problem;
use super::relaxation::potential_rate;
use super::solver::{Gravity, Solved};
use crate::config;
use crate::dg::Grid;
use crate::dg::runge_kutta::StageTime;
use crate::dg::tests::{bits, config_on, random_change, random_grid};
use crate::equations::HyperbolicDiffusion;
use crate::mesh::Domain;
use crate::mesh::tests::random_domain;
use crate::parallel::Comm;
use crate::parallel::thread_ranks::on_ranks;

const MOST_ITERATIONS: u64 = 14;

#[test]
fn multigrid_finds_the_steady_state_of_the_dg_operator_with_the_same_bits_on_any_partition() {
    for seed in 0..40 {
        let run = |comm: &Comm| solve_on_changing_meshes(comm, seed);
        let ranks = 2 + seed as usize % 7;
        assert!(on_ranks(1, run).concat() == on_ranks(ranks, run).concat(), "seed {seed}");
    }
}

/// Returns the bits of the last state.
fn solve_on_changing_meshes(comm: &Comm, seed: u64) -> Vec<u64> {
    let (domain, settings) = random_case(seed);
    let highest_degree = if domain.dim == 2 { 7 } else { 4 };
    let degree = 1 + seed as usize / 2 % highest_degree;
    let mut grid = random_grid(comm, domain, seed, degree);
    let mut gravity = Gravity::new(&settings, comm, &grid, 0.0);
    for round in 5..8 {
        let solved = gravity.solve(comm, &grid, None, StageTime::at(0.1 * round as f64), None);
        assert_eq!(solved, Ok(Solved::Converged), "seed {seed}");
        assert_steady(comm, &grid, &settings, &gravity, seed);
        if let Some((next, transfer)) = random_change(comm, &grid, seed, round) {
            gravity.transfer(comm, &grid, &next, &transfer, true);
            grid = next;
        }
    }
    let statistics = &gravity.statistics;
    let is_quick = statistics.histogram.keys().all(|&iterations| iterations <= MOST_ITERATIONS);
    assert!(is_quick, "seed {seed}: {statistics:?}");
    bits(&grid, &gravity.state, gravity.state.width)
}

/// In turn an isolated domain, a periodic one, and three that are periodic along random axes: fixed, isolated, and
/// isolated with random mirrors.
fn random_case(seed: u64) -> (Domain, config::Gravity) {
    let mut domain = random_domain(seed);
    match seed % 5 {
        kind @ (0 | 1) => domain.periodic[..domain.dim].fill(kind == 1),
        4 => {
            let mut random = fastrand::Rng::with_seed(seed);
            for side in 0..domain.faces() {
                domain.mirrors[side] = !domain.periodic[side / 2] && random.bool();
            }
        }
        _ => (),
    }
    let boundary = if seed % 5 == 2 { "fixed" } else { "isolated" };
    let table = format!(
        "[gravity]
         source = 'sin(3 * x + t) * exp(-(y - 1)^2) + if(x < -0.4, 1, 0)'
         initial = {{ phi = 'x * y', qx = 'y', qy = 'x' }}
         boundary = '{boundary}'
         relative_tolerance = 1e-7"
    );
    // Relaxation's operator has one relaxation length on all levels.
    let settings =
        config::Gravity { base_level: domain.finest_level(), ..config_on(&domain, &table).gravity.unwrap() };
    (domain, settings)
}

/// Checks the residual with relaxation's operator.
fn assert_steady(comm: &Comm, grid: &Grid, settings: &config::Gravity, gravity: &Gravity, seed: u64) {
    let goal = Goal::new(settings, gravity.source.peak, 0.0);
    let problem = Problem {
        comm,
        grid,
        source: &gravity.source.values,
        has_source: true,
        outer: &gravity.outer,
        is_isolated: settings.boundary == config::GravityBoundary::Isolated,
        goal,
        is_trivial: false,
        interrupt: None,
    };
    let equations = HyperbolicDiffusion { speed: 1.0 / settings.relaxation_length, flux: settings.flux };
    let [low, high] = potential_rate(&problem, equations, &gravity.state).extrema(comm, 1);
    assert!(high.max(-low) <= 1.001 * goal.residual, "seed {seed}: {low:e} to {high:e}");
}
