//! What arrives in the gas is what was asked for, wherever the sink lies.

use super::{EXPLOSION, ISOTHERMAL, JET, WIND, gain, with_feedback};
use crate::harness::{Case, assert_at_least, assert_at_most, assert_close};
use crate::setups::CUBE;

/// So short that the gas has no time to move, and the scheme none to err.
const INSTANT: &str = "time.end=1e-12";
const AT_ONCE: [&str; 3] = [
    "{ mass_rate = 1e10, speed = 10, power = 5e11, scalars = { dye = 0.5 } }",
    "{ mass_rate = 1e10, speed = 'sqrt(200)', opening_angle = 10, direction = [1, 2, 0], scalars = { dye = 0.5 } }",
    "{ mass = 0.01, energy = 1, scalars = { dye = 0.5 } }",
];

fn in_3d(case: &Case) -> Case {
    case.set(CUBE).set(&[
        "mesh.level=3",
        "sinks.initial={ mass = 1, position = [0.1, 0.21, -0.3], velocity = ['u', 0, 0] }",
    ])
}

#[test]
fn mass_momenta_and_energy_arrive_exactly_on_any_part_of_the_mesh() {
    let beside_side = "sinks.initial.position=[0.97, -0.9]";
    let pair = "sinks.initial=[{ mass = 1, position = [0.5, 0.3] }, { mass = 2, position = [0.55, 0.27] }]";
    for tables in AT_ONCE {
        let case = with_feedback(tables).set(&[INSTANT]);
        let walled = case.set(&["mesh.periodic=false", "gas.boundary=mirror"]);
        // Each with the number of sinks in the box.
        for (case, sinks) in [
            (case.ranks(3), 1.0),
            (case.set(&[beside_side, "mesh.degree=2"]), 1.0),
            (case.set(&[pair, "mesh.level=2", "amr.max_level=5", "mesh.degree=5"]), 2.0),
            (case.set(&["gas.initial.az=sin(pi * x) * cos(pi * y)", "gas.initial.rho=2 + sin(pi * x)"]), 1.0),
            (walled.set(&[beside_side]), 1.0),
            (walled.set(&[beside_side, "gas.boundary=reflecting"]), 1.0),
            (walled.set(&["sinks.initial.position=[-1, 1]"]), 0.25),
            (in_3d(&case), 1.0),
        ] {
            let run = case.run();
            assert_close("the mass", gain(&run, "mass"), 0.01 * sinks, 1e-11);
            assert_close("the dye", run.number("totals.scalars.dye"), 0.005 * sinks, 1e-11);
            assert_close("the energy", gain(&run, "energy"), sinks, 1e-11);
            assert_close("the ledger's", run.last("energy_sources"), sinks, 1e-13);
            assert_close("the sink's mass", run.number("sinks.0.mass"), 0.99, 1e-14);
            assert_close("what it has given", run.number("sinks.0.given_energy"), 1.0, 1e-13);
            for column in ["energy_error", "momentum_error_x", "momentum_error_y", "angular_momentum_error_z"]
            {
                assert_at_most(&format!("{run}{column}"), run.largest_size(column), 1e-11);
            }
        }
    }
}

#[test]
fn a_bulk_velocity_changes_nothing_but_the_motion_of_the_added_mass() {
    for tables in AT_ONCE {
        let case = with_feedback(tables).set(&[INSTANT]);
        let at_rest = case.run();
        let moving = case.with("define.u", 30).run();
        assert_close("the heat", moving.last("internal"), at_rest.last("internal"), 1e-9);
        assert_close("the momentum", gain(&moving, "momentum_x"), 0.01 * 30.0, 1e-10);
        assert_close("the angular momentum", gain(&moving, "angular_momentum_z"), -0.01 * 30.0 * 0.027, 1e-9);
        assert_eq!(moving.number("sinks.0.velocity.0"), 30.0);
        assert_eq!(moving.number("sinks.0.spin.2"), 0.0);
    }
}

