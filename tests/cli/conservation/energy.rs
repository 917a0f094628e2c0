//! The total energy is kept, the ledger says what has changed it, and `energy_error` shows the rest.

use crate::harness::{Case, Outcome, assert_at_least, assert_at_most, assert_close, largest, repository};
use crate::setups::{blast, blast_3d, gas_box};

const SUMS: [&str; 5] =
    ["energy_boundary", "energy_sources", "energy_floor", "energy_remesh", "energy_accretion"];

/// The largest change of the total energy less these sums, over the largest potential energy.
fn drift(run: &Outcome, sums: &[&str]) -> f64 {
    let mut rest = run.column("total_energy");
    for name in sums {
        rest.iter_mut().zip(run.column(name)).for_each(|(rest, sum)| *rest -= sum);
    }
    largest(rest.iter().map(|value| (value - rest[0]).abs())) / run.largest_size("potential")
}

fn clump() -> Case {
    Case::of_file(repository().join("scoreboard/cases/clump.toml"))
}

#[test]
fn a_collapsing_clump_keeps_its_energy() {
    for volume in ["shock_capturing", "split", "weak"] {
        let end = if volume == "shock_capturing" { 1.0 } else { 0.2 };
        let run = clump().with("gas.volume", volume).with("time.end", end).run();
        assert_at_most(volume, drift(&run, &[]), 3e-5);
        assert_eq!(run.warnings(&[]), 0, "{run}");
    }
}

#[test]
fn with_exact_gravity_the_drift_is_the_error_of_the_time_steps() {
    let tight = clump().set(&["gravity.relative_tolerance=1e-11", "time.end=0.15"]);
    let [long, short] = [0.4, 0.1].map(|cfl| drift(&tight.with("time.cfl", cfl).run(), &[]));
    assert_at_most("the drift", long, 1e-7);
    assert_at_least("its order", (long / short).log2() / 2.0, 3.8);
}

#[test]
fn what_new_meshes_add_is_counted() {
    let run = clump().set(&["mesh.level=3", "amr.max_level=5", "time.end=0.6"]).run();
    assert_at_most("the drift", drift(&run, &[]), 3e-4);
    assert_at_most("what is not counted", drift(&run, &SUMS), drift(&run, &[]) / 3.0);
}

#[test]
fn what_open_sides_and_sources_add_is_counted() {
    let sources = "gas.source={ rho = '0.3 * exp(-r^2 / 0.1)', energy = '1 + x' }";
    let flat = blast().set(&["mesh.level=4", "mesh.max=[2, 2]", "time.max_steps=60", sources]);
    let cube = blast_3d().set(&["mesh.level=3", "mesh.degree=3", "time.max_steps=20", sources]);
    let sheet = flat.with("mesh.periodic", "[false, true]");
    let filament = cube.with("mesh.periodic", "[false, true, false]");
    for case in [flat.with("gas.boundary", "outflow"), flat, sheet, cube, filament] {
        let run = case.run();
        assert_at_least(&format!("{run}the drift with the boundary"), drift(&run, &SUMS[1..]), 1e-2);
        assert_at_least(&format!("{run}the drift with the sources"), drift(&run, &SUMS[..1]), 1e-2);
        assert_at_most(&format!("{run}the drift less all sums"), drift(&run, &SUMS), 2e-4);
        assert_close(
            "the total",
            run.last("total_energy"),
            run.last("energy") + run.last("potential"),
            1e-15,
        );
    }
}

#[test]
fn without_gravity_the_ledger_closes_to_round_off() {
    let run = gas_box().set(&["gas.initial.p=1 + 9 * (r < 0.9)", "gas.source.energy=2"]).run();
    let gained = run.last("total_energy") - run.column("total_energy")[0];
    assert_close("the sources' energy", run.last("energy_sources"), 2.0 * 4.0 * 0.2, 1e-12);
    assert_close("the boundary's", run.last("energy_boundary"), gained - 1.6, 1e-12);
    assert_at_most("the error", run.number("conservation.energy"), 1e-14);
}

