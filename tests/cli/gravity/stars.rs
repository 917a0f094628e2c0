//! A polytrope with a steep surface stays as it is, at rest or on its way across the mesh.

use crate::harness::{Case, Outcome, assert_at_most, largest, repository};

/// The upper quarter, along x, of the scoreboard's star.
fn star() -> Case {
    Case::of_file(repository().join("scoreboard/cases/star.toml"))
        .set(&["mesh.level=2", "gas.boundary={ y_min = 'mirror', z_min = 'mirror' }"])
}

fn central_change(run: &Outcome) -> f64 {
    let peaks = run.column("rho_max");
    largest(peaks.iter().map(|peak| (peak / peaks[0] - 1.0).abs()))
}

#[test]
fn a_star_at_rest_keeps_its_centre_and_its_energy() {
    let run = star().set(&["mesh.min=[0, 0, 0]", "gas.boundary.x_min=mirror"]).run();
    assert_at_most("the change of the central density", central_change(&run), 0.04);
    let unpaid = run.column("energy_floor").pop().unwrap() / run.number("totals.potential");
    assert_at_most("the energy that cold gas has not paid", unpaid.abs(), 1e-4);
}

#[test]
fn a_moving_star_keeps_its_centre_and_its_speed() {
    let track = ["mesh.min=[-1.6, 0, 0]", "mesh.max=[4.8, 1.6, 1.6]", "mesh.roots=[4, 1, 1]"];
    let run = star().set(&track).set(&["gas.initial.vx=1", "time.end=3"]).run();
    assert_at_most("the change of the central density", central_change(&run), 0.05);
    let speed = run.number("totals.momentum.0") / run.number("totals.mass");
    assert_at_most("the change of its speed", (speed - 1.0).abs(), 1e-4);
}
