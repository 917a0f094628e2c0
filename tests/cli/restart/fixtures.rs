//! Files of each format version, which every later version must open.

use crate::harness::{Case, ROUND_OFF, assert_close, files, repository};
use std::path::PathBuf;

const RUNS: [&str; 5] = ["v1/2d", "v1/3d", "v2/2d", "v2/3d", "magnetised/2d"];

fn fixture(run: &str, name: &str) -> PathBuf {
    repository().join("tests/fixtures").join(run).join(name)
}

#[test]
fn checkpoints_of_every_version_restart() {
    for old in RUNS {
        let checkpoint = fixture(old, "checkpoint_3.h5");
        let run = Case::of_file(fixture(old, "parameters.toml"))
            .args(&["--restart", checkpoint.to_str().unwrap()])
            .with("time.max_steps", 5)
            .ranks(2)
            .run();
        assert_eq!(run.column("step"), [3.0, 4.0, 5.0]);
        let history = files::text(fixture(old, "history.csv"));
        let titles = history.lines().next().unwrap();
        let last_row = history.lines().last().unwrap();
        for (title, value) in titles.split(',').zip(last_row.split(',')) {
            // The potential is solved for afresh. Their gas touches the boundary, for which version 1 warns of up to 1.6%.
            // Version 2 scaled all internal energy a little, after its checkpoint and before its row.
            let tolerance = match title {
                "potential" => 5e-3,
                "energy" | "internal" | "total_energy" if old.starts_with("v2") => 1e-4,
                _ => ROUND_OFF,
            };
            let expected: f64 = value.parse().unwrap();
            if run.column(title)[0] != expected {
                assert_close(title, run.column(title)[0], expected, tolerance);
            }
        }
    }
}

#[test]
fn a_version_1_history_gains_the_new_columns() {
    let case = Case::of_file(fixture("v1/2d", "parameters.toml")).output("old");
    std::fs::create_dir(case.path("old")).unwrap();
    for name in ["checkpoint_3.h5", "history.csv", "parameters.toml"] {
        std::fs::copy(fixture("v1/2d", name), case.path("old").join(name)).unwrap();
    }
    let run = case.args(&["--restart"]).with("time.max_steps", 5).run();
    assert_eq!(run.column("step"), [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
    let is_known = Vec::from_iter(run.column("total_energy").into_iter().map(f64::is_finite));
    assert_eq!(is_known, [false, false, false, true, true, true]);
}

#[test]
fn snapshots_of_every_version_plot() {
    for old in RUNS {
        let snapshot = fixture(old, "snapshot_0001.vtkhdf");
        let run = Case::command(&["plot", snapshot.to_str().unwrap(), "--field", "rho,p,speed,phi,q,level"])
            .args(&["--size", "200", "--output", "pictures"])
            .run();
        let pictures = files::names(run.case.path("pictures"));
        assert_eq!(pictures.len(), 6, "{pictures:?}");
        for name in pictures {
            assert!(files::bytes(run.case.path("pictures").join(name)).starts_with(b"\x89PNG"));
        }
    }
}
