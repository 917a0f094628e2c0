//! A resumed run is the unbroken run, and a restart may change only what can work.

use crate::harness::{Case, Outcome, Snapshot, files};
use crate::setups::{RELAXATION, blast, blast_3d, retried_steps};

/// Stops after each of these steps, and resumes on another partition each time.
#[track_caller]
fn assert_resumes(case: &Case, stops: impl FnOnce(&Outcome) -> Vec<u64>) {
    let unbroken = case.run();
    let stops = stops(&unbroken);
    let first = case.with("time.max_steps", stops[0]).ranks(2).run();
    assert_eq!(first.summary()["status"], "stopped");
    let restart = case.output(&first.directory).args(&["--restart"]);
    for (&stop, (ranks, threads)) in stops[1..].iter().zip([(1, 2), (5, 1), (1, 1)].into_iter().cycle()) {
        assert_eq!(restart.with("time.max_steps", stop).ranks(ranks).threads(threads).run().steps(), stop);
    }
    restart.ranks(3).run().assert_same_result(&unbroken);
}

fn around_a_mesh_change(run: &Outcome) -> Vec<u64> {
    let elements = run.column("elements");
    let change = (2..elements.len() - 2).find(|&step| elements[step] != elements[step - 1]);
    let change = change.expect("the mesh never changes") as u64;
    vec![change - 1, change, change + 1]
}

#[test]
fn with_multigrid() {
    assert_resumes(&blast(), around_a_mesh_change);
}

#[test]
fn with_relaxation() {
    assert_resumes(&blast().set(RELAXATION), around_a_mesh_change);
}

#[test]
fn with_multigrid_in_3d() {
    assert_resumes(&blast_3d().with("time.max_steps", 14), around_a_mesh_change);
}

#[test]
fn with_relaxation_in_3d() {
    assert_resumes(&blast_3d().with("time.max_steps", 14).set(RELAXATION), around_a_mesh_change);
}

#[test]
fn between_two_adaptations_with_one_solve_per_step() {
    let case = blast().set(&["amr.interval=4", "gravity.coupling=step", "mesh.periodic=true"]);
    assert_resumes(&case, |_| vec![3, 4, 6]);
}

#[test]
fn among_retried_steps() {
    assert_resumes(&retried_steps(), |run| vec![run.steps() / 2, run.steps() - 2]);
}

#[test]
fn a_finished_run_restarts_to_the_same_result() {
    let case = blast().set(&["time={ end = 0.03 }"]);
    case.run().restart().run().assert_same_result(&case.run());
}

#[test]
fn earlier_snapshots_are_untouched_and_the_series_goes_on() {
    let case = blast().set(&["time={ end = 0.05 }", "output.every=0.01"]);
    let first = case.with("time.end", 0.025).run();
    let state =
        |path: &std::path::PathBuf| (path.metadata().unwrap().modified().unwrap(), files::bytes(path));
    let mut before: Vec<_> = first.snapshot_paths().iter().map(state).collect();
    let set_aside = first.directory.join(format!("stopped_{}.vtkhdf", first.steps()));
    let second = first.restart().with("time.end", 0.05).ranks(2).run();
    assert!(before.pop() == Some(state(&set_aside)));
    let paths = second.snapshot_paths();
    assert!(paths.iter().map(state).take(before.len()).eq(before));
    let times: Vec<_> = paths.iter().map(|path| Snapshot::open(path).time()).collect();
    assert_eq!(times, [0.0, 0.01, 0.02, 0.03, 0.04, 0.05]);
    let series = files::text(second.directory.join("snapshots.vtkhdf.series"));
    assert_eq!(series.matches("snapshot_").count(), times.len());
    assert_eq!(second.column("step"), Vec::from_iter((0..=second.steps()).map(|step| step as f64)));
}

#[test]
fn a_run_that_stops_after_every_step_has_the_series_of_an_unbroken_one() {
    let series = |run: &Outcome| {
        let densities =
            run.snapshot_paths().iter().map(|path| Snapshot::open(path).scalar("rho")).collect::<Vec<_>>();
        (files::text(run.directory.join("snapshots.vtkhdf.series")), densities)
    };
    for every in ["output.every=0.002", "output.every="] {
        let case = blast().set(&["time={ end = 0.007 }", every]);
        let unbroken = case.run();
        let first = case.with("time.max_steps", 1).run();
        for stop in 2..unbroken.steps() {
            first.restart().with("time.max_steps", stop).run();
        }
        let resumed = first.restart().with("time.max_steps", "").run();
        assert!(series(&resumed) == series(&unbroken), "{resumed}");
    }
}

#[test]
fn the_last_two_checkpoints_are_kept() {
    let first = blast().set(&["output.checkpoint_steps=3", "time.max_steps=11"]).run();
    assert_eq!(files::checkpoint_steps(&first.directory), [9, 11]);
    first.restart().with("time.max_steps", 12).run();
    assert_eq!(files::checkpoint_steps(&first.directory), [11, 12]);
}

#[test]
fn a_named_checkpoint_starts_a_run_in_another_directory() {
    let first = blast().with("output.checkpoint_steps", 5).run();
    let history = first.history();
    let checkpoint = first.checkpoint(10);
    let branch = first.case.args(&["--restart", checkpoint.to_str().unwrap()]).run();
    assert_eq!(branch.checksum(), first.checksum());
    assert_eq!(branch.column("step"), [10.0, 11.0, 12.0]);
    assert_eq!(first.history(), history);
}

#[test]
fn output_tolerances_solver_and_refinement_may_change() {
    let changes: [&[&str]; 6] = [
        &["output.every=1", "output.checkpoint_steps=1"],
        &["gravity.relative_tolerance=1e-9"],
        RELAXATION,
        &["amr.max_level=5"],
        &["amr.max_level=2"],
        &["amr=", "mesh.level=3"],
    ];
    let runs = changes.map(|change| {
        let run =
            blast().with("time.max_steps", 3).run().restart().set(change).with("time.max_steps", 8).run();
        assert_eq!(run.column("step").len(), 9);
        run.assert_mass_is_conserved();
        run.last_snapshot().level_range()
    });
    assert_eq!([runs[3][1], runs[4][1], runs[5][0]], [5.0, 2.0, 3.0]);
}

#[test]
fn a_change_that_cannot_work_is_refused_and_harms_nothing() {
    let first = blast().with("time.max_steps", 3).run();
    let contents = || {
        Vec::from_iter(
            files::names(&first.directory).iter().map(|name| files::bytes(first.directory.join(name))),
        )
    };
    let before = contents();
    let changes: [(&[&str], &str); 7] = [
        (&["mesh.degree=4"], "mesh.degree"),
        (&["mesh.max=[2, 2]"], "mesh.max"),
        (&["mesh.periodic=true"], "mesh.periodic"),
        (&["gas.gamma=1.5"], "gas.gamma"),
        (&["gas.eos=isothermal", "gas.sound_speed=1"], "gas.eos"),
        (&["gravity="], "gravity"),
        (&["time.end=1e-9"], "time.end"),
    ];
    for (change, key) in changes {
        first.restart().set(change).refused(&[key]);
    }
    first.restart().with("mesh.degree", 2).ranks(3).refused(&["mesh.degree"]);
    assert!(contents() == before);
}

#[test]
fn a_restart_without_a_checkpoint_is_refused() {
    blast().args(&["--restart"]).refused(&["no checkpoint"]);
    blast().args(&["--restart", "absent.h5"]).ranks(2).refused(&["absent.h5"]);
}
