//! By default, gravity is solved as often and as far as the field's error demands.

use crate::harness::{Case, Outcome, assert_at_least, assert_at_most, assert_close};
use crate::setups::{blast, gas_box};

/// The coupled manufactured solution with the default scheme.
fn manufactured() -> Case {
    let paper = ["volume", "surface_flux", "positivity"].map(|key| format!("gas.{key}="));
    let solver =
        ["coupling", "solver", "flux", "scheme", "cfl", "tolerance"].map(|key| format!("gravity.{key}="));
    let keys = Vec::from_iter(paper.iter().chain(&solver).map(String::as_str));
    Case::shipped("coupled_convergence").set(&keys).set(&["time.cfl="])
}

fn solves_per_step(run: &Outcome) -> f64 {
    run.number("gravity.solves") / run.number("steps")
}

#[test]
fn predicted_stages_keep_the_order_and_the_errors_of_solved_ones() {
    // How often a prediction will do depends on the step. These are the steps of the fastest signal.
    for (degree, steps) in [(2, 47.0), (3, 75.0), (4, 117.0)] {
        let case = manufactured().with("mesh.degree", degree);
        let coarse = case.with("mesh.level", 3).with("time.max_dt", 1.0 / steps).run();
        let case = case.with("mesh.level", 4).with("time.max_dt", 0.5 / steps);
        let fine = case.run();
        let solved = case.with("gravity.relative_tolerance", 1e-11).run();
        assert_at_most("the solves per step", solves_per_step(&fine), 1.5);
        assert_at_least("the solves per step with a tolerance", solves_per_step(&solved), 5.0);
        for key in ["rho", "energy", "phi", "qx"].map(|name| format!("errors.l2.{name}")) {
            assert_close(&key, fine.number(&key), solved.number(&key), 0.05);
            assert_at_least(&key, (coarse.number(&key) / fine.number(&key)).log2(), f64::from(degree) + 0.8);
        }
    }
}

#[test]
fn predicted_stages_are_of_fourth_order_in_time() {
    let densities = [30.0, 60.0, 120.0]
        .map(|steps| manufactured().with("time.max_dt", 0.5 / steps).run().last_snapshot().scalar("rho"));
    let difference = |pair: &[Vec<([f64; 3], f64)>]| {
        pair[0].iter().zip(&pair[1]).map(|(a, b)| (a.1 - b.1).powi(2)).sum::<f64>().sqrt()
    };
    assert_at_least("the order", (difference(&densities[..2]) / difference(&densities[1..])).log2(), 3.5);
}

#[test]
fn predicted_stages_follow_a_mean_density_that_grows() {
    let wave = [
        "mesh.periodic=true",
        "gas.initial.rho=1 + 1e-6 * cos(pi * x)",
        "gas.source.rho=0.2",
        "gravity.G=0.3",
    ];
    let case = gas_box().set(&wave).with("time.end", 0.5);
    let [predicted, solved] = [case.run(), case.with("gravity.coupling", "stage").run()];
    assert_at_least("the predictions", predicted.number("gravity.predictions"), 40.0);
    assert_close(
        "the kinetic energy",
        predicted.number("totals.kinetic"),
        solved.number("totals.kinetic"),
        1e-3,
    );
}

#[test]
fn the_field_of_thin_gas_is_followed_beside_a_mass_that_is_far_denser() {
    let regions = (5..=14).map(|level| format!(r#"{{ where = "r < 4 / 2^{level}", level = {level} }}"#));
    let case = gas_box()
        .set(&["gravity.G=1", "gravity.source=-exp(-r^2 / 3e-4^2) / 3e-4^2", "time.max_steps=200"])
        .with("mesh.refine", format!("[{}]", Vec::from_iter(regions).join(",")))
        .set(&["gas.initial={ rho = '1 + 0.5 * sin(3 * x)', vx = 1e3, p = 1e6 }"]);
    let [default, tight] = [case.run(), case.with("gravity.relative_tolerance", 1e-12).run()];
    assert_close(
        "the potential energy",
        default.number("totals.potential"),
        tight.number("totals.potential"),
        1e-4,
    );
}

#[test]
fn a_field_that_changes_fast_is_solved_in_every_stage() {
    let run = Case::shipped("free_fall").run();
    assert_at_least("the solves per step", solves_per_step(&run), 4.0);
}

#[test]
fn a_named_coupling_keeps_its_meaning() {
    let case = manufactured().with("mesh.level", 3);
    for (coupling, per_step) in [("stage", 5), ("step", 1)] {
        let run = case.with("gravity.coupling", coupling).run();
        assert_eq!(run.number("gravity.solves"), (per_step * run.steps()) as f64, "{coupling}");
        assert_eq!(run.number("gravity.predictions"), 0.0);
    }
}

#[test]
fn predictions_are_the_same_on_any_partition_across_a_restart_and_with_output() {
    let case =
        blast().set(&["time.max_steps=30", "gravity.G=0.3", "gas.initial.rho=0.1 + 30 * exp(-r^2 / 0.05)"]);
    let expected = case.run();
    assert_at_least("the predictions", expected.number("gravity.predictions"), 40.0);
    case.ranks(3)
        .threads(2)
        .with("output.every", expected.number("time") / 7.3)
        .run()
        .assert_same_result(&expected);
    for steps in [3, 17, 18] {
        let first = case.with("time.max_steps", steps).run();
        first.restart().with("time.max_steps", 30).ranks(2).run().assert_same_result(&expected);
    }
}
