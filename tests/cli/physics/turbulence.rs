//! The random initial field, and the driving.

use super::{assert_ledger_closes, last, still_gas};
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
        [1.0, 0.75, 0.0].map(|share| last(&case.with("gas.turbulence.solenoidal", share).run(), "change"));
    assert_at_most("a solenoidal field's", none / all, 1e-5);
    assert_close("a mixed field's", quarter / all, 0.25, 1e-2);
}

#[test]
fn driving_puts_in_its_power_and_no_momentum_from_rest() {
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
            last(&run, "energy") - run.column("energy")[0],
            0.2 * last(&run, "mass"),
            1e-11,
        );
        assert_at_most(
            "the momentum",
            largest(run.column("momentum_y").iter().map(|value| value.abs())),
            1e-13,
        );
        assert_at_least(
            "the kinetic share",
            last(&run, "kinetic") / run.number("totals.driving_energy"),
            0.8,
        );
        assert_ledger_closes(&run, 1e-12);
    }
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
    assert_close("the energy put in", run.number("totals.driving_energy"), 100.0 * 0.3, ROUND_OFF);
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
