//! The shipped problems against their known answers.

use crate::harness::{
    Case, Outcome, ROUND_OFF, Snapshot, assert_at_least, assert_at_most, assert_close, files, largest,
    repository,
};

/// Between the design order, 4, and the one below it.
const HIGH_ORDER: f64 = 3.5;

fn on_two_levels(case: &Case, coarse: u8) -> [Outcome; 2] {
    [coarse, coarse + 1].map(|level| case.with("mesh.level", level).run())
}

const LONGEST_CYCLE: u64 = 64;

fn order(runs: &[Outcome; 2], error: impl Fn(&Outcome) -> f64) -> f64 {
    (error(&runs[0]) / error(&runs[1])).log2()
}

#[test]
fn every_shipped_file_passes_the_check_and_takes_two_steps() {
    for name in files::names(repository().join("parameters")) {
        let case = Case::shipped(&name);
        let checked = case.args(&["--check"]).run();
        if checked.stdout.contains("[time]") {
            let run = case.with("time.max_steps", 2).threads(2).run();
            // The first meeting from then on ends it.
            assert!((2..2 + LONGEST_CYCLE).contains(&run.steps()), "{run}");
        } else {
            assert_eq!(case.run().summary()["status"], "finished");
        }
    }
}

#[test]
fn sods_tube_has_the_exact_plateaus_and_shock() {
    let runs = on_two_levels(&Case::shipped("sod"), 2);
    let snapshot = runs[0].last_snapshot();
    for (x, rho) in [(0.59375, 0.42631943), (0.765625, 0.26557371)] {
        assert_close("a plateau's density", snapshot.value_at("rho", [x, 0.0, 0.0]), rho, 0.01);
        assert_close("a plateau's pressure", snapshot.value_at("p", [x, 0.0, 0.0]), 0.30313018, 0.01);
    }
    let shock = largest(snapshot.scalar("p").iter().filter(|(_, p)| *p > 0.2).map(|(point, _)| point[0]));
    assert_at_most("the shock's offset in elements", (shock - 0.85043115).abs() * 64.0, 0.5);
    // A second-order scheme smears a contact over h^(2/3), which makes the L2 error h^(1/3).
    assert_at_least("the order", order(&runs, |run| run.number("errors.l2.rho")), 1.0 / 3.0);
}

#[test]
fn a_double_rarefaction_converges_to_the_exact_solution_with_its_vacuum() {
    let runs = on_two_levels(&Case::shipped("double_rarefaction"), 2);
    for name in ["rho", "mx", "energy"] {
        // The initial jump leaves an error of first order in L1, so of at least half that in L2.
        assert_at_least(name, order(&runs, |run| run.number(&format!("errors.l2.{name}"))), 0.5);
    }
    for run in runs {
        run.assert_mass_is_conserved();
        assert_close("the outflow", run.number("totals.mass_outflow"), 2.0 * 4.0 * 0.125 * 0.15, 1e-9);
        assert!(run.number("extrema.p.0") > 0.0 && (0.0..0.01).contains(&run.number("extrema.rho.0")));
    }
}

#[test]
fn a_sedov_shock_follows_the_similarity_law() {
    let run = Case::shipped("sedov_similarity").set(&["amr.max_level=5", "time.end=0.375"]).run();
    let paths = run.snapshot_paths();
    assert_eq!(paths.len(), 4);
    for snapshot in paths[1..].iter().map(|path| Snapshot::open(path)) {
        // The front is where the density is half way up its jump from 1 to 6.
        let shocked = snapshot.scalar("rho").into_iter().filter(|(_, rho)| *rho > 3.5);
        let radius = largest(shocked.map(|([x, y, _], _)| x.hypot(y)));
        assert_at_most(
            "the shock's offset in elements",
            (radius - 1.004 * snapshot.time().sqrt()).abs() * 32.0,
            0.5,
        );
    }
    run.assert_mass_is_conserved();
    assert_close("the energy", run.number("totals.energy"), run.column("energy")[0], ROUND_OFF);
}

#[test]
fn ostrikers_cylinder_stays_in_equilibrium_to_high_order() {
    let runs = on_two_levels(&Case::shipped("ostriker").with("gas.volume", "split"), 4);
    for name in ["rho", "mx", "phi", "qx"] {
        assert_at_least(name, order(&runs, |run| run.number(&format!("errors.l2.{name}"))), HIGH_ORDER);
    }
    assert_close("the central density", Case::shipped("ostriker").run().number("extrema.rho.1"), 1.0, 0.01);
}

#[test]
fn a_cold_cylinder_falls_freely() {
    let run = Case::shipped("free_fall").run();
    let core = run.last_snapshot().scalar("rho").into_iter().filter(|([x, y, _], _)| x.hypot(*y) < 0.13);
    let error = largest(core.map(|(_, rho)| (rho / 2f64.exp() - 1.0).abs()));
    assert_at_most("the error of the core's density", error, 0.01);
    run.assert_mass_is_conserved();
    assert_at_most("what the floor has added", run.last("energy_floor").abs() / run.last("kinetic"), 2e-3);
    assert_eq!(run.warnings(&["floor"]), 0, "{run}");
}

#[test]
fn a_rotating_cloud_conserves_mass_but_for_outflow() {
    let run = Case::shipped("rotating_cloud").set(&["gas.boundary=outflow", "time.max_steps=40"]).run();
    assert!(run.number("totals.mass_outflow") != 0.0);
    run.assert_mass_is_conserved();
}

#[test]
fn a_moving_polytrope_keeps_its_energy_and_to_high_order_its_momentum() {
    // At gravity's default tolerance the drifts level off near 1e-9.
    let case =
        Case::shipped("moving_polytrope").set(&["gas.volume=split", "gravity.relative_tolerance=1e-11"]);
    let runs = on_two_levels(&case, 3);
    let drift = |values: Vec<f64>| largest(values.iter().map(|value| (value / values[0] - 1.0).abs()));
    assert_at_most("the energy's drift", drift(runs[0].column("total_energy")), 1e-9);
    for name in ["momentum_x", "momentum_y"] {
        assert_at_least(name, order(&runs, |run| drift(run.column(name))), HIGH_ORDER);
    }
    assert_at_least("the order of the density", order(&runs, |run| run.number("errors.l2.rho")), HIGH_ORDER);
}

#[test]
fn a_supersonic_shear_flow_stays_steady_across_a_change_of_level() {
    for (mach, degree) in [(10.0, 3), (30.0, 3), (100.0, 3), (30.0, 5)] {
        let shear =
            Case::problem("refined_shear").with("gas.initial.vx", format!("{mach} * sin(2 * pi * y)"));
        let run = shear.with("time.end", 2.0 / mach).with("mesh.degree", degree).run();
        for end in ["extrema.rho.0", "extrema.rho.1"] {
            assert_close(&format!("{run}the density"), run.number(end), 1.0, 0.01);
        }
    }
}
