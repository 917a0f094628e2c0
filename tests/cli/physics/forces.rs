//! External potentials, accelerations and the rotating frame.

use super::{assert_ledger_closes, assert_no_warning, still_gas};
use crate::harness::{Case, assert_at_least, assert_at_most, assert_close, largest};
use crate::setups::{CUBE, blast};

/// A cloud that is steady in the potential `r²/2`, released off its centre.
fn sloshing_cloud() -> Case {
    Case::of_text(
        r#"
        define.cloud = "exp(-((x - 0.3 * cos(t))^2 + y^2) / 2)"
        mesh = { min = [-2, -2], max = [2, 2], level = 2 }
        time.end = 2
        gravity.external = "(x^2 + y^2) / 2"
        gas = { gamma = 1.4, boundary = "fixed", exact = "initial", initial = { rho = "cloud", vx = "-0.3 * sin(t)", p = "cloud" } }
        "#,
    )
}

#[test]
fn a_potential_keeps_the_order_and_the_energy() {
    let [coarse, fine] = [3, 4].map(|level| sloshing_cloud().with("mesh.level", level).run());
    for variable in ["rho", "mx", "energy"] {
        let key = format!("errors.l2.{variable}");
        assert_at_least(&key, (coarse.number(&key) / fine.number(&key)).log2(), 3.7);
    }
    assert!(fine.summary().get("gravity").is_none(), "nothing is to be solved");
    assert_ledger_closes(&fine, 1e-12);
    assert_no_warning(&fine);
}

#[test]
fn a_blast_keeps_its_energy_in_a_potential_alone_or_beside_its_own() {
    let case = blast().set(&[
        "gas.boundary=reflecting",
        "gravity.external=y - 1 / sqrt(x^2 + y^2 + 0.3)",
        "time.max_steps=40",
    ]);
    for settings in [&["gravity.G="][..], &[], &["frame.rotation=2"], &["gravity.G=", "gas.boundary=one_way"]]
    {
        let run = case.set(settings).run();
        assert_at_most(&format!("{run}the energy's error"), run.number("conservation.energy"), 1e-5);
        assert_at_most(&format!("{run}the sources"), run.last("energy_sources").abs(), 1e-11);
    }
}

#[test]
fn uniform_gas_falls_freely_by_a_potential_or_an_acceleration() {
    for (settings, speed) in [
        (&["gravity.external=2 * y"][..], -2.0),
        (&["gravity.external=y * exp(-(t - 0.5)^2 / 1e-6) / sqrt(pi * 1e-6)"], -1.0),
        (&["gas.acceleration.y=-2"], -2.0),
        (&["gas.acceleration.y=-100 * t"], -50.0),
        (&["gas.acceleration.y=1e3 * (3 - vy)"], 3.0),
    ] {
        for case in [still_gas(), still_gas().set(CUBE).with("mesh.level", 1)] {
            let run = case.set(settings).run();
            assert_close(&format!("{run}the speed"), run.last("momentum_y") / run.last("mass"), speed, 1e-5);
            assert_close(&format!("{run}the pressure"), run.number("extrema.p.0"), 1.0, 2e-3);
            assert_ledger_closes(&run, 1e-11);
        }
    }
}

#[test]
fn gas_at_rest_turns_backwards_in_a_rotating_frame() {
    let case = still_gas().set(&[
        "mesh.periodic=false",
        "gas.boundary=fixed",
        "gas.exact=initial",
        "frame.rotation=2",
    ]);
    let case = case.set(&["gas.initial.vx=2 * y", "gas.initial.vy=-2 * x"]);
    for case in [case.clone(), case.set(CUBE)] {
        let run = case.run();
        assert_at_most("the error of the momentum", run.number("errors.linf.mx"), 1e-11);
    }
}

#[test]
fn the_coriolis_force_turns_a_stream_at_twice_the_frames_rate() {
    let run =
        still_gas().set(&["frame.rotation=30", "gravity.external=450 * r2", "gas.initial.vx=0.1"]).run();
    let rows = run.column("time").into_iter().zip(run.column("momentum_y"));
    let error = largest(rows.map(|(time, momentum)| (momentum / 0.4 + (60.0 * time).sin()).abs()));
    assert_at_most("the error", error, 5e-3);
    assert_no_warning(&run);
}

#[test]
fn a_potential_that_is_singular_or_unresolved_is_named() {
    still_gas().with("gravity.external", "-1 / sqrt(r2)").refused(&[
        "gravity.external",
        "x = 0.0, y = 0.0",
        "soften",
    ]);
    for potential in ["x > 0", "x > 0.1", "-1 / sqrt(r2 + 1e-4)"] {
        let run = still_gas().with("gravity.external", potential).with("time.end", 1e-4).run();
        assert_eq!(run.warnings(&["does not resolve gravity.external"]), 1, "{run}");
    }
}
