//! Properties of the gas's discretisation on random meshes.

use super::*;
use crate::config::{SURFACE_FLUXES, VOLUME_FLUXES, VOLUMES};
use crate::dg::tests::{bits, random_change, random_grid};
use crate::equations::Eos;
use crate::formula::Interval;
use crate::mesh::tests::random_domain;
use crate::parallel::thread_ranks::on_ranks;
use crate::simd::LANES;

/// Cycles through the equations of state, volume forms and fluxes.
fn scheme(seed: u64) -> String {
    fn pick<T: Copy>(choices: &[T], turn: u64) -> T {
        choices[turn as usize % choices.len()]
    }
    format!(
        "{}\nvolume = '{}'\nsurface_flux = '{}'\nvolume_flux = '{}'",
        pick(&[IDEAL, ISOTHERMAL, IDEAL, BAROTROPIC, IDEAL], seed),
        pick(VOLUMES, seed + 1).0,
        pick(SURFACE_FLUXES, seed / 3).0,
        pick(VOLUME_FLUXES, seed / 2).0
    )
}

#[test]
fn a_free_stream_stays_on_random_meshes() {
    for seed in 0..42 {
        let comm = Comm::solo();
        let domain = random_domain(seed);
        let uniform = [&[1.3, 0.4, -0.7, 0.0][..=domain.dim], &[0.9]].concat();
        let grid = random_grid(&comm, domain, seed, 1 + seed as usize % 7);
        let boundary = ["fixed", "outflow"][seed as usize / 2 % 2];
        let mut gas =
            gas_with(&grid, &format!("{}\nboundary = '{boundary}'", scheme(seed)), |_, var| uniform[var]);
        let before = gas.state().clone();
        let len = before.width - 1;
        step(&comm, &grid, &mut gas);
        let pairs = bits(&grid, &before, len).into_iter().zip(bits(&grid, gas.state(), len));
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
        let run = |comm: &Comm| {
            let mut domain = random_domain(seed);
            let dim = domain.dim;
            let is_closed = seed % 4 < 2;
            domain.periodic[..dim].iter_mut().for_each(|periodic| *periodic |= is_closed);
            let mut grid = random_grid(comm, domain, seed, 1 + seed as usize % 4);
            let mut gas = gas_with(&grid, &scheme(seed), rough(dim, [0.1, 3.0][seed as usize / 15]));
            let before = gas.diagnostics(comm, &grid, START);
            let mut outflow = 0.0;
            for round in 5..7 {
                outflow += step(comm, &grid, &mut gas);
                if let Some((next, transfer)) = random_change(comm, &grid, seed, round) {
                    assert!(gas.transfer(comm, &next, &transfer), "seed {seed}");
                    grid = next;
                }
            }
            let after = gas.diagnostics(comm, &grid, START);
            assert!(after.rho[0] > 0.0 && gas.find_inadmissible(&grid).is_none(), "seed {seed}");
            let mut changes = vec![(after.mass + outflow) / before.mass - 1.0];
            if is_closed {
                changes.extend(
                    (0..dim).map(|axis| (after.momentum[axis] - before.momentum[axis]) / before.mass),
                );
                changes
                    .extend(gas.has_energy().then(|| {
                        (after.kinetic + after.internal) / (before.kinetic + before.internal) - 1.0
                    }));
            }
            assert!(changes.iter().all(|change| change.abs() < 1e-14), "seed {seed}: {changes:?}");
            bits(&grid, gas.state(), gas.state().width)
        };
        assert!(on_ranks(1, run).concat() == on_ranks(2 + seed as usize % 6, run).concat(), "seed {seed}");
    }
}

