//! A fault on one rank ends the whole job with one message, and spares what was saved.

use crate::harness::{Case, Outcome, files};
use crate::setups::{blast, endless, gas_box};

/// From `t = 0.05` on, a source spoils the corner that the last rank holds.
fn spoilt_corner(key: &str, value: &str) -> Case {
    gas_box()
        .with("mesh.level", 3)
        .with(key, format!("if(x > 0.8 and y > 0.8 and t > 0.05, {value}, 0)"))
        .ranks(3)
}

#[track_caller]
fn assert_reports_no_nan(run: &Outcome) {
    assert_eq!(run.summary()["status"], "failed");
    let reported = run.summary().to_string() + &run.history() + &run.stdout;
    assert!(
        !reported.contains("NaN") && !reported.contains("null") && !run.history().contains("inf"),
        "{reported}"
    );
}

#[test]
fn a_non_physical_state_is_located_and_the_last_good_one_saved() {
    let case = spoilt_corner("gas.source.energy", "-1e4").with("gas.positivity", false);
    // With or without the fault, a step then ends where the source begins.
    let case = case.with("gas.source.mx", "1e-3 * (t > 0.05)");
    let run = case.fails(&["time", "position (x = 0.", "gas.positivity", "last good state"]);
    assert!(run.stderr.contains(&format!("step {},", run.steps())), "{run}");
    assert_reports_no_nan(&run);
    let healthy = ["gas.source.energy=0"];
    let resumed = run.restart().set(&healthy).ranks(1).run();
    resumed.assert_same_result(&case.set(&healthy).ranks(1).run());
}

#[test]
fn a_nan_on_one_rank_is_never_a_result() {
    for (key, positivity) in [("gas.source.rho", true), ("gas.source.mx", false), ("gas.source.energy", true)]
    {
        let case = spoilt_corner(key, "sqrt(-1)").with("gas.positivity", positivity).with("gravity.G", 0.01);
        let run = case.fails(&["step", "time"]);
        assert_reports_no_nan(&run);
        assert!(run.checkpoint(run.steps()).exists());
    }
}

#[test]
fn a_nan_in_the_gravity_source_does_not_pass_for_convergence() {
    for solver in ["multigrid", "relaxation"] {
        let case =
            spoilt_corner("gravity.source", "sqrt(-1)").with("gravity.G", 0).with("gravity.solver", solver);
        assert_reports_no_nan(&case.fails(&["gravity.source"]));
    }
}

