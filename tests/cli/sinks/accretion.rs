//! What sinks take in: at which rate, and with what conserved.

use super::{count, thin_gas, thin_gas_3d, vector};
use crate::harness::{Case, Outcome, assert_at_least, assert_at_most, assert_close};
use glam::DVec3;
use std::f64::consts::PI;

/// Of the only sink, over the second half of the run.
fn late_rate(run: &Outcome) -> f64 {
    let times = run.sink_column("time");
    let masses = run.sink_column("mass");
    let last = times.len() - 1;
    let middle = times.partition_point(|&time| time < times[last] / 2.0);
    (masses[last] - masses[middle]) / (times[last] - times[middle])
}

#[test]
fn the_singular_isothermal_sphere_accretes_at_shus_rate() {
    for (a, m0) in [(2.4, 1.885), (4.0, 5.591)] {
        let run = Case::shipped("shu").with("define.A", a).run();
        assert_eq!(count(&run), 1);
        assert_close("the rate", late_rate(&run), m0, 0.01);
        let rates = run.sink_column("accretion_rate");
        assert_close("the rate of the last whole step", rates[rates.len() - 2], m0, 0.02);
        assert_eq!(run.number("sinks.0.share"), 0.125);
        run.assert_mass_is_conserved();
    }
}

#[test]
fn a_point_mass_accretes_at_bondis_rate_whether_or_not_his_radius_is_resolved() {
    let rate = 4.0 * PI * 1.1204 * 1e-6;
    let bondi = Case::shipped("bondi");
    for (level, tolerance) in [(3, 0.05), (5, 0.01)] {
        assert_close("the rate", late_rate(&bondi.with("amr.max_level", level).run()), rate, tolerance);
    }
    let light = [
        "amr=",
        "define.density=1",
        "define.inflow=0",
        "sinks.initial={ mass = 0.01, position = [0, 0, 0] }",
    ];
    assert_close("a light sink's rate", late_rate(&bondi.set(&light).run()), rate * 1e-4, 0.03);
}

#[test]
fn an_ideal_gas_accretes_at_the_rate_of_its_own_adiabat_and_keeps_its_entropy() {
    for (gamma, lambda) in [(1.4, 0.625), (5.0 / 3.0, 0.25)] {
        for mass in [0.01, 1.0] {
            let uniform =
                ["define.density=1", "define.inflow=0", "gas.eos=ideal", "amr.max_level=5", "time.end=12"];
            let case = Case::shipped("bondi")
                .set(&uniform)
                .with("gas.gamma", gamma)
                .with("gas.initial.p", 1e-6 / gamma);
            let run = case.with("sinks.initial", format!("{{ mass = {mass}, position = [0, 0, 0] }}")).run();
            assert_close("the rate", late_rate(&run), 4.0 * PI * lambda * mass * mass * 1e-6, 0.1);
            let adiabatic = 1e-6 / gamma * (run.number("extrema.rho.1") / 1e-6).powf(gamma);
            // The infall ends in a weak shock within the sink.
            assert_at_most("the excess of entropy", run.number("extrema.p.1") / adiabatic, 3.0);
        }
    }
}

#[test]
fn gas_that_settles_in_a_sinks_well_does_not_run_away() {
    for sink in ["accretes = false", "accretes = true"] {
        let case = Case::shipped("bondi").set(&["sinks.density=1e-3", "time.end=0.5", "time.max_steps=700"]);
        let run = case.with("sinks.initial", format!("{{ mass = 1, position = [0, 0, 0], {sink} }}")).run();
        assert_eq!(run.number("time"), 0.5, "{sink}");
    }
}

#[test]
fn nor_does_cold_gas_that_a_binary_stirs() {
    let cold =
        ["time.end=1", "sinks.radius=4", "amr.max_level=5", "gas.sound_speed=0.5", "time.max_steps=600"];
    assert_eq!(Case::shipped("eccentric_binary").set(&cold).run().number("time"), 1.0);
}

