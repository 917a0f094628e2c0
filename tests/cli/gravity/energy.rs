//! The total energy is kept, and the ledger says what has changed it.

use crate::harness::{Case, Outcome, assert_at_least, assert_at_most, assert_close, largest, repository};
use crate::setups::{CUBE, blast, blast_3d, gas_box};

const SUMS: [&str; 5] =
    ["energy_boundary", "energy_sources", "energy_floor", "energy_remesh", "energy_accretion"];

/// The largest change of the total energy less these sums, over the largest potential energy.
fn drift(run: &Outcome, sums: &[&str]) -> f64 {
    let mut rest = run.column("total_energy");
    for name in sums {
        rest.iter_mut().zip(run.column(name)).for_each(|(rest, sum)| *rest -= sum);
    }
    largest(rest.iter().map(|value| (value - rest[0]).abs()))
        / largest(run.column("potential").into_iter().map(f64::abs))
}

fn last(run: &Outcome, column: &str) -> f64 {
    run.column(column).pop().unwrap()
}

/// What no element could be charged for, likewise.
fn shared(run: &Outcome) -> f64 {
    (run.number("gravity.shared_energy") / run.number("totals.potential")).abs()
}

fn clump() -> Case {
    Case::of_file(repository().join("scoreboard/cases/clump.toml"))
}

#[test]
fn a_collapsing_clump_keeps_its_energy() {
    for volume in ["shock_capturing", "split", "weak"] {
        let end = if volume == "shock_capturing" { 1.0 } else { 0.2 };
        let run = clump().with("gas.volume", volume).with("time.end", end).run();
        assert_at_most(volume, drift(&run, &[]), 1e-12);
        assert_at_most("the shared energy", shared(&run), 5e-5);
    }
}

#[test]
fn what_the_elements_do_not_pay_is_the_error_of_the_time_steps() {
    let tight = clump().set(&["gravity.relative_tolerance=1e-11", "time.end=0.15"]);
    let [long, short] = [0.4, 0.1].map(|cfl| shared(&tight.with("time.cfl", cfl).run()));
    assert_at_most("the shared energy", long, 1e-7);
    assert_at_least("its order", (long / short).log2() / 2.0, 3.8);
}

#[test]
fn the_energy_is_kept_on_changing_meshes() {
    let run = clump().set(&["mesh.level=3", "amr.max_level=5", "time.end=0.6"]).run();
    assert_at_most("the drift", drift(&run, &[]), 1e-12);
    assert_at_most("the shared energy", shared(&run), 3e-4);
}

#[test]
fn the_ledger_closes_with_open_sides_and_sources() {
    let sources = "gas.source={ rho = '0.3 * exp(-r^2 / 0.1)', energy = '1 + x' }";
    let flat = blast().set(&["mesh.level=4", "mesh.max=[2, 2]", "time.max_steps=60", sources]);
    let cube = blast_3d().set(&["mesh.level=3", "mesh.degree=3", "time.max_steps=20", sources]);
    let sheet = flat.with("mesh.periodic", "[false, true]");
    let filament = cube.with("mesh.periodic", "[false, true, false]");
    for case in [flat.with("gas.boundary", "outflow"), flat, sheet, cube, filament] {
        let run = case.run();
        assert_at_least(&format!("{run}the drift with the boundary"), drift(&run, &SUMS[1..]), 1e-2);
        assert_at_least(&format!("{run}the drift with the sources"), drift(&run, &SUMS[..1]), 1e-2);
        assert_at_most(&format!("{run}the drift less all sums"), drift(&run, &SUMS), 1e-12);
        assert_at_most(&format!("{run}the shared energy"), shared(&run), 2e-4);
        assert_close(
            "the total",
            last(&run, "total_energy"),
            last(&run, "energy") + last(&run, "potential"),
            1e-15,
        );
    }
}

#[test]
fn the_ledger_closes_without_gravity() {
    let run = gas_box().set(&["gas.initial.p=1 + 9 * (r < 0.9)", "gas.source.energy=2"]).run();
    let gained = last(&run, "total_energy") - run.column("total_energy")[0];
    assert_close("the sources' energy", last(&run, "energy_sources"), 2.0 * 4.0 * 0.2, 1e-12);
    assert_close("the boundary's", last(&run, "energy_boundary"), gained - 1.6, 1e-12);
}

#[test]
fn an_isothermal_gas_radiates_only_in_shocks() {
    let gas = [
        "gas.eos=isothermal",
        "gas.sound_speed=1",
        "gas.initial.rho=1 + 0.5 * exp(-r^2 / 0.1)",
        "mesh.level=5",
    ];
    let smooth = gas_box().set(&gas).set(&["gas.initial.vx=2", "gravity.G=0.1", "time.end=0.4"]);
    let run = smooth.with("gas.boundary", "outflow").run();
    assert_at_most(
        "the radiated share",
        (last(&run, "energy_sources") / last(&run, "energy_boundary")).abs(),
        1e-3,
    );
    let colliding = smooth.set(&["gas.initial.vx=-2 * tanh(x / 0.1)", "mesh.periodic=true"]).run();
    assert_at_most("the radiated energy", last(&colliding, "energy_sources"), -1.0);
}

#[test]
fn cold_gas_that_cannot_pay_is_in_the_ledger() {
    let run = clump().set(&["gas.initial.p=1e-7 * density", "time.end=0.4"]).run();
    assert_at_most("the drift", drift(&run, &[]), 3e-3);
    assert_at_most(
        "what the floor does not explain",
        drift(&run, &["energy_floor"]) / drift(&run, &[]),
        0.05,
    );
}

#[test]
fn the_ledger_closes_where_the_heat_cannot_take_the_remainder() {
    for setting in ["gravity.coupling=step", "gas.initial.vx=30", "mesh.level=0"] {
        let run = clump().set(&[setting, "time.end=0.4", "time.max_steps=200"]).run();
        assert_at_most(setting, drift(&run, &SUMS), 1e-10);
    }
}

#[test]
fn a_restart_that_changes_gravity_is_a_source_of_energy() {
    for setting in ["gravity.G=2", "gravity.G=1.0002", "gas.boundary.x_min=mirror"] {
        let run = blast().run().restart().set(&[setting, "time.max_steps=20"]).run();
        assert_at_most(setting, drift(&run, &SUMS), 1e-12);
        assert_at_least(setting, last(&run, "energy_sources").abs(), 1e-5);
        assert_at_most(setting, last(&run, "energy_floor").abs(), 1e-12);
    }
}

#[test]
fn the_angular_momentum_is_about_the_origin() {
    // A uniform box that spins about the origin, at `Ω = (1, 2, 3)`.
    let spin = ["gas.initial.vx=2 * z - 3 * y", "gas.initial.vy=3 * x - z", "gas.initial.vz=y - 2 * x"];
    let run = gas_box()
        .set(CUBE)
        .set(&spin)
        .set(&["mesh.max=[3, 1, 1]", "mesh.roots=[2, 1, 1]", "mesh.level=1"])
        .run();
    for (axis, expected) in [("x", 32.0 / 3.0), ("y", 256.0 / 3.0), ("z", 128.0)] {
        assert_close(axis, run.column(&format!("angular_momentum_{axis}"))[0], expected, 1e-13);
    }
    let run = gas_box().set(&["gas.initial.vx=-y", "gas.initial.vy=x", "time.max_steps=1"]).run();
    assert_close("in 2D", run.column("angular_momentum_z")[0], 8.0 / 3.0, 1e-13);
}
