//! Sound against self-gravity, compared with linear theory.

use crate::harness::{Case, assert_at_most, assert_close, largest};
use std::f64::consts::PI;

#[test]
fn a_stable_mode_follows_the_linear_solution() {
    let run = Case::shipped("jeans")
        .set(&["gravity.solver=multigrid", "gravity.flux=upwind", "gravity.tolerance="])
        .run();
    let density = 1.5e7;
    let amplitude = 1e-3;
    let k = 4.0 * PI;
    let frequency = (5.0 / 3.0 * k * k - 4.0 * PI * 6.674e-8 * density).sqrt();
    let peak = density * (amplitude * frequency / k).powi(2) / 4.0;
    let rows = run.column("time").into_iter().zip(run.column("kinetic"));
    let errors = rows.map(|(time, kinetic)| (kinetic / peak - (frequency * time).sin().powi(2)).abs());
    assert_eq!(run.number("time"), 5.0);
    assert_at_most("the error of the kinetic energy over its peak", largest(errors), 1e-3);
}

#[test]
fn an_unstable_mode_grows_at_the_analytic_rate() {
    let case = Case::of_text(
        r#"
        define = { c = 0.25, k = "2 * pi", rate = "sqrt(4 * pi * G - 2 * (c * k)^2)", phase = "k * (x + y)" }
        mesh = { min = [0, 0], max = [1, 1], level = 4, periodic = true }
        time.end = 1
        gravity.G = 1

        [gas.initial]
        rho = "1 + 1e-5 * cos(phase)"
        vx = "-1e-5 * rate / (2 * k) * sin(phase)"
        vy = "-1e-5 * rate / (2 * k) * sin(phase)"
        "#,
    );
    let rate = (4.0 * PI - PI * PI / 2.0).sqrt();
    let ideal = ["gas.gamma=1.4", "gas.initial.p=c^2 * (1 / gamma + 1e-5 * cos(phase))"];
    for gas in [ideal, ["gas.eos=isothermal", "gas.sound_speed=c"]] {
        let kinetic = case.set(&gas).run().column("kinetic");
        assert_close("the growth rate", (kinetic[kinetic.len() - 1] / kinetic[0]).ln() / 2.0, rate, 1e-4);
    }
}
