//! Formulas of the state: in sources, regions and columns, and where they cannot apply.

use super::still_gas;
use crate::harness::{assert_at_least, assert_close};
use crate::setups::blast;

#[test]
fn the_step_follows_a_fast_source_of_the_state() {
    for (source, column, total) in [
        ("gas.source.rho=300 * (0.5 - rho)", "mass", 2.0),
        ("gas.source.energy=-100 * p^2", "internal", 6.0 / (1.0 + 100.0 / 1.5)),
        ("gas.source.rho=-50 * rho * (t > 0.5 and t < 0.52)", "mass", 4.0 * (-1f64).exp()),
    ] {
        let run = still_gas().set(&[source]).run();
        assert_close(&format!("{run}{column}"), run.last(column), total, 1e-3);
        assert_eq!(run.number("positivity.retries"), 0.0);
    }
    let crawling = still_gas().set(&["gas.source.rho=1e6 * (0.5 - rho)", "time.max_steps=1100"]).run();
    assert_eq!(crawling.warnings(&["gas.source", "holds the step"]), 1, "{crawling}");
}

#[test]
fn columns_integrate_formulas_of_the_state() {
    let columns =
        ["output.history={ weight = 'rho', motion = 'rho * (vx^2 + vy^2) / 2', binding = 'rho * phi / 2' }"];
    let run = blast().set(&columns).run();
    assert!(run.history().lines().next().unwrap().contains("energy_accretion,weight,motion,binding,"));
    for (own, built_in) in [("weight", "mass"), ("motion", "kinetic"), ("binding", "potential")] {
        assert_close(own, run.last(own), run.last(built_in), 1e-12);
    }
}

#[test]
fn a_restart_may_add_and_drop_columns() {
    let first =
        still_gas().set(&["output.history={ old = '2 * rho', kept = 'p' }", "time.max_steps=2"]).run();
    let second =
        first.restart().set(&["output.history={ new = '3 * rho', kept = 'p' }", "time.max_steps=3"]).run();
    let rounded =
        |name| second.column(name).iter().map(|value| format!("{value:.3}")).collect::<Vec<_>>().join(" ");
    assert_eq!(
        ["old", "kept", "new"].map(rounded),
        ["8.000 8.000 NaN NaN", "4.000 4.000 4.000 4.000", "NaN NaN 12.000 12.000"]
    );
}

#[test]
fn a_region_finds_and_follows_the_gas() {
    let clump = [
        "gas.initial={ rho = '1 + 2 * exp(-((x + 0.23)^2 + (y - 0.26)^2) / 1e-3)', vx = 1, p = 1 }",
        "time.end=0.1",
    ];
    let run = still_gas().set(&clump).with("mesh.refine", "[{ where = 'rho > 1.2', level = 6 }]").run();
    let snapshot = run.last_snapshot();
    let corners = snapshot.scalar("rho").into_iter().step_by(16).zip(snapshot.levels());
    let finest: Vec<f64> =
        corners.filter(|(_, level)| *level == 6.0).map(|((corner, _), _)| corner[0]).collect();
    assert!(!finest.is_empty() && finest.iter().all(|x| (x + 0.145).abs() < 0.12), "{finest:?}");
    assert_at_least("the peak", run.number("extrema.rho.1"), 2.8);

    let deep = blast()
        .set(&[
            "amr=",
            "mesh.level=3",
            "time.max_steps=2",
            "mesh.refine=[{ where = 'phi < -0.45', level = 5 }]",
        ])
        .run();
    assert_eq!(deep.last_snapshot().level_range(), [3.0, 5.0]);
    assert_at_least("the first mesh", deep.column("elements")[0], 70.0);
}

#[test]
fn a_name_that_cannot_apply_is_refused_with_the_reason() {
    for (setting, words) in [
        ("gas.initial.p=rho", &["gas.initial.p", "`rho`", "state"][..]),
        ("gravity.external=p * y", &["gravity.external", "`p`", "state"]),
        ("time.end=vx", &["time.end", "`vx`"]),
        ("gas.source.mx=phi", &["gas.source.mx", "phi", "gravity"]),
        ("gas.source.mx=vz", &["vz", "2D"]),
        ("gas.source.dye=1", &["gas.source.dye"]),
        ("gas.scalars.rho=1", &["gas.scalars.rho", "another name"]),
        ("output.history.mass=rho", &["output.history.mass", "already"]),
    ] {
        still_gas().set(&[setting]).refused(words);
    }
    still_gas()
        .set(&["gas.eos=isothermal", "gas.sound_speed=1", "gas.cooling.rate=1"])
        .refused(&["gas.cooling", "no energy equation"]);
}

#[test]
fn a_definition_wins_over_a_built_in_name() {
    let run = still_gas()
        .set(&[
            "define.rho=3",
            "define.pc=2",
            "gas.initial={ rho = 'rho * pc', p = 'km * au / Rsun' }",
            "time.max_steps=1",
        ])
        .run();
    assert_close("the density", run.number("extrema.rho.0"), 6.0, 1e-14);
    assert_close("the pressure", run.number("extrema.p.0"), 215.03e5, 1e-4);
}

#[test]
fn a_formula_that_turns_non_finite_is_named_with_its_position_and_state() {
    let draining = still_gas().with("gas.source.rho", -0.5).ranks(2);
    for key in ["gas.source.mx", "gas.acceleration.y", "gas.cooling.rate"] {
        let run = draining.with(key, "1e-3 * sqrt(rho - 0.8)").fails(&[
            key,
            "not finite",
            "position (x = ",
            "where rho = ",
            "last good state",
        ]);
        assert_close("the time", run.number("time"), 0.4, 0.05);
        draining.with(key, "log(rho - 2)").refused(&[key, "not finite", "rho = 1.0"]);
    }
    draining.with("gravity.external", "x * sqrt(0.4 - t)").fails(&[
        "gravity.external",
        "not finite",
        "position",
    ]);
    let column = draining.with("output.history.root", "sqrt(rho - 0.8)").run();
    assert_eq!(column.warnings(&["output.history.root", "not finite", "rho = 7."]), 1, "{column}");
}