/// A scalar changes no bit of the gas, is conserved, keeps its range, and stays uniform if it starts so: through faces,
/// mortars, boundaries, subcells, the limiter and adaptation.
#[test]
fn scalars_are_passive_conserved_and_bounded_with_the_same_bits_on_any_partition() {
    const UNIFORM: f64 = 0.3;
    for seed in 0..30 {
        let run = |comm: &Comm| {
            let is_closed = seed % 4 < 2;
            let mut domain = random_domain(seed);
            let dim = domain.dim;
            domain.periodic[..dim].iter_mut().for_each(|periodic| *periodic |= is_closed);
            let mut grid = random_grid(comm, domain, seed, 1 + seed as usize % 4);
            let flow = rough(dim, [0.1, 3.0][seed as usize / 15]);
            let mut plain = gas_with(&grid, &scheme(seed), &flow);
            let scalars = format!("scalars = {{ uniform = {UNIFORM}, dye = 'sin(1e4 * x * y) > 0' }}");
            let mut dyed = gas_with(&grid, &format!("{}\n{scalars}", scheme(seed)), &flow);
            dyed.scalars.sample(&grid, &dyed.settings);
            dyed.scalars.set_ranges(&dyed.settings, [Interval::point(UNIFORM), Interval::between(0.0, 1.0)]);
            let before = dyed.scalars.content(comm, &grid, dyed.state(), 1).total;

            for round in 5..7 {
                assert_eq!(step(comm, &grid, &mut plain), step(comm, &grid, &mut dyed), "seed {seed}");
                if let Some((next, transfer)) = random_change(comm, &grid, seed, round) {
                    assert!(plain.transfer(comm, &next, &transfer) && dyed.transfer(comm, &next, &transfer));
                    grid = next;
                }
            }
            let values = |gas: &Gas| bits(&grid, gas.state(), gas.state().width);
            assert!(values(&plain) == values(&dyed), "seed {seed}");
            let [uniform, dye] = [0, 1].map(|index| dyed.scalars.content(comm, &grid, dyed.state(), index));
            assert_eq!(uniform.extrema, [UNIFORM; 2], "seed {seed}");
            assert!(dye.extrema[0] >= 0.0 && dye.extrema[1] <= 1.0, "seed {seed}: {:?}", dye.extrema);
            let change = dye.total / before - 1.0;
            assert!(!is_closed || change.abs() < 1e-14, "seed {seed}: {change:e}");
            bits(&grid, &dyed.scalars.fractions, dyed.scalars.fractions.width)
        };
        assert!(on_ranks(1, run).concat() == on_ranks(2 + seed as usize % 6, run).concat(), "seed {seed}");
    }
}

/// The method asks nothing of the state, so this one is rough and far from steady.
#[test]
fn any_equilibrium_keeps_its_bits_through_steps_and_random_changes_of_mesh() {
    for seed in 0..30 {
        on_ranks(1 + seed as usize % 3, |comm: &Comm| {
            let mut grid = random_grid(comm, random_domain(seed), seed, 1 + seed as usize % 5);
            let settings = scheme(seed).replace("rho = 1.3", "rho = 'exp(3 * sin(5 * x * y)) + 9 * (x > y)'");
            let tables = format!(
                "time.end = 1\ngravity.external = 'x^2 + y'\n[gas]\nequilibrium = 'initial'\n{settings}"
            );
            let settings = config_on(grid.domain(), &tables).gas.unwrap();
            let mut gas = Gas::new(&settings, &grid, false);
            let formulas = settings.equilibrium.as_ref().unwrap();
            gas.set_primitives(&grid, |batch, nodes| {
                grid.evaluate_at_nodes(formulas, 0.0, &grid.cells(batch), nodes)
            });
            assert_eq!(gas.sample_equilibrium(&grid), None);
            for round in 5..8 {
                assert_eq!(gas.store_residual(comm, &grid, None, crate::config::Stepping::Global), None);
                step(comm, &grid, &mut gas);
                if let Some((next, transfer)) = random_change(comm, &grid, seed, round) {
                    gas.transfer(comm, &next, &transfer);
                    gas.transfer_equilibrium(comm, &next, &transfer);
                    grid = next;
                }
                assert!(
                    gas.state().packs == gas.equilibrium_state().unwrap().packs,
                    "seed {seed}, round {round}"
                );
            }
        });
    }
}

