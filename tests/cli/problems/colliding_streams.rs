//! At the default step, plane supersonic flow stays plane on a mesh that changes under it.

use crate::harness::{Case, assert_at_most, assert_close, largest};

const IDEAL: &[&str] = &["gas.eos=ideal", "gas.gamma=1.4", "gas.initial.p=1 / 1.4"];
const SOLID: &[&str] = &["mesh.min=[-1, 0, 0]", "mesh.max=[1, 0.125, 0.125]", "mesh.roots=[16, 1, 1]"];
/// Makes the mesh change at every degree, wherever the shocks are.
const PASSING_REGION: &str = r#"mesh.refine=[{ where = "abs(x + 0.3 - 4 * M * t) < 0.02", level = 2 }]"#;

fn streams(mach: f64, degree: usize) -> Case {
    let case = Case::of_text(
        r#"
        mesh = { min = [-1, 0], max = [1, 0.0625], roots = [32, 1], level = 0, periodic = [false, true] }
        time.end = "0.14 / M"
        amr.max_level = 3

        [gas]
        eos = "isothermal"
        sound_speed = 1
        boundary = "fixed"
        initial = { rho = 1, vx = "-M * tanh(x / 0.01)" }
        "#,
    );
    case.with("define.M", mach).with("mesh.degree", degree)
}

#[track_caller]
fn assert_stays_plane(case: &Case) {
    let run = case.run();
    let velocities = run.last_snapshot().vector("velocity");
    let across = largest(velocities.iter().map(|(_, v)| v[1].hypot(v[2])));
    assert_at_most(&format!("{run}the speed across the streams"), across, 1e-6);
    let elements = run.column("elements");
    assert!(elements.iter().any(|&count| count != elements[0]), "the mesh has not changed: {run}");
}

#[test]
fn isothermal_streams_stay_plane_at_every_degree() {
    for degree in 1..=7 {
        assert_stays_plane(&streams(70.0, degree));
        assert_stays_plane(&streams(10.0, degree));
    }
}

#[test]
fn ideal_streams_stay_plane_at_every_degree() {
    for degree in 1..=7 {
        assert_stays_plane(&streams(30.0, degree).set(IDEAL));
    }
}

#[test]
fn streams_stay_plane_in_3d() {
    for degree in 1..=4 {
        let case = streams(30.0, degree).set(SOLID).set(&[
            "mesh.periodic=[false, true, true]",
            "amr.max_level=2",
            PASSING_REGION,
        ]);
        assert_stays_plane(&case);
        assert_stays_plane(&case.set(IDEAL));
    }
}

#[test]
fn a_sheet_between_two_streams_spreads_to_the_density_behind_a_shock() {
    for degree in [2, 3, 5, 7] {
        let sheet = ["amr=", "time.end=2 / M", "gas.initial.vx=-M * tanh((x - 0.013) / 0.003)"];
        let run = streams(100.0, degree).set(IDEAL).set(&sheet).run();
        assert_close("the greatest density", run.number("extrema.rho.1"), 6.0, 0.07);
    }
}
