//! Cold gas in orbit.

use super::{assert_ledger_closes, assert_no_warning};
use crate::harness::{Case, assert_at_most, assert_close};
use std::f64::consts::PI;

/// `scripts/validate` follows it for ten orbits.
#[test]
fn a_cold_ring_keeps_its_angular_momentum_and_its_heat() {
    let isothermal = Case::shipped("keplerian_disc").with("time.end", "2 * pi");
    let ideal = isothermal.set(&["gas.eos=ideal", "gas.gamma=1.4", "gas.initial.p=c^2 * density"]).run();
    assert_close("the heat", ideal.last("internal"), ideal.column("internal")[0], 0.01);
    assert_ledger_closes(&ideal, 1e-12);
    assert_at_most("the unpaid energy", ideal.last("energy_floor").abs(), 1e-8);
    for run in [isothermal.run(), ideal] {
        assert_close(
            "the angular momentum",
            run.last("angular_momentum_z"),
            run.column("angular_momentum_z")[0],
            1e-5,
        );
        assert_at_most(
            "the displaced share of the mass",
            run.last("displaced_mass") / run.last("mass"),
            1e-3,
        );
        assert_no_warning(&run);
    }
}

#[test]
fn a_planets_wake_lies_where_linear_theory_puts_it() {
    let run = Case::shipped("planet_wake").with("time.end", 8).run();
    let density = run.last_snapshot().scalar("rho");
    for radius in [0.65, 0.75, 1.3, 1.4] {
        let on_circle = density.iter().filter(|([x, y, _], _)| (x.hypot(*y) - radius).abs() < 0.02);
        let ([x, y, _], _) = on_circle.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        let r = x.hypot(*y);
        let linear = (r - 1.0).signum() * (3.0 - r - 2.0 / r.sqrt()) / 0.1;
        let off = (y.atan2(*x) - linear + PI).rem_euclid(2.0 * PI) - PI;
        assert_at_most(&format!("the crest's offset in radians at r = {r}"), off.abs(), 0.15);
    }
    assert_no_warning(&run);
}
