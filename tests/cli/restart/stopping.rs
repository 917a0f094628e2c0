//! Wall-time limits, signals and `kill -9` lose nothing.

use crate::harness::{Outcome, files};
use crate::setups::endless;
use libc::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2};

#[track_caller]
fn assert_resumes_like_an_unbroken_run(directory: &std::path::Path) {
    let case = endless().with("time.max_steps", files::checkpoint_steps(directory).last().unwrap() + 3);
    let case = case.set(&["output.checkpoint_steps="]);
    case.output(directory).args(&["--restart"]).run().assert_same_result(&case.run());
}

#[track_caller]
fn assert_stopped_for(reason: &str, run: Outcome) {
    let summary = run.summary();
    assert!(summary["status"] == "stopped" && summary["stop_reason"] == reason, "{summary}");
    assert!(run.checkpoint(run.steps()).exists());
    assert_resumes_like_an_unbroken_run(&run.directory);
}

#[test]
fn a_wall_time_limit_stops_with_a_checkpoint() {
    for ranks in [1, 2] {
        assert_stopped_for("wall_time", endless().args(&["--wall-time", "1s"]).ranks(ranks).run());
    }
}

#[test]
fn a_signal_stops_with_a_checkpoint() {
    for signal in [SIGUSR1, SIGUSR2, SIGTERM, SIGINT] {
        let mut job = endless().start();
        job.wait_for_checkpoint_after(0);
        job.signal(signal);
        assert_stopped_for("signal", job.wait().succeeded());
    }
}

#[test]
fn a_signal_to_one_rank_stops_all_with_a_checkpoint() {
    for signal in [SIGUSR1, SIGTERM] {
        let mut job = endless().ranks(3).before_rank(2, "echo $$ > pid").start();
        job.wait_for_checkpoint_after(0);
        job.signal_noted_process(signal);
        assert_stopped_for("signal", job.wait().succeeded());
    }
}

#[cfg(feature = "mpi")]
#[test]
fn the_launcher_passes_the_users_signals_on() {
    for signal in [SIGUSR1, SIGUSR2] {
        let mut job = endless().ranks(2).start();
        job.wait_for_checkpoint_after(0);
        job.signal(signal);
        assert_stopped_for("signal", job.wait().succeeded());
    }
}

/// The launcher kills its ranks soon after it has told them, so only an earlier checkpoint is certain.
#[cfg(feature = "mpi")]
#[test]
fn ending_the_launcher_leaves_a_run_that_resumes() {
    for signal in [SIGTERM, SIGINT] {
        let mut job = endless().ranks(2).start();
        job.wait_for_checkpoint_after(0);
        job.signal(signal);
        assert_resumes_like_an_unbroken_run(&job.wait().directory);
    }
}

#[test]
fn kill_9_at_any_moment_leaves_a_whole_checkpoint() {
    let mut random = fastrand::Rng::with_seed(9);
    // With this much output, most moments fall within a write.
    let case =
        endless().set(&["output.checkpoint_steps=1", "time.end=1e3", "output.every=0.01"]).output("run");
    let directory = case.path("run");
    for round in 0..12 {
        let newest = files::checkpoint_steps(&directory).last().copied();
        let restart: &[&str] = if newest.is_some() { &["--restart"] } else { &[] };
        let mut job = case.args(restart).ranks(if round % 4 == 3 { 2 } else { 1 }).start();
        job.wait_for_checkpoint_after(newest.unwrap_or(0));
        std::thread::sleep(std::time::Duration::from_micros(random.u64(..30_000)));
        job.kill();
        let killed = job.wait();
        assert_eq!(killed.warnings(&["checkpoint"]), 0, "{killed}");
    }
    std::fs::write(directory.join("snapshot_0001.vtkhdf.partial.locktest.0"), "").unwrap();
    assert_resumes_like_an_unbroken_run(&directory);
    let leftovers = files::names(&directory);
    assert!(!leftovers.iter().any(|name| name.contains("partial")), "{leftovers:?}");
}
