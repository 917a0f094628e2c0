//! What is refused, and what ends a run.

use crate::setups::gas_box;

const KEYS: [&str; 5] =
    ["gas.viscosity", "gas.conductivity", "gas.saturation", "gas.resistivity", "gas.ambipolar"];

fn magnetised() -> crate::harness::Case {
    gas_box().set(&["gas.initial.bx=1", "gas.initial.vx=0.1 * y", "gas.conductivity=0.01", "mesh.level=2"])
}

#[test]
fn a_coefficient_that_is_wrong_from_the_start_is_refused() {
    for key in KEYS {
        magnetised().with(key, -1).refused(&[key, "negative"]);
        magnetised().with(key, "x + 0.5").refused(&[key, "negative or not finite", "x = -1.0"]);
        magnetised().with(key, "sqrt(rho - 2)").refused(&[key, "negative or not finite", "rho = 1"]);
    }
}

#[test]
fn one_that_goes_wrong_later_ends_the_run_on_all_ranks_and_a_restart_goes_on() {
    for key in KEYS {
        let case = magnetised().with(key, "0.01 * if(x > 0.9 and t > 0.1, -1, 1)");
        let failed = case.ranks(3).fails(&[key, "negative or not finite", "x = 1.0"]);
        let resumed = failed.restart().with(key, 0.01).run();
        assert!(resumed.number("conservation.energy") < 1e-13, "{resumed}");
    }
}

#[test]
fn an_absurd_coefficient_ends_the_run_at_once() {
    magnetised().with("gas.viscosity", 1e20).fails(&["gas.viscosity", "explicit limit", "units"]);
}

#[test]
fn a_process_with_nothing_to_act_on_is_refused() {
    for key in ["gas.resistivity", "gas.ambipolar"] {
        gas_box().with(key, 1).refused(&[key, "without a magnetic field"]);
    }
    gas_box().with("gas.saturation", 1).refused(&["gas.saturation", "gas.conductivity"]);
    gas_box()
        .set(&["gas.eos=isothermal", "gas.sound_speed=1", "gas.conductivity=1"])
        .refused(&["gas.conductivity", "no energy equation"]);
}
