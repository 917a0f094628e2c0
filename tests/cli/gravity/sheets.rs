//! Isolated gravity on boxes that are periodic along some axes.

use super::poisson;
use crate::harness::{Case, assert_at_least, assert_at_most};
use crate::setups::CUBE;

/// Checks that two errors are small on a level, and have fallen at high order from the one below.
fn assert_converges(case: &Case, level: u32, keys: [&str; 2], largest: f64) {
    let runs = [level - 1, level].map(|level| case.with("mesh.level", level).run());
    for key in keys {
        let [coarse, fine] = runs.each_ref().map(|run| run.number(&format!("errors.l2.{key}")));
        assert_at_most(&format!("{}the error of {key}", runs[1]), fine, largest);
        assert_at_least(&format!("{}the order of {key}", runs[1]), (coarse / fine).log2(), 3.5);
    }
    assert_eq!(runs[1].warnings(&[]), 0, "{}", runs[1]);
}

#[test]
fn spitzers_sheet_has_its_closed_form() {
    // Far from a sheet the potential is `2πGΣ|s|`.
    let sheet = |axis: &str| {
        let exact = format!(
            r#"gravity.exact={{ phi = "4 * pi * H^2 * log(2 * cosh({axis} / H))", q{axis} = "4 * pi * H * tanh({axis} / H)" }}"#
        );
        poisson(&format!("1 / cosh({axis} / H)^2")).set(&["define.H=0.1", &exact])
    };
    assert_converges(&sheet("y").with("mesh.periodic", "[true, false]"), 6, ["phi", "qy"], 1e-5);
    let column = ["mesh.min=[-1, 0, 0]", "mesh.max=[1, 0.25, 0.25]", "mesh.roots=[8, 1, 1]"];
    assert_converges(
        &sheet("x").set(&column).with("mesh.periodic", "[false, true, true]"),
        3,
        ["phi", "qx"],
        1e-5,
    );
}

#[test]
fn a_ripple_on_a_sheet_decays_away_from_it() {
    // `φ = cos(πx) g(y)`, where `g` tends to `exp(-π|y|)`, and `g'' - π²g` falls like `1/cosh²`.
    let names = ["define.H=0.08", "define.g=cosh(y / H)^(-pi * H)", "define.wave=cos(pi * x + 0.3)"];
    let exact = r#"gravity.exact={ phi = "wave * g", qx = "-pi * sin(pi * x + 0.3) * g", qy = "-pi * tanh(y / H) * wave * g" }"#;
    let case = poisson("-wave * g * (pi + 1 / H) / (4 * cosh(y / H)^2)").set(&names).set(&[exact]);
    assert_converges(&case.with("mesh.periodic", "[true, false]"), 7, ["phi", "qx"], 1e-5);
    assert_converges(&case.set(CUBE).with("mesh.periodic", "[true, false, true]"), 5, ["phi", "qx"], 1e-3);
}

#[test]
fn a_periodic_filament_has_its_closed_form() {
    // A radius holds `u/(1 + u⁸)^(1/8)` of the line mass. Ostriker's filament has 1 for 8, and a tail beyond any box.
    let names = ["define.u=(x^2 + y^2) / 0.3^2", "define.m=1 / (0.3^2 * (1 + u^8)^(1 / 8))"];
    let exact = r#"gravity.exact={ qx = "2 * x * m", qy = "2 * y * m" }"#;
    let column = ["mesh.min=[-1, -1, 0]", "mesh.max=[1, 1, 0.25]", "mesh.roots=[8, 8, 1]", "mesh.degree=4"];
    let case = poisson("1 / (pi * 0.3^2 * (1 + u^8)^(9 / 8))").set(&names).set(&column).set(&[exact]);
    assert_converges(&case.with("mesh.periodic", "[false, false, true]"), 3, ["qx", "qy"], 1e-4);
}

#[test]
fn ostrikers_filament_stays_at_rest_in_its_own_gravity() {
    let column = [
        r#"mesh.min=["-32 * H", "-32 * H", 0]"#,
        r#"mesh.max=["32 * H", "32 * H", "8 * H"]"#,
        "mesh.roots=[8, 8, 1]",
    ];
    let case = Case::shipped("ostriker").set(&column).set(&[
        "mesh.level=0",
        "time.end=H",
        "gravity.boundary=isolated",
    ]);
    let [coarse, fine] = [2, 3].map(|level| {
        let core = format!(
            r#"[{{ where = "profile < 12", level = {level} }}, {{ where = "profile < 40", level = {} }}]"#,
            level - 1
        );
        case.with("mesh.periodic", "[false, false, true]")
            .with("mesh.refine", core)
            .run()
            .number("errors.l2.rho")
    });
    assert_at_most("the change of the density", fine, 3e-5);
    assert_at_least("its order", (coarse / fine).log2(), 3.5);
}
