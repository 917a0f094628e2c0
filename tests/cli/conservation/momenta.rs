//! Momentum and angular momentum, against what the sides and outside forces have given.

use crate::harness::{Case, ROUND_OFF, assert_at_least, assert_at_most, assert_close};
use crate::setups::{CUBE, gas_box};

#[test]
fn the_angular_momentum_is_about_the_origin() {
    // A uniform box that spins about the origin, at `Ω = (1, 2, 3)`.
    let spin = ["gas.initial.vx=2 * z - 3 * y", "gas.initial.vy=3 * x - z", "gas.initial.vz=y - 2 * x"];
    let run = gas_box()
        .set(CUBE)
        .set(&spin)
        .set(&["mesh.max=[3, 1, 1]", "mesh.roots=[2, 1, 1]", "mesh.level=1"])
        .run();
    for (axis, expected) in [("x", 32.0 / 3.0), ("y", 256.0 / 3.0), ("z", 128.0)] {
        assert_close(axis, run.column(&format!("angular_momentum_{axis}"))[0], expected, 1e-13);
    }
    let run = gas_box().set(&["gas.initial.vx=-y", "gas.initial.vy=x", "time.max_steps=1"]).run();
    assert_close("in 2D", run.column("angular_momentum_z")[0], 8.0 / 3.0, 1e-13);
}

#[test]
fn what_sides_and_outside_forces_give_is_counted() {
    let flow = gas_box().set(&[
        "gas.initial={ rho = '2 + sin(pi * x)', vx = '0.5 + 0.2 * sin(pi * y)', vy = 0.3, p = '2 + cos(pi * x)' }",
        "gas.volume=split",
        "mesh={ min = [1, 0], max = [3, 2], level = 3 }",
    ]);
    for setting in [
        "gas.boundary=reflecting",
        "gas.boundary=outflow",
        "gas.boundary={ x_min = 'mirror', x_max = 'fixed', y_min = 'one_way' }",
        "mesh.periodic=true",
        "gravity.external=x * y + x",
        "gas.acceleration={ x = 'y', y = '-vy' }",
        "gas.source={ rho = 1, mx = 'y', my = 1 }",
        "frame.rotation=2",
        "gas.turbulence={ power = 0.1 }",
    ] {
        for case in [flow.clone(), flow.set(&["mesh.min=[1, 0, 0]", "mesh.max=[3, 2, 2]"])] {
            let run = case.set(&[setting]).run();
            let change = run.last("total_angular_momentum_z") - run.column("total_angular_momentum_z")[0];
            let error = run.largest_size("angular_momentum_error_z");
            assert_at_most(
                &format!("{run}the share of the change that is not counted"),
                error / change.abs(),
                0.01,
            );
            // Where a potential bends the flow, the correction of its work changes the momentum a little.
            let is_bent = setting.contains("external") || setting.contains("rotation");
            let tolerance = if is_bent { 1e-4 } else { ROUND_OFF };
            assert_at_most(&format!("{run}the momentum"), run.number("conservation.momentum"), tolerance);
        }
    }
}

#[test]
fn a_potential_that_depends_on_y_alone_leaves_the_momentum_along_x() {
    let layer = Case::problem("sliding_layer").with("time.end", 4);
    for settings in
        [&[][..], &["gravity.external=y + y^2"], &["gas.initial.vx=20", "time.end=1"], &["amr.max_level=4"]]
    {
        let run = layer.set(settings).run();
        assert_close(
            &format!("{run}the momentum"),
            run.last("momentum_x"),
            run.column("momentum_x")[0],
            ROUND_OFF,
        );
    }
}

#[test]
fn a_net_force_of_self_gravity_is_warned_of_with_its_size() {
    let run = Case::problem("unresolved_clump").run();
    let error = run.number("conservation.momentum");
    assert_close(
        "the column",
        run.last("momentum_error_x"),
        run.last("momentum_x") - run.column("momentum_x")[0],
        1e-9,
    );
    assert_at_least("the error", error, 0.01);
    assert_eq!(
        run.warnings(&["momentum has", &format!("{:.1}%", 100.0 * error), "Jeans length"]),
        1,
        "{run}"
    );
}
