//! Isolated boundaries against closed forms.

use super::poisson;
use crate::harness::{Case, Outcome, assert_at_most, assert_close, largest};
use crate::setups::{CUBE, blast};
use std::f64::consts::PI;

/// A Gaussian cloud, `ρ ∝ exp(-r²/width²)`.
#[derive(Clone, Copy)]
struct Cloud {
    mass: f64,
    centre: [f64; 3],
    width: f64,
}

const CLOUDS: [Cloud; 3] = [
    Cloud { mass: 1.0, centre: [0.3, -0.2, 0.1], width: 0.15 },
    Cloud { mass: 0.5, centre: [-0.5, 0.45, -0.3], width: 0.11 },
    Cloud { mass: 2.0, centre: [-0.35, -0.5, 0.4], width: 0.11 },
];

impl Cloud {
    fn formula(&self, dim: usize) -> String {
        let squares =
            ["x", "y", "z"].iter().zip(self.centre).take(dim).map(|(x, c)| format!("({x} - ({c}))^2"));
        let peak = self.mass / (PI.sqrt() * self.width).powi(dim as i32);
        format!("{peak} * exp(-({}) / {}^2)", Vec::from_iter(squares).join(" + "), self.width)
    }

    fn distance(&self, point: &[f64]) -> f64 {
        point.iter().zip(self.centre).map(|(x, c)| (x - c).powi(2)).sum::<f64>().sqrt().max(1e-100)
    }

    fn gradient_2d(&self, point: [f64; 3], axis: usize) -> f64 {
        let r = self.distance(&point[..2]);
        -2.0 * self.mass * (-(r / self.width).powi(2)).exp_m1() * (point[axis] - self.centre[axis]) / (r * r)
    }

    fn potential_3d(&self, point: [f64; 3]) -> f64 {
        let r = self.distance(&point);
        -self.mass * libm::erf(r / self.width) / r
    }
}

fn case_of(clouds: &[Cloud], dim: usize) -> Case {
    poisson(&Vec::from_iter(clouds.iter().map(|cloud| cloud.formula(dim))).join(" + "))
}

fn acceleration_error(run: &Outcome, clouds: &[Cloud]) -> f64 {
    let exact =
        |point| [0, 1].map(|axis| clouds.iter().map(|cloud| cloud.gradient_2d(point, axis)).sum::<f64>());
    let pairs: Vec<_> =
        run.last_snapshot().vector("q").into_iter().map(|(point, q)| (q, exact(point))).collect();
    largest(pairs.iter().map(|(q, exact)| (q[0] - exact[0]).hypot(q[1] - exact[1])))
        / largest(pairs.iter().map(|(_, exact)| exact[0].hypot(exact[1])))
}

#[test]
fn off_centre_clouds_give_the_closed_form_acceleration() {
    for clouds in [&CLOUDS[..1], &CLOUDS] {
        let run = case_of(clouds, 2).set(&["mesh.level=6", "mesh.degree=5"]).run();
        assert_at_most("the error of the acceleration", acceleration_error(&run, clouds), 1e-6);
        let far = clouds.iter().map(|cloud| 2.0 * cloud.mass * cloud.distance(&[1.0, 1.0]).ln()).sum();
        assert_close(
            "the corner's potential",
            run.last_snapshot().value_at("phi", [1.0, 1.0, 0.0]),
            far,
            1e-6,
        );
        assert_eq!(run.warnings(&[]), 0, "{run}");
    }
}

