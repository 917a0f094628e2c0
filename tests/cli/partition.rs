//! The same bits on any ranks, threads and instruction set, whatever is written on the way.

use crate::harness::{Case, Outcome, assert_at_least, assert_at_most};
use crate::problems::gridded;
use crate::setups::{RELAXATION, blast, blast_3d, retried_steps};

/// Returns the run on one core.
#[track_caller]
fn assert_same_on_any_partition(case: &Case) -> Outcome {
    let alone = case.run();
    for (ranks, threads) in [(1, 2), (2, 1), (3, 2), (7, 1)] {
        let shared = case.ranks(ranks).threads(threads).run();
        assert_eq!(shared.summary()["ranks"], if cfg!(feature = "mpi") { ranks } else { 1 });
        assert_eq!(shared.summary()["threads"], threads);
        shared.assert_same_result(&alone);
        assert!(shared.last_snapshot().scalar("phi") == alone.last_snapshot().scalar("phi"), "{shared}");
    }
    alone
}

#[test]
fn relaxation_with_amr() {
    let run = assert_same_on_any_partition(&Case::shipped("sedov").with("time.end", 0.01));
    let elements = run.column("elements");
    assert!(
        elements.windows(2).any(|pair| pair[1] > pair[0])
            && elements.windows(2).any(|pair| pair[1] < pair[0])
    );
}

#[test]
fn multigrid_with_amr_and_isolated_boundaries() {
    assert_same_on_any_partition(&blast().set(&["amr.max_level=6", "time.max_steps=4"]));
}

#[test]
fn multigrid_in_a_periodic_oblong_box_with_a_moving_region() {
    assert_same_on_any_partition(&blast().set(&[
        "mesh.max=[2, 1]",
        "mesh.roots=[3, 2]",
        "mesh.periodic=true",
        "mesh.degree=4",
        "amr=",
        r#"mesh.refine=[{ where = "abs(x - 1.7 + 40 * t) + abs(y) < 0.3", level = 3 }]"#,
        "gas.exact=initial",
    ]));
}

#[test]
fn multigrid_on_random_boxes_of_many_roots() {
    let mut random = fastrand::Rng::with_seed(18);
    for dim in [2, 2, 2, 2, 3, 3] {
        let list = |entries: Vec<String>| format!("[{}]", entries.join(", "));
        let roots =
            list((0..dim).map(|_| random.usize(if dim == 2 { 3..60 } else { 7..13 }).to_string()).collect());
        let case = Case::of_text(
            r#"gravity = { source = "sin(x / 3) * exp(cos(y / 2))", relative_tolerance = 1e-8 }"#,
        )
        .with("mesh.min", list(vec!["0".into(); dim]))
        .with("mesh.max", &roots)
        .with("mesh.roots", &roots)
        .with("mesh.periodic", list((0..dim).map(|_| random.bool().to_string()).collect()))
        .with("mesh.level", 0)
        .with("mesh.refine", r#"[{ where = "x < 1.5 and y < 2.5", level = 2 }]"#);
        let alone = case.run();
        assert_at_most(&format!("{alone}the number of iterations"), alone.number("gravity.iterations"), 20.0);
        case.ranks(random.usize(2..9)).run().assert_same_result(&alone);
    }
}

#[test]
fn multigrid_where_ranks_differ_in_their_finest_level() {
    let case = Case::of_text(
        r#"
        mesh = { min = [0, 0], max = [1, 1], level = 3, refine = [{ where = "x + y < 0.01", level = 7 }] }
        gravity = { source = "exp(x - 2 * y)", boundary = "fixed", relative_tolerance = 1e-4 }
        "#,
    );
    let alone = case.run();
    for ranks in [4, 6, 11] {
        case.ranks(ranks).run().assert_same_result(&alone);
    }
}

#[test]
fn multigrid_in_3d() {
    assert_same_on_any_partition(&blast_3d());
}

#[test]
fn relaxation_in_3d() {
    assert_same_on_any_partition(&blast_3d().set(RELAXATION).with("time.max_steps", 3));
}

#[test]
fn positivity_with_retries() {
    let run = assert_same_on_any_partition(&retried_steps());
    assert_at_least("the number of retries", run.number("positivity.retries"), 1.0);
}

#[test]
fn gridded_data() {
    let overrides = ["gravity.G=1", "amr.max_level=4", "time.max_steps=3"];
    assert_same_on_any_partition(&gridded::rough_case(&[37, 23]).set(&overrides));
}

/// Large enough that each thread's region is cut into chunks, which other threads may take.
#[test]
fn threads_on_a_large_mesh() {
    let sedov = Case::shipped("sedov").set(&["mesh.level=8", "amr=", "time.max_steps=1"]);
    let alone = sedov.run();
    for threads in [2, 3, 19] {
        sedov.threads(threads).run().assert_same_result(&alone);
    }
}

#[test]
fn more_ranks_than_elements() {
    for case in [blast().with("mesh.level", 0), blast().set(RELAXATION), blast_3d().with("mesh.level", 0)] {
        let case = case.set(&["amr=", "time.max_steps=3"]);
        let alone = case.run();
        assert!(alone.number("elements") < 5.0);
        case.ranks(5).run().assert_same_result(&alone);
    }
}

#[cfg(feature = "mpi")]
#[test]
fn sixty_four_ranks() {
    let case = Case::shipped("sedov").with("time.max_steps", 2);
    case.ranks(64).run().assert_same_result(&case.run());
}

#[test]
fn every_instruction_set() {
    let refusal = blast().env("HYPGRAV_SIMD", "abacus").refused(&["HYPGRAV_SIMD", "offers"]);
    let offered = refusal.stderr.split("offers ").nth(1).unwrap().trim().split(", ");
    assert!(cfg!(feature = "one-path") || offered.clone().any(|name| name == "fallback"));
    let cases = [
        blast(),
        blast().set(RELAXATION).with("gas.surface_flux", "hllc"),
        blast().set(RELAXATION).with("mesh.degree", 4),
        blast_3d(),
        blast_3d().set(RELAXATION),
        Case::shipped("euler_convergence"),
        Case::shipped("rotating_cloud"),
    ];
    for case in cases.map(|case| case.with("time.max_steps", 2)) {
        let best = case.run();
        for name in offered.clone() {
            let run = case.env("HYPGRAV_SIMD", name).run();
            assert_eq!(run.summary()["simd"], name);
            run.assert_same_result(&best);
        }
    }
}

#[test]
fn output_never_changes_results() {
    for case in [blast(), blast().set(RELAXATION), blast_3d(), retried_steps()] {
        let case = case.set(&["time.end=0.4", "gravity.relative_tolerance=0.03"]);
        let plain = case.run();
        let busy = case.with("output.every", plain.number("time") / 4.3).with("output.checkpoint_steps", 3);
        let busy = busy.ranks(2).run();
        assert_eq!(busy.snapshot_paths().len(), 6);
        busy.assert_same_result(&plain);
    }
}

#[test]
fn the_checksum_notices_the_last_bit() {
    let case = blast().with("time.max_steps", 1);
    assert_ne!(case.run().checksum(), case.with("gas.initial.vx", 0.8f64.next_up()).run().checksum());
}
