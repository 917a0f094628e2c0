//! Smooth flows with an exact answer.

use super::{MODES, assert_conserves, error_of_mode};
use crate::harness::{Case, assert_at_least, assert_at_most, assert_close};
use crate::setups::gas_box;
use std::f64::consts::PI;

/// Between two levels of a mesh, of which a part is finer by one level. The cold gas of the thermal mode needs a bound on its step.
fn order(mode: usize, settings: &[&str], [coarse, fine]: [u8; 2]) -> f64 {
    let error = |level: u8| {
        let patch = format!("[{{ where = 'abs(x - 0.5) < 0.24 and y < 0.49', level = {} }}]", level + 1);
        error_of_mode(mode, |case| {
            case.set(settings).with("mesh.level", level).with("mesh.refine", &patch).with("time.max_dt", 0.02)
        })
    };
    (error(coarse) / error(fine)).log2() / f64::from(fine - coarse)
}

#[test]
fn each_mode_has_the_order_of_its_degree_across_mortars() {
    for mode in 0..MODES.len() {
        for (degree, coarse) in [(1, 3), (2, 2), (3, 2), (4, 2)] {
            let found = order(mode, &[&format!("mesh.degree={degree}")], [coarse, coarse + 2]);
            assert_at_least(&format!("mode {mode}, degree {degree}"), found, f64::from(degree) + 0.5);
        }
    }
}

#[test]
fn each_mode_has_it_in_3d() {
    for mode in 0..MODES.len() {
        let cube = ["mesh.min=[0, 0, 0]", "mesh.max=[1, 1, 1]", "define.kz=1", "define.height=z"];
        assert_at_least(&format!("mode {mode}"), order(mode, &cube, [2, 3]), 3.5);
    }
}

#[test]
fn an_alfven_wave_is_damped_by_each_process_at_its_rate() {
    for coefficient in ["nu", "eta", "eta_a"] {
        for value in [0.003, 0.1] {
            let run = Case::problem("damped_alfven_wave").with(&format!("define.{coefficient}"), value).run();
            assert_at_most(&format!("{coefficient} = {value}"), run.number("errors.l2.bz") / 1e-6, 2e-4);
        }
    }
}

#[test]
fn a_force_free_field_feels_ohmic_diffusion_but_not_ambipolar() {
    let helix =
        ["mesh.periodic=true", "gas.initial.bx=cos(pi * y)", "gas.initial.bz=sin(pi * y)", "time.end=0.5"];
    let [ohmic, ambipolar] =
        ["gas.resistivity", "gas.ambipolar"].map(|key| gas_box().set(&helix).with(key, 0.1).run());
    assert_close("the field's energy", ambipolar.last("magnetic"), 2.0, 1e-5);
    let kept = (-2.0 * 0.1 * PI * PI * 0.5).exp();
    assert_close("the field's energy", ohmic.last("magnetic"), 2.0 * kept, 1e-5);
    assert_close("the heat", ohmic.number("diffusion.resistive_heat"), 2.0 * (1.0 - kept), 1e-5);
    // The current is uniform, and so is its heat.
    assert_at_most(
        "the pressure",
        ohmic.last_snapshot().relative_error("p", |_| 1.0 + 0.2 * (1.0 - kept)),
        1e-4,
    );
    assert_conserves(&ohmic);
}

#[test]
fn viscosity_heats_where_the_shear_is_and_an_isothermal_gas_radiates_that() {
    let shear = gas_box().set(&[
        "mesh.periodic=true",
        "gas.initial.vy=1e-10 * sin(pi * x)",
        "gas.viscosity=0.01",
        "time.end=1",
    ]);
    let cold = shear.with("gas.initial.p", 1e-22).run();
    // The mode decays as it heats, in proportion to cos².
    let lost = 1.0 - (-2.0 * 0.01 * PI * PI).exp();
    let pressure = |[x, ..]: [f64; 3]| 1e-22 + 0.4 * 0.5e-20 * lost * (PI * x).cos().powi(2);
    assert_at_most("the pressure", cold.last_snapshot().relative_error("p", pressure), 1e-3);

    let isothermal =
        shear.set(&["gas.eos=isothermal", "gas.sound_speed=1", "gas.initial.vy=0.1 * sin(pi * x)"]).run();
    assert_close("the heat", isothermal.number("diffusion.viscous_heat"), 0.01 * lost, 1e-5);
    assert_close("the ledger", isothermal.last("energy_sources"), -0.01 * lost, 1e-5);
}

#[test]
fn a_sound_wave_feels_four_thirds_of_the_viscosity() {
    let wave =
        ["gas.initial.rho=1 + 1e-6 * sin(pi * x)", "gas.initial.vx=1e-6 * sin(pi * x)", "gas.viscosity=1e-3"];
    let run = gas_box()
        .set(&["mesh.periodic=true", "gas.eos=isothermal", "gas.sound_speed=1", "time.end=4"])
        .set(&wave)
        .run();
    let rate = (run.column("kinetic")[0] / run.last("kinetic")).ln() / 4.0;
    assert_close("the damping", rate, 4.0 / 3.0 * 1e-3 * PI * PI, 1e-3);
}

#[test]
fn a_ring_spreads_as_lynden_bell_and_pringle_found() {
    let run = Case::shipped("viscous_ring").run();
    assert_at_most("the error in the mean", 2.0 * run.last("displaced_mass") / run.last("mass"), 0.02);
    assert_at_most("the largest error, over the peak", run.number("errors.linf.rho") / 0.5, 0.02);
}
