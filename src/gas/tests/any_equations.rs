//! The solver assumes nothing of a gas but what its equations say. [`FieldGas`] has more components than dimensions,
//! variables after its energy, energy in a field, and a non-conservative term.

use super::*;
use crate::dg::tests::{random_change, random_grid};
use crate::equations::{Equations, FieldGas, WithEquations};
use crate::gas::dispatch::KernelsFor;
use crate::gas::{CoolingPart, CoolingStep};
use crate::simd::LANES;
use std::f64::consts::TAU;

const VARIABLES: usize = 7;

/// No formula of the `tables` may read the state, since they are read for an ideal gas.
fn field_gas(grid: &Grid, tables: &str, primitives: impl Fn([f64; 3]) -> [f64; VARIABLES] + Sync) -> Gas {
    let mut settings = config_on(grid.domain(), &format!("time.end = 1\n{tables}")).gas.unwrap();
    settings.layout.variables = FieldGas::DESCRIPTION;
    let kernels = KernelsFor(&grid.basis).call(FieldGas(IdealGas::new(GAMMA)));
    let mut gas = Gas::with_kernels(kernels, &settings, grid, false);
    gas.set_primitives(grid, |batch, nodes| {
        fill_batch(grid, batch, nodes, |at, variable| primitives(at)[variable])
    });
    gas
}

/// One primitive variable at all nodes.
fn everywhere(grid: &Grid, gas: &Gas, variable: usize) -> Vec<f64> {
    let mut field = Field::new(grid.batches(), grid.basis.nodes * gas.variables.primitive);
    (0..grid.batches()).for_each(|batch| gas.primitives(batch, field.rows().row(batch)));
    let of_slot = |&slot: &u32| field.element(slot as usize).skip(variable).step_by(gas.variables.primitive);
    grid.layout.slot_of_leaf.iter().flat_map(of_slot).collect()
}

/// Every part of the solver that changes a state, in turn.
fn exercise(grid: &mut Grid, gas: &mut Gas, seed: u64) -> Report {
    let comm = Comm::solo();
    let dt = 0.1 / (grid.basis.n as f64 * gas.diagnostics(&comm, grid, START).speed_per_side);
    let half = CoolingStep { start: 0.0, dt, part: CoolingPart::FirstHalf, largest_courant: f64::INFINITY };
    gas.cool(grid, half, None);
    advance(&comm, grid, gas, dt);
    gas.undo_step(grid);
    gas.cool(grid, half, None);
    let report = advance(&comm, grid, gas, dt);
    gas.drive(&comm, grid, 0, dt);
    gas.remove_mass(grid, 0, &vec![Pack([0.3; LANES]); grid.basis.nodes], &mut Default::default());
    if let Some((next, transfer)) = random_change(&comm, grid, seed, 5) {
        assert!(gas.transfer(&comm, &next, &transfer));
        *grid = next;
    }
    report
}

#[test]
fn a_field_is_left_alone_and_its_energy_is_never_taken_for_internal() {
    let mut counts = crate::gas::Counts::default();
    for seed in 0..12 {
        let boundary = ["reflecting", "outflow", "one_way"][seed as usize % 3];
        let tables = format!(
            "gravity.external = 'y'\n[gas]\n{IDEAL}\nboundary = '{boundary}'\ncooling.rate = 0.01\nturbulence.power = 1e-3"
        );
        let is_cold = seed % 2 == 1;
        let flow = |at: [f64; 3]| {
            if is_cold {
                [1.0, at[1], -at[0], 1e-4]
            } else {
                [0, 1, 2, 3].map(|variable| rough(2, 3.0)(at, variable))
            }
        };
        let new_grid = || {
            random_grid(
                &Comm::solo(),
                Domain::new(2, [0.0; 3], 1.0, [2, 1, 1], [false; 3]),
                seed,
                2 + seed as usize / 6,
            )
        };

        let mut grid = new_grid();
        let settings = config_on(grid.domain(), &format!("time.end = 1\n{tables}")).gas.unwrap();
        let mut plain = Gas::new(&settings, &grid, false);
        plain.set_primitives(&grid, |batch, nodes| {
            fill_batch(&grid, batch, nodes, |at, variable| flow(at)[variable])
        });
        exercise(&mut grid, &mut plain, seed);

        let mut grid = new_grid();
        let mut gas = field_gas(&grid, &tables, |at| {
            let [rho, vx, vy, p] = flow(at);
            [rho, vx, vy, 0.0, p, 0.5, -2.0]
        });
        counts = counts.and(exercise(&mut grid, &mut gas, seed).counts);

        for (variable, in_plain) in [(0, 0), (1, 1), (2, 2), (FieldGas::PRESSURE, 3)] {
            assert_close(&everywhere(&grid, &gas, variable), everywhere(&grid, &plain, in_plain), 1e-7);
        }
        for (variable, value) in [(FieldGas::STILL, 0.5), (FieldGas::CARRIED, -2.0)] {
            assert!(
                everywhere(&grid, &gas, variable).iter().all(|found| (found - value).abs() < 1e-13),
                "seed {seed}"
            );
        }
    }
    let used = [counts.blended_lines, counts.scaled_elements, counts.cold_elements, counts.raised_mortars];
    assert!(used.iter().all(|&count| count > 0), "the cases miss a safeguard: {used:?}");
}

