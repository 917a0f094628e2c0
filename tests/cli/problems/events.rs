//! Formulas in `t` are resolved in time, however short or late what they describe.

use crate::harness::{Case, Outcome, Snapshot, assert_at_least, assert_at_most, assert_close};
use crate::setups::{CUBE, gas_box};
use std::f64::consts::PI;

/// Gas so cold that one step would cover the whole run.
fn cold_box() -> Case {
    gas_box().set(&["mesh.level=2", "mesh.periodic=true", "gas.initial.p=1e-6", "time.end=0.3"])
}

fn gain(run: &Outcome, column: &str) -> f64 {
    let values = run.column(column);
    values[values.len() - 1] - values[0]
}

#[test]
fn a_pulse_of_any_shape_gives_its_integral() {
    let pulses = [
        ("exp(-s^2)", PI.sqrt()),
        ("abs(s) < 1", 2.0),
        ("max(0, 1 - abs(s))", 1.0),
        ("1 / cosh(s)^2", 2.0),
        ("tanh(s + 3) - tanh(s - 3)", 12.0),
        ("if(s > 0, exp(-s), 0)", 1.0),
        ("if(abs(s) < 1, sqrt(1 - s^2), 0)", PI / 2.0),
    ];
    for (shape, area) in pulses {
        for duration in [5e-3, 1e-9] {
            let case = cold_box()
                .with("define.s", format!("(t - 0.13) / {duration}"))
                .with("gas.source.energy", format!("1e-3 * ({shape}) / {duration}"));
            let run = case.run();
            assert_close(&format!("{run}the energy added"), gain(&run, "energy"), 4e-3 * area, 1e-4);
            assert_at_most(&format!("{run}the steps"), run.steps() as f64, 300.0);
        }
    }
}

#[test]
fn every_source_is_resolved_in_3d() {
    let case = cold_box().set(CUBE).with("mesh.level", 1);
    for (key, column) in [("rho", "mass"), ("mz", "momentum_z"), ("energy", "energy")] {
        let pulse = "1e-4 * exp(-((t - 0.21) / 1e-4)^2) / (sqrt(pi) * 1e-4)";
        let run = case.with(&format!("gas.source.{key}"), pulse).run();
        assert_close(column, gain(&run, column), 8e-4, 1e-4);
    }
}

fn supernova() -> Case {
    cold_box().set(&[
        "mesh.level=4",
        "gas.initial.p=1e-3",
        "define.pulse=exp(-((t - 0.13) / 0.005)^2) / (sqrt(pi) * 0.005)",
        "define.w=0.1",
        "gas.source.energy=pulse * exp(-r^2 / w^2) / (pi * w^2)",
    ])
}

#[test]
fn the_snapshots_of_a_supernova_agree_with_the_run() {
    let run = supernova().with("output.every", 0.01).run();
    assert_close("the energy added", gain(&run, "energy"), 1.0, 1e-3);
    for snapshot in run.snapshot_paths().iter().map(|path| Snapshot::open(path)) {
        let has_blast = snapshot.scalar("p").iter().any(|&(_, p)| p > 0.01);
        assert_eq!(has_blast, snapshot.time() > 0.115, "at t = {}", snapshot.time());
    }
}

#[test]
fn an_event_is_the_same_on_any_partition_and_across_a_restart() {
    let case = supernova().set(&["mesh.level=2", "amr.max_level=4", "time.end=0.14"]);
    let expected = case.run();
    case.ranks(3).threads(2).run().assert_same_result(&expected);
    let first = case.with("time.max_steps", expected.steps() / 2).run();
    first.restart().with("time.max_steps", 6000).run().assert_same_result(&expected);
}

#[test]
fn an_event_costs_no_steps_before_it_comes() {
    let quiet = gas_box().with("mesh.level", 3);
    let waiting = quiet.with("gas.source.energy", "exp(-r^2 / 0.1 - ((t - 0.5) / 0.005)^2)");
    assert_eq!(waiting.run().steps(), quiet.run().steps());
}

#[test]
fn a_brief_inflow_comes_in() {
    // Supersonic throughout, so the boundary's state alone sets the flux.
    let stream = r#"gas.initial={ rho = "1 + 100 * (abs(t - 0.05) < 1e-4)", vx = 1, p = 1e-3 }"#;
    for case in [gas_box(), gas_box().set(CUBE)] {
        let sides = "gas.boundary={ x_min = 'fixed' }";
        let run = case.set(&[stream, sides, "mesh.level=2", "time.end=0.1"]).run();
        let area = run.column("mass")[0] / 2.0;
        assert_close("the mass added", gain(&run, "mass"), 100.0 * 2e-4 * area, 1e-3);
    }
}