#[test]
fn a_wind_has_the_momentum_of_its_speed_and_a_jet_follows_the_spin() {
    let radial = "output.history.outward=rho * (vx * (x - 0.013) + vy * (y - 0.027)) / sqrt((x - 0.013)^2 + (y - 0.027)^2)";
    let run = with_feedback("{ mass_rate = 1e10, speed = 10 }").set(&[INSTANT, radial]).run();
    assert_close("the momentum", run.last("outward"), 0.1, 1e-4);
    assert_close("its entry", *run.sink_column("given_momentum").last().unwrap(), 0.1, 1e-13);

    let along_spin = "output.history.axial=rho * abs(vx + 2 * vy + 2 * vz) / 3";
    let case = in_3d(&with_feedback("{ mass_rate = 1e10, speed = 10, opening_angle = 10 }"))
        .set(&[INSTANT, along_spin]);
    let run = case.with("sinks.initial.spin", "[1e-30, 2e-30, 2e-30]").run();
    assert_at_least("the momentum along it", run.last("axial"), 0.1 * 10f64.to_radians().cos());
    assert_eq!(run.sink_column("spin_y").last(), Some(&2e-30));
    assert_eq!([run.warnings(&["no spin"]), case.run().warnings(&["no spin", "along z"])], [0, 1]);
}

#[test]
fn a_gas_without_an_energy_equation_takes_an_explosion_as_motion() {
    let stirred = ["gas.initial.rho=1 + 0.9 * sin(9 * x + 1)", "gas.initial.vy=3 * sin(7 * x - y)"];
    for mass in [0.0, 0.3] {
        let case = with_feedback(&format!("{{ mass = {mass}, energy = 2 }}"))
            .set(ISOTHERMAL)
            .set(&stirred)
            .set(&["time.end=1e-15"]);
        let run = case.set(&["define.u=4", "gas.initial.bz=1"]).ranks(2).run();
        assert_close("the kinetic energy", gain(&run, "kinetic"), 2.0 + mass * 8.0, 1e-10);
        assert_at_most("the momentum", gain(&run, "momentum_y").abs(), 1e-12);
        let run = case.set(&[
            "mesh.periodic=false",
            "gas.boundary=mirror",
            "gas.initial.vy=0",
            "gas.initial.rho=1",
        ]);
        assert_close(
            "beside a mirror",
            gain(&run.with("sinks.initial.position", "[0.95, -1]").run(), "kinetic"),
            1.0,
            1e-10,
        );
    }
}

#[test]
fn the_ledger_closes_over_a_run_and_counts_what_leaves_through_an_open_side() {
    for tables in [WIND, JET, EXPLOSION] {
        let case = with_feedback(tables).set(&["mesh.periodic=false", "sinks.initial.position=[0.9, -0.95]"]);
        let run = case.set(&["gas.initial.by=0.3"]).run();
        run.assert_mass_is_conserved();
        assert_at_least("the outflow", run.number("totals.mass_outflow"), 1e-3);
        assert_at_most("the energy's error", run.number("conservation.energy"), 1e-12);
        assert_at_most("the momentum's", run.number("conservation.momentum"), 1e-12);
    }
}

#[test]
fn the_work_of_lifting_the_mass_is_counted_also_beside_another_sink() {
    let pair = "sinks.initial=[{ mass = 1, position = [0, 0.1, 0], accretes = false }, { mass = 0.5, position = [0.3, 0, 0], accretes = false }]";
    for tables in AT_ONCE {
        let run = in_3d(&with_feedback(tables))
            .set(&[INSTANT, pair, "gravity.G=1", "mesh.periodic=false", "gas.initial.rho=exp(-4 * r^2)"])
            .run();
        assert_at_most(
            "the energy's error",
            run.largest_size("energy_error"),
            0.03 * run.last("energy_accretion").abs(),
        );
    }
}

#[test]
fn a_sink_gives_no_more_than_it_has_and_goes_on_without_mass() {
    for (tables, words) in [(WIND, "no mass left"), (EXPLOSION, "has only")] {
        let refined = [
            "mesh.refine={ where = 'r < 0.1', level = 6 }",
            "gravity.G=1e-3",
            "gas.initial.rho=1 + 0.1 * sin(pi * x)",
        ];
        let run = with_feedback(tables)
            .set(&refined)
            .set(&["sinks.initial.mass=0.004", "sinks.initial.accretes=false"])
            .run();
        run.assert_mass_is_conserved();
        assert!(run.slowest_class() > 0 && run.warnings(&[words]) == 1, "{run}");
        assert_eq!(run.number("sinks.0.mass"), 0.0);
        assert_close("the mass given", run.number("sinks.0.given_mass"), 0.004, 1e-13);
        assert_at_most("its speed", run.number("sinks.0.velocity.0").abs(), 1e-2);
    }
}

