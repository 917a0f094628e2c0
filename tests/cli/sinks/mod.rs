//! Sink particles.

mod accretion;
mod births;
mod files;
mod motion;

use crate::harness::{Case, Outcome};
use crate::setups::CUBE;

/// Uniform isothermal gas at rest in the periodic box `[-1, 1]²`, too thin to matter.
fn thin_gas() -> Case {
    Case::of_text(
        r#"
        define.r2 = "x^2 + y^2"
        mesh = { min = [-1, -1], max = [1, 1], level = 3, periodic = true }
        time.end = 1
        gas = { eos = "isothermal", sound_speed = 1, initial = { rho = 1e-12 } }
        gravity.G = 1
        [sinks]
        "#,
    )
}

fn thin_gas_3d() -> Case {
    thin_gas().set(CUBE).with("define.r2", "x^2 + y^2 + z^2")
}

fn count(run: &Outcome) -> usize {
    run.summary()["sinks"].as_array().unwrap().len()
}

/// One of a sink's vectors in the summary.
fn vector(run: &Outcome, sink: usize, name: &str) -> glam::DVec3 {
    std::array::from_fn(|axis| run.number(&format!("sinks.{sink}.{name}.{axis}"))).into()
}
