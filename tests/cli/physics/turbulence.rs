//! The random initial field, and the driving.

use super::{assert_ledger_closes, still_gas};
use crate::harness::{Case, ROUND_OFF, assert_at_least, assert_at_most, assert_close, largest};
use crate::setups::CUBE;

#[test]
fn the_initial_field_has_its_speed_and_no_momentum_and_follows_its_seed() {
    for case in [still_gas(), still_gas().set(CUBE)] {
        let case = case.set(&[
            "gas.turbulence.speed=0.3",
            "gas.initial.rho=1 + exp(-r2)",
            "time.max_steps=1",
            "mesh.level=3",
        ]);
        let run = case.run();
        assert_close(
            "the RMS speed",
            (2.0 * run.column("kinetic")[0] / run.column("mass")[0]).sqrt(),
            0.3,
            ROUND_OFF,
        );
        assert_at_most("the momentum", run.column("momentum_x")[0].abs(), 1e-14);
        assert_ne!(case.with("gas.turbulence.seed", 2).run().checksum(), run.checksum());
    }
}

#[test]
fn only_the_compressive_share_changes_the_density() {
    let case = still_gas().set(&[
        "gas.turbulence.speed=1e-4",
        "mesh.level=4",
        "time.end=2e-3",
        "output.history.change=(rho - 1)^2",
    ]);
    let [none, quarter, all] =
        [1.0, 0.75, 0.0].map(|share| case.with("gas.turbulence.solenoidal", share).run().last("change"));
    assert_at_most("a solenoidal field's", none / all, 1e-5);
    assert_close("a mixed field's", quarter / all, 0.25, 1e-2);
}

#[test]
fn driving_counts_its_work_and_adds_no_momentum_from_rest() {
    for settings in [
        &[][..],
        &["gas.turbulence.correlation_time=0.3", "gas.initial.rho=1 + 5 * (r2 < 0.2)", "amr.max_level=4"],
    ] {
        let run = still_gas()
            .set(&["gas.turbulence.power=0.4", "mesh.level=3", "time.end=0.5"])
            .set(settings)
            .run();
        assert_close(
            "the energy put in",
            run.last("energy") - run.column("energy")[0],
            run.number("totals.driving_energy"),
            1e-11,
        );
        assert_at_most(
            "the momentum",
            largest(run.column("momentum_y").iter().map(|value| value.abs())),
            1e-13,
        );
        assert_at_least("the kinetic share", run.last("kinetic") / run.number("totals.driving_energy"), 0.8);
        assert_ledger_closes(&run, 1e-12);
    }
}

#[test]
fn the_mean_power_over_ten_correlation_times_is_the_one_asked_for() {
    for (power, correlation_time) in [(0.01, 0.5), (1.0, 0.3), (100.0, 0.02)] {
        for seed in 0..3 {
            let driving =
                format!("{{ power = {power}, correlation_time = {correlation_time}, seed = {seed} }}");
            let run = Case::problem("driven_shear")
                .with("gas.turbulence", driving)
                .with("time.end", 10.0 * correlation_time)
                .run();
            assert_close(
                &format!("{run}the power"),
                run.number("totals.driving_energy") / run.number("time"),
                power,
                0.05,
            );
        }
    }
}

#[test]
fn driving_is_blind_to_the_flow() {
    // Reversing a flow reverses what it takes from the same kicks, so only their own share is left in the mean of the two.
    let mut gains = Vec::new();
    for seed in 0..8 {
        for flow in ["0.2 * sin(2 * pi * y)", "-0.2 * sin(2 * pi * y)"] {
            let run = Case::problem("driven_shear")
                .with("gas.turbulence.seed", seed)
                .with("gas.initial.vx", flow)
                .run();
            gains.push((run.last("mode").powi(2) - 0.04) / 4.0);
        }
    }
    assert_at_most("the wave's share of the energy", gains.iter().sum::<f64>() / 16.0 / 0.005, 0.3);
    assert!(gains.iter().any(|&gain| gain < 0.0), "it never loses: {gains:?}");
}

#[test]
fn a_kick_shrinks_with_the_step() {
    let speed_after = |dt: f64| {
        let driving = ["gas.turbulence={ power = 1, correlation_time = 1 }", "time.max_steps=1"];
        still_gas().set(&driving).with("time.max_dt", dt).run().last("kinetic").sqrt()
    };
    assert_close("the ratio of the speeds", speed_after(1e-4) / speed_after(1e-6), 100.0, 1e-3);
}

/// `scripts/validate` runs it for longer. At half this resolution the distribution is skewed.
#[test]
fn supersonic_turbulence_has_a_log_normal_density() {
    let run = Case::shipped("turbulence").set(&["time.end=0.3", "output.every="]).run();
    let late_mean = |name: &str| {
        let column = run.column(name);
        let late = &column[column.len() / 2..];
        late.iter().sum::<f64>() / late.len() as f64
    };
    let mach = late_mean("mach_squared").sqrt();
    let variance = late_mean("s2") - late_mean("s").powi(2);
    assert_close("the energy put in", run.number("totals.driving_energy"), 100.0 * 0.3, 0.1);
    assert_close("the Mach number", mach, 5.0, 0.15);
    assert_close("the mean of a log-normal", late_mean("s"), -variance / 2.0, 0.15);
    assert_close("the width", variance.sqrt(), (1.0 + mach * mach / 9.0).ln().sqrt(), 0.2);
}

#[test]
fn waves_that_do_not_fit_the_box_or_the_mesh_are_named() {
    let case = still_gas().set(&["gas.turbulence.speed=0.1", "time.max_steps=1"]);
    let long = case.set(&["mesh.max=[15, 1]", "mesh.roots=[8, 1]"]).run();
    assert_eq!(long.warnings(&["wavenumbers", "along y"]), 1, "{long}");
    case.with("gas.turbulence.wavenumbers", "[0.2, 0.8]").refused(&["gas.turbulence.wavenumbers", "no wave"]);
    assert_eq!(
        case.with("gas.turbulence.wavenumbers", "[1, 12]").run().warnings(&["wavenumbers", "mesh.level"]),
        1
    );
}