#[test]
fn a_brief_pull_gives_its_impulse() {
    let pull = "define.g=exp(-((t - 0.2) / 1e-3)^2) / (sqrt(pi) * 1e-3) * 1e-3";
    let gravity = r#"gravity={ G = 0, boundary = "fixed", exact = { phi = "g * x", qx = "g" } }"#;
    let run = cold_box().set(&[pull, gravity, "mesh.periodic=false", "gas.boundary=outflow"]).run();
    assert_close("the momentum", gain(&run, "momentum_x"), -4e-3, 1e-3);
}

#[test]
fn a_brief_region_gets_all_its_levels() {
    let region = r#"mesh.refine=[{ where = "abs(t - 0.2) < 1e-5 and (x - 0.3)^2 + y^2 < 1e-3", level = 6 }]"#;
    let elements = cold_box().set(&[region]).run().column("elements");
    let lasting = cold_box().set(&[&region.replace("abs(t - 0.2) < 1e-5 and", "")]).run();
    assert_eq!(elements[0], 16.0);
    assert_eq!(elements.into_iter().fold(0.0, f64::max), lasting.number("elements"));
}

#[test]
fn max_dt_bounds_every_step() {
    let run = cold_box().with("time.max_dt", 0.01).run();
    assert_eq!(run.steps(), 30);
    assert_at_most("the longest step", run.column("dt").into_iter().fold(0.0, f64::max), 0.01 + 1e-12);
    cold_box().with("time.max_dt", 0).refused(&["time.max_dt"]);
}

#[test]
fn a_formula_that_makes_the_run_crawl_is_named() {
    let case = cold_box().set(&["mesh.level=0", "gas.source.mx=1e-3 * sin(1e6 * t)", "time.max_steps=1100"]);
    assert_eq!(case.run().warnings(&["gas.source", "holds the step"]), 1);
}

#[test]
fn a_source_between_the_nodes_is_refined_or_named() {
    let narrow = ["define.r=sqrt((x - 0.31)^2 + (y - 0.17)^2)", "define.w=0.004", "mesh.level=3"];
    for pulse in ["exp(-((t - 0.13) / 1e-6)^2) / (sqrt(pi) * 1e-6)", "(abs(t - 0.13) < 1e-6) / 2e-6"] {
        let case = supernova().set(&narrow).with("define.pulse", pulse).with("time.end", 0.13001);
        assert_eq!(case.run().warnings(&["does not resolve gas.source.energy", "mesh.level"]), 1);

        let run = case.with("amr.max_level", 9).run();
        assert_close("the energy added", gain(&run, "energy"), 1.0, 2e-3);
        assert_eq!(run.warnings(&[]), 0, "{run}");
        assert_at_least("the finest level", run.last_snapshot().level_range()[1], 9.0);
    }
}

#[test]
fn a_source_whose_parts_cancel_is_named() {
    let kick = "gas.source.mx=1e3 * (x - 0.31) * exp(-((x - 0.31)^2 + (y - 0.17)^2) / 0.004^2)";
    let case = cold_box().set(&[kick, "time.max_steps=2"]);
    assert_eq!(case.run().warnings(&["does not resolve gas.source.mx"]), 1);
    let wave = case.with("gas.source.mx", "sin(pi * x + 0.4)");
    assert_eq!(wave.run().warnings(&[]), 0);
}

#[test]
fn a_jet_between_the_nodes_is_refined_or_named() {
    let stream = r#"gas.initial={ rho = "1 + 1000 * (x <= -1) * nozzle", vx = 1, p = 1e-3 }"#;
    let sides = "gas.boundary={ x_min = 'fixed' }";
    let slit = gas_box().set(&["define.nozzle=abs(y - 0.21) < 0.01", "amr.max_level=11"]);
    let round =
        gas_box().set(CUBE).set(&["define.nozzle=(y - 0.21)^2 + (z - 0.29)^2 < 0.04^2", "amr.max_level=8"]);
    for (case, area) in [(slit, 0.02), (round, PI * 0.04 * 0.04)] {
        let case = case.set(&[stream, sides, "mesh.level=2", "time.end=5e-4"]);
        let coarse = case.with("amr.max_level", 2).run();
        assert_eq!(coarse.warnings(&["does not resolve gas.initial.rho", "x_min"]), 1, "{coarse}");

        let run = case.run();
        assert_close("the mass added", gain(&run, "mass"), 1000.0 * area * 5e-4, 0.02);
        assert_eq!(run.warnings(&["does not resolve"]), 0, "{run}");
    }
}

#[test]
fn a_gravitating_source_between_the_nodes_is_named() {
    let case = Case::of_text(
        r#"
        mesh = { min = [-1, -1], max = [1, 1], level = 3 }
        define.w = 0.003
        gravity.source = "exp(-((x - 0.31)^2 + (y - 0.17)^2) / w^2) / w^2"
        "#,
    );
    assert_eq!(case.run().warnings(&["does not resolve gravity.source"]), 1);
    assert_eq!(case.with("define.w", 0.15).run().warnings(&["does not resolve"]), 0);
}
