//! Giving a field: its units, its potential, and what is refused or warned of.

use crate::harness::{ROUND_OFF, assert_close};
use crate::setups::gas_box;
use std::f64::consts::PI;

const DIVERGENCE: &[&str] = &["field has a divergence"];

#[test]
fn gauss_and_code_units_give_one_flow_and_say_how_strong_the_field_is() {
    let case =
        gas_box().set(&["gas.initial.vx=0.1 * sin(pi * y)", "mesh.periodic=true", "output.history.b=by"]);
    let code = case.with("gas.initial.by", 2).run();
    let gauss = case.set(&["gas.initial.by=2 * sqrt(4 * pi)", "gas.magnetic_units=gauss"]).run();
    for run in [&code, &gauss] {
        assert!(run.stdout.contains("beta 5.000e-1, Alfvén speed 2.000e0"), "{run}");
        assert_close("the field's energy", run.column("magnetic")[0], 8.0, ROUND_OFF);
    }
    assert_close("the motion", gauss.last("kinetic"), code.last("kinetic"), 1e-9);
    assert_close("the field in a formula", gauss.last("b") / code.last("b"), (4.0 * PI).sqrt(), 1e-9);
    let field = |run: &crate::harness::Outcome| run.last_snapshot().vector("B")[0].1[1];
    assert_close("the field in a snapshot", field(&gauss) / field(&code), (4.0 * PI).sqrt(), 1e-6);
}

#[test]
fn the_curl_of_a_potential_is_added_to_the_field() {
    let case = gas_box().set(&["time.max_steps=3", "gas.initial.bx=1"]);
    let direct =
        case.set(&["gas.initial.bx=1 + 2 * y", "gas.initial.by=-cos(x)", "gas.initial.bz=3 - x"]).run();
    let curl =
        case.set(&["gas.initial.az=y^2 + sin(x)", "gas.initial.ay=3 * x", "gas.initial.ax=x * y"]).run();
    for column in ["magnetic", "kinetic"] {
        assert_close(column, curl.last(column), direct.last(column), 1e-10);
    }
}

#[test]
fn only_a_field_with_a_divergence_draws_a_warning() {
    let warnings = |field: &str| {
        let initial = format!("{{ rho = 1, p = 1, {field} }}");
        gas_box().with("gas.initial", initial).with("time.max_steps", 1).run().warnings(DIVERGENCE)
    };
    for field in [
        "bx = 'x'",
        "bx = '1 + 0.01 * sin(pi * x)'",
        "bx = 'x < 0'",
        "by = 'r < 0.43'",
        "bx = 'x / r', by = 'y / r'",
    ] {
        assert_eq!(warnings(field), 1, "{field}");
    }
    let without = [
        "bx = 1",
        "bx = 'x', by = '-y'",
        "bx = 'y < 0.1'",
        "az = 'max(0.3 - r, 0)'",
        "bx = 'x < y', by = 'x < y'",
    ];
    for field in without {
        assert_eq!(warnings(field), 0, "{field}");
    }
}

#[test]
fn what_does_not_fit_a_field_or_its_absence_is_refused() {
    let magnetised = gas_box().with("gas.initial.bz", 1);
    magnetised.with("gas.shock_sensor", "modal").refused(&["gas.shock_sensor", "magnetic field"]);
    magnetised.with("gas.surface_flux", "hllc").refused(&["gas.surface_flux", "hlld"]);
    magnetised.with("gas.magnetic_units", "tesla").refused(&["gas.magnetic_units", "gauss"]);
    magnetised.with("gas.source.bx", 1).refused(&["gas.source.bx"]);
    magnetised.with("gas.initial.by", "1 / (x - x)").attempt().ended_with(2, &["by"]);
    magnetised
        .with("gas.equilibrium", "{ rho = 1, p = 1 }")
        .refused(&["gas.equilibrium", "no magnetic field"]);
    gas_box().with("gas.initial.vz", 1).refused(&["gas.initial.vz", "bx = 0"]);
    gas_box().with("gas.magnetic_units", "gauss").refused(&["without a magnetic field"]);
    gas_box().with("gas.exact.bx", 1).refused(&["gas.exact.bx"]);
}

#[test]
fn a_restart_can_neither_gain_nor_lose_a_field() {
    let plain = gas_box().with("time.max_steps", 2);
    plain.run().restart().with("gas.initial.bx", 1).refused(&["gas.initial.bx", "cannot change"]);
    let magnetised = plain.with("gas.initial.bx", 1).run();
    magnetised.restart().with("gas.initial.bx", "").refused(&["gas.initial.bx", "cannot change"]);
    magnetised.restart().with("gas.magnetic_units", "gauss").refused(&["gas.magnetic_units"]);
}