/// The rate of the entropy density, from those of the conserved variables. Without an energy equation the entropy is
/// the total energy.
fn entropy_rate(eos: Eos, dim: usize, u: &[f64], rate: &[f64]) -> f64 {
    let half_square = u[1..=dim].iter().map(|m| m * m).sum::<f64>() / (2.0 * u[0] * u[0]);
    let kinetic_rate = (1..=dim).map(|k| u[k] / u[0] * rate[k]).sum::<f64>() - half_square * rate[0];
    match eos {
        Eos::LocallyIsothermal => unreachable!("it has no entropy"),
        Eos::Ideal { gamma } => {
            let p = (gamma - 1.0) * (u[dim + 1] - u[0] * half_square);
            (gamma - (p / u[0].powf(gamma)).ln()) / (gamma - 1.0) * rate[0]
                + u[0] / p * (kinetic_rate - rate[dim + 1])
        }
        Eos::Isothermal { sound_speed } => sound_speed.powi(2) * u[0].ln() * rate[0] + kinetic_rate,
        Eos::Barotropic { sound_speed, critical_density, gamma } => {
            let stiffening = gamma / (gamma - 1.0) * (u[0] / critical_density).powf(gamma - 1.0);
            sound_speed.powi(2) * (u[0].ln() + stiffening) * rate[0] + kinetic_rate
        }
    }
}

/// The net production of entropy over the sum of its magnitudes. With continuous data the surface fluxes are the
/// physical ones, so on a periodic mesh all of it comes from the volume term.
fn entropy_production(eos: &str, form: &str, dim: usize, degree: usize, roughness: f64) -> f64 {
    let comm = Comm::solo();
    let domain = Domain::new(dim, [0.0; 3], 1.0, [1; 3], [true, true, dim == 3]);
    let grid = Grid::of(Forest::uniform(&comm, domain, 1), Basis::new(dim, degree).into());
    let periodic = |position: [f64; 3], variable| rough(dim, roughness)(position.map(|x| x % 1.0), variable);
    let mut gas = gas_with(&grid, &format!("{eos}\n{form}\npositivity = false"), periodic);
    let all_rates = rates(&grid, &mut gas);
    let mut net = 0.0;
    let mut magnitudes = 0.0;
    for slot in 0..grid.forest.leaves.len().min(LANES) {
        let states = Vec::from_iter(gas.state().element(slot));
        let rates = Vec::from_iter(all_rates.element(slot));
        let nodes = states.chunks(gas.variables.conserved).zip(rates.chunks(gas.variables.conserved));
        for ((u, rate), share) in nodes.zip(&grid.basis.node_shares) {
            let term = entropy_rate(gas.settings.eos, dim, u, rate) * share;
            net += term;
            magnitudes += term.abs();
        }
    }
    (net / magnitudes).abs()
}

#[test]
fn the_split_form_conserves_entropy() {
    for eos in [IDEAL, ISOTHERMAL, BAROTROPIC] {
        for (dim, degree) in [(2, 3), (2, 6), (3, 2), (3, 3)] {
            for (flux, _) in VOLUME_FLUXES {
                let form = format!("volume = 'split'\nvolume_flux = '{flux}'");
                for roughness in [1.0, 0.05, 0.02] {
                    let error = entropy_production(eos, &form, dim, degree, roughness);
                    assert!(error < 1e-12, "{eos}, {flux}, {dim}D, degree {degree}: {error:e}");
                }
            }
            let weak = entropy_production(eos, "volume = 'weak'", dim, degree, 1.0);
            assert!(weak > 1e-5, "the weak form should not conserve it");
        }
    }
}
