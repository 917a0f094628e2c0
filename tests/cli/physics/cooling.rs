//! Cooling and heating, from mild to stiff.

use super::{assert_ledger_closes, assert_no_warning, still_gas};
use crate::harness::{Case, assert_at_least, assert_at_most, assert_close};
use crate::setups::CUBE;
use std::f64::consts::PI;

#[test]
fn uniform_gas_follows_the_closed_forms_at_any_stiffness_in_the_usual_steps() {
    let plain_steps = still_gas().run().steps();
    for (rate, floor, pressure) in [
        ("1.5 * p", 0.0, (-1f64).exp()),
        ("1.5e3 * p^2", 0.0, 1.0 / 1001.0),
        ("1.5e12 * p^3", 0.0, (1.0f64 + 2e12).powf(-0.5)),
        ("1.2 * sqrt(p)", 0.0, 0.36),
        ("1e9 * sqrt(p)", 0.01, 0.01),
        ("1e9 / p", 0.25, 0.25),
        ("1e15 * (p - 0.3)", 0.0, 0.3),
        ("if(p > 0.4, 1e8, 0)", 0.0, 0.4),
        ("1e8 * (p - 0.6) * (p - 0.5) * (p - 0.1)", 0.0, 0.6),
        ("1.5 * t", 0.0, 0.5),
        ("1", 2.0, 1.0),
    ] {
        let run = still_gas().with("gas.cooling.rate", rate).with("gas.cooling.floor", floor).run();
        assert_close(&format!("{run}the pressure"), run.number("extrema.p.1"), pressure, 3e-3);
        assert!(run.steps() <= plain_steps, "{run}");
        assert_ledger_closes(&run, 1e-13);
        assert_no_warning(&run);
    }
}

#[test]
fn sudden_heating_is_followed_without_outrunning_the_step() {
    for case in [still_gas().with("mesh.level", 4), still_gas().set(CUBE)] {
        let run =
            case.set(&["gas.cooling.rate=1e9 * (p - 1e3 * rho) * exp(-r2 / 0.003)", "time.end=0.01"]).run();
        assert_at_least("the highest pressure", run.number("extrema.p.1"), 10.0);
        assert_eq!(run.number("positivity.floor_energy"), 0.0, "{run}");
        assert_ledger_closes(&run, 1e-12);
    }
}

#[test]
fn mild_cooling_is_of_second_order_in_time() {
    let case = still_gas().set(&[
        "gas.initial.vx=0.2 * sin(pi * x)",
        "gas.cooling.rate=rho^2 * sqrt(p / rho) * (1 + sin(3 * t)) - 1",
    ]);
    let [coarse, medium, fine] =
        [0.02, 0.01, 0.005].map(|dt| case.with("time.max_dt", dt).run().last("kinetic"));
    assert_at_least("the order", ((coarse - medium) / (medium - fine)).log2(), 1.9);
}

#[test]
fn thermal_instability_grows_at_fields_rate() {
    let run = Case::shipped("thermal_instability").with("time.end", 10).run();
    let rate = (run.last("wave") / run.column("wave")[0]).ln() / 10.0;
    let k2 = 4.0 * PI * PI;
    let cubic = rate.powi(3) + rate * rate / 3.0 + 5.0 / 3.0 * k2 * rate;
    assert_close("Field's cubic, without its last term", cubic, k2 / 3.0, 1e-4);
}

/// In the shock's frame the fluxes of mass `j` and of momentum are constant, and that of energy falls by `Λ`. Returns the
/// distance behind the shock at which the gas has each of these densities.
fn steady_layer(upstream: f64, densities: [f64; 3]) -> [f64; 3] {
    let j = upstream;
    let temperature = |u: f64| u * (1.0 + j * upstream - j * u) / j;
    let energy_flux = |u: f64| j * (u * u / 2.0 + 2.5 * temperature(u));
    let behind_shock = (upstream + 5.0 / upstream) / 4.0;
    densities.map(|density| {
        let step = (behind_shock - j / density) / 1000.0;
        let length = |u: f64| {
            (energy_flux(u + step / 2.0) - energy_flux(u - step / 2.0))
                / (4.0 * (j / u).powi(2) * (temperature(u) - 1.0))
        };
        (0..1000).map(|i| length(behind_shock - (f64::from(i) + 0.5) * step)).sum()
    })
}

