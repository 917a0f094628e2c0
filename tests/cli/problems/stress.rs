//! Flows that break high-order schemes. Each must reach its end, positive and with its mass.

use crate::setups::gas_box;

const VARIANTS: [&[&str]; 5] = [
    &[],
    &["mesh.degree=1"],
    &["mesh.degree=7", "mesh.level=2"],
    &["mesh.level=3", "gas.surface_flux=hllc"],
    &["mesh.level=3", "gas.surface_flux=lax_friedrichs", "gas.volume_flux=ranocha"],
];

#[track_caller]
fn assert_survives(problem: &[&str]) {
    for variant in VARIANTS {
        let run = gas_box().set(variant).set(problem).run();
        assert_eq!(run.summary()["status"], "finished", "{run}");
        assert!(run.number("extrema.rho.0") > 0.0 && run.number("extrema.p.0") > 0.0, "{run}");
        run.assert_mass_is_conserved();
        assert_eq!(run.number("positivity.floor_mass"), 0.0, "{run}");
    }
}

#[test]
fn a_moving_contact_of_1e8() {
    assert_survives(&[
        r#"gas.initial={ rho = "if(r < 0.4, 1e8, 1)", p = 1, vx = 1, vy = 0.3 }"#,
        "mesh.periodic=true",
    ]);
}

#[test]
fn expansion_into_near_vacuum() {
    assert_survives(&[
        "gas.initial.rho=if(r < 0.4, 1, 1e-8)",
        "gas.initial.p=if(r < 0.4, 1, 1e-8)",
        "gas.boundary=reflecting",
    ]);
}

#[test]
fn a_leblanc_tube() {
    assert_survives(&["gas.initial.rho=if(x < 0.03, 1, 1e-8)", "gas.initial.p=if(x < 0.03, 0.1, 1e-12)"]);
}

#[test]
fn streams_that_part_obliquely() {
    assert_survives(&[
        "gas.initial.p=0.4",
        "gas.initial.vx=if(x + 0.3 * y < 0.01, -20, 20)",
        "time.end=0.04",
    ]);
}

#[test]
fn nohs_implosion() {
    assert_survives(&[r#"gas.initial={ rho = 1, p = 1e-9, vx = "-x / r", vy = "-y / r" }"#, "time.end=0.6"]);
}

#[test]
fn cold_infall() {
    assert_survives(&[
        "define.cloud=1e-8 + exp(-r^2 / 0.05)",
        r#"gas.initial={ rho = "cloud", p = "1e-12 * cloud" }"#,
        "gravity.G=1",
        "time.end=0.9",
    ]);
}

#[test]
fn a_blast_that_breaks_out_under_amr() {
    assert_survives(&[
        r#"gas.initial={ rho = "if(r < 0.5, 1, 1e-8)", p = "if(r < 0.1, 1e3, 1e-9)" }"#,
        "gas.boundary=reflecting",
        "mesh.level=2",
        "amr.max_level=4",
        "time.end=0.05",
    ]);
}

#[test]
fn a_jet_at_mach_2500() {
    assert_survives(&[
        "gas.initial.p=1e-4",
        r#"gas.exact={ rho = 1, p = 1e-4, vx = "if(abs(y) < 0.2, 30, 0)" }"#,
        "gas.boundary.x_min=fixed",
        "time.end=0.05",
    ]);
}

#[test]
fn isothermal_streams_that_part() {
    assert_survives(&[
        "gas.eos=isothermal",
        "gas.sound_speed=1",
        r#"gas.initial={ rho = "if(r < 0.4, 1, 1e-8)", vx = "if(x < 0, -9, 9)" }"#,
        "time.end=0.1",
    ]);
}

#[test]
fn a_barotropic_collapse() {
    assert_survives(&[
        "gas.eos=barotropic",
        "gas.sound_speed=0.1",
        "gas.critical_density=10",
        r#"gas.initial={ rho = "if(r < 0.4, 1, 1e-8)" }"#,
        "gravity.G=1",
        "time.end=0.7",
    ]);
}

#[test]
fn a_fall_from_rest_at_any_temperature() {
    for temperature in ["1e-24", "1e-100"] {
        let pressure = format!("gas.initial.p={temperature} * if(r < 0.6, 1, 1e-6)");
        assert_survives(&["gas.initial.rho=if(r < 0.6, 1, 1e-6)", &pressure, "gravity.G=1", "time.end=0.2"]);
    }
}
