//! The magnetic field, on random meshes.

use super::*;
use crate::dg::tests::{random_change, random_grid};
use crate::equations::{CLEANING, DENSITY, FIELD, MOMENTUM};
use crate::gas::{CoolingPart, CoolingStep};
use crate::simd::LANES;

const MAGNETISED: &str = "gamma = 1.4\ninitial = { rho = 1, p = 1, bz = 1 }";
const VARIABLES: usize = 9;
const ENERGY: usize = CLEANING + 1;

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

/// Of a value per node, and of its size.
fn integrals(grid: &Grid, field: &Field, variable: usize, power_of_side: i32) -> [f64; 2] {
    let mut sums = [0.0; 2];
    for (cell, &slot) in grid.forest.leaves.iter().zip(&grid.layout.slot_of_leaf) {
        let volume = grid.domain().side(cell.level).powi(power_of_side);
        let of_nodes = field.element(slot as usize).skip(variable).step_by(VARIABLES);
        for (value, share) in of_nodes.zip(&grid.basis.node_shares) {
            sums = [sums[0] + value * share * volume, sums[1] + value.abs() * share * volume];
        }
    }
    sums
}

/// Its divergence is large. Only the term that carries that, `v ∇·B`, is no flux, unless the velocity is uniform.
#[test]
fn a_random_field_conserves_across_jumps_mortars_and_subcells() {
    for seed in 0..12 {
        let domain = Domain::new(2, [0.0; 3], 1.0, [2, 1, 1], [true, true, false]);
        let grid = random_grid(&Comm::solo(), domain, seed, 1 + seed as usize / 2);
        let is_uniform = seed % 2 == 0;
        let mut gas = gas_with(&grid, MAGNETISED, |at, variable| match variable {
            DENSITY | ENERGY => noise(at, variable).exp(),
            MOMENTUM..FIELD if is_uniform => 0.2 * variable as f64,
            _ => noise(at, variable),
        });
        let rates = rates(&grid, &mut gas);
        let conserved = (0..if is_uniform { CLEANING } else { FIELD }).chain([ENERGY]);
        for variable in conserved {
            let [net, size] = integrals(&grid, &rates, variable, 1);
            assert!(net.abs() < 1e-13 * size, "seed {seed}, variable {variable}: {net:e} of {size:e}");
        }
    }
}

#[test]
fn the_energy_of_a_field_is_never_taken_for_heat() {
    for seed in 0..6 {
        let domain = Domain::new(2, [0.0; 3], 1.0, [2, 1, 1], [true, true, false]);
        let mut grid = random_grid(&Comm::solo(), domain, seed, 2 + seed as usize / 2);
        let settings = format!("{MAGNETISED}\ncooling.rate = 1e-9\nturbulence.power = 1e-30");
        let uniform = [1.0, 0.0, 0.0, 0.0, 30.0, -40.0, 50.0, 0.0, 1e-3];
        let mut gas = gas_with(&grid, &settings, |_, variable| uniform[variable]);
        exercise(&mut grid, &mut gas, seed);

        let densities = everywhere(&grid, &gas, DENSITY);
        assert!(densities.iter().any(|&density| density < 0.8), "nothing was accreted");
        let pressures = everywhere(&grid, &gas, ENERGY);
        assert!(pressures.iter().all(|pressure| (4e-4..1.3e-3).contains(pressure)), "seed {seed}");
        for variable in FIELD..=CLEANING {
            let found = everywhere(&grid, &gas, variable);
            assert_close(&found, vec![uniform[variable]; found.len()], 1e-9);
        }
    }
}