/// The largest error in the rate of the carried field, or of the momentum out of the plane.
fn error_of_rate(level: u8, scheme: &str, variable: usize) -> f64 {
    let grid = unit_square(level, 3, true);
    let wave = |[x, y, _]: [f64; 3]| TAU * (x + y);
    let mut gas = field_gas(&grid, &format!("[gas]\n{IDEAL}\n{scheme}"), |at| {
        [1.0, 0.5, -0.2, wave(at).sin(), 1.0, 0.0, wave(at).sin()]
    });
    let found = rates(&grid, &mut gas);
    let mut expected = found.clone();
    for batch in 0..grid.batches() {
        let rate = |at, _| -0.3 * TAU * wave(at).cos() * grid.side(batch) / 2.0;
        fill_batch(&grid, batch, expected.rows().row(batch), rate);
    }
    let errors = found.packs.iter().zip(&expected.packs).skip(variable).step_by(VARIABLES);
    errors.flat_map(|(&found, &expected)| (found - expected).0).map(f64::abs).fold(0.0, f64::max)
}

#[test]
fn a_third_component_and_a_nonconservative_term_have_the_full_order() {
    for scheme in ["volume = 'weak'", "", "positivity = false"] {
        for variable in [3, FieldGas::CARRIED] {
            let order = (error_of_rate(3, scheme, variable) / error_of_rate(4, scheme, variable)).log2();
            assert!(order > 3.8, "{scheme}, variable {variable}: {order}");
        }
    }
}

/// At a uniform velocity the term is a flux's divergence, so its integral vanishes only if the faces and the subcells have
/// their right parts in it.
#[test]
fn a_nonconservative_term_sums_by_parts_across_jumps_mortars_and_subcells() {
    for seed in 0..6 {
        let grid = random_grid(
            &Comm::solo(),
            Domain::new(2, [0.0; 3], 1.0, [2, 1, 1], [true, true, false]),
            seed,
            1 + seed as usize,
        );
        let mut gas = field_gas(&grid, &format!("[gas]\n{IDEAL}"), |at| {
            [noise(at, 0).exp(), 0.5, -0.2, 0.0, 1.0, 0.0, 0.0]
        });
        for (index, pack) in gas.state.packs.iter_mut().enumerate() {
            if index % gas.state.width % VARIABLES == FieldGas::CARRIED {
                pack.0 = std::array::from_fn(|lane| noise([index as f64, lane as f64, 0.0], 1));
            }
        }
        let rates = rates(&grid, &mut gas);
        let mut net = 0.0;
        let mut magnitudes = 0.0;
        for (cell, &slot) in grid.forest.leaves.iter().zip(&grid.layout.slot_of_leaf) {
            let of_nodes = rates.element(slot as usize).skip(FieldGas::CARRIED).step_by(VARIABLES);
            for (rate, share) in of_nodes.zip(&grid.basis.node_shares) {
                net += rate * share * grid.domain().side(cell.level);
                magnitudes += rate.abs() * share * grid.domain().side(cell.level);
            }
        }
        assert!(net.abs() < 1e-13 * magnitudes, "seed {seed}: {net:e} of {magnitudes:e}");
    }
}
