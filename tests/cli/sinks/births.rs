//! Where sinks are born, and where they are not.

use super::{count, thin_gas, thin_gas_3d, vector};
use crate::harness::{Case, assert_at_most, assert_close};

/// A cold, dense clump that contracts.
const CLUMP: &[&str] = &[
    "define.speed=-1",
    "gas.initial={ rho = '0.01 + 100 * exp(-r2 / 0.05)', vx = 'speed * x * exp(-4 * r2)', vy = 'speed * y * exp(-4 * r2)' }",
    "gas.sound_speed=0.3",
    "time.max_steps=6",
];

fn clump_3d() -> Case {
    thin_gas_3d().set(CLUMP).with("gas.initial.vz", "speed * z * exp(-4 * r2)")
}

#[test]
fn a_peak_on_a_corner_of_elements_and_ranks_makes_one_sink_there() {
    for case in [thin_gas().set(CLUMP), clump_3d()] {
        let run = case.ranks(4).run();
        assert_eq!(count(&run), 1, "{run}");
        assert_at_most("its distance", vector(&run, 0, "position").length(), 1e-9);
        run.assert_mass_is_conserved();
    }
}

#[test]
fn so_does_a_peak_on_the_corner_of_a_periodic_box() {
    let at_corner = ["define.r2=(1 - abs(x))^2 + (1 - abs(y))^2", "define.speed=0"];
    let run = thin_gas().set(CLUMP).set(&at_corner).run();
    assert_eq!(count(&run), 1, "{run}");
    assert_close(
        "its mass",
        run.number("sinks.0.mass"),
        thin_gas().set(CLUMP).with("define.speed", 0).run().number("sinks.0.mass"),
        1e-4,
    );
}

#[test]
fn an_octant_makes_the_sink_of_the_whole_box() {
    let whole = clump_3d().set(&["mesh.periodic=false", "time.max_dt=2e-3"]);
    let mirrors = "gas.boundary={ x_min = 'mirror', y_min = 'mirror', z_min = 'mirror' }";
    let octant = whole.set(&["mesh.min=[0, 0, 0]", "mesh.level=2", mirrors]).run();
    assert_close("its mass", octant.number("sinks.0.mass"), whole.run().number("sinks.0.mass"), 1e-4);
}

#[test]
fn each_criterion_alone_prevents_a_birth() {
    for (criterion, settings) in [
        ("the wish", &["sinks.create=false"][..]),
        ("the density", &["sinks.density=1e4"]),
        ("convergence", &["gas.initial.vz=8 * z * exp(-4 * r2)"]),
        ("instability", &["gas.sound_speed=3", "sinks.density=10", "define.speed=-30", "time.max_steps=1"]),
        (
            "binding",
            &["gas.initial.vx=-(x + 40 * y) * exp(-4 * r2)", "gas.initial.vy=(40 * x - y) * exp(-4 * r2)"],
        ),
        ("tides", &["gravity.external=-300 * r2", "time.max_steps=1"]),
    ] {
        assert_eq!(count(&clump_3d().with("time.max_steps", 2).set(settings).run()), 0, "{criterion}");
    }
}

#[test]
fn a_sink_nearby_prevents_a_birth_if_it_accretes() {
    let beside = |x: f64, accretes: bool, sound_speed: f64| {
        let sink = format!("{{ mass = 1e-6, position = [{x}, 0, 0], accretes = {accretes} }}");
        count(
            &clump_3d()
                .with("time.max_steps", 1)
                .with("gas.sound_speed", sound_speed)
                .with("sinks.initial", sink)
                .run(),
        )
    };
    assert_eq!([beside(0.4, true, 1.6), beside(0.4, false, 1.6), beside(0.6, true, 1.6)], [1, 2, 2]);
}

#[test]
fn a_collapse_that_no_sink_takes_draws_a_warning() {
    let elsewhere = ["mesh.refine={ where = 'x > 0.8 and y > 0.8', level = 5 }", "time.max_steps=20"];
    let run = thin_gas().set(CLUMP).set(&elsewhere).run();
    assert_eq!((count(&run), run.warnings(&["no sink has taken"])), (0, 1), "{run}");
}

#[test]
fn a_shock_alone_makes_none() {
    let streams = [
        "gas.initial={ rho = 1, vx = '-8 * sin(pi * x) * (1 + 0.1 * cos(pi * y))' }",
        "gravity.G=1e-3",
        "time.end=0.1",
    ];
    let run = thin_gas().set(&streams).set(&["sinks.density=3", "mesh.level=4"]).run();
    assert!(run.number("extrema.rho.1") > 10.0);
    assert_eq!(count(&run), 0);
}

#[test]
fn an_empty_table_follows_a_collapse_past_its_first_core() {
    let cloud = [
        "gas.initial.rho=0.01 + 10 * exp(-r2 / 0.1)",
        "gas.sound_speed=0.5",
        "mesh.periodic=false",
        "amr.max_level=6",
    ];
    let run = thin_gas().set(&cloud).with("time.end", 0.4).run();
    assert_eq!((count(&run), run.warnings(&[])), (1, 0), "{run}");
    assert!(run.number("sinks.0.born") > 0.1 && run.number("sinks.0.mass") > run.column("mass")[0] / 2.0);
    run.assert_mass_is_conserved();
}
