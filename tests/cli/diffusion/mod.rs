//! Viscosity, conduction, and Ohmic and ambipolar diffusion.

mod fronts;
mod input;
mod modes;
mod sides;
mod stiffness;

use crate::harness::{Case, Outcome, assert_at_most};

/// Each mode of `decaying_modes`, with the variable that shows its error, and its first amplitude in that.
const MODES: [(&[&str], &str, f64); 3] = [
    (&["define.shear=1e-6", "gas.viscosity=chi"], "mx", 2e-6),
    (&["define.heat=0.5", "define.temperature=1e-20", "gas.conductivity=chi * 2 / 0.4"], "energy", 2.5e-20),
    (&["gas.initial.bx=1e-6 * wave", "gas.initial.by=-1e-6 * wave", "gas.resistivity=chi"], "bx", 1e-6),
];

/// Over the mode's first amplitude.
fn error_of_mode(mode: usize, change: impl Fn(Case) -> Case) -> f64 {
    let (settings, variable, amplitude) = MODES[mode];
    change(Case::problem("decaying_modes").set(settings)).run().number(&format!("errors.l2.{variable}"))
        / amplitude
}

/// To round-off. That of the momentum comes from the pressure, and is judged against the motion, which may be slight.
#[track_caller]
fn assert_conserves(run: &Outcome) {
    assert_at_most("the error of the energy", run.number("conservation.energy"), 1e-13);
    assert_at_most("the error of the momentum", run.number("conservation.momentum"), 1e-10);
    assert_eq!(run.number("positivity.floor_energy"), 0.0, "{run}");
}
