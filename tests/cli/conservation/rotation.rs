//! Rotating gas that the mesh barely resolves.

use crate::harness::{Case, Outcome, assert_at_most};

fn change_of_angular_momentum(run: &Outcome) -> f64 {
    (run.last("angular_momentum_error_z") / run.column("total_angular_momentum_z")[0]).abs()
}

#[test]
fn a_spinning_star_keeps_its_spin() {
    assert_at_most("the change", change_of_angular_momentum(&Case::problem("spinning_star").run()), 0.004);
}

#[test]
fn a_core_that_forms_a_sink_and_a_disc_keeps_its_angular_momentum_or_warns() {
    let run = Case::problem("rotating_core").with("time.end", 4.5).run();
    assert_eq!(run.summary()["sinks"].as_array().unwrap().len(), 1);
    assert_at_most("the change", change_of_angular_momentum(&run), 0.023);
    let is_large = run.number("conservation.angular_momentum") > 0.01;
    assert_eq!(run.warnings(&["warning: the angular momentum"]), usize::from(is_large), "{run}");
}

#[test]
fn a_cold_ring_spreads_no_faster_at_a_high_degree() {
    let width = |settings: &[&str]| {
        let run = Case::problem("coarse_ring").set(settings).run();
        let mean_radius = run.last("m1") / run.last("m0");
        (run.last("m2") / run.last("m0") - mean_radius * mean_radius).sqrt()
    };
    let at_degree_3 = width(&[]);
    assert_at_most("the width, which starts at 0.149,", at_degree_3, 0.185);
    assert_at_most("the width at degree 7", width(&["mesh.level=3", "mesh.degree=7"]), at_degree_3);
}