#[test]
fn off_centre_spheres_give_the_closed_form_potential() {
    let wide = Cloud { mass: 1.0, centre: [0.2, -0.15, 0.1], width: 0.22 };
    for clouds in [&[wide][..], &[wide, Cloud { mass: 0.5, centre: [-0.25, 0.25, -0.2], width: 0.2 }]] {
        let cores = Vec::from_iter(clouds.iter().map(|cloud| format!("{} > 1", cloud.formula(3))));
        let mesh = format!(r#"mesh.refine=[{{ where = "{}", level = 4 }}]"#, cores.join(" or "));
        let run = case_of(clouds, 3).set(CUBE).set(&["mesh.degree=7", &mesh]).run();
        let exact = |point| clouds.iter().map(|cloud| cloud.potential_3d(point)).sum();
        assert_at_most("the error of the potential", run.last_snapshot().relative_error("phi", exact), 1e-5);
    }
}

#[test]
fn a_maclaurin_spheroid_has_its_central_potential() {
    let run = poisson("x^2 + y^2 + z^2 / 0.75 < 1")
        .set(&["mesh.min=[-1.5, -1.5, -1.5]", "mesh.max=[1.5, 1.5, 1.5]", "mesh.level=4"])
        .run();
    assert_close("the central potential", run.last_snapshot().value_at("phi", [0.0; 3]), -5.69821876, 0.01);
}

#[test]
fn a_uniform_rectangle_gives_the_closed_form_potential() {
    // The integral of ln r over a rectangle with a corner at the origin.
    let quadrant = |a: f64, b: f64| match a * b {
        area if area > 0.0 => {
            area * (a.hypot(b).ln() - 1.5) + (a * a * b.atan2(a) + b * b * a.atan2(b)) / 2.0
        }
        _ => 0.0,
    };
    let exact = |[x, y, _]: [f64; 3]| {
        2.0 * [x + 1.0, 3.0 - x].iter().map(|&a| quadrant(a, 1.0 + y) + quadrant(a, 1.0 - y)).sum::<f64>()
    };
    let run =
        poisson("1").set(&["mesh.max=[3, 1]", "mesh.roots=[2, 1]", "mesh.level=5", "mesh.degree=5"]).run();
    // The potential is not smooth at the corners, where it converges at order 1.5 only.
    for point in [[0.5, 0.0, 0.0], [2.5, 0.5, 0.0], [-1.0, 0.0, 0.0]] {
        assert_close("the potential", run.last_snapshot().value_at("phi", point), exact(point), 1e-6);
    }
    assert_eq!(run.warnings(&[]), 0, "{run}");
}

#[test]
fn a_uniform_cube_has_its_central_potential() {
    let exact = -4.0 * (3.0 * (2.0 + 3f64.sqrt()).ln() - PI / 2.0);
    let snapshot = poisson("1").set(CUBE).with("mesh.level", 4).run().last_snapshot();
    assert_close("the central potential", snapshot.value_at("phi", [0.0; 3]), exact, 1e-5);
}

#[test]
fn a_cloud_near_the_boundary_is_right_or_warned_of() {
    for width in [0.06, 0.015] {
        let cloud = Cloud { mass: 1.0, centre: [1.0 - 4.0 * width, 0.3, 0.0], width };
        let levels = [(6.0, 3.0), (12.0, 2.0), (24.0, 1.0)].map(|(reach, finer): (f64, f64)| {
            let x = cloud.centre[0];
            let level = (finer - width.log2()).floor();
            format!(r#"{{ where = "(x - {x})^2 + (y - 0.3)^2 < ({reach} * {width})^2", level = {level} }}"#)
        });
        let mesh = format!("mesh.refine=[{}]", levels.join(","));
        let run = case_of(&[cloud], 2).set(&["mesh.level=4", "mesh.degree=5", &mesh]).run();
        let estimate =
            run.stderr.split("relative error of ").nth(1).map(|rest| rest.split(';').next().unwrap());
        // An estimate is no bound, but must have the right order of magnitude.
        let bound = estimate.map_or(1e-6, |estimate| 10f64.sqrt() * estimate.parse::<f64>().unwrap());
        assert_at_most(&format!("{run}the error"), acceleration_error(&run, &[cloud]), bound);
    }
}

#[test]
fn a_clump_on_the_boundary_is_warned_of_once_and_gas_that_fills_the_box_is_not() {
    let filled = blast().set(&["define.r=sqrt((x - 1)^2 + y^2)", "time.max_steps=3"]).ranks(2);
    assert_eq!(filled.run().warnings(&[]), 0);
    let clump = ["gas.initial.rho=0.1 + 1e5 * exp(-r^2 / 0.003^2)", "amr.max_level=10"];
    let run = filled.set(&clump).run();
    assert_eq!(run.warnings(&["near the isolated gravity boundary", "estimated"]), 1, "{run}");
}

#[test]
fn the_relaxation_solver_takes_the_same_boundary_with_either_flux() {
    let case =
        case_of(&CLOUDS[..1], 2).set(&["gravity.relative_tolerance=1e-8", "mesh.level=4", "mesh.degree=5"]);
    let by_multigrid = acceleration_error(&case.run(), &CLOUDS[..1]);
    for flux in ["upwind", "lax_friedrichs"] {
        let run = case.with("gravity.solver", "relaxation").with("gravity.flux", flux).run();
        assert_at_most(flux, acceleration_error(&run, &CLOUDS[..1]), 1.5 * by_multigrid);
    }
}

#[test]
fn a_deep_mesh_converges_as_fast_as_a_flat_one() {
    let sphere = |levels: u32| {
        let region = |level: u32| format!(r#"{{ where = "r2 < 64 / 4^{level}", level = {level} }}"#);
        let regions = Vec::from_iter((4..=levels).map(region)).join(",");
        let exact = r#"gravity.exact={ phi = "-1 / sqrt(s)", qx = "(x - 0.013) / s^1.5", qy = "y / s^1.5", qz = "z / s^1.5" }"#;
        poisson("3 * a^2 / (4 * pi * s^2.5)")
            .set(CUBE)
            .set(&[
                "define.r2=(x - 0.013)^2 + y^2 + z^2",
                "define.s=r2 + a^2",
                exact,
                "gravity.relative_tolerance=1e-7",
            ])
            .with("define.a", 4.0 / 2f64.powi(levels as i32))
            .with("mesh.refine", format!("[{regions}]"))
            .run()
    };
    let deep = sphere(11);
    assert_at_most(
        "the iterations",
        deep.number("gravity.iterations"),
        sphere(5).number("gravity.iterations") + 3.0,
    );
    let largest_pull = 0.385 * 512f64.powi(2);
    assert_at_most("the error of the pull", deep.number("errors.linf.qx") / largest_pull, 0.02);
}
