//! Multigrid against the DG operator that it solves, on random meshes.

use super::convergence::Goal;
use super::{Gravity, Instant, Problem, Solved, relaxation};
use crate::dg::tests::{bits, config_on, random_change, random_grid};
use crate::equations::HyperbolicDiffusion;
use crate::mesh::tests::random_domain;
use crate::parallel::Comm;
use crate::parallel::thread_ranks::on_ranks;

#[test]
fn multigrid_finds_the_steady_state_of_the_dg_operator_with_the_same_bits_on_any_partition() {
    for seed in 0..28 {
        let run = |comm: &Comm| {
            let mut domain = random_domain(seed);
            let dim = domain.dim;
            if seed % 3 < 2 {
                domain.periodic[..dim].fill(seed % 3 == 1);
            }
            let boundary = if seed % 3 == 0 { "isolated" } else { "fixed" };
            let source = "source = 'sin(3 * x + t) * exp(-(y - 1)^2) + if(x < -0.4, 1, 0)'\ninitial = { phi = 'x * y', qx = 'y', qy = 'x' }";
            let settings = config_on(
                &domain,
                &format!("[gravity]\n{source}\nboundary = '{boundary}'\nrelative_tolerance = 1e-7"),
            )
            .gravity
            .unwrap();
            let mut grid =
                random_grid(comm, domain, seed, 1 + seed as usize / 2 % if dim == 2 { 7 } else { 4 });
            let mut gravity = Gravity::new(&settings, comm, &grid, 0.0);
            for round in 5..8 {
                assert_eq!(
                    gravity.solve(comm, &grid, None, Instant::at(0.1 * round as f64), None),
                    Ok(Solved::Converged),
                    "seed {seed}"
                );
                let (goal, source, outer) =
                    (Goal::new(&settings, gravity.source.peak, 0.0), &gravity.source.values, &gravity.outer);
                let problem = Problem {
                    comm,
                    grid: &grid,
                    source,
                    has_source: true,
                    outer,
                    goal,
                    is_trivial: false,
                    interrupt: None,
                };
                let equations =
                    HyperbolicDiffusion { speed: 1.0 / settings.relaxation_length, flux: settings.flux };
                let [low, high] =
                    relaxation::potential_rate(&problem, equations, &gravity.state).extrema(comm, 1);
                assert!(high.max(-low) <= 1.001 * goal.residual, "seed {seed}: {low:e} to {high:e}");
                if let Some((next, transfer)) = random_change(comm, &grid, seed, round) {
                    gravity.transfer(comm, (&grid, &next), &transfer, true);
                    grid = next;
                }
            }
            assert!(
                gravity.statistics.histogram.keys().all(|&iterations| iterations <= 14),
                "seed {seed}: {:?}",
                gravity.statistics
            );
            bits(&grid, &gravity.state, gravity.state.width)
        };
        assert!(on_ranks(1, run).concat() == on_ranks(2 + seed as usize % 7, run).concat(), "seed {seed}");
    }
}
