//! What a cluster's launchers, file systems and limits ask of a run.

use crate::harness::{Case, Outcome, assert_at_least, assert_at_most, files, repository};
use crate::problems::gridded;
use crate::setups::{CUBE, blast, endless, gas_box};
use std::os::unix::fs::PermissionsExt;

/// Loads a library into the program in which `flock` fails, as on Cray's DVS.
fn without_flock(case: &Case) -> Case {
    let source = "#include <errno.h>\nint flock(int file, int how) { errno = 524; return -1; }";
    std::fs::write(case.path("flock.c"), source).unwrap();
    let mut compiler = std::process::Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o", "flock.so", "flock.c"]).current_dir(case.path(""));
    assert!(compiler.status().unwrap().success());
    case.env("LD_PRELOAD", case.path("flock.so").to_str().unwrap())
}

#[test]
fn no_file_needs_flock() {
    for ranks in [1, 2] {
        let first = without_flock(&gridded::rough_case(&[9, 7])).ranks(ranks).with("time.max_steps", 1).run();
        let resumed = first.restart().with("time.max_steps", 2).run();
        assert_eq!(resumed.warnings(&["lock"]), 0, "{resumed}");
        without_flock(&Case::command(&["plot", resumed.directory.to_str().unwrap(), "--size", "200"])).run();
    }
}

#[test]
fn a_wall_time_that_is_far_too_short_still_gives_each_job_a_step() {
    let first = endless().args(&["--wall-time", "1ms"]).ranks(2).run();
    assert_eq!(first.steps(), 1);
    assert_eq!(first.restart().run().steps(), 2);
}

