//! What the sides of the box do.

use super::{MODES, assert_conserves, error_of_mode};
use crate::harness::{assert_at_most, assert_close};
use crate::setups::gas_box;

#[test]
fn fixed_sides_drive_couettes_flow_and_take_its_heat() {
    // Subcells would not keep the angular momentum exactly.
    let walls = ["mesh.periodic=[true, false]", "gas.boundary=fixed", "gas.initial.vx=if(abs(y) < 1, 0, y)"];
    let run = gas_box()
        .set(&walls)
        .set(&[
            "gas.viscosity=1 / rho",
            "gas.conductivity=5",
            "mesh.level=3",
            "time.end=6",
            "gas.volume=weak",
        ])
        .run();
    let snapshot = run.last_snapshot();
    for ((([_, y, _], velocity), (_, p)), (_, rho)) in
        snapshot.vector("velocity").into_iter().zip(snapshot.scalar("p")).zip(snapshot.scalar("rho"))
    {
        assert_at_most("the error of the velocity", (velocity[0] - y).abs(), 1e-3);
        assert_at_most("that of the temperature", (p / rho - 1.0 - (1.0 - y * y) / 10.0).abs(), 2e-3);
    }
    assert_at_most("the error of the energy", run.number("conservation.energy"), 1e-12);
    assert_at_most("that of the angular momentum", run.number("conservation.angular_momentum"), 1e-12);
}

#[test]
fn fixed_sides_are_followed_in_time() {
    for mode in 0..MODES.len() {
        let error = error_of_mode(mode, |case| {
            case.set(&["mesh.periodic=false", "gas.boundary=fixed", "mesh.level=4"])
        });
        assert_at_most(&format!("mode {mode}"), error, 2e-4);
    }
}

#[test]
fn other_sides_let_the_gas_slip_and_keep_its_heat() {
    for side in ["reflecting", "mirror", "outflow", "one_way"] {
        let layers = [
            "gas.initial.vx=1e-10 * (1 + y)",
            "gas.initial.p=1e-16 * (2 + y)",
            "gas.viscosity=1",
            "gas.conductivity=3",
        ];
        let run = gas_box()
            .set(&layers)
            .set(&["mesh.periodic=[true, false]", "time.end=20"])
            .with("gas.boundary", side)
            .run();
        assert_close(side, run.last("kinetic"), 2e-20, 1e-4);
        assert_at_most(side, run.last_snapshot().relative_error("p", |_| 2e-16), 1e-3);
    }
}

#[test]
fn a_mirror_stands_for_the_other_half() {
    let flow = [
        "gas.initial.vx=x * exp(-9 * r^2)",
        "gas.initial.vy=y * exp(-5 * r^2)",
        "gas.initial.p=1 + exp(-9 * r^2)",
        "gas.initial.bx=1",
        "gas.initial.az=y * exp(-9 * r^2)",
    ];
    let coefficients =
        ["gas.viscosity=0.02", "gas.conductivity=0.03 * p", "gas.resistivity=0.01", "gas.ambipolar=0.02"];
    let whole = gas_box().set(&flow).set(&coefficients).set(&["time.stepping=global", "time.max_dt=2e-3"]);
    let quarter = whole
        .set(&["mesh.min=[0, 0]", "mesh.level=3", "gas.boundary={ x_min = 'mirror', y_min = 'mirror' }"])
        .run();
    let whole = whole.run();
    for key in ["totals.kinetic", "diffusion.viscous_heat", "diffusion.resistive_heat"] {
        assert_close(key, 4.0 * quarter.number(key), whole.number(key), 1e-5);
    }
    assert_at_most("the error of the energy", quarter.number("conservation.energy"), 1e-13);
}

#[test]
fn a_vortex_keeps_its_angular_momentum_across_mortars() {
    let vortex = [
        "gas.initial.vx=-0.01 * y * exp(-20 * r^2)",
        "gas.initial.vy=0.01 * x * exp(-20 * r^2)",
        "gas.viscosity=0.01 * (2 + x)",
    ];
    let run = gas_box()
        .set(&vortex)
        .set(&[
            "mesh.periodic=true",
            "mesh.refine=[{ where = 'x > 0.1 and y > 0', level = 5 }]",
            "time.end=3",
        ])
        .run();
    assert_at_most("the error", run.number("conservation.angular_momentum"), 1e-6);
    assert_conserves(&run);
}
