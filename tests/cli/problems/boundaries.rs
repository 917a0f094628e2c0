//! Each kind of gas boundary, and each equation of state's sound speed.

use crate::harness::{Case, ROUND_OFF, assert_at_least, assert_at_most, assert_close};
use crate::setups::{CUBE, blast, blast_3d, gas_box};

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
fn a_one_way_side_lets_gas_out_as_outflow_does() {
    let cloud =
        gas_box().set(&[r#"gas.initial={ rho = "1 + exp(-r^2 / 0.04)", vx = 3, p = 1 }"#, "time.end=0.5"]);
    assert_eq!(cloud.with("gas.boundary.x_max", "one_way").run().checksum(), cloud.run().checksum());
}

#[test]
fn a_one_way_side_lets_nothing_in() {
    let stream =
        gas_box().set(&["gas.initial.vx=0.5", "gas.initial.vy=-x", "gas.boundary=one_way", "mesh.level=2"]);
    for case in [stream.clone(), stream.set(CUBE).with("gas.initial.vz", "-z")] {
        let run = case.with("time.end", 2).run();
        for column in ["mass", "energy"] {
            let totals = run.column(column);
            assert!(
                totals.windows(2).all(|pair| pair[1] <= pair[0] * (1.0 + ROUND_OFF)),
                "the {column} rises"
            );
        }
        assert_at_least("the outflow", run.number("totals.mass_outflow"), 0.1);
        run.assert_mass_is_conserved();
    }
}

fn body_in_an_atmosphere() -> Case {
    Case::of_text(
        r#"
        define.body = "exp(-(x^2 + y^2) / 0.2)"
        mesh = { min = [-3, -3], max = [3, 3], level = 4 }
        time.end = 40
        gas = { gamma = 2, initial = { rho = "1e-4 + body", p = "0.2 * body^2 + 5e-5" } }
        gravity = { G = 1, relative_tolerance = 1e-4 }
        "#,
    )
}

#[test]
fn by_default_a_gravitating_body_draws_no_gas_in() {
    let run = body_in_an_atmosphere().run();
    // What escapes takes energy along.
    let kept = run.column("total_energy").pop().unwrap() - run.column("energy_boundary").pop().unwrap();
    assert_close("the energy", kept, -0.227, 0.05);
    assert!((-0.03..0.0).contains(&run.column("energy_boundary").pop().unwrap()), "{run}");
    assert_close("the mass", run.number("totals.mass"), 0.632, 0.01);
    assert_eq!(run.warnings(&["inflow"]), 0);
}

#[test]
fn inflow_through_outflow_sides_is_named_once() {
    let run = body_in_an_atmosphere().with("gas.boundary", "outflow").ranks(2).run();
    assert_eq!(run.warnings(&["inflow", "one_way"]), 1, "{run}");

    let passing_through = gas_box().set(&["gas.initial.vx=3", "mesh.level=2", "time.end=2"]).run();
    assert_eq!(passing_through.warnings(&[]), 0, "{passing_through}");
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
