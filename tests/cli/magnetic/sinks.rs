//! Sinks in a field.

use crate::harness::{Case, assert_at_least, assert_at_most, assert_close};
use crate::setups::gas_box;

fn core(mass_to_flux: f64) -> Case {
    Case::shipped("magnetised_core").with("define.mu", mass_to_flux).set(&[
        "mesh={ min = [0, 0, 0], max = ['2 * radius', '2 * radius', '2 * radius'], level = 2 }",
        "gas.boundary={ x_min = 'mirror', y_min = 'mirror', z_min = 'mirror' }",
        "define.omega=0",
        "gas.initial.rho=rho0 * (0.05 + 0.95 * inside)",
        "gas.sound_speed=1e4",
        "amr.max_level=4",
        "time.end=2 * t_ff",
    ])
}

#[test]
fn a_subcritical_cloud_forms_no_sink() {
    let sinks = |mass_to_flux| core(mass_to_flux).run().summary()["sinks"].as_array().unwrap().len();
    assert_eq!(sinks(0.5), 0);
    assert_eq!(sinks(4.0), 1);
}

/// It converges and is bound by the usual tests, so only the field can tell.
#[test]
fn birth_counts_the_support_of_the_field() {
    let clump = gas_box().set(&[
        "gas={ eos = 'isothermal', sound_speed = 0.1 }",
        "gas.initial={ rho = '1 + 100 * exp(-r^2 / 0.05)', vx = '-0.1 * x', vy = '-0.1 * y' }",
        "gravity.G=1",
        "sinks={}",
        "time.max_steps=1",
    ]);
    let sinks =
        |field: f64| clump.with("gas.initial.bz", field).run().summary()["sinks"].as_array().unwrap().len();
    assert_eq!([sinks(1.0), sinks(50.0)], [1, 0]);
}

#[test]
fn accretion_leaves_the_flux_and_a_bounded_step() {
    for flow_along_the_line in [0, 1] {
        let run = gas_box()
            .set(&["mesh.periodic=true", "time.end=3", "gravity.G=1", "output.history.flux=bz"])
            .set(&["sinks.initial={ mass = 1, position = [0.03, 0.02] }"])
            .set(&["gas.initial={ rho = 0.01, p = 0.001, bz = 0.2 }"])
            .with("gas.initial.vz", flow_along_the_line)
            .run();
        assert_eq!(run.warnings(&[]), 0, "{run}");
        assert_close("the flux", run.last("flux"), 0.8, 1e-12);
        run.assert_mass_is_conserved();
        assert_at_least("the accreted mass", run.sink_column("mass").last().unwrap() - 1.0, 0.002);
        assert_at_least("the withheld mass", run.number("magnetic.withheld_mass"), 1e-4);
        let steps = run.column("dt");
        assert_at_least("the last step", steps[steps.len() - 2], 0.2 * steps[5]);
        assert_at_most("the error of the energy", run.ledger_drift(), 1e-3);
    }
}