#[test]
fn a_merger_conserves_mass_centre_momentum_and_angular_momentum() {
    let pair = "[{ mass = 0.1, position = [0.3, 0, 0], velocity = [0, 0.1, 0.1], accretes = false }, \
                { mass = 0.3, position = [-0.1, 0, 0], velocity = [0.1, 0, 0], accretes = false }]";
    let case = thin_gas_3d().set(&["mesh.periodic=false", "time.end=0.4"]).with("sinks.initial", pair);
    assert_eq!(count(&case.run()), 2);
    let run = case.with("sinks.merge", true).run();
    assert_eq!((count(&run), run.number("sinks.0.id"), run.number("sinks.0.mass")), (1, 2.0, 0.4));
    let velocity = DVec3::new(0.03, 0.01, 0.01) / 0.4;
    assert_at_most("the velocity's error", vector(&run, 0, "velocity").distance(velocity), 1e-11);
    assert_at_most("the centre's error", vector(&run, 0, "position").distance(velocity * 0.4), 1e-11);
    assert_at_most(
        "the spin's error",
        vector(&run, 0, "spin").distance(DVec3::new(0.0, -0.003, 0.003)),
        1e-10,
    );
    assert!(*run.column("energy_accretion").last().unwrap() > 0.0, "a bound pair's energy is gone");
}

#[test]
fn a_given_density_spares_thinner_gas_and_so_does_a_sink_that_does_not_accrete() {
    let case = thin_gas().set(&["gas.initial.rho=0.01", "time.end=0.1", "sinks.create=false"]);
    let sink = |accretes: bool| format!("{{ mass = 0.05, position = [0, 0], accretes = {accretes} }}");
    let gain = |case: Case| case.run().number("sinks.0.mass") - 0.05;
    assert_at_least("the gain", gain(case.with("sinks.initial", sink(true))), 1e-6);
    assert_eq!(gain(case.with("sinks.initial", sink(false))), 0.0);
    assert_eq!(gain(case.with("sinks.initial", sink(true)).with("sinks.density", 0.02)), 0.0);
}

#[test]
fn accretion_is_counted_and_a_scalar_stays_uniform() {
    let case = thin_gas().set(&[
        "gas={ gamma = 1.4, initial = { rho = '0.1 + exp(-r2 / 0.1)', vx = 0.3, p = 0.3 }, scalars.dye = 0.5 }",
        "mesh.periodic=false",
        "amr.max_level=5",
        "time.end=0.2",
    ]);
    let run = case.with("sinks.initial", "{ mass = 0.3, position = [0.1, 0] }").run();
    let energy = run.number("totals.energy");
    assert_at_least("what accretion has changed", run.last("energy_accretion").abs() / energy, 3e-3);
    for error in ["energy", "momentum", "angular_momentum"] {
        assert_at_most(error, run.number(&format!("conservation.{error}")), 1e-3);
    }
    assert_close("the scalar", run.number("totals.scalars.dye"), run.number("totals.mass") / 2.0, 1e-12);
    run.assert_mass_is_conserved();

    let run = case
        .with("sinks.initial", "{ mass = 0.3, position = [0.1, 0], accretes = false }")
        .with("sinks.create", false)
        .run();
    assert_eq!(run.last("energy_accretion"), 0.0);
    assert_at_most("the energy's error", run.number("conservation.energy"), 1e-3);
}

#[test]
fn a_sink_in_a_supersonic_wind_accretes_at_hoyle_and_lyttletons_rate() {
    for gamma in [1.1, 1.4, 5.0 / 3.0] {
        let run = Case::problem("sink_in_wind").with("gas.gamma", gamma).with("time.end", 0.1).run();
        assert_close("the rate", late_rate(&run), 4.0 * PI * 1e-9 * 0.01 / 125.0, 0.05);
    }
}