/// Runs the requeueing script with stand-ins for Slurm. Returns whether it has asked to be requeued.
fn run_job(case: &Case, srun: &str) -> (Outcome, bool) {
    for (name, script) in [("srun", srun), ("scontrol", "touch requeued")] {
        std::fs::write(case.path(name), format!("#!/bin/sh\n{script}")).unwrap();
        std::fs::set_permissions(case.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let _ = std::fs::remove_file(case.path("requeued"));
    let job = repository().join("scripts/slurm/requeue.sbatch");
    let command = r#"PATH=$PWD:$PATH HYPGRAV=$1 WALL_TIME=1ms SLURM_JOB_ID=1 bash "$0" problem.toml run"#;
    let outcome = case.wrapped(&["sh", "-c", command, job.to_str().unwrap()]).attempt();
    (outcome, case.path("requeued").exists())
}

#[test]
fn a_job_is_requeued_only_if_it_has_made_progress() {
    let case = blast();
    let launching = r#"while [ ! -x "$1" ]; do shift; done; exec "$@""#;
    for _ in 0..2 {
        let (job, is_requeued) = run_job(&case, launching);
        assert!(job.status == Some(0) && is_requeued, "{job}");
    }
    let (job, is_requeued) = run_job(&case, "true");
    assert!(!is_requeued);
    job.ended_with(1, &["no progress"]);
}

#[test]
fn commands_that_need_no_mpi_work_where_it_cannot_start() {
    let run = blast().with("time.max_steps", 1).run();
    let directory = run.directory.to_str().unwrap();
    for arguments in
        [&["--version"][..], &["--help"], &["example", "sod"], &["plot", directory, "--size", "200"]]
    {
        let in_step = Case::command(arguments).env("SLURM_STEP_NUM_TASKS", "4").env("SLURM_PROCID", "0");
        assert!(!in_step.env("OMPI_MCA_pml", "missing").run().stdout.is_empty());
    }
}

#[test]
fn a_run_inside_an_interactive_step_is_alone() {
    let step =
        [("SLURM_STEP_NUM_TASKS", "4"), ("SLURM_PROCID", "0"), ("PMIX_RANK", "0"), ("SLURM_PTY_PORT", "1")];
    let case = step.iter().fold(blast(), |case, (name, value)| case.env(name, value));
    let typed = r#"echo "SLURM_TASK_PID=\$\$ $*; exit \$?" | sh -s"#;
    assert_eq!(case.wrapped(&["sh", "-c", typed, "sh"]).run().summary()["ranks"], 1);
}

#[test]
fn the_processes_of_a_foreign_launcher_do_not_run_a_copy_each() {
    let first = blast().env("PMI_ID", "0").env("MPI_LOCALNRANKS", "2").refused(&["ranks", "launcher"]);
    let second = blast().env("PMI_ID", "1").attempt();
    assert_eq!(second.status, Some(2), "{second}");
    assert!(!first.directory.exists() && !second.directory.exists());
}

#[test]
fn runs_that_start_together_get_a_directory_each() {
    let case = gas_box().with("time.max_steps", 1).default_output();
    for job in [(); 4].map(|()| case.start()) {
        job.wait().succeeded();
    }
    assert_eq!(files::names(case.path("out")), ["problem", "problem.2", "problem.3", "problem.4"]);
}

/// The bytes that a run's processes have read and written.
fn traffic_of(case: &Case) -> (Outcome, [f64; 2]) {
    let run = case.wrapped(&["sh", "-c", r#""$@" && cat /proc/$$/io > io"#, "sh"]).run();
    let counts = files::text(case.path("io"));
    let count = |label| counts.lines().find_map(|line| line.strip_prefix(label)).unwrap().parse().unwrap();
    (run, ["rchar: ", "wchar: "].map(count))
}

#[test]
fn large_files_are_written_once_and_not_read_back() {
    let case = gas_box().with("time.max_steps", 0).env("OMPI_MCA_io", "^ompio").ranks(3);
    let (_, [read_anyway, written_anyway]) = traffic_of(&case.with("mesh.level", 1));
    let (run, [read, written]) = traffic_of(&case.with("mesh.level", 8));
    let size_of = |path| std::fs::metadata(path).unwrap().len() as f64;
    let size = size_of(run.checkpoint(0)) + size_of(run.snapshot_paths().remove(0));
    assert_at_most("the share written", (written - written_anyway) / size, 1.02);
    assert_at_most("the share read", (read - read_anyway) / size, 0.02);
    run.restart().ranks(2).run();
}

#[test]
fn the_memory_estimate_bounds_the_peak_closely() {
    let clump = gas_box().set(&["gas.initial.rho=1 + exp(-r^2 / 0.1)", "time.max_steps=5"]);
    let cases = [
        clump.clone(),
        clump.set(&["mesh.level=7", "output.every=1e-3"]),
        clump.set(&["mesh.level=7", "gravity.G=1", "output.every=2e-3"]),
        clump.set(&["mesh.level=8", "gas.eos=isothermal", "gas.sound_speed=1"]),
        clump.set(&["mesh.level=7", "gravity.G=1"]).ranks(4),
        clump.set(CUBE).set(&["mesh.level=4", "gravity.G=1"]).ranks(4),
    ];
    for case in cases {
        let check = case.default_output().args(&["--check"]).run().stdout;
        let megabytes = check.split("estimated memory ").nth(1).unwrap().split(" MB").next().unwrap();
        // The second setting is like a system that gives huge pages to all memory.
        for allocator in ["glibc.malloc.hugetlb=0", "glibc.malloc.hugetlb=1"] {
            let run = case.env("GLIBC_TUNABLES", allocator).run();
            let ratio = 1e6 * megabytes.parse::<f64>().unwrap() / run.number("peak_memory_bytes");
            let what = format!("{run}with {allocator}, the estimate over the peak");
            assert_at_least(&what, ratio, 1.0);
            assert_at_most(&what, ratio, 1.5);
        }
    }
}

#[cfg(feature = "mpi")]
#[test]
fn a_step_on_16_ranks_sends_at_most_800_messages_per_rank() {
    let case = Case::shipped("sedov_multigrid").set(&["mesh.level=7", "amr.max_level=9"]).ranks(16);
    let [early, late] =
        [2, 6].map(|steps| case.with("time.max_steps", steps).run().number("parallel.messages.max"));
    assert_at_most("the messages per step", (late - early) / 4.0, 800.0);
}

#[test]
fn a_task_takes_no_more_threads_than_slurm_has_granted() {
    let case = crate::setups::gas_box().with("time.max_steps", 1);
    let by_default = crate::harness::Case::command(&[
        case.path("problem.toml").to_str().unwrap(),
        "--set=time.max_steps=1",
    ]);
    assert_eq!(by_default.output("run").env("SLURM_CPUS_PER_TASK", "1").run().number("threads"), 1.0);
}
