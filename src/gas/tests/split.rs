//! The operators that act between the steps.

use super::*;
use crate::equations::{DENSITY, VELOCITY};
use crate::gas::{CoolingPart, CoolingStep};

const PRESSURE: usize = 3;

/// The pressures after cooling for a `duration`, from 1. The ledger must count the loss.
fn cooled(cooling: &str, duration: f64) -> Vec<f64> {
    let settings =
        format!("[gas]\ngamma = 1.4\ninitial = {{ rho = 2, vx = 'x', p = 1 }}\ncooling = {{ {cooling} }}");
    let mut element = Element::new(1, true, &settings);
    let half = CoolingStep {
        start: 0.0,
        dt: 2.0 * duration,
        part: CoolingPart::FirstHalf,
        largest_courant: f64::INFINITY,
    };
    let report = element.gas.cool(&element.grid, half, None);
    let pressures = element.primitives(PRESSURE);
    let gain = (element.mean(&pressures) - 1.0) / (GAMMA - 1.0);
    assert!((report.sums.over_ranks(&Comm::solo()).source_energy - gain).abs() < 1e-14);
    pressures
}

#[test]
fn cooling_follows_its_curve_at_any_stiffness_and_stops_at_a_balance_or_the_floor() {
    assert_close(&cooled("rate = 'p^2 / 0.4'", 1.0), [0.5; 4], 1e-4);
    assert_close(&cooled("rate = 'p^2 / 0.4'", 999.0), [1e-3; 4], 1e-6);
    assert_close(&cooled("rate = '1e9 * (p - 0.3)'", 1.0), [0.3; 4], 1e-12);
    assert_close(&cooled("rate = 1e9, floor = 0.1", 1.0), [0.2; 4], 1e-12);
}

#[test]
fn accretion_leaves_the_velocity_and_the_entropy() {
    let mut element = Element::new(1, true, "gas = { gamma = 1.4, initial = { rho = 2, vx = 3, p = 1 } }");
    let shares = [0.0, 0.1, 0.5, 0.9];
    let mut sums = crate::gas::Sums::default();
    element.gas.remove_mass(&element.grid, 0, &shares.map(|share| Pack([share; _])), &mut sums);
    let lost = (element.mean(&element.primitives(PRESSURE)) - 1.0) / (GAMMA - 1.0);
    assert_close(&[sums.accreted_energy.value()], [lost], 1e-13);
    assert_close(&element.values(DENSITY), shares.map(|share| 2.0 * (1.0 - share)), 1e-14);
    assert_close(&element.primitives(VELOCITY), [3.0; 4], 1e-14);
    assert_close(&element.primitives(PRESSURE), shares.map(|share: f64| (1.0 - share).powf(GAMMA)), 1e-13);
}

#[test]
fn driving_adds_the_energy_that_it_reports_and_neither_momentum_nor_pressure() {
    let settings = "[gas]\ngamma = 1.4\ninitial = { rho = '1 + x', p = 1 }\nturbulence = { power = 3, wavenumbers = [1, 1] }";
    let mut element = Element::new(5, true, settings);
    let comm = Comm::solo();
    let reported = element.gas.drive(&comm, &element.grid, 0, 0.1).unwrap().work.value();
    let after = element.gas.diagnostics(&comm, &element.grid, START);
    assert!(reported > 0.0);
    assert_close(&[after.kinetic, after.momentum[0], after.momentum[1]], [reported, 0.0, 0.0], 1e-14);
    assert_close(&after.p, [1.0; 2], 1e-14);
}