#[test]
fn a_sink_does_not_swallow_what_it_has_just_given() {
    let accreting = ["gravity.G=0.1", "mesh.periodic=false", "mesh.level=5", "gas.initial.rho=0.1"];
    let jet = JET.replace("mass_rate = 0.1", "mass_rate = '0.3 * sink_accretion_rate'");
    let run = with_feedback(&jet).set(&accreting).set(ISOTHERMAL).with("time.end", 0.5).run();
    let given = run.number("sinks.0.given_mass");
    assert_close("the jet's share", given / (run.number("sinks.0.mass") - 1.0 + given), 0.3, 1e-12);
    assert_at_least("what is left of it", run.number("totals.scalars.dye"), 0.95 * given);

    let run = with_feedback(EXPLOSION).set(&accreting).set(&["sinks.density=0.5", "time.end=0.1"]).run();
    assert_at_least("what is left of the ejecta", run.number("totals.scalars.dye"), 0.99 * 0.1);
}

#[test]
fn a_long_wind_does_not_suck_the_sink_empty() {
    for gas in [&[][..], ISOTHERMAL] {
        let run = with_feedback(WIND)
            .set(gas)
            .set(&["mesh.periodic=false", "sinks.initial.position=[0, 0]", "time.end=5"])
            .run();
        // The wind itself has 3e-3 at the sides.
        assert_at_least("the least density", run.number("extrema.rho.0"), 3e-5);
    }
}

#[test]
fn a_merged_sink_has_given_what_both_had() {
    let pair = "sinks.initial=[{ mass = 1, position = [0, 0] }, { mass = 2, position = [0.2, 0] }]";
    let run =
        with_feedback(WIND).set(&[pair, "sinks.merge=true", "gravity.G=1", "gas.initial.rho=1e-3"]).run();
    assert_eq!(run.summary()["sinks"].as_array().unwrap().len(), 1);
    assert_close("the energy", run.number("sinks.0.given_energy"), run.last("energy_sources"), 1e-13);
    run.assert_mass_is_conserved();
}

#[test]
fn the_bits_are_the_same_on_any_partition() {
    let tables = format!("[{WIND}, {JET}, {EXPLOSION}]");
    let sinks = "sinks.initial=[{ mass = 1, position = [0.9, 0.9], velocity = [1, 2] }, { mass = 1, position = [-0.1, 0] }]";
    let case = with_feedback(&tables).set(&[
        sinks,
        "gravity.G=1e-2",
        "mesh.level=3",
        "amr.max_level=6",
        "time.end=0.07",
    ]);
    case.assert_reproducible();
    case.set(&["mesh.periodic=false", "gas.boundary.x_max=mirror", "gas.initial.bx=0.5"])
        .set(ISOTHERMAL)
        .assert_reproducible();
}

#[test]
fn feedback_works_with_conduction_an_equilibrium_a_frame_and_other_solvers() {
    let tables = format!("[{JET}, {EXPLOSION}]");
    for settings in [
        &["gas.conductivity=1e-3 * (p / rho)^2.5", "gas.viscosity=1e-3"][..],
        &["gas.equilibrium=initial"],
        &["frame.rotation=1", "mesh.periodic=false", "gas.boundary=reflecting"],
        &["gravity.G=1e-9", "gravity.solver=relaxation", "gravity.relative_tolerance=0.03"],
    ] {
        let run = with_feedback(&tables).set(settings).with("time.end", 0.07).run();
        run.assert_mass_is_conserved();
        assert_close("the energy", run.last("energy_sources"), 1.0 + 1.25 * 0.07, 1e-9);
        assert_at_most(&format!("{run}its error"), run.number("conservation.energy"), 1e-4);
    }
}

#[test]
fn half_of_an_explosion_on_an_open_side_is_lost_in_any_gas() {
    let case = with_feedback("{ energy = 1 }").set(&[
        INSTANT,
        "mesh.periodic=false",
        "sinks.initial.position=[1, 0]",
    ]);
    assert_close("the energy", gain(&case.run(), "energy"), 0.5, 1e-9);
    assert_close("the motion", gain(&case.set(ISOTHERMAL).run(), "kinetic"), 0.5, 1e-9);
}
