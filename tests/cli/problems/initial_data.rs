//! The initial gas has the integrals of its formulas, and the mesh finds what lies between the nodes.

use crate::harness::{
    Case, Outcome, ROUND_OFF, Snapshot, assert_at_least, assert_at_most, assert_close, largest,
};
use crate::setups::{CUBE, gas_box};
use std::f64::consts::PI;

/// One step, with `r` measured from a point that is special to no mesh.
fn start(dim: usize) -> Case {
    let case = gas_box().with("time.max_steps", 1);
    match dim {
        2 => case.with("define.r", "sqrt((x - 0.31)^2 + (y - 0.17)^2)"),
        _ => case.set(CUBE).with("define.r", "sqrt((x - 0.31)^2 + (y - 0.17)^2 + (z + 0.23)^2)"),
    }
}

fn first_snapshot(run: &Outcome) -> Snapshot {
    Snapshot::open(&run.snapshot_paths()[0])
}

fn ball(dim: usize, radius: f64) -> f64 {
    if dim == 2 { PI * radius.powi(2) } else { 4.0 / 3.0 * PI * radius.powi(3) }
}

#[test]
fn a_barely_resolved_ball_has_its_mass_momentum_and_energy() {
    let inside =
        r#"gas.initial={ rho = "if(r < R, 1, 1e-9)", vx = "if(r < R, 2, 0)", p = "if(r < R, 1, 1e-9)" }"#;
    for dim in [2, 3] {
        for (degree, radius) in [(1, 0.3), (3, 0.3), (3, 0.11), (6, 0.2)] {
            let case = start(dim).set(&[inside, "mesh.level=3"]).with("define.R", radius);
            let run = case.with("mesh.degree", degree).run();
            for (column, density) in [("mass", 1.0), ("momentum_x", 2.0), ("energy", 4.5)] {
                let what = format!("{run}the {column}");
                assert_close(&what, run.column(column)[0], density * ball(dim, radius), 1e-3);
            }
        }
    }
}

fn small_blast(dim: usize) -> Case {
    start(dim)
        .set(&["mesh.level=2", "define.w=0.004"])
        .with("gas.initial.p", format!("1e-9 + 0.4 * exp(-r^2 / w^2) / (sqrt(pi) * w)^{dim}"))
}

#[test]
fn a_blast_between_the_nodes_is_found() {
    for (dim, level) in [(2, 9), (3, 8)] {
        let run = small_blast(dim).with("amr.max_level", level).run();
        assert_close("the energy", run.column("energy")[0], 1.0, 1e-3);
        assert_eq!(first_snapshot(&run).level_range(), [2.0, f64::from(level)]);
        assert_eq!(run.warnings(&[]), 0, "{run}");
    }
}

#[test]
fn a_blast_that_the_mesh_cannot_hold_keeps_its_energy_and_is_named() {
    for dim in [2, 3] {
        let run = small_blast(dim).run();
        assert_close("the energy", run.column("energy")[0], 1.0, 1e-3);
        assert_eq!(run.warnings(&["cannot hold", "gas.initial.p", "mesh.level"]), 1, "{run}");
    }
}

#[test]
fn the_papers_scheme_keeps_its_samples_and_warns() {
    let run = small_blast(2).with("gas.positivity", false).run();
    assert_at_most("the energy", run.column("energy")[0], 1e-6);
    assert_eq!(run.warnings(&["cannot hold", "energy"]), 1, "{run}");
}

#[test]
fn a_jump_on_a_face_is_exact() {
    let jumps = [
        "if(x < 0.5, 1, 100)",
        "if(x <= 0.5, 1, 100)",
        "1 + 99 * (y >= 0.5)",
        "1 + 99 * floor((x + 1) / 1.5)",
    ];
    for dim in [2, 3] {
        for jump in jumps {
            let still = ["mesh.level=2", "gas.surface_flux=hllc", "gas.exact=initial", "time.max_steps=5"];
            let run = start(dim).set(&still).with("gas.initial.rho", jump).run();
            assert_close(jump, run.column("mass")[0], 25.75 * f64::from(1 << dim), ROUND_OFF);
            assert_at_most(jump, run.number("errors.linf.rho"), 1e-10);
        }
    }
}

#[test]
fn smooth_data_keep_their_order() {
    let wave = ["gas.initial.rho=2 + sin(3 * x + 2 * y)", "gas.exact=initial", "time.end=1e-12"];
    for degree in [1, 3, 5] {
        let case = start(2).set(&wave).with("mesh.degree", degree);
        let error = |level: u8| case.with("mesh.level", level).run().number("errors.l2.rho");
        assert_at_least("the order", (error(2) / error(4)).log2() / 2.0, f64::from(degree) + 0.8);
    }
}

#[test]
fn symmetric_formulas_give_a_symmetric_gas() {
    let centred = ["define.r=sqrt(x^2 + y^2)", "gas.initial.rho=if(r < 0.43, 10, 1)", "mesh.level=3"];
    let snapshot = first_snapshot(&start(2).set(&centred).run());
    for [x, y] in [[0.25, 0.25], [0.5, 0.0], [0.5, 0.25]] {
        let rho = snapshot.value_at("rho", [x, y, 0.0]);
        for [x, y] in [[-x, y], [x, -y], [y, x]] {
            assert_close("the density", snapshot.value_at("rho", [x, y, 0.0]), rho, 1e-10);
        }
    }
}

#[test]
fn a_plane_jump_within_elements_gives_a_plane_gas() {
    for dim in [2, 3] {
        let run = start(dim)
            .set(&["mesh.level=2", "gas.initial.p=if(x < 0.3137, 10, 1)", "time.max_steps=5"])
            .run();
        let across = run.last_snapshot().vector("velocity").into_iter().map(|(_, v)| v[1].hypot(v[2]));
        assert_at_most("the speed along the jump", largest(across), ROUND_OFF);
    }
}

#[test]
fn the_fit_is_the_same_on_any_partition() {
    for dim in [2, 3] {
        let case = small_blast(dim).set(&["gas.initial.rho=if(r < 0.3, 5, 1)", "amr.max_level=4"]);
        case.ranks(3).threads(2).run().assert_same_result(&case.run());
    }
}

#[test]
fn a_region_between_the_nodes_is_found_or_named() {
    for dim in [2, 3] {
        let case = start(dim).with("mesh.level", 1);
        let run = case.with("mesh.refine", r#"[{ where = "r < 0.004", level = 8 }]"#).run();
        assert_eq!(first_snapshot(&run).level_range()[1], 8.0);
        assert_eq!(run.warnings(&[]), 0, "{run}");

        let outside = case.with("mesh.refine", r#"[{ where = "x > 3", level = 3 }]"#).run();
        assert_eq!(outside.warnings(&["region 1", "refines nothing"]), 1);
    }
}

#[test]
fn a_density_that_is_negative_between_the_nodes_is_named() {
    let run = start(2).set(&["mesh.level=2", "gas.initial.rho=1 - 2 * exp(-r^2 / 1e-4)"]).run();
    assert_eq!(run.warnings(&["not positive", "between the nodes"]), 1, "{run}");
}
