//! Properties of the gas's discretisation on random meshes.

use super::{Gas, StageClock, Survey};
use crate::dg::runge_kutta::STAGES;
use crate::dg::tests::{bits, config_on, fill_batch, noise, random_change, random_grid};
use crate::dg::{Basis, Grid};
use crate::mesh::tests::random_domain;
use crate::mesh::{Domain, Forest};
use crate::parallel::thread_ranks::on_ranks;
use crate::parallel::{Comm, ExactSum};
use crate::simd::LANES;

const IDEAL: &str = "gamma = 1.4\ninitial = { rho = 1.3, vx = 0.4, vy = -0.7, p = 0.9 }";
const ISOTHERMAL: &str =
    "eos = 'isothermal'\nsound_speed = 0.8\ninitial = { rho = 1.3, vx = 0.4, vy = -0.7 }";
const BAROTROPIC: &str = "eos = 'barotropic'\nsound_speed = 0.8\ngamma = 1.4\ncritical_density = 2\ninitial = { rho = 1.3, vx = 0.4, vy = -0.7 }";

/// Cycles through the equations of state, volume forms and fluxes.
fn scheme(seed: u64) -> String {
    let pick = |choices: &[&'static str], period: u64| choices[(seed / period) as usize % choices.len()];
    format!(
        "{}\nvolume = '{}'\nsurface_flux = '{}'\nvolume_flux = '{}'",
        pick(&[IDEAL, ISOTHERMAL, IDEAL, BAROTROPIC, IDEAL], 1),
        pick(&["weak", "split", "shock_capturing"], 1),
        pick(&["hll", "hllc", "lax_friedrichs"], 3),
        pick(&["chandrashekar", "ranocha"], 2)
    )
}

fn gas_with(grid: &Grid, settings: &str, primitive: impl Fn([f64; 3], usize) -> f64 + Sync) -> Gas {
    let config = config_on(grid.domain(), &format!("time.end = 1\n[gas]\n{settings}"));
    let mut gas = Gas::new(&config.gas.unwrap(), grid, false);
    gas.set_state(grid, 0.0, |model, batch, state| {
        fill_batch(grid, batch, state, &primitive);
        model.to_conserved(grid, state);
    });
    gas
}

fn rough(dim: usize, roughness: f64) -> impl Fn([f64; 3], usize) -> f64 + Sync {
    move |position, var| {
        if (1..=dim).contains(&var) {
            0.3 + roughness * noise(position, var)
        } else {
            (roughness * noise(position, var)).exp()
        }
    }
}

/// Returns the mass that has left.
fn step(comm: &Comm, grid: &Grid, gas: &mut Gas) -> f64 {
    let survey = gas.survey(comm, grid, None);
    let (dt, mut outflow) = (0.05 / (grid.basis.n as f64 * survey.speed_per_side), ExactSum::default());
    for stage in 0..STAGES {
        let report = gas.stage(comm, grid, StageClock { stage, start: 0.0, dt, speed: survey.speed }, None);
        assert_eq!(report.fault, None);
        outflow.merge(&report.outflow);
    }
    ExactSum::totals(comm, [outflow])[0]
}

#[test]
fn a_free_stream_stays_on_random_meshes() {
    for seed in 0..42 {
        let (comm, domain) = (Comm::solo(), random_domain(seed));
        let uniform = [&[1.3, 0.4, -0.7, 0.0][..=domain.dim], &[0.9]].concat();
        let grid = random_grid(&comm, domain, seed, 1 + seed as usize % 7);
        let boundary = ["fixed", "outflow"][seed as usize / 2 % 2];
        let mut gas =
            gas_with(&grid, &format!("{}\nboundary = '{boundary}'", scheme(seed)), |_, var| uniform[var]);
        let (len, before) = (gas.state.width - 1, gas.state.clone());
        step(&comm, &grid, &mut gas);
        let pairs = bits(&grid, &before, len).into_iter().zip(bits(&grid, &gas.state, len));
        assert!(
            pairs
                .map(|(old, new)| (f64::from_bits(old) - f64::from_bits(new)).abs())
                .all(|change| change < 2e-14),
            "seed {seed}"
        );
    }
}

#[test]
fn mortars_limiter_and_adaptation_conserve_to_round_off_with_the_same_bits_on_any_partition() {
    for seed in 0..30 {
        let run =
            |comm: &Comm| {
                let mut domain = random_domain(seed);
                let (dim, is_closed) = (domain.dim, seed % 4 < 2);
                domain.periodic[..dim].iter_mut().for_each(|periodic| *periodic |= is_closed);
                let mut grid = random_grid(comm, domain, seed, 1 + seed as usize % 4);
                let mut gas = gas_with(&grid, &scheme(seed), rough(dim, [0.1, 3.0][seed as usize / 15]));
                let (before, mut outflow): (Survey, _) = (gas.survey(comm, &grid, None), 0.0);
                for round in 5..7 {
                    outflow += step(comm, &grid, &mut gas);
                    if let Some((next, transfer)) = random_change(comm, &grid, seed, round) {
                        assert!(gas.transfer(comm, &next, &transfer, before.speed), "seed {seed}");
                        grid = next;
                    }
                }
                let after = gas.survey(comm, &grid, None);
                assert!(after.rho[0] > 0.0 && gas.find_fault(&grid).is_none(), "seed {seed}");
                let mut changes = vec![(after.mass + outflow) / before.mass - 1.0];
                if is_closed {
                    changes.extend(
                        (0..dim).map(|axis| (after.momentum[axis] - before.momentum[axis]) / before.mass),
                    );
                    changes.extend(gas.model.law.ideal.then(|| {
                        (after.kinetic + after.internal) / (before.kinetic + before.internal) - 1.0
                    }));
                }
                assert!(changes.iter().all(|change| change.abs() < 1e-14), "seed {seed}: {changes:?}");
                bits(&grid, &gas.state, gas.state.width)
            };
        assert!(on_ranks(1, run).concat() == on_ranks(2 + seed as usize % 6, run).concat(), "seed {seed}");
    }
}

/// With continuous data the surface fluxes are the physical ones, so on a periodic mesh all entropy would come
/// from the volume term. Without an energy equation the entropy is the total energy.
#[test]
fn the_split_form_conserves_entropy() {
    let production = |law: &str, form: &str, dim: usize, degree: usize, roughness: f64| {
        let (comm, domain) = (Comm::solo(), Domain::new(dim, [0.0; 3], 1.0, [1; 3], [true, true, dim == 3]));
        let grid = Grid::of(Forest::uniform(&comm, domain, 1), Basis::new(dim, degree).into());
        let periodic = |position: [f64; 3], var| rough(dim, roughness)(position.map(|x| x % 1.0), var);
        let mut gas = gas_with(&grid, &format!("{law}\n{form}\npositivity = false"), periodic);
        // A first stage of no length leaves the rates in the register.
        gas.stage(&comm, &grid, StageClock { stage: 0, start: 0.0, dt: 0.0, speed: 1.0 }, None);
        let (vars, law, mut sum, mut size) = (gas.model.vars, gas.model.law, 0.0, 0.0);
        for (slot, node) in (0..grid.forest.leaves.len().min(LANES))
            .flat_map(|slot| (0..grid.basis.nodes).map(move |node| (slot, node)))
        {
            let [u, rate] = [&gas.state, &gas.registers[0]]
                .map(|field| Vec::from_iter(field.element(slot).skip(node * vars).take(vars)));
            let half_square = u[1..=dim].iter().map(|m| m * m).sum::<f64>() / (2.0 * u[0] * u[0]);
            let work = (1..=dim).map(|k| u[k] / u[0] * rate[k]).sum::<f64>() - half_square * rate[0];
            let term = if law.ideal {
                let p = (law.gamma - 1.0) * (u[dim + 1] - u[0] * half_square);
                (law.gamma - (p / u[0].powf(law.gamma)).ln()) / (law.gamma - 1.0) * rate[0]
                    + u[0] / p * (work - rate[dim + 1])
            } else {
                let stiffening = law.gamma / (law.gamma - 1.0) * (u[0] * law.stiffness).powf(law.gamma - 1.0);
                law.sound_squared * (u[0].ln() + stiffening) * rate[0] + work
            };
            (sum, size) =
                (sum + term * grid.basis.node_shares[node], size + term.abs() * grid.basis.node_shares[node]);
        }
        (sum / size).abs()
    };
    for (law, dim, degree) in [IDEAL, ISOTHERMAL, BAROTROPIC]
        .into_iter()
        .flat_map(|law| [(law, 2, 3), (law, 2, 6), (law, 3, 2), (law, 3, 3)])
    {
        for (flux, roughness) in
            [("chandrashekar", 1.0), ("ranocha", 1.0), ("chandrashekar", 0.05), ("ranocha", 0.02)]
        {
            let error =
                production(law, &format!("volume = 'split'\nvolume_flux = '{flux}'"), dim, degree, roughness);
            assert!(error < 1e-12, "{law}, {flux}, {dim}D, degree {degree}: {error:e}");
        }
        assert!(
            production(law, "volume = 'weak'", dim, degree, 1.0) > 1e-5,
            "the weak form should not conserve it"
        );
    }
}
