//! Choosing the stepping, ending a run, and what it reports.

use super::{hot_spot, local_and_global, with_patch};
use crate::harness::{Case, assert_at_least, assert_at_most, files};
use crate::setups::{RELAXATION, blast, gas_box};

#[test]
fn what_cannot_take_local_steps_takes_global_ones_or_is_refused() {
    let patched = with_patch(&gas_box(), 4).with("time.max_steps", 20);
    assert!(patched.run().slowest_class() > 0);
    let with_gravity = patched.with("gravity.G", 1);
    for case in [
        patched.with("gas.positivity", false),
        with_gravity.set(RELAXATION).with("time.max_steps", 2),
        with_gravity.with("gravity.coupling", "stage"),
    ] {
        assert_eq!(case.run().slowest_class(), 0);
        case.with("time.stepping", "local").refused(&["time.stepping", "local"]);
    }
    let counted = patched.with("time.end", "").run();
    assert_eq!((counted.slowest_class(), counted.steps()), (0, 20));
}

#[test]
fn a_restart_keeps_its_stepping_unless_that_is_set() {
    let stopped = hot_spot().set(&["time.stepping=global", "time.max_steps=20"]).run();
    let resumed = stopped.restart().set(&["time.stepping=", "time.max_steps=60"]).run();
    assert_eq!(resumed.slowest_class(), 0);
    assert!(stopped.restart().set(&["time.stepping=local", "time.max_steps=100"]).run().slowest_class() > 0);
}

#[test]
fn a_collapse_ends_within_a_step_of_its_goal() {
    let case = Case::of_text(
        r#"
        mesh = { min = [-2, -2], max = [2, 2], level = 4 }
        time.until = "rho > 3000"
        gas = { eos = "isothermal", sound_speed = 0.3, initial = { rho = "0.01 + 3 * exp(-4 * (x^2 + y^2))" } }
        gravity.G = 1
        amr = { indicator = "jeans", max_level = 12 }
        "#,
    );
    let [local, global] = local_and_global(&case);
    let peaks = global.column("rho_max");
    let [.., before, last] = peaks[..] else { panic!("{global}") };
    assert!(before <= 3000.0 && last > 3000.0, "{global}");
    assert_eq!(local.summary()["status"], "finished");
    assert_at_least("the peak", local.number("extrema.rho.1"), 3000.0);
    assert_at_most("the peak", local.number("extrema.rho.1"), 3000.0 * (last / before).powf(1.5));
    local.restart().run().assert_same_result(&local);
    case.ranks(3).with("output.every", 0.05).run().assert_same_result(&local);
    case.with("time.until", "rho > 1e").refused(&["time.until"]);
}

#[test]
fn the_summary_has_the_work_by_level_and_class() {
    let run = with_patch(&gas_box(), 4).ranks(4).run();
    let summary = run.summary();
    let work = summary["work"].as_array().unwrap();
    let total: f64 = work.iter().map(|share| share["node_stages"].as_f64().unwrap()).sum();
    assert_eq!(total, run.number("node_stages"));
    assert!(work.iter().any(|share| share["level"] == 4 && share["class"] == 2), "{run}");
    assert!(run.stdout.contains("4 dt") && run.stdout.contains("level 6"), "{run}");
    // The patch lies in one rank's quarter of the box.
    assert_at_most("the imbalance", run.number("parallel.load_imbalance"), 1.2);
}

#[test]
fn a_film_has_all_its_frames_and_changes_nothing() {
    let case = hot_spot().with("gravity.G", 1);
    let film = "[{ name = 'rho', field = 'rho', every = 0.004, size = 200 }, { name = 'phi', field = 'phi', every = 0.04, size = 200 }]";
    let run = case.with("output.picture", film).ranks(2).run();
    run.assert_same_result(&case.run());
    let frames =
        Vec::from_iter(files::names(&run.directory).into_iter().filter(|name| name.starts_with("rho_")));
    assert_eq!(frames.len(), 51);
    let contents = Vec::from_iter(frames.iter().map(|name| files::bytes(run.directory.join(name))));
    assert!(contents.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn a_signal_within_a_cycle_changes_no_result() {
    let case = with_patch(&blast(), 5).set(&["amr=", "mesh.periodic=true", "output.checkpoint_steps=16"]);
    for ranks in [1, 2] {
        let mut job = case.with("time.max_steps", 100_000).ranks(ranks).start();
        job.wait_for_checkpoint_after(30);
        job.signal(libc::SIGUSR1);
        let stopped = job.wait().succeeded();
        assert!(stopped.slowest_class() > 0);
        let steps = stopped.column("step");
        assert!(steps.is_sorted_by(|a, b| a < b), "{steps:?}");
        let end = stopped.steps() + 30;
        stopped
            .restart()
            .with("time.max_steps", end)
            .run()
            .assert_same_result(&case.with("time.max_steps", end).run());
    }
}

#[test]
fn without_room_for_local_steps_a_run_says_so_and_takes_global_ones() {
    let case = hot_spot().set(&["mesh.level=7", "gravity.G=1", "time.max_steps=40"]);
    let check = case.default_output().args(&["--check"]).run().stdout;
    let megabytes =
        |after: &str| check.split(after).last().unwrap().split(" MB").next().unwrap().parse::<f64>().unwrap();
    let [least, most] = ["estimated memory ", "per rank, or "].map(megabytes);
    let roomy = case.run();
    assert!(roomy.slowest_class() > 0);
    assert_at_most("the peak", roomy.number("peak_memory_bytes"), 1e6 * most);
    let tight = case.args(&["--memory", &format!("{}MB", (least + most) / 2.0)]).run();
    assert_eq!((tight.slowest_class(), tight.warnings(&["local steps", "memory"])), (0, 1), "{tight}");
}
