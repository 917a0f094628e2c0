//! The published values, and orders of convergence.

use crate::harness::{Case, assert_at_least, assert_close, files, repository};
use serde_json::Value;

fn check_reference_cases(file: &str) {
    let reference: toml::Table = files::text(repository().join("tests/reference.toml")).parse().unwrap();
    let cases = reference["case"].as_array().unwrap().iter();
    let chosen: Vec<_> =
        cases.filter(|case| case["file"].as_str() == Some(file) && case.get("slow").is_none()).collect();
    assert!(!chosen.is_empty());
    for case in chosen {
        let overrides: Vec<_> =
            case["set"].as_array().unwrap().iter().flat_map(toml::Value::as_str).collect();
        let run = Case::shipped(file).set(&overrides).run();
        for (key, expected) in case["expect"].as_table().unwrap() {
            let expected = expected.clone().try_into().unwrap();
            let tolerance = case["tolerance"].as_float();
            assert_close(&format!("{run}{key}"), run.number(key), expected, tolerance.unwrap());
        }
    }
}

#[test]
fn euler_matches_the_reference() {
    check_reference_cases("euler_convergence.toml");
}

#[test]
fn poisson_matches_the_reference() {
    check_reference_cases("poisson_convergence.toml");
}

#[test]
fn coupled_matches_the_reference() {
    check_reference_cases("coupled_convergence.toml");
}

#[test]
fn jeans_matches_the_reference() {
    check_reference_cases("jeans.toml");
}

#[test]
fn sedov_matches_the_reference() {
    check_reference_cases("sedov.toml");
}

#[test]
fn the_papers_unstable_relaxation_is_reported() {
    Case::shipped("poisson_convergence")
        .set(&["mesh.degree=4", "mesh.level=2", "gravity.scheme=rk3s", "gravity.cfl=1.0"])
        .fails(&["diverged", "gravity.cfl"]);
}

/// Orders near `N + 1` from below; the paper's own lie up to 0.2 under it on meshes like these.
const ORDER_SHORTFALL: f64 = 0.3;
const MULTIGRID: &[&str] = &["gravity.solver=multigrid", "gravity.flux=upwind", "gravity.initial="];

#[track_caller]
fn assert_full_order(case: &Case, degree: u8, levels: &str, variables: usize) {
    assert_orders(case, degree, levels, variables, 0.0);
}

/// Order N + 1, less `gradient_loss` in the components of q.
fn assert_orders(case: &Case, degree: u8, levels: &str, variables: usize, gradient_loss: f64) {
    let study = case.with("mesh.degree", degree).convergence(levels).args(&["--json"]).run();
    let rows: Vec<Value> = serde_json::from_str(&study.stdout).unwrap();
    let orders = rows.last().unwrap()["orders"]["l2"].as_object().unwrap();
    assert_eq!(orders.len(), variables, "{orders:?}");
    for (name, order) in orders {
        let what = format!("{study}{orders:?}: the order of {name}");
        let expected = f64::from(degree + 1) - if name.starts_with('q') { gradient_loss } else { 0.0 };
        assert_at_least(&what, order.as_f64().unwrap(), expected - ORDER_SHORTFALL);
    }
}

