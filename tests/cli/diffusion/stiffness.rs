//! Long steps, local steps, and a few stiff elements.

use super::{MODES, assert_conserves, error_of_mode};
use crate::harness::{Case, Outcome, assert_at_least, assert_at_most, assert_close};
use crate::setups::gas_box;

const PATCH: &[&str] =
    &["mesh.level=4", "mesh.refine=[{ where = '(x - 0.4)^2 + (y - 0.5)^2 < 0.02^2', level = 7 }]"];

/// The applications of the operator to a node, per step of it.
fn sweeps(run: &Outcome) -> f64 {
    5.0 * run.number("diffusion.node_stages") / run.number("node_stages")
}

#[test]
fn modes_may_decay_within_the_time_of_one_step_of_the_gas() {
    for mode in 0..MODES.len() {
        for e_foldings in [0.3, 3.0] {
            let error = error_of_mode(mode, |case| {
                case.set(&["define.chi=100", "mesh.level=4"])
                    .with("time.end", format!("{e_foldings} / (chi * k2)"))
            });
            assert_at_most(&format!("mode {mode}, {e_foldings} e-foldings"), error, 3e-4);
        }
    }
}

/// In each, the gas's own step would last many times as long as the balance takes to form.
#[test]
fn stiff_diffusion_balances_what_drives_it() {
    let strip = gas_box().set(&["mesh.max=[1, -0.75]", "mesh.roots=[8, 1]", "mesh.level=0"]);
    let walled = strip.set(&["mesh.periodic=[false, true]", "time.end=0.01"]);
    let channel = walled.set(&[
        "gas.boundary=fixed",
        "gas.viscosity=3e3",
        "gas.acceleration.y=60",
        "gas.exact={ rho = 1, p = 1, vy = '0.01 * (1 - x^2)' }",
    ]);
    assert_at_most("Poiseuille's flow", channel.run().number("errors.linf.my") / 0.01, 0.01);

    let heated = walled.set(&[
        "gas.boundary=reflecting",
        "gas.conductivity=3e3",
        "gas.source.energy=3 * pi^2 * cos(pi * x)",
        "output.history.wave=p / rho * cos(pi * x) * 4",
    ]);
    assert_close("the temperature", heated.run().last("wave"), 1e-3, 0.01);

    // The wave is isothermal, and linear theory damps it at the rate 1/2κ.
    let sound = strip.set(&[
        "mesh.periodic=true",
        "gas.conductivity=100",
        "gas.initial.vx=1e-6 * sin(pi * x)",
        "time.end=2",
    ]);
    let kinetic = sound.run().column("kinetic");
    assert_close("the sound", kinetic[kinetic.len() - 1] / kinetic[0], (-0.02f64).exp(), 0.002);
}

#[test]
fn local_steps_keep_the_accuracy_and_save_most_of_the_work() {
    for eta in [1e-3, 0.03] {
        let case =
            Case::problem("damped_alfven_wave").set(PATCH).with("define.eta", eta).with("time.end", 0.1);
        let [local, global] = ["local", "global"].map(|stepping| case.with("time.stepping", stepping).run());
        assert_at_most("the error", local.number("errors.l2.bz") / 1e-6, 1e-4);
        for key in ["node_stages", "diffusion.node_stages"] {
            assert_at_most(key, local.number(key) / global.number(key), 0.55);
        }
    }
}

#[test]
fn a_stiff_spot_does_not_hold_back_the_mesh() {
    let shear = gas_box().set(&[
        "mesh.level=6",
        "mesh.periodic=true",
        "gas.initial.vx=0.1 * sin(pi * y + 1)",
        "time.end=0.02",
    ]);
    let everywhere = shear.with("gas.viscosity", 4).run();
    let spot = shear.with("gas.viscosity", "4e-4 + 4 * exp(-(r / 0.04)^2)");
    let alone = spot.run();
    assert_at_least("the saving", sweeps(&everywhere) / sweeps(&alone), 5.0);
    assert_conserves(&alone);
    spot.ranks(3).run().assert_same_result(&alone);
    let with_short_steps = spot.with("time.max_dt", 2e-4).run();
    assert_close(
        "the heat",
        alone.number("diffusion.viscous_heat"),
        with_short_steps.number("diffusion.viscous_heat"),
        0.01,
    );
}

#[test]
fn noise_dies_away_on_a_mesh_of_many_levels() {
    let noise = [
        "define.shear=1e-3",
        "define.wave=sin(1e4 * x * y + 3e3 * x)",
        "gas.exact=",
        "time.end=5",
        "gas.viscosity=0.3 * (1.1 + sin(9 * x))",
    ];
    let run = Case::problem("decaying_modes")
        .set(PATCH)
        .set(&noise)
        .set(&["gas.conductivity=0.5", "mesh.level=3"])
        .run();
    let [px, py] = ["totals.momentum.0", "totals.momentum.1"].map(|key| run.number(key));
    let unordered = run.last("kinetic") - (px * px + py * py) / (2.0 * run.last("mass"));
    assert_at_most("the motion", unordered / run.column("kinetic")[0], 1e-9);
}

#[test]
fn a_coefficient_acts_only_while_it_is_on() {
    let pulse = error_of_mode(1, |case| {
        case.with("gas.conductivity", "500 * chi * (abs(t * chi * k2 - 0.3) < 0.005)")
    });
    let ramp = error_of_mode(1, |case| case.with("gas.conductivity", "10 * chi * t * chi * k2"));
    assert_at_most("the error", pulse.max(ramp), 1e-3);
}

#[test]
fn a_stiff_run_says_so_and_a_mild_one_costs_two_sweeps() {
    let shear = gas_box().set(&["mesh.periodic=true", "gas.initial.vx=0.1 * sin(pi * y)"]);
    let stiff = shear.with("gas.viscosity", 300).run();
    assert_eq!(stiff.warnings(&["diffusion takes most of the time", "gas.viscosity"]), 1, "{stiff}");
    assert_eq!(sweeps(&shear.with("gas.viscosity", 1e-4).run()).round(), 2.0);
    assert!(shear.with("gas.viscosity", 0).run().summary().get("diffusion").is_none());
}

#[test]
fn all_of_it_has_the_same_bits_on_any_partition_and_across_a_restart() {
    let flow = [
        "gas.initial.rho=if(r < 0.4, 100, 1)",
        "gas.initial.p=1 + 9 * (r < 0.2)",
        "gas.initial.vx=sin(3 * y)",
        "gas.initial.az=0.3 * cos(2 * x + y)",
    ];
    let coefficients = [
        "gas.viscosity=0.003",
        "gas.conductivity=0.01 * (p / rho)^2.5",
        "gas.saturation=0.3",
        "gas.resistivity=1e-3",
        "gas.ambipolar=0.01 * bx^2",
    ];
    let mesh = [
        "mesh.level=3",
        "amr.max_level=5",
        "gas.boundary={ x_min = 'fixed', y_max = 'reflecting' }",
        "time.end=0.03",
    ];
    gas_box().set(&flow).set(&coefficients).set(&mesh).assert_reproducible();
}