#[test]
fn an_exact_solution_that_is_nan_gives_no_error_norm() {
    let case =
        spoilt_corner("define.spoilt", "sqrt(-1)").set(&[r#"gas.exact={ rho = "1 + spoilt", p = 1 }"#]);
    assert_reports_no_nan(&case.fails(&["gas.exact"]));
}

#[test]
fn a_directory_that_cannot_be_made_is_found_before_the_run() {
    let run = blast().output("problem.toml/run").ranks(2).refused(&["cannot write", "problem.toml/run"]);
    assert!(!run.stdout.contains("step"));
}

#[cfg(feature = "mpi")]
#[test]
fn a_directory_that_one_rank_cannot_reach_is_found_before_the_run() {
    let case = Case::shipped("sod").ranks(2).before_rank(1, "mkdir elsewhere; cd elsewhere");
    case.refused(&["rank 1", "output directory"]);
}

#[test]
fn two_runs_cannot_share_a_directory() {
    let case = endless().output("run");
    let mut first = case.start();
    first.wait_for_checkpoint_after(0);
    case.args(&["--overwrite"]).refused(&["in use"]);
    case.args(&["--restart"]).ranks(2).refused(&["in use"]);
    first.signal(libc::SIGUSR1);
    let first = first.wait().succeeded();
    assert_eq!(first.column("step").len() as u64, first.steps() + 1);
}

#[cfg(feature = "mpi")]
#[test]
fn a_rank_that_dies_ends_the_job() {
    let mut job = endless().ranks(3).before_rank(1, "echo $$ > pid").start();
    job.wait_for_checkpoint_after(0);
    job.signal_noted_process(libc::SIGKILL);
    assert_ne!(job.wait().status, Some(0));
}

/// The directory's checkpoints are whole, and the newest one continues the run.
#[track_caller]
fn assert_checkpoints_are_spared(case: &Case, directory: &std::path::Path) {
    let steps = files::checkpoint_steps(directory);
    let names = files::names(directory);
    assert!(steps.len() == 2 && !names.iter().any(|name| name.contains("partial")), "{names:?}");
    let case = case.with("time.max_steps", steps[1] + 2);
    let resumed = case.output(directory).args(&["--restart"]).run();
    assert_eq!(resumed.warnings(&["checkpoint"]), 0, "{resumed}");
    resumed.assert_same_result(&case.run());
}

#[test]
fn a_file_size_limit_ends_the_run_and_spares_the_checkpoints() {
    let first = endless().with("time.max_steps", 4).run();
    first
        .restart()
        .with("time.max_steps", 9)
        .before_rank(0, "ulimit -f 16")
        .fails(&["cannot write", "checkpoint_6.h5"]);
    assert_checkpoints_are_spared(&endless(), &first.directory);
}

#[cfg(all(feature = "mpi", target_os = "linux"))]
#[test]
fn a_write_that_fails_on_one_rank_ends_the_run_and_spares_the_checkpoints() {
    for rank in [0, 1] {
        let mut job = endless().ranks(2).before_rank(rank, "echo $$ > pid").start();
        job.wait_for_checkpoint_after(2);
        // MPI's shared memory is a file too, so the limit cannot be there from the start.
        let limit = libc::rlimit { rlim_cur: 8192, rlim_max: 8192 };
        // SAFETY: the new limit outlives the call, and the old one is not asked for.
        let status =
            unsafe { libc::prlimit(job.noted_process(), libc::RLIMIT_FSIZE, &limit, std::ptr::null_mut()) };
        assert_eq!(status, 0);
        let run = job.wait().ended_with(1, &["cannot write"]);
        assert_checkpoints_are_spared(&endless(), &run.directory);
    }
}

/// Runs a script, with the job as its arguments, where `disk` is a small file system of its own.
fn on_a_small_disk(case: &Case, options: &str, script: &str) -> Option<Case> {
    std::fs::create_dir_all(case.path("disk")).unwrap();
    let mount = format!("mount -t tmpfs -o {options} none disk");
    let probe = std::process::Command::new("unshare")
        .args(["-rm", "sh", "-c", &mount])
        .current_dir(case.path(""))
        .output();
    if !probe.is_ok_and(|probe| probe.status.success()) {
        eprintln!("skipped: this system does not permit a private mount");
        return None;
    }
    Some(case.wrapped(&["unshare", "-rm", "sh", "-c", &format!("{mount} && {script}"), "sh"]))
}

#[test]
fn a_full_disk_ends_the_run_and_spares_the_checkpoints() {
    // Snapshots fill the disk; what it then holds is copied out before it vanishes.
    let case = endless().set(&["time.end=100", "output.every=0.02"]).output("disk/run").ranks(2);
    let Some(case) =
        on_a_small_disk(&case, "size=2m", r#""$@"; status=$?; cp -r disk/run kept; exit $status"#)
    else {
        return;
    };
    case.fails(&["cannot write", "No space left"]);
    assert_checkpoints_are_spared(&endless(), &case.path("kept"));
}

#[test]
fn a_history_that_cannot_grow_ends_the_run_with_a_checkpoint() {
    let case = gas_box().set(&["mesh.level=0", "time.end=1e9", "time.max_steps=100000"]);
    let run = case.before_rank(0, "trap '' XFSZ; ulimit -f 400").fails(&["cannot write", "history.csv"]);
    assert!(run.checkpoint(run.steps()).exists(), "{run}");
}

#[test]
fn a_read_only_directory_is_found_before_the_run() {
    let Some(case) = on_a_small_disk(&blast().output("disk").ranks(2), "ro", r#""$@""#) else { return };
    case.refused(&["cannot write", "Read-only"]);
}

#[test]
fn a_mesh_that_cannot_fit_is_refused_with_an_estimate() {
    let huge = gas_box().with("mesh.level", 20).refused(&["estimated", "PB", "mesh.level"]);
    assert!(!huge.directory.exists());
    let large = gas_box().with("mesh.level", 11).ranks(2);
    large.before_rank(1, r#"set -- "$@" --memory 100MB"#).refused(&["estimated", "100.0 MB"]);
    let region = r#"mesh.refine=[{ where = "x > 0", level = 20 }]"#;
    gas_box().set(&[region]).args(&["--memory", "70MB"]).ranks(2).refused(&["estimated"]);
    if cfg!(target_os = "linux") {
        large.before_rank(1, "ulimit -d 500000").refused(&["estimated"]);
    }
}

#[test]
fn a_mesh_that_outgrows_memory_stops_with_a_checkpoint() {
    let case = gas_box().set(&[r#"mesh.refine=[{ where = "t > 0.02", level = 12 }]"#]);
    let run =
        case.ranks(2).before_rank(1, r#"set -- "$@" --memory 70MB"#).fails(&["memory", "last good state"]);
    let resumed = case.output(&run.directory).args(&["--restart"]).with("mesh.refine", "[]");
    let steps = run.steps() + 2;
    let resumed = resumed.with("time.max_steps", steps).run();
    assert_eq!(resumed.column("step").len() as u64, steps + 1);
    resumed.assert_mass_is_conserved();
}

#[test]
fn after_a_full_disk_a_restart_has_the_bits_of_an_unbroken_run() {
    let case = crate::setups::blast().set(&[
        "time.max_steps=30",
        "output.every=0.004",
        "sinks.initial={ mass = 0.1, position = [0.5, 0.5] }",
    ]);
    let unbroken = case.run();
    // The smallest disk is full before any checkpoint.
    for size in ["40k", "500k", "900k"] {
        let script = r#""$@"; status=$?; rm -rf kept; cp -r disk/run kept; exit $status"#;
        let Some(cramped) = on_a_small_disk(&case.output("disk/run"), &format!("size={size}"), script) else {
            return;
        };
        cramped.fails(&["cannot write"]);
        case.output("kept").args(&["--restart"]).run().assert_same_result(&unbroken);
    }
}

#[test]
fn after_a_snapshot_has_failed_the_last_good_state_goes_on_with_the_same_bits() {
    let case = crate::setups::blast().set(&["time.max_steps=30", "output.every=0.01"]);
    let unbroken = case.run();
    for index in [2, 3] {
        let started = case.with("time.max_steps", 1).run();
        let go_on = started.restart().with("time.max_steps", 30);
        // A directory of its name is in the way of one snapshot only.
        let obstacle = started.directory.join(format!("snapshot_000{index}.vtkhdf"));
        std::fs::create_dir_all(obstacle.join("inside")).unwrap();
        assert!(go_on.fails(&["cannot write", "last good state"]).steps() < 30);
        std::fs::remove_dir_all(obstacle).unwrap();
        go_on.ranks(2).run().assert_same_result(&unbroken);
    }
}

#[test]
fn ranks_with_different_input_are_refused() {
    if !cfg!(feature = "mpi") {
        return;
    }
    let case = crate::setups::blast().ranks(2);
    std::fs::write(case.path("other.toml"), crate::setups::BLAST.replace("1.4", "1.3")).unwrap();
    std::fs::write(case.path("copy.toml"), crate::setups::BLAST).unwrap();
    let with_file =
        |name: &str| case.before_rank(1, &format!(r#"program=$1; shift 2; set -- "$program" {name} "$@""#));
    with_file("other.toml").refused(&["different parameter files"]);
    with_file("copy.toml").run();
    case.before_rank(1, r#"set -- "$@" --set gas.gamma=1.3"#).refused(&["different --set options"]);
    case.before_rank(1, r#"set -- "$@" --check"#).refused(&["different options"]);
}
