//! Sinks that act back on the gas.

mod amounts;
mod fields;
mod input;
mod known_answers;
mod timing;

use crate::harness::{Case, Outcome};

const WIND: &str = "{ mass_rate = 0.1, speed = 5, scalars = { dye = 1 } }";
const JET: &str =
    "{ mass_rate = 0.1, speed = 5, opening_angle = 10, direction = [1, 2, 0], scalars = { dye = 1 } }";
const EXPLOSION: &str = "{ when = 'sink_age > 0.05', mass = 0.1, energy = 1, scalars = { dye = 1 } }";
const ISOTHERMAL: &[&str] = &["gas.eos=isothermal", "gas.sound_speed=0.1"];

/// A sink of mass 1 in uniform gas without gravity, in the periodic box `[-1, 1]²`. Both move at `u` along x.
fn star_in_gas() -> Case {
    Case::of_text(
        r#"
        define = { u = 0, r = "sqrt(x^2 + y^2)" }
        mesh = { min = [-1, -1], max = [1, 1], level = 4, periodic = true }
        time.end = 0.2
        gas = { gamma = "5 / 3", initial = { rho = 1, p = 0.01, vx = "u" }, scalars.dye = 0 }
        gravity.G = 0
        [sinks]
        create = false
        initial = { mass = 1, position = [0.013, 0.027], velocity = ["u", 0] }
        fields = {}
        "#,
    )
}

fn with_feedback(tables: &str) -> Case {
    star_in_gas().with("sinks.feedback", tables)
}

/// The change of a column of the history over the run.
fn gain(run: &Outcome, column: &str) -> f64 {
    run.last(column) - run.column(column)[0]
}