/// One level finer in a block whose sides are element faces on every level, in a box `size` wide.
fn non_conforming(case: &Case, size: f64, dim: usize) -> Case {
    let sides = ["x", "y", "z"].map(|axis| format!("abs({axis} / {size} - 0.25) < 0.2499"));
    let region = sides[..dim].join(" and ");
    case.with("mesh.level", 2).with("mesh.refine", format!(r#"[{{ where = "{region}", level = 3 }}]"#))
}

fn coupled_2d() -> Case {
    Case::shipped("coupled_convergence").set(&MULTIGRID[..2]).set(&["time.end=0.25", "time.cfl="])
}

/// The paper's wave along the cube's diagonal. Its pressure balances its gravity; `push` is the gradient of
/// the pressure where there is no gravity.
fn coupled_3d() -> Case {
    coupled_2d().set(&[
        "mesh.min=[0, 0, 0]",
        "mesh.max=[2, 2, 2]",
        "time.end=0.1",
        "define.density=2 + sin(pi * (x + y + z - t)) / 10",
        "define.slope=pi * cos(pi * (x + y + z - t)) / 10",
        "define.K=2 / (3 * pi)",
        "define.push=0",
        r#"gas.initial={ rho = "density", vx = 1, vy = 1, vz = 1, p = "K * density^2" }"#,
        "gas.source.rho=2 * slope",
        "gas.source.mx=2 * slope + push",
        "gas.source.my=2 * slope + push",
        "gas.source.mz=2 * slope + push",
        "gas.source.energy=slope * (3 + 4 * K * density) + 3 * push",
        "gravity.tolerance=1e-7",
        "gravity.initial.phi=-2 * K * (density - 2)",
        "gravity.initial.qx=-2 * K * slope",
        "gravity.initial.qy=-2 * K * slope",
        "gravity.initial.qz=-2 * K * slope",
    ])
}

fn poisson_3d() -> Case {
    Case::of_text(
        r#"
        mesh = { min = [0, 0, 0], max = [1, 1, 1], level = 2 }
        gravity.source = "14 * sin(x + 1) * cos(2 * y) * sin(3 * z)"
        gravity.boundary = "fixed"
        gravity.exact.phi = "sin(x + 1) * cos(2 * y) * sin(3 * z)"
        gravity.exact.qx = "cos(x + 1) * cos(2 * y) * sin(3 * z)"
        gravity.exact.qy = "-2 * sin(x + 1) * sin(2 * y) * sin(3 * z)"
        gravity.exact.qz = "3 * sin(x + 1) * cos(2 * y) * cos(3 * z)"
        "#,
    )
}

#[test]
fn euler_has_full_order_in_2d() {
    let case = Case::shipped("euler_convergence");
    assert_full_order(&case, 4, "3..4", 4);
    assert_full_order(&non_conforming(&case, 2.0, 2), 3, "3..4", 4);
    for volume in ["split", "shock_capturing"] {
        assert_full_order(&case.with("gas.volume", volume).with("gas.positivity", true), 3, "3..4", 4);
    }
}

#[test]
fn euler_has_full_order_in_3d() {
    let case = coupled_3d().set(&["gravity=", "define.push=2 * K * density * slope"]);
    assert_full_order(&case, 3, "2..3", 5);
    assert_full_order(&non_conforming(&case, 2.0, 3), 3, "2..3", 5);
}

#[test]
fn poisson_has_full_order_at_every_degree_in_2d() {
    let case = Case::shipped("poisson_convergence").set(MULTIGRID).with("gravity.tolerance", 1e-10);
    for degree in 1..=7 {
        let levels = if degree < 5 { "4..5" } else { "2..3" };
        assert_full_order(&case, degree, levels, 3);
        assert_full_order(&non_conforming(&case, 1.0, 2), degree, levels, 3);
    }
}

#[test]
fn poisson_has_full_order_in_3d() {
    for degree in [2, 3] {
        assert_full_order(&poisson_3d(), degree, "3..4", 4);
    }
}

/// Across a mortar the upwind flux leaves q an error of order N, in a strip one element wide: N + 1/2 in L2.
#[test]
fn poisson_loses_only_half_an_order_in_q_on_a_non_conforming_mesh_in_3d() {
    for degree in [2, 3] {
        assert_orders(&non_conforming(&poisson_3d(), 1.0, 3), degree, "3..4", 4, 0.5);
    }
}

#[test]
fn coupled_has_full_order_in_2d() {
    assert_full_order(&coupled_2d(), 3, "3..4", 7);
    assert_full_order(&coupled_2d(), 4, "3..4", 7);
    assert_full_order(&non_conforming(&coupled_2d(), 2.0, 2), 3, "3..4", 7);
}

#[test]
fn coupled_has_full_order_in_3d() {
    assert_full_order(&coupled_3d(), 3, "2..3", 9);
    assert_full_order(&non_conforming(&coupled_3d(), 2.0, 3), 3, "2..3", 9);
}

#[test]
fn a_study_moves_refined_regions_along() {
    let case = non_conforming(&Case::shipped("euler_convergence").with("time.end", 0.01), 2.0, 2);
    let study = case.convergence("2..4").args(&["--json"]).run();
    let rows: Vec<Value> = serde_json::from_str(&study.stdout).unwrap();
    assert_eq!(Vec::from_iter(rows.iter().flat_map(|row| row["elements"].as_u64())), [28, 112, 448]);
}

#[test]
fn a_study_prints_the_papers_table_once_and_writes_nothing() {
    let study = Case::shipped("euler_convergence").convergence("2..3").ranks(2).run();
    assert_eq!(study.stdout.matches("1.741e-4").count(), 1, "{}", study.stdout);
    assert!(files::names(study.case.path("")).is_empty());
    Case::shipped("sedov").convergence("2..3").refused(&["gas.exact"]);
}
