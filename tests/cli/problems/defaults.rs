//! What a short file gets without tuning: stability, a safe time step, and refinement by the Jeans length.

use crate::harness::{Case, assert_at_least, assert_at_most, assert_close, largest};
use crate::setups::{CUBE, blast, gas_box};
use std::f64::consts::PI;

#[test]
fn defaults_are_accurate_at_every_degree() {
    for degree in 1..=7 {
        // About 48 nodes per wavelength; degree 1 needs more, as shock capturing takes any slope for a shock.
        let level = [6, 4, 4, 3, 3, 3, 3][degree - 1];
        let case = Case::shipped("moving_polytrope").with("mesh.degree", degree).with("mesh.level", level);
        let run = case.with("time.end", 0.5).run();
        assert_at_most(&format!("{run}the error"), run.number("errors.l2.rho"), 0.01);
        assert_eq!(run.number("positivity.retries"), 0.0, "{run}");
    }
}

#[test]
fn default_steps_are_stable_at_every_degree_in_3d() {
    // Without the limiter and shock capturing, nothing hides an instability.
    let case = gas_box().set(CUBE).set(&[
        "mesh.level=1",
        "mesh.periodic=true",
        "time={ max_steps = 150 }",
        "gas.volume=weak",
        "gas.positivity=false",
        r#"gas.initial={ rho = 1, vx = 3, vy = 3, vz = 3, p = "1 + 1e-6 * sin(40 * x * y + 9 * z)" }"#,
    ]);
    for degree in 1..=7 {
        let run = case.with("mesh.degree", degree).run();
        assert_close(&format!("{run}the largest pressure"), run.number("extrema.p.1"), 1.0, 1e-5);
    }
}

#[test]
fn a_blast_conserves_mass_through_amr_at_every_degree() {
    for degree in 1..=7 {
        let run = blast().with("mesh.degree", degree).with("time.max_steps", 30).run();
        run.assert_mass_is_conserved();
        assert_eq!(run.steps(), 30);
    }
}

#[test]
fn cold_gas_at_rest_takes_no_huge_step() {
    let cold = ["gas.initial.p=1e-20", "gravity.G=1", "mesh.level=3", "time={ end = 100, max_steps = 1 }"];
    let free_fall_time = 0.5;
    for density in ["1", "1e-6 + exp(-r^2 / 0.1)"] {
        let run = gas_box().set(&cold).with("gas.initial.rho", density).run();
        assert_at_most("the first step", run.number("time"), 0.2 * free_fall_time);
        assert_eq!(run.number("positivity.retries"), 0.0, "{run}");
    }
}

const SOUND_SPEED: f64 = 0.5;

fn dense_cloud() -> Case {
    gas_box().with("gas", format!(r#"{{ eos = "isothermal", sound_speed = {SOUND_SPEED} }}"#)).set(&[
        "gas.initial.rho=0.01 + 100 * exp(-r^2 / 0.02)",
        "gravity.G=1",
        "mesh.level=2",
        "time.max_steps=10",
        "amr.indicator=jeans",
    ])
}

#[test]
fn refinement_keeps_the_jeans_length_resolved() {
    let run = dense_cloud().with("amr.max_level", 9).run();
    let snapshot = run.last_snapshot();
    let density = snapshot.scalar("rho");
    let nodes_per_length = density.chunks(16).zip(snapshot.levels()).map(|(element, level)| {
        let length = SOUND_SPEED * (PI / largest(element.iter().map(|(_, rho)| *rho))).sqrt();
        4.0 * length / (2.0 / level.exp2())
    });
    let least = -largest(nodes_per_length.map(|nodes| -nodes));
    assert_at_least("the nodes per Jeans length", least, 16.0);
    assert_at_most("the nodes per Jeans length", least, 32.0);
    assert_eq!(run.warnings(&["Jeans"]), 0, "{run}");
}

#[test]
fn an_unresolved_jeans_length_is_warned_of_once() {
    let run = dense_cloud().with("amr.max_level", 4).ranks(3).run();
    assert_eq!(run.warnings(&["Jeans", "amr.max_level"]), 1, "{run}");
}

#[test]
fn the_finest_of_two_indicators_wins() {
    let case = dense_cloud().set(&[
        "gas.initial.rho=if(x > 0.9, 0.1, 1) * (1 + 30 * exp(-r^2 / 0.1))",
        "amr.max_level=6",
        "time.max_steps=1",
    ]);
    let elements = |indicator: &str| case.with("amr.indicator", indicator).run().column("elements")[0];
    let modal = elements("modal");
    let jeans = elements("jeans");
    let both = elements(r#"["modal", "jeans"]"#);
    assert!(both > modal && both > jeans, "{modal} and {jeans} elements, and {both} together");
}

#[test]
fn the_jeans_warning_comes_again_as_matters_get_worse_and_ends_with_the_worst() {
    let cloud = Case::shipped("rotating_cloud").set(&["amr.max_level=6", "output.every="]);
    let run = cloud.run();
    assert!((2..=6).contains(&run.warnings(&["leaves the Jeans length unresolved"])), "{run}");
    assert_eq!(run.warnings(&["at its worst"]), 1, "{run}");
}

#[test]
fn a_step_that_collapses_is_named() {
    let heater = ["mesh.level=0", "mesh.periodic=true", "time.end=1e4", "time.max_steps="];
    let case =
        crate::setups::gas_box().set(&heater).with("gas.source.energy", "1e12 * (t > 50) * (t < 50.001)");
    let run = case.args(&["--wall-time", "3s"]).run();
    assert_eq!(run.warnings(&["the time step has collapsed", "steps away"]), 1, "{run}");
}
