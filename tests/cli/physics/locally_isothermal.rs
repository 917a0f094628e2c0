//! A sound speed that depends on position.

use crate::harness::{Case, assert_at_least, assert_at_most, assert_close};
use crate::setups::gas_box;

fn with_sound_speed(formula: &str) -> Case {
    gas_box().with("gas.eos", "isothermal").with("gas.sound_speed", formula)
}

#[test]
fn a_steady_wind_through_a_varying_temperature_has_the_order_of_its_degree() {
    // With a uniform flux of mass, ρv² + ρc² is uniform too.
    let wind = [
        "define.v=0.5 + 0.1 * sin(pi * x)",
        "gas.initial.rho=1 / v",
        "gas.initial.vx=v",
        "gas.exact=initial",
        "mesh.periodic=true",
    ];
    for field in [&[][..], &["gas.initial.bx=0.5"]] {
        let error = |level: u8| {
            let patch = format!("[{{ where = 'x > 0 and y < -0.01', level = {} }}]", level + 1);
            let case = with_sound_speed("sqrt(v * (3 - v))").set(&wind).set(field).with("mesh.level", level);
            case.with("mesh.refine", patch).run().number("errors.l2.rho")
        };
        assert_at_least("the order", (error(3) / error(5)).log2() / 2.0, 3.5);
    }
}

#[test]
fn a_gas_at_one_pressure_stays_at_rest_however_its_sound_speed_varies() {
    for speed in ["1 + sin(pi * x) * sin(pi * y) / 2", "1 + 9 * (x > 0)", "1 + 2 * (y > 0.5)"] {
        let case = with_sound_speed(speed).with("gas.initial.rho", format!("1 / ({speed})^2")).set(&[
            "gas.initial.vx=1e-8 * sin(pi * x)",
            "gas.boundary=reflecting",
            "mesh.level=3",
            "mesh.refine=[{ where = 'x < -0.01 and y > 0.01', level = 4 }]",
            "time.end=10",
            // Linear sound keeps the sum of this and δp²/c².
            "output.history.motion=rho^2 * (vx^2 + vy^2)",
        ]);
        let run = case.run();
        assert_at_most(speed, run.largest_size("motion") / run.column("motion")[0], 1.001);
    }
}

#[test]
fn every_node_keeps_its_sound_speed_through_shocks_limiters_and_new_meshes() {
    let burst =
        ["gas.initial.rho=if(r < 0.3, 1, 1e-5)", "gas.initial.vx=3 * y", "mesh.level=3", "amr.max_level=5"];
    for (speed, more) in
        [("1 + x / 2", "gas.viscosity=1e-3"), ("if(x + y < 0.13, 1, 0.1)", "gas.initial.bz=1e-3")]
    {
        let departure = format!("output.history.departure=abs(p / rho / ({speed})^2 - 1)");
        let run = with_sound_speed(speed).set(&burst).set(&[more, &departure]).run();
        assert_at_most("the departure", run.largest_size("departure"), 1e-10);
        run.assert_mass_is_conserved();
    }
}

#[test]
fn a_formula_that_hardly_varies_gives_the_isothermal_flow() {
    let tube = ["gas.initial.rho=if(x < 0, 4, 1)", "gas.initial.vy=x < 0"];
    let [varying, uniform] = ["1 + 1e-12 * x", "1"].map(|speed| with_sound_speed(speed).set(&tube).run());
    assert_close("the motion", varying.last("kinetic"), uniform.last("kinetic"), 1e-6);
}

#[test]
fn a_sound_speed_that_cannot_be_is_refused() {
    for formula in ["x", "1 / sqrt(x^2 + y^2) * (x > 5)", "sqrt(x)"] {
        with_sound_speed(formula).refused(&["gas.sound_speed", "positive"]);
    }
    with_sound_speed("1 + t + x^2").refused(&["gas.sound_speed", "not on t"]);
    with_sound_speed("rho").refused(&["gas.sound_speed", "`rho`"]);
    with_sound_speed("2 + x")
        .set(&["gas.eos=barotropic", "gas.critical_density=1"])
        .refused(&["gas.sound_speed", "cannot depend"]);
    let stopped = with_sound_speed("2 + x").with("time.max_steps", 2).run();
    stopped.restart().with("gas.sound_speed", 2).refused(&["gas.sound_speed", "cannot change"]);
}
