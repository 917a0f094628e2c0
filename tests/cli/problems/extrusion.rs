//! A 2D problem, extruded along each axis in turn, gives the 2D result.

use crate::harness::{Case, assert_close};

/// A flow in the plane of two axes. In 3D the box is a periodic unit cube, so totals equal those in 2D. The Courant rule
/// knows the dimension, so the step is given.
fn planar_flow([a, b]: [&str; 2], dim: usize) -> Case {
    let corner = |value: &str| vec![value; dim].join(", ");
    let min = corner("0");
    let max = corner("1");
    Case::of_text(format!(
        r#"
        define.bump = "exp(-(({a} - 0.4)^2 + 2 * ({b} - 0.55)^2) / 0.02)"
        define.corner = "{a} < 0.2 and {b} < 0.2"
        mesh = {{ min = [{min}], max = [{max}], level = 2, periodic = true }}
        time = {{ max_steps = 6, max_dt = 1e-3 }}
        gas.gamma = 1.4
        gas.initial = {{ rho = "0.5 + bump", v{a} = 0.3, v{b} = "-0.2 * bump", p = "0.2 + bump" }}
        "#
    ))
}

#[track_caller]
fn assert_extrusions_agree(overrides: &[&str], tolerance: f64) {
    let flat = planar_flow(["x", "y"], 2).set(overrides).run();
    for (axes, first) in [(["x", "y"], 0), (["y", "z"], 1), (["z", "x"], 2)] {
        let solid = planar_flow(axes, 3).set(overrides).run();
        for key in
            ["time", "totals.kinetic", "totals.internal", "extrema.rho.0", "extrema.rho.1", "extrema.p.1"]
        {
            assert_close(&format!("{solid}{axes:?}: {key}"), solid.number(key), flat.number(key), tolerance);
        }
        let momentum = solid.number(&format!("totals.momentum.{first}"));
        assert_close("the momentum", momentum, flat.number("totals.momentum.0"), tolerance);
    }
}

#[test]
fn with_each_volume_form() {
    for volume in ["gas.volume=weak", "gas.volume=split", "gas.volume=shock_capturing"] {
        assert_extrusions_agree(&[volume], 1e-11);
    }
}

#[test]
fn with_mortars_and_gravity() {
    let mortars = r#"mesh.refine=[{ where = "corner", level = 3 }]"#;
    assert_extrusions_agree(&[mortars, "gravity.G=1", "gravity.relative_tolerance=1e-11"], 1e-9);
}

#[test]
fn with_amr() {
    assert_extrusions_agree(&["amr.max_level=3", "gas.surface_flux=hllc"], 1e-11);
}
