//! How sinks move: around each other, through gas, in other potentials, and across the sides.

use super::{count, thin_gas, thin_gas_3d, vector};
use crate::harness::{Case, assert_at_most, assert_close, largest};
use glam::DVec3;
use std::f64::consts::TAU;

#[test]
fn the_eccentric_binary_closes_its_orbit() {
    let run = Case::shipped("eccentric_binary").with("time.end", TAU).run();
    assert_at_most("the miss", vector(&run, 0, "position").distance(DVec3::X * 0.95), 1e-8);
    assert_at_most(
        "the energy's error",
        largest(run.column("total_energy").iter().map(|e| (e / -0.125 - 1.0).abs())),
        1e-8,
    );
}

#[test]
fn a_sink_that_moves_with_uniform_gas_feels_no_force_and_keeps_the_finest_level() {
    for (case, position, velocity) in
        [(thin_gas(), "[0.13, 0.31]", "[0.9, 0.4]"), (thin_gas_3d(), "[0.13, 0.31, 0]", "[0.9, 0.4, 0]")]
    {
        let sink = format!("{{ mass = 1e-12, position = {position}, velocity = {velocity} }}");
        let stream = [
            "gas.initial={ rho = 0.1, vx = 0.9, vy = 0.4 }",
            "mesh.level=2",
            "time.end=1.2",
            "amr={ max_level = 4, interval = 7 }",
        ];
        let run = case.set(&stream).with("sinks.initial", sink).run();
        assert_at_most(
            "the change of velocity",
            vector(&run, 0, "velocity").distance(DVec3::new(0.9, 0.4, 0.0)),
            1e-11,
        );
        let end = DVec3::new(-0.79, 0.79, 0.0);
        assert_at_most("the miss", vector(&run, 0, "position").distance(end), 1e-11);

        let snapshot = run.last_snapshot();
        let points = snapshot.scalar("rho");
        let levels = snapshot.levels();
        for (element, level) in points.chunks(points.len() / levels.len()).zip(levels) {
            assert!(
                level == 4.0 || element.iter().all(|(point, _)| DVec3::from(*point).distance(end) > 0.125)
            );
        }
    }
}

#[test]
fn gas_and_sinks_pull_each_other_equally() {
    // Twelve are too many to act directly. The gas is too thin for its own gravity to count.
    for number in [1, 12] {
        let sink = |k: i32| {
            format!(
                "{{ mass = 0.01, position = ['sin({k}) * 0.9', 'cos({k} * 2.3) * 0.9'], accretes = false }}"
            )
        };
        let sinks = format!("[{}]", (1..=number).map(sink).collect::<Vec<_>>().join(", "));
        let cloud = [
            "gas.initial.rho=1e-6 * (1.5 + sin(pi * x) * cos(pi * y))",
            "time.end=0.3",
            "sinks.create=false",
        ];
        let run = thin_gas().set(&cloud).with("sinks.initial", sinks).run();
        let of_gas = DVec3::new(run.number("totals.momentum.0"), run.number("totals.momentum.1"), 0.0);
        let of_sinks: DVec3 = (0..count(&run)).map(|sink| vector(&run, sink, "velocity") * 0.01).sum();
        assert_at_most("the net momentum", (of_gas + of_sinks).length() / of_gas.length(), 1e-6);
    }
}

#[test]
fn an_orbit_in_an_external_potential_is_the_same_from_a_rotating_frame() {
    let case = thin_gas_3d().set(&[
        "mesh.periodic=false",
        "mesh.level=2",
        "gravity.external=r2 / 2",
        "time.max_dt=0.01",
    ]);
    let end = DVec3::new(0.5 * 1f64.cos(), 0.3 * 1f64.sin(), 0.1 * 1f64.sin());
    for rotation in [0.0, 0.7] {
        let sink = format!(
            "{{ mass = 1e-3, position = [0.5, 0, 0], velocity = [0, {}, 0.1] }}",
            0.3 - 0.5 * rotation
        );
        let run = case.with("frame.rotation", rotation).with("sinks.initial", sink).run();
        assert_at_most("the miss", vector(&run, 0, "position").distance(end.rotate_z(-rotation)), 1e-8);
    }
}

#[test]
fn a_sink_beside_a_mirror_moves_like_one_of_a_pair_also_through_it_and_in_a_merger() {
    for merge in [false, true] {
        let case = thin_gas_3d()
            .set(&["mesh.periodic=false", "mesh.level=2", "time.max_dt=0.01", "time.end=2"])
            .with("sinks.merge", merge);
        let sink = |x: f64| {
            format!("{{ mass = 0.2, position = [{x}, 0, 0], velocity = [0, 0.1, 0], accretes = false }}")
        };
        let pair = case.with("sinks.initial", format!("[{}, {}]", sink(0.4), sink(-0.4))).run();
        let half =
            ["mesh.min=[0, -1, -1]", "mesh.roots=[1, 2, 2]", "mesh.level=1", "gas.boundary.x_min=mirror"];
        let mirrored = case.set(&half).with("sinks.initial", sink(0.4)).run();
        assert_eq!(count(&pair), if merge { 1 } else { 2 });
        assert!(pair.number("sinks.0.position.0") <= 1e-12);
        assert_at_most(
            "the miss",
            vector(&mirrored, 0, "position").distance(vector(&pair, 0, "position").abs()),
            1e-9,
        );
        assert_eq!(mirrored.number("sinks.0.mass"), pair.number("sinks.0.mass"));
        let energy = |run: &crate::harness::Outcome| *run.column("total_energy").last().unwrap();
        assert_close("the energy", 2.0 * energy(&mirrored), energy(&pair), 1e-8);
    }
}

#[test]
fn a_sink_that_leaves_the_box_is_accounted_for() {
    let sinks =
        "[{ mass = 0.01, position = [0.5, 0], velocity = [2, 0] }, { mass = 0.02, position = [-0.5, 0] }]";
    let gas = "gas={ gamma = 1.4, initial = { rho = 1e-3, p = 1e-3 } }";
    let run =
        thin_gas().set(&["mesh.periodic=false", "time.end=0.4", gas]).with("sinks.initial", sinks).run();
    assert_eq!((count(&run), run.number("sinks.0.id"), run.number("escaped_sinks.0.id")), (1, 2.0, 1.0));
    assert_eq!(run.warnings(&["sink 1 has left"]), 1, "{run}");
    run.assert_mass_is_conserved();
    for error in ["energy", "momentum", "angular_momentum"] {
        assert_at_most(error, run.number(&format!("conservation.{error}")), 1e-6);
    }
    let kinetic = 0.01 * 2.0 * 2.0 / 2.0;
    assert_close("what has left", -run.column("energy_boundary").last().unwrap(), kinetic, 0.05);
}

#[test]
fn a_mass_that_sinks_do_not_feel_draws_a_warning() {
    let run = thin_gas().set(&["gravity.source=sin(pi * x)", "time.max_steps=1"]).run();
    assert_eq!(run.warnings(&["sinks do not feel gravity.source"]), 1);
}

#[test]
fn a_sink_on_a_singularity_of_the_potential_is_named() {
    let case = thin_gas().with("sinks.initial", "{ mass = 1, position = [0.01, 0.02] }");
    case.with("gravity.external", "-1e-3 / sqrt((x - 0.01)^2 + (y - 0.02)^2)").fails(&[
        "sink 1",
        "not finite",
        "gravity.external",
    ]);
}
