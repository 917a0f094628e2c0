//! Each kind of gas boundary, and each equation of state's sound speed.

use crate::harness::{ROUND_OFF, assert_at_least, assert_at_most, assert_close};
use crate::setups::{blast, blast_3d, gas_box};

#[test]
fn reflecting_walls_keep_mass_and_energy() {
    for case in [blast(), blast_3d()] {
        let run = case.set(&["gravity=", "gas.boundary=reflecting", "time.max_steps=60"]).run();
        for name in ["mass", "energy"] {
            assert_close(name, run.number(&format!("totals.{name}")), run.column(name)[0], ROUND_OFF);
        }
    }
}

#[test]
fn two_mirrors_stand_for_the_other_quadrants() {
    let whole = gas_box().set(&["gas.initial.p=1 + 5 * exp(-(x^2 + 2 * y^2) / 0.05)", "time.end=0.5"]);
    let expected = whole.run();
    for (corner, sides) in [("mesh.min", ["x_min", "y_min"]), ("mesh.max", ["x_max", "y_max"])] {
        let quadrant = whole.with(corner, "[0, 0]").with("mesh.level", 3);
        let run = sides
            .iter()
            .fold(quadrant, |case, side| case.with(&format!("gas.boundary.{side}"), "reflecting"))
            .run();
        for key in ["totals.kinetic", "totals.internal", "totals.mass_outflow"] {
            assert_close(key, 4.0 * run.number(key), expected.number(key), 1e-9);
        }
    }
}

#[test]
fn a_cloud_leaves_through_an_outflow_boundary() {
    let run = gas_box()
        .set(&[r#"gas.initial={ rho = "1 + exp(-r^2 / 0.04)", vx = 3, p = 1 }"#, "time.end=0.8"])
        .run();
    assert_close("the outflow", run.number("totals.mass_outflow"), std::f64::consts::PI * 0.04, 1e-3);
    run.assert_mass_is_conserved();
}

#[test]
fn a_fixed_boundary_follows_its_formulas_in_time() {
    let case = gas_box().set(&[
        r#"gas.initial={ rho = "2 + sin(3 * (x + y - 1.5 * t))", vx = 1, vy = 0.5, p = 1 }"#,
        "gas.boundary=fixed",
        "gas.exact=initial",
        "gas.volume=split",
        "time.end=0.5",
    ]);
    let error = |level: u8| case.with("mesh.level", level).run().number("errors.l2.rho");
    let coarse = error(3);
    let fine = error(4);
    assert_at_least("the order", (coarse / fine).log2(), 3.5);
}

#[test]
fn sound_travels_at_the_speed_of_each_equation_of_state() {
    let gases = [
        (r#"{ eos = "isothermal", sound_speed = 0.7 }"#, "0.7"),
        (r#"{ eos = "barotropic", sound_speed = 0.7, critical_density = 0.25, gamma = 1.5 }"#, "1.4"),
    ];
    for (gas, speed) in gases {
        for flux in ["hll", "hllc", "lax_friedrichs"] {
            let case =
                gas_box().with("gas", gas).with("define.c", speed).with("gas.surface_flux", flux).set(&[
                    "define.wave=1e-6 * sin(pi * (x - c * t))",
                    r#"gas.initial={ rho = "1 + wave", vx = "c * wave" }"#,
                    "gas.exact=initial",
                    "mesh.periodic=true",
                    "time.end=0.5",
                ]);
            assert_at_most("the error over the amplitude", case.run().number("errors.linf.rho") / 1e-6, 1e-3);
        }
    }
}
