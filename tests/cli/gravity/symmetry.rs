//! `mirror` sides reflect gas and gravity.

use crate::harness::{Case, Outcome, assert_close};
use crate::setups::{CUBE, blast};

/// Clouds that fall towards each other, one in each quadrant or octant.
fn clouds() -> Case {
    let case = blast().set(&["define.r=sqrt((abs(x) - 0.4)^2 + (abs(y) - 0.3)^2)", "gas.initial.vx=0"]);
    case.set(&["mesh.level=2", "amr.max_level=4", "gravity.relative_tolerance=1e-10"])
}

fn assert_same_per_part(part: &Outcome, whole: &Outcome, parts: f64, tolerance: f64) {
    assert_eq!(parts * part.number("elements"), whole.number("elements"), "{part}");
    for key in ["totals.mass", "totals.kinetic", "totals.internal", "totals.potential"] {
        assert_close(key, parts * part.number(key), whole.number(key), tolerance);
    }
    for key in ["time", "extrema.rho.1", "extrema.phi.0"] {
        assert_close(key, part.number(key), whole.number(key), tolerance);
    }
}

#[test]
fn a_quadrant_on_either_side_matches_the_whole_box() {
    let whole = clouds().run();
    let quadrant = clouds().set(&["mesh.level=1", "amr.max_level=3"]);
    let upper = quadrant.set(&["mesh.min=[0, 0]", "gas.boundary={ x_min = 'mirror', y_min = 'mirror' }"]);
    let mixed =
        ["mesh.min=[-1, 0]", "mesh.max=[0, 1]", "gas.boundary={ x_max = 'mirror', y_min = 'mirror' }"];
    for case in [upper.clone(), quadrant.set(&mixed)] {
        assert_same_per_part(&case.run(), &whole, 4.0, 1e-6);
    }
    upper.ranks(3).threads(2).run().assert_same_result(&upper.run());
}

#[test]
fn an_octant_matches_the_whole_box_at_default_settings() {
    let cube = clouds()
        .set(CUBE)
        .set(&["define.r=sqrt((abs(x) - 0.4)^2 + y^2 + z^2)", "gravity.relative_tolerance="]);
    let mirrors = "gas.boundary={ x_min = 'mirror', y_min = 'mirror', z_min = 'mirror' }";
    let octant = cube.set(&["mesh.min=[0, 0, 0]", "mesh.level=1", "amr.max_level=2", mirrors]).run();
    assert_same_per_part(&octant, &cube.with("amr.max_level", 3).run(), 8.0, 1e-4);
}

#[test]
fn two_mirrors_on_an_axis_make_it_periodic() {
    let quadrant = clouds().set(&["mesh.level=1", "amr.max_level=3", "mesh.min=[0, 0]"]);
    let closed = quadrant.with("gas.boundary", "mirror").run();
    assert_same_per_part(&closed, &clouds().with("mesh.periodic", true).run(), 4.0, 1e-6);
    let strip =
        quadrant.with("gas.boundary", "{ x_min = 'mirror', x_max = 'mirror', y_min = 'mirror' }").run();
    assert_same_per_part(&strip, &clouds().with("mesh.periodic", "[true, false]").run(), 4.0, 1e-6);
}

#[test]
fn a_wall_on_one_side_is_warned_of_and_a_mirror_there_pulls() {
    let half = Case::of_text(
        r#"
        mesh = { min = [0, -2], max = [2, 2], roots = [1, 2], level = 4 }
        time.max_steps = 1
        gravity.G = 1

        [gas]
        eos = "isothermal"
        sound_speed = 0.3
        boundary = { x_min = "reflecting" }
        initial.rho = "1e-9 + exp(-((x - 0.7)^2 + y^2) / 0.02)"
        "#,
    );
    assert_eq!(half.run().warnings(&["empty space", "x_min", "mirror"]), 1);
    assert_eq!(half.with("gas.boundary", "reflecting").run().warnings(&[]), 0);

    let mass = 0.02 * std::f64::consts::PI;
    let mirrored = half.with("gas.boundary.x_min", "mirror");
    for case in [mirrored.clone(), mirrored.set(&["gravity.solver=relaxation"])] {
        let run = case.run();
        assert_eq!(run.warnings(&[]), 0, "{run}");
        assert_close(
            "the pull",
            run.number("totals.momentum.0") / run.number("time"),
            -2.0 * mass * mass / 1.4,
            1e-3,
        );
    }
}
