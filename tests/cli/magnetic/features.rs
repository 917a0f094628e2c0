//! A field beside the other features.

use crate::harness::{Case, ROUND_OFF, assert_at_least, assert_at_most, assert_close};
use crate::setups::{blast, blast_3d, gas_box};

#[test]
fn a_magnetised_blast_has_the_same_bits_everywhere() {
    let field = ["gas.initial.bx=0.7", "gas.initial.az=0.2 * exp(-r^2 / 0.1)", "gas.initial.vz=x"];
    blast().set(&field).assert_reproducible();
    blast_3d().set(&["gas.initial.bz=1", "gas.boundary.z_min=mirror"]).assert_reproducible();
}

#[test]
fn a_vanishing_field_leaves_a_smooth_flow_alone() {
    let case = Case::shipped("moving_polytrope").set(&["mesh.level=4", "time.end=0.5"]);
    let error = |case: &Case| case.run().number("errors.l2.rho");
    assert_close("the error", error(&case.with("gas.initial.bx", 0)), error(&case), 0.05);
}

#[test]
fn local_steps_give_the_flow_of_global_ones() {
    let case = gas_box().set(&[
        "gas.initial={ rho = 1, p = '0.1 + 10 * exp(-r^2 / 0.002)', bx = 0.6, by = 0.3 }",
        "mesh.periodic=true",
        "amr.max_level=7",
        "time.end=0.1",
    ]);
    let [local, global] = [case.run(), case.with("time.stepping", "global").run()];
    assert!(local.slowest_class() > 1, "{local}");
    assert_close("the energy", local.last("energy"), local.column("energy")[0], ROUND_OFF);
    assert_close("the motion", local.last("kinetic"), global.last("kinetic"), 0.01);
    assert_close("the divergence", local.last("divergence"), global.last("divergence"), 0.2);
}

#[test]
fn cooling_takes_the_heat_and_leaves_the_field() {
    let run = gas_box()
        .set(&["mesh.level=1", "mesh.periodic=true", "time.end=1", "gas.magnetic_units=gauss"])
        .set(&["gas.initial.by=30", "gas.cooling.rate=p * by / 30"])
        .run();
    assert_close("the pressure", run.number("extrema.p.0"), (-0.4f64).exp(), 1e-6);
    assert_close("the field's energy", run.last("magnetic"), run.column("magnetic")[0], ROUND_OFF);
    assert_at_most("the ledger", run.ledger_drift(), 1e-10);
}

/// In 2D, both `bz/ρ` and a scalar move with the gas.
#[test]
fn a_scalar_follows_the_frozen_flux() {
    let run = gas_box()
        .set(&["mesh.periodic=true", "time.end=0.3", "define.b=1 + 0.5 * sin(pi * x) * sin(pi * y)"])
        .set(&["gas.initial.bz=b", "gas.scalars.tag=b", "gas.initial.vx=0.3 * sin(pi * y)"])
        .set(&["output.history.slip=abs(bz / rho - tag)", "output.history.moved=abs(b - tag)"])
        .run();
    assert_at_most("the slip", run.last("slip"), 1e-3 * run.last("moved"));
}

#[test]
fn a_magnetised_atmosphere_is_an_equilibrium() {
    let state = "{ rho = 'exp(-y)', p = '0.01 * exp(-y)', bx = 'sqrt(1.98 * exp(-y))' }";
    let case = gas_box()
        .set(&["mesh.level=2", "time.end=1", "gravity.external=y", "gas.boundary=reflecting"])
        .with("gas.initial", state)
        .with("gas.equilibrium", state);
    let run = case.run();
    assert_eq!(run.warnings(&[]), 0, "{run}");
    assert_at_most("the motion", run.last("kinetic"), 1e-25);
    assert_at_least("that without it", case.with("gas.equilibrium", "").run().last("kinetic"), 1e-15);
    let without_support = case.set(&["gas.equilibrium.bx=1", "gas.initial.bx=1"]).attempt();
    assert!(without_support.stderr.contains("gas.equilibrium"), "{without_support}");
}

/// In a uniform gas, `ω² - 2Ωω - k²v_A² = 0` for a circular wave along the axis.
#[test]
fn a_rotating_frame_splits_the_alfven_wave() {
    let state = "{ rho = 1, p = 1, vx = '1e-3 * cos(phase)', vy = '-1e-3 * sin(phase)', \
                 bx = '-1e-3 * cos(phase) * pi / omega', by = '1e-3 * sin(phase) * pi / omega', bz = 1 }";
    let run = gas_box()
        .set(crate::setups::CUBE)
        .set(&["mesh.level=2", "time.end=0.5", "gas.boundary=fixed", "mesh.periodic=[false, false, true]"])
        .set(&["frame.rotation=1", "gravity.external=(x^2 + y^2) / 2"])
        .set(&["define={ omega = '-1 + sqrt(1 + pi^2)', phase = 'pi * z - omega * t' }"])
        .with("gas.initial", state)
        .with("gas.exact", state)
        .run();
    assert_at_most("the error", run.number("errors.l2.mx"), 1e-5);
}

#[test]
fn driving_keeps_the_flux_and_fills_the_field() {
    let run = Case::shipped("magnetised_turbulence").set(&["mesh.level=3", "time.end=0.3"]).run();
    assert_close("the mean field", run.last("flux"), 3.0, ROUND_OFF);
    let fluctuations = run.last("magnetic") - run.column("magnetic")[0];
    assert!((0.2..1.0).contains(&(fluctuations / run.last("kinetic"))), "{fluctuations}");
}
