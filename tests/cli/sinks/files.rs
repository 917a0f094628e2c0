//! Sinks in parameters, output and restarts: the same bits on any partition.

use super::{count, thin_gas};
use crate::harness::{Case, assert_at_most, files};
use crate::setups::{blast, blast_3d};

/// Enough for the tree, and for the ranks to share their pairs. Some of them merge, and some leave.
fn swarm(dim: usize, number: usize) -> String {
    let sink = |k: usize| {
        let list = |size: f64, phase: f64| {
            Vec::from_iter((1..=dim).map(|axis| size * (phase * (k * k * axis + k) as f64).sin()))
        };
        format!("{{ mass = 1e-3, position = {:?}, velocity = {:?} }}", list(0.999, 1.7), list(2.0, 0.9))
    };
    format!("[{}]", (1..=number).map(sink).collect::<Vec<_>>().join(", "))
}

fn with_sinks(case: &Case, dim: usize, number: usize) -> Case {
    case.set(&["sinks.merge=true", "sinks.radius=2", "gravity.G=30"])
        .with("sinks.initial", swarm(dim, number))
}

#[test]
fn the_bits_are_the_same_in_open_periodic_and_mirrored_boxes() {
    for sides in [
        "mesh.periodic=false",
        "mesh.periodic=true",
        "gas.boundary={ x_min = 'mirror', x_max = 'mirror', y_max = 'mirror' }",
    ] {
        with_sinks(&blast(), 2, 200).set(&[sides]).assert_reproducible();
    }
    with_sinks(&blast_3d(), 3, 12)
        .set(&["mesh.periodic=[true, false, false]", "time.max_steps=5"])
        .assert_reproducible();
}

#[test]
fn so_they_are_through_births_and_steps_that_are_retried() {
    let collapse =
        ["gas.initial.p=0.02", "gas.initial.vx=0.1", "gravity.G=10", "sinks={}", "time.max_steps=25"];
    let case = blast().set(&collapse).set(&["gas.initial.rho=0.1 + 5 * exp(-r^2 / 0.05)", "time.cfl=3"]);
    let run = case.run();
    assert!(count(&run) > 0 && run.number("positivity.retries") > 0.0, "{run}");
    case.assert_reproducible();
}

#[test]
fn a_restart_keeps_the_series_of_points_and_may_add_sinks_but_not_lose_them() {
    let case = blast().with("output.every", 0.05);
    let sink = "{ mass = 0.1, position = [0, 0] }";
    let unbroken = case.with("sinks.initial", sink).run();
    let stopped = case.with("sinks.initial", sink).with("time.max_steps", 5).run();
    let resumed = stopped.restart().with("time.max_steps", 12).run();
    for name in files::names(&unbroken.directory).iter().filter(|name| name.starts_with("sinks")) {
        assert_eq!(
            files::text(resumed.directory.join(name)),
            files::text(unbroken.directory.join(name)),
            "{name}"
        );
    }
    stopped.restart().with("sinks", "").refused(&["has sinks", "[sinks]"]);

    let without = case.with("time.max_steps", 5).run();
    let added = without.restart().with("time.max_steps", 8).with("sinks.initial", sink).run();
    assert_eq!(added.number("sinks.0.born"), added.column("time")[5]);
    assert_at_most("the energy's error", added.number("conservation.energy"), 1e-5);
}

#[test]
fn bad_parameters_are_refused_with_their_cause() {
    let case = thin_gas();
    for (setting, words) in [
        ("gravity=", &["`sinks`", "gravity.G"][..]),
        ("sinks.radius=0.5", &["sinks.radius", "1.5"]),
        ("sinks.density=-1", &["sinks.density"]),
        ("sinks.initial={ position = [0, 0] }", &["sinks.initial.mass", "missing"]),
        ("sinks.initial={ mass = -1, position = [0, 0] }", &["sinks.initial.mass"]),
        ("sinks.initial={ mass = 1, position = [0, 0, 0] }", &["sinks.initial.position", "list of 2"]),
        ("sinks.initial={ mass = 1, position = [0, 1.5] }", &["sinks.initial.position", "outside the box"]),
        ("sinks.initial={ mass = 1, position = [0, 0], speed = 1 }", &["sinks.initial.speed"]),
    ] {
        case.set(&[setting]).refused(words);
    }
    let on_mirror = "sinks.initial={ mass = 1, position = [-1, 0], velocity = [1, 0] }";
    case.set(&["mesh.periodic=false", "gas.boundary=mirror", on_mirror]).refused(&["velocity", "mirror"]);
}

#[test]
fn a_file_of_sinks_is_as_good_as_a_list_and_a_restart_does_not_need_it() {
    let case = thin_gas().with("time.max_steps", 4);
    let list =
        "[{ mass = 0.1, position = [0.5, 0], velocity = [0, 0.2] }, { mass = 0.2, position = [-0.25, 0.1] }]";
    let listed = case.with("sinks.initial", list).run();
    let from_file = case.with("sinks.file", "sinks.txt").ranks(2);
    let write = |text: &str| std::fs::write(case.path("sinks.txt"), text).unwrap();
    for (text, words) in [
        ("0.1 0 0 0 0 0", "6 numbers"),
        ("0.1 0 0 0 0 0 0\n0.1 3 0 0 0 0 0", "line 2"),
        ("-1 0 0 0 0 0 0", "negative"),
        ("1 0 0 0.5 0 0 0", "0 in 2D"),
        ("mass x y z vx vy vz", "no row"),
        ("x,y,z,vx,vy,vz,mass\n1,0,0,0,0.5,0,2", "another order"),
        ("Sun 1 0.5 0 0 0 0.5 0\n2 -1 0 0 0 0 0", "line 1"),
        ("0,1,2,3,4,5,6\n0.1,0.5,0,0,0,0,0", "counts the columns"),
    ] {
        write(text);
        from_file.ranks(1).refused(&["sinks.file", words]);
    }
    write("mass,x,y,z,vx,vy,vz\n0.1,0.5,0,0,0,0.2,0,primary\n0.2,-0.25,0.1,0,0,0,0\n");
    from_file.run().assert_same_result(&listed);
    let stopped = from_file.with("time.max_steps", 2).run();
    std::fs::remove_file(case.path("sinks.txt")).unwrap();
    stopped.restart().with("time.max_steps", 4).run().assert_same_result(&listed);
    from_file.refused(&["sinks.file", "no such"]);
}

#[test]
fn the_resolved_parameters_of_many_sinks_can_be_read_again() {
    let sinks = Vec::from_iter(
        (0..10_000).map(|index| format!("{{mass=1.2345678e-9,position=[{index}.0e-4,0.12345678901234567]}}")),
    );
    let text = format!(
        "mesh = {{ min = [-1, -1], max = [1, 1], level = 1 }}\ntime.end = 0\ngravity.G = 1\n\
         gas = {{ gamma = 1.4, initial = {{ rho = 1, p = 1 }} }}\nsinks.initial = [{}]",
        sinks.join(",")
    );
    let resolved = Case::of_text(text).args(&["--check"]).run().stdout;
    assert!(resolved.len() > 1 << 20, "{}", resolved.len());
    Case::of_text(resolved).args(&["--check"]).run();
}
