//! The terms of the right-hand side, and the update.

use super::*;
use crate::dg::tests::random_grid;
use crate::equations::{DENSITY, MOMENTUM};

const ENERGY: usize = 3;

#[test]
fn the_volume_and_surface_terms_differentiate_a_polynomial_flux_exactly() {
    for volume in ["weak", "split"] {
        let mut element = Element::new(
            3,
            false,
            &format!(
                "[gas]\ngamma = 1.4\nvolume = '{volume}'\nvolume_flux = 'ranocha'\nboundary = 'fixed'\n\
                 initial = {{ rho = 2, p = '1 + x^3 + x * y^2' }}"
            ),
        );
        let at = element.positions();
        assert_close(&element.rates(DENSITY), [0.0; 16], 1e-11);
        assert_close(&element.rates(MOMENTUM), at.iter().map(|[x, y, _]| -3.0 * x * x - y * y), 1e-11);
        assert_close(&element.rates(MOMENTUM + 1), at.iter().map(|[x, y, _]| -2.0 * x * y), 1e-11);
    }
}

#[test]
fn the_subcell_term_moves_mass_upwind_and_keeps_it() {
    let jump = "rho = '1e-6 + (x > 0.1 and x < 0.5)', vx = 10, p = 1";
    let mut element = Element::new(
        3,
        true,
        &format!("gas = {{ gamma = 1.4, surface_flux = 'hllc', initial = {{ {jump} }} }}"),
    );
    let rates = element.rates(DENSITY);
    // The second subcell is 5/12 wide, and loses `ρv` to the third.
    assert_close(&rates[..4], [0.0, -24.0, 24.0, 0.0], 1e-2);
    assert!(element.mean(&rates).abs() < 1e-13);
}

#[test]
fn sources_add_their_formulas_forces_and_work() {
    let mut element = Element::new(
        2,
        true,
        "[gas]\ngamma = 1.4\ninitial = { rho = 2, vx = 3, p = 1 }\n\
         source = { rho = 'x', energy = 'p' }\nacceleration = { x = 5 }",
    );
    let at = element.positions();
    assert_close(&element.rates(DENSITY), at.iter().map(|[x, ..]| *x), 1e-11);
    assert_close(&element.rates(MOMENTUM), [2.0 * 5.0; 9], 1e-11);
    assert_close(&element.rates(ENERGY), [1.0 + 2.0 * 3.0 * 5.0; 9], 1e-11);
}

#[test]
fn a_rotating_frame_adds_the_coriolis_and_the_centrifugal_force() {
    let settings =
        "frame.rotation = 2\ngas = { gamma = 1.4, boundary = 'fixed', initial = { rho = 1, vx = 3, p = 1 } }";
    let mut element = Element::new(2, false, settings);
    let at = element.positions();
    assert_close(&element.rates(MOMENTUM), at.iter().map(|[x, ..]| 4.0 * x), 1e-11);
    assert_close(&element.rates(MOMENTUM + 1), at.iter().map(|[_, y, _]| 4.0 * y - 12.0), 1e-11);
}

#[test]
fn the_residual_cancels_the_rates_of_an_equilibrium_and_finding_it_changes_no_gas() {
    let settings = "[gas]\ngamma = 1.4\ninitial = { rho = 'exp(x)', p = '2 - y' }\nequilibrium = 'initial'";
    let mut element = Element::new(3, false, settings);
    let before = element.gas.state().packs.clone();
    assert_eq!(element.gas.sample_equilibrium(&element.grid), None);
    assert_eq!(
        element.gas.store_residual(&Comm::solo(), &element.grid, None, crate::config::Stepping::Global),
        None
    );
    assert!(element.gas.state().packs == before);
    assert!(element.gas.registers.residual().element(0).any(|rate| rate.abs() > 0.1));
    assert_close(&element.rates(MOMENTUM + 1), [0.0; 16], 0.0);
}

/// Two steps of different length, from different times, in one sweep.
#[test]
fn each_batch_takes_its_own_time_and_step() {
    let comm = Comm::solo();
    let grid = random_grid(&comm, Domain::new(2, [0.0; 3], 1.0, [2, 2, 1], [true, true, false]), 3, 2);
    assert!(grid.batches() > 1);
    // Gas at rest carries no scalar, so the batches do not feel each other.
    let mut gas =
        gas_with(&grid, &format!("{ISOTHERMAL}\nscalars.age = 0\nsource.age = 't * rho'"), |_, variable| {
            f64::from(variable == DENSITY)
        });
    gas.scalars.sample(&grid, &gas.settings);
    let interval = |batch: usize| if batch.is_multiple_of(2) { [0.0, 0.001] } else { [2.0, 0.004] };
    for stage in 0..STAGES {
        let times = |batch: usize| {
            let [start, dt] = interval(batch);
            StageTime::new(start, dt, stage)
        };
        gas.stage(
            &comm,
            &grid,
            times(0),
            StageInput { times: &times, speed: 1.0, gravity: None, sinks: None },
        );
    }
    for batch in 0..grid.batches() {
        let [start, dt] = interval(batch);
        let ages = column(gas.scalars.of(&grid, batch, 0), 1, 0);
        assert_close(&ages, [start * dt + dt * dt / 2.0; 9], 1e-13);
    }
}