#[test]
fn the_work_of_a_changing_potential_is_counted() {
    let run = gas_box().set(&["gas.boundary=reflecting", "gravity.external=sin(9 * t) * (x + 1)^2"]).run();
    assert_at_least("the work", run.largest_size("energy_sources"), 1.0);
    assert_at_most("the error", run.number("conservation.energy"), 1e-3);
}

#[test]
fn a_gas_without_an_energy_equation_has_no_energy_error() {
    let streams = ["gas.eos=isothermal", "gas.sound_speed=1", "gas.initial.vx=-2 * tanh(x / 0.1)"];
    let run = gas_box().set(&streams).with("mesh.periodic", true).run();
    assert_at_most("the radiated energy", run.last("total_energy") - run.column("total_energy")[0], -1.0);
    assert_eq!(run.last("energy_sources"), 0.0);
    assert!(!run.history().contains("energy_error") && run.summary()["conservation"].get("energy").is_none());
    assert_eq!(run.warnings(&[]), 0, "{run}");
}

#[test]
fn cold_gas_gives_gravitys_work_from_its_motion_and_the_rest_is_counted() {
    let run = clump().set(&["gas.initial.p=1e-7 * density", "time.end=0.4"]).run();
    assert_at_most("the drift", drift(&run, &[]), 5e-4);
    let coarse = Case::problem("cold_collapse").run();
    assert_at_most("the floor's share", coarse.last("energy_floor") / coarse.last("energy"), 0.02);
    assert_at_most(
        "what it does not explain",
        coarse.last("energy_error").abs(),
        coarse.last("energy_floor") / 5.0,
    );
}

#[test]
fn poor_gravity_shows_as_an_error_and_is_named() {
    let cloud = Case::problem("bouncing_cloud");
    let sound = cloud.run();
    assert_at_most("the error at default settings", sound.number("conservation.energy"), 1e-4);
    for (setting, cause) in
        [("gravity.relative_tolerance=0.5", "solved too loosely"), ("gravity.coupling=step", "lags behind")]
    {
        let run = cloud.set(&[setting]).run();
        let error = run.number("conservation.energy");
        assert_at_least(setting, error, 1e-3);
        assert_close("the column", run.largest_size("energy_error"), run.ledger_drift(), 1e-9);
        assert_at_most("what is put down to the floor", run.largest_size("energy_floor"), 1e-6);
        let size = format!("{:.1}%", 100.0 * error);
        assert_eq!(run.warnings(&["total energy", &size, cause]), usize::from(error > 0.01), "{run}");
    }
}

#[test]
fn a_warning_of_the_floor_gives_all_that_was_added() {
    let run = Case::problem("cold_collapse").set(&["mesh.degree=1", "amr="]).run();
    let added = format!("{:.2e}", run.last("energy_floor"));
    assert_eq!(run.warnings(&["floor", &added]), 1, "{run}");
}

#[test]
fn a_restart_that_changes_gravity_is_a_source_of_energy() {
    for setting in ["gravity.G=2", "gravity.G=1.01", "gas.boundary.x_min=mirror"] {
        let run = blast().run().restart().set(&[setting, "time.max_steps=20"]).run();
        assert_at_most(setting, drift(&run, &SUMS), 1e-4);
        assert_at_least(setting, run.last("energy_sources").abs() / run.largest_size("potential"), 5e-3);
        assert_at_most(setting, run.last("energy_floor").abs(), 1e-12);
    }
}

#[test]
fn a_users_own_column_keeps_its_name() {
    let run = gas_box().with("output.history.energy_error", "rho").run();
    assert_eq!(run.history().matches("energy_error").count(), 1);
    assert_close("the column", run.last("energy_error"), 4.0, 1e-12);
}
