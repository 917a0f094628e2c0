//! Steady states that are held to round-off, and small departures from them.

use super::{assert_ledger_closes, assert_no_warning};
use crate::harness::{Case, assert_at_most, assert_close, largest};
use crate::setups::CUBE;
use std::f64::consts::PI;

/// Spitzer's self-gravitating sheet, on a mesh that keeps changing.
fn sheet() -> Case {
    Case::of_text(
        r#"
        define = { density = "1 / cosh(y)^2", wave = 0 }
        time.end = 2
        gravity.G = "1 / (2 * pi)"
        output.history.motion = "rho * (vx^2 + vy^2)"

        [mesh]
        min = [-4, -4]
        max = [4, 4]
        level = 3
        periodic = [true, false]
        refine = [{ where = "(x - 2 * t + 2)^2 + (y - 0.5)^2 < 0.3", level = 5 }]

        [gas]
        gamma = "5 / 3"
        boundary = "reflecting"
        initial = { rho = "density * (1 + wave * cos(pi * x / 2))", p = "density" }
        equilibrium = { rho = "density", p = "density" }
        "#,
    )
}

fn star() -> Case {
    let coarse = ["mesh.refine=", "amr.max_level=3", "time.max_steps=10", "gas.equilibrium=initial"];
    Case::shipped("polytrope").set(&coarse)
}

#[test]
fn an_atmosphere_a_sheet_a_star_and_a_disc_stay_as_they_are() {
    let atmosphere = Case::shipped("atmosphere").set(&["gas.initial.vy=0", "time.end=1"]);
    let disc = Case::shipped("keplerian_disc").set(&[
        "mesh.level=3",
        "amr.max_level=5",
        "time.max_steps=20",
        "gas.equilibrium=initial",
    ]);
    let cooled = atmosphere.set(&["gas.cooling.rate=50 * rho * p", "gas.source.energy=50 * density^2"]);
    for case in [atmosphere, cooled, sheet(), star(), disc] {
        let run = case.run();
        let kinetic = run.column("kinetic");
        assert!(
            kinetic.iter().all(|&energy| (energy - kinetic[0]).abs() <= 1e-28 + 1e-14 * kinetic[0]),
            "{run}"
        );
        assert_eq!(run.warnings(&["gas.equilibrium"]), 0, "{run}");
        assert_ledger_closes(&run, 1e-12);
    }
}

#[test]
fn a_sound_wave_of_1e_minus_8_rings_in_an_atmosphere() {
    let run = Case::shipped("atmosphere").run();
    let error = (largest(run.column("error_energy")) / run.last("wave_energy")).sqrt();
    assert_at_most("the error of the velocity, over the wave", error, 2e-4);
    assert_no_warning(&run);

    let solid = [
        "mesh.min=[0, 0, 0]",
        "mesh.max=[1, 5, 1]",
        "mesh.roots=[1, 5, 1]",
        "mesh.periodic=[true, false, true]",
        "mesh.refine=",
    ];
    let run = Case::shipped("atmosphere").set(&solid).with("time.end", 2).run();
    assert_at_most(
        "the same in 3D",
        (largest(run.column("error_energy")) / run.last("wave_energy")).sqrt(),
        2e-4,
    );
}

#[test]
fn a_small_departure_is_linear_under_self_gravity_on_a_changing_mesh() {
    let [small, larger] =
        [1e-8, 1e-5].map(|wave| sheet().with("define.wave", wave).run().last("motion").sqrt() / wave);
    assert_close("the response", small, larger, 1e-3);
    let plain = sheet().set(&["gas.equilibrium=", "mesh.refine=", "mesh.level=5", "define.wave=3e-3"]).run();
    assert_close(
        "the response on a fine mesh, without an equilibrium",
        small,
        plain.last("motion").sqrt() / 3e-3,
        5e-3,
    );
}

#[test]
fn a_state_that_is_not_steady_draws_a_warning() {
    let atmosphere = Case::shipped("atmosphere").with("time.max_steps", 1);
    for setting in [
        "gravity.external=1.1 * y",
        "gravity.external=-y",
        "gas.equilibrium.vy=0.3",
        "gas.cooling.rate=0.01 * p",
        "gas.equilibrium.p=density + (y < 1)",
    ] {
        let run = atmosphere.set(&[setting]).run();
        assert_eq!(run.warnings(&["gas.equilibrium is not steady"]), 1, "{run}");
    }
    let planet = Case::shipped("planet_wake").set(&["time.max_steps=1", "define.mass=1e-5"]).run();
    assert_eq!(planet.warnings(&["not steady near", "must start from zero"]), 1, "{planet}");
    let heavy = star().set(CUBE).set(&["define.K=1 / pi", "time.max_steps=1"]).run();
    assert_eq!(heavy.warnings(&["gas.equilibrium is not steady"]), 1, "{heavy}");
    atmosphere.with("gas.equilibrium.rho", "1 - y").refused(&["gas.equilibrium", "not positive", "position"]);
}

#[test]
fn rayleigh_taylor_grows_at_the_linear_rate_and_keeps_its_dye() {
    let run = Case::shipped("rayleigh_taylor")
        .set(&["time.end=2", "mesh.level=3", "output.history.dyed=rho * dye"])
        .run();
    let wave = run.column("wave");
    let rate = (run.last("wave") / wave[0]).acosh() / 2.0;
    assert_close("the growth rate", rate, (2.0 * PI / 3.0).sqrt(), 0.03);
    assert_eq!([run.number("extrema.dye.0"), run.number("extrema.dye.1")], [0.0, 1.0]);
    assert_close("the dye", run.number("totals.scalars.dye"), run.column("dyed")[0], 1e-12);
    assert_no_warning(&run);
}

#[test]
fn an_open_top_lets_a_ripple_out_and_nothing_in() {
    for top in ["outflow", "one_way", "fixed"] {
        let atmosphere = Case::problem("open_atmosphere").with("gas.boundary.y_max", top);
        let run = atmosphere.run();
        assert_eq!(run.number("time"), 50.0, "{run}");
        assert_at_most(top, run.largest_size("kinetic"), 1e-14);
        assert_no_warning(&run);
        let still = atmosphere.set(&["gas.initial.vy=0", "time.end=5"]).run();
        assert_at_most(
            top,
            still.largest_size("energy_boundary") + still.largest_size("energy_sources"),
            1e-13,
        );
    }
}