#[test]
fn a_radiative_shock_has_its_steady_structure() {
    let run = Case::shipped("radiative_shock")
        .set(&["amr=", "mesh.max=[0.75, 0.015625]", "mesh.roots=[48, 1]", "time.end=2"])
        .run();
    let upstream = (5.0 + 29f64.sqrt()) / 2.0;
    let density = run.last_snapshot().scalar("rho");
    let reach = |least: f64| {
        density.iter().filter(|(_, rho)| *rho > least).map(|(point, _)| point[0]).fold(0.0, f64::max)
    };
    let densities = [5.0, 10.0, 20.0];
    for (density, distance) in densities.into_iter().zip(steady_layer(upstream, densities)) {
        assert_at_most(
            &format!("the error of the place of {density}"),
            (reach(2.2) - reach(density) - distance).abs(),
            0.006,
        );
    }
    let cold = density.iter().find(|(point, _)| point[0] > 0.15).unwrap();
    assert_close("the density of the cold layer", cold.1, upstream * upstream, 0.02);
    assert_ledger_closes(&run, 1e-12);
}

#[test]
fn a_source_of_heat_finds_its_balance_with_stiff_cooling() {
    let run = still_gas().set(&["gas.cooling.rate=1e4 * p", "gas.source.energy=3e3 * rho"]).run();
    assert_close("the pressure", run.number("extrema.p.0"), 0.3, 1e-6);
}

#[test]
fn an_equilibrium_on_the_floor_changes_no_cooling() {
    for pressure in [0.5, 2.0] {
        let case =
            still_gas().set(&["gas.cooling={ rate = 'p', floor = 1 }"]).with("gas.initial.p", pressure);
        let held = case.with("gas.equilibrium", "{ rho = 1, p = 1 }").run();
        assert_close("the pressure", held.number("extrema.p.0"), case.run().number("extrema.p.0"), 1e-12);
        assert_no_warning(&held);
    }
}

#[test]
fn a_hypersonic_shell_stays_on_the_floor() {
    let below = "output.history.below=rho * (p / rho < 0.9 * floor)";
    let shell = Case::problem("radiative_shell").set(&["define.floor=1", below]);
    let blast = Case::problem("cooling_blast").set(&["define.floor=1e-3", below]);
    for case in [
        shell.clone(),
        shell.with("mesh.level", 2),
        shell.with("amr.max_level", 2),
        shell.with("mesh.degree", 5),
        shell.with("gas.surface_flux", "hllc"),
        blast.clone(),
        // The edge of the refined patch is quiet when the first cycles are planned.
        blast.set(&["mesh.level=2", "amr.max_level=5"]),
        blast.set(&["mesh.level=3", "amr.max_level=5"]),
        blast.set(&["mesh.level=4", "amr.max_level=5"]),
    ] {
        let run = case.run();
        assert_at_most(
            &format!("{run}the share below it"),
            run.largest_size("below") / run.last("mass"),
            1e-3,
        );
        assert_at_most(&format!("{run}the energy's error"), run.number("conservation.energy"), 1e-12);
    }
}

#[test]
fn stiff_cooling_makes_sound_isothermal_and_slow_cooling_damps_it() {
    let wave = Case::problem("stiffly_cooled_wave");
    // Cooling within a time `τ` damps it at the rate `(γ - 1) k² τ/2`.
    for (time, tolerance) in [(1e-9, 1e-3), (1e-6, 1e-3), (1e-3, 0.02), (3e-3, 0.03)] {
        let run = wave.with("gas.cooling.rate", format!("1.5 * (p - rho) / {time}")).run();
        let expected = (-5.0 * std::f64::consts::TAU.powi(2) * time / 3.0).exp();
        assert_close(&format!("{run}the amplitude"), run.last("amplitude"), expected, tolerance);
        assert_ledger_closes(&run, 1e-12);
    }
}
