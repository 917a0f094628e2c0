//! What the solvers find, how fast, and what they say when they cannot.

use super::poisson;
use crate::harness::{Case, Outcome, assert_at_most, assert_close, largest};
use crate::setups::{CUBE, blast, gas_box};

const CLUMP: &str = "exp(-((x - 0.2)^2 + (y + 0.1)^2) / 0.03)";
const CLUMP_3D: &str = "exp(-((x - 0.2)^2 + (y + 0.1)^2 + z^2) / 0.03)";
const BOUNDARIES: [&str; 3] = ["gravity.boundary=isolated", "gravity.boundary=fixed", "mesh.periodic=true"];

fn potential_and_field(run: &Outcome) -> Vec<f64> {
    let snapshot = run.last_snapshot();
    let potential = snapshot.scalar("phi").into_iter().map(|(_, phi)| phi);
    potential.chain(snapshot.vector("q").into_iter().flat_map(|(_, q)| q)).collect()
}

#[test]
fn multigrid_and_relaxation_agree_on_non_conforming_meshes() {
    let flat = poisson(CLUMP)
        .set(&["mesh.level=2", r#"mesh.refine=[{ where = "x > 0.1 and y > 0.3", level = 4 }]"#]);
    let solid = poisson(CLUMP_3D).set(CUBE).set(&[
        "mesh.level=1",
        "mesh.degree=2",
        r#"mesh.refine=[{ where = "min(x, y, z) > 0.1", level = 2 }]"#,
    ]);
    let tolerance = 1e-10;
    for case in [flat, solid] {
        for boundary in BOUNDARIES {
            let case = case.set(&[boundary]).with("gravity.tolerance", tolerance);
            let multigrid = case.with("gravity.solver", "multigrid").run();
            let relaxation = case.with("gravity.solver", "relaxation").run();
            let pairs = potential_and_field(&multigrid).into_iter().zip(potential_and_field(&relaxation));
            // Each is within the residual times the box's size squared of the steady state.
            let bound = 2.0 * 4.0 * tolerance;
            assert_at_most(
                &format!("{multigrid}the difference"),
                largest(pairs.map(|(a, b)| (a - b).abs())),
                bound,
            );
        }
    }
}

#[test]
fn a_long_thin_box_is_as_accurate_as_a_square_one() {
    let flat = Case::of_text(
        r#"
        define = { k = "2 * pi / 256", ripple = "1e-4 * sin(k * x) * cos(2 * pi * y)" }
        mesh = { min = [0, 0], max = [256, 1], roots = [256, 1], level = 1, periodic = true }
        gravity.source = "k^2 * cos(k * x) + (k^2 + 4 * pi^2) * ripple"
        gravity.exact.phi = "cos(k * x) + ripple"
        "#,
    );
    let rod = flat.set(&["mesh.min=[0, 0, 0]", "mesh.max=[256, 1, 1]", "mesh.roots=[256, 1, 1]"]);
    let slab = rod.set(&["define.k=2 * pi / 16", "mesh.max=[16, 1, 16]", "mesh.roots=[16, 1, 16]"]);
    for case in [flat, rod, slab] {
        assert_at_most("the error", case.run().number("errors.linf.phi"), 2e-5);
    }
}

#[track_caller]
fn assert_cold_solve_takes_at_most(case: &Case, iterations: f64) -> Outcome {
    let run = case.with("gravity.relative_tolerance", 1e-8).run();
    assert_at_most(&format!("{run}the residual"), run.number("gravity.relative_residual"), 1e-8);
    assert_at_most(&format!("{run}the number of iterations"), run.number("gravity.iterations"), iterations);
    run
}

#[test]
fn iterations_do_not_grow_with_the_level() {
    for level in 4..=8 {
        for boundary in &BOUNDARIES[..if level < 8 { 3 } else { 1 }] {
            assert_cold_solve_takes_at_most(&poisson(CLUMP).set(&[boundary]).with("mesh.level", level), 12.0);
        }
    }
}

#[test]
fn iterations_stay_few_on_a_mesh_of_levels_2_to_12() {
    let regions = (3..=12).map(|level| {
        format!(r#"{{ where = "(x - 0.5)^2 + (y - 0.5)^2 < (6 / 2^{level})^2", level = {level} }}"#)
    });
    let case = poisson(CLUMP)
        .with("mesh.level", 2)
        .with("mesh.refine", format!("[{}]", Vec::from_iter(regions).join(",")));
    for boundary in BOUNDARIES {
        let run = assert_cold_solve_takes_at_most(&case.set(&[boundary]), 20.0);
        assert_eq!(run.last_snapshot().level_range(), [2.0, 12.0]);
    }
}

#[test]
fn iterations_do_not_grow_with_the_level_in_3d() {
    for level in [3, 4] {
        for boundary in [BOUNDARIES[0], BOUNDARIES[2]] {
            let case = poisson(CLUMP_3D).set(CUBE).set(&[boundary]).with("mesh.level", level);
            assert_cold_solve_takes_at_most(&case, 14.0);
        }
    }
}

#[test]
fn other_units_take_the_same_iterations_and_give_the_scaled_answer() {
    let problem = Case::of_text(
        r#"
        define = { speed = "L * sqrt(G * D)", bump = "exp(-((x / L - 0.2)^2 + (y / L)^2) / 0.05)" }
        mesh = { min = ["-L", "-L"], max = ["L", "L"], level = 3 }
        time.max_steps = 3
        gas = { gamma = 1.4, initial = { rho = "D * (0.1 + bump)", p = "0.1 * D * speed^2" } }
        "#,
    );
    let length = 1e17f64;
    let density = 1e-20;
    let constant = 6.674e-8;
    let solid = problem.set(&[r#"mesh={ min = ["-L", "-L", "-L"], max = ["L", "L", "L"], level = 2 }"#]);
    let relaxed = problem.set(&["gravity.solver=relaxation", "gravity.relative_tolerance=1e-4"]);
    for (case, dim) in [(problem.with("mesh.periodic", true), 2), (problem, 2), (relaxed, 2), (solid, 3)] {
        let run_in_units = |length: f64, density: f64, constant: f64| {
            case.with("define.L", format!("{length:e}"))
                .with("define.D", format!("{density:e}"))
                .with("gravity.G", format!("{constant:e}"))
                .run()
        };
        let plain = run_in_units(1.0, 1.0, 1.0);
        let scaled = run_in_units(length, density, constant);
        assert_eq!(scaled.column("gravity_iterations"), plain.column("gravity_iterations"), "{scaled}");
        let energy = density * length.powi(dim + 2) * constant * density;
        for (key, unit) in [("time", (constant * density).powf(-0.5)), ("totals.kinetic", energy)] {
            assert_close(&format!("{scaled}{key}"), scaled.number(key) / unit, plain.number(key), 1e-9);
        }
    }
}

#[test]
fn a_zero_or_uniform_source_gives_no_field() {
    let uniform = poisson("0.1").with("mesh.periodic", true);
    for solver in ["multigrid", "relaxation"] {
        for case in [poisson("0"), poisson("0").with("gravity.boundary", "fixed"), uniform.clone()] {
            let run = case.with("gravity.solver", solver).run();
            assert_at_most("the field", largest(potential_and_field(&run).into_iter().map(f64::abs)), 1e-14);
            assert_at_most("the number of iterations", run.number("gravity.iterations"), 1.0);
        }
    }
}

#[test]
fn uniform_periodic_gas_stays_at_rest_on_a_non_conforming_mesh() {
    let mesh = ["mesh.level=2", "mesh.periodic=true", r#"mesh.refine=[{ where = "r < 0.3", level = 4 }]"#];
    let run = gas_box().set(&mesh).set(&["gravity.G=1", "gas.initial.rho=0.7"]).run();
    assert_at_most("the kinetic energy", run.number("totals.kinetic"), 1e-24);
    assert_eq!(run.warnings(&[]), 0, "{run}");
}

#[test]
fn a_periodic_potential_has_zero_mean() {
    let mesh = ["mesh.periodic=true", "mesh.degree=2", r#"mesh.refine=[{ where = "x > 0.6", level = 5 }]"#];
    let snapshot = poisson(CLUMP).set(&mesh).with("gravity.initial.phi", 5).run().last_snapshot();
    let potential = snapshot.scalar("phi");
    let mut integral = 0.0;
    for (element, level) in potential.chunks(9).zip(snapshot.levels()) {
        let side = 2.0 / level.exp2();
        // Simpson's rule, which is Lobatto's at this degree.
        let weight =
            |x: f64| side / 6.0 * if ((x / side).fract().abs() - 0.5).abs() < 0.1 { 4.0 } else { 1.0 };
        integral += element.iter().map(|([x, y, _], phi)| weight(*x) * weight(*y) * phi).sum::<f64>();
    }
    assert_at_most("the mean", integral.abs() / largest(potential.iter().map(|(_, phi)| phi.abs())), 1e-12);
}

#[test]
fn divergence_names_the_courant_number() {
    let case = poisson(CLUMP).set(&["gravity.solver=relaxation", "gravity.cfl=3"]);
    let run = case.ranks(2).fails(&["diverged", "gravity.cfl"]);
    assert_eq!(run.summary()["status"], "failed");
}

#[test]
fn stagnation_names_the_tolerance() {
    for solver in ["multigrid", "relaxation"] {
        for key in ["gravity.tolerance", "gravity.relative_tolerance"] {
            let case = poisson(CLUMP).with("mesh.level", 2).with("gravity.solver", solver);
            case.with(key, "1e-25").fails(&["round-off", key]);
        }
    }
}

#[test]
fn the_iteration_limit_names_its_key() {
    for solver in ["multigrid", "relaxation"] {
        let case = blast().with("gravity.solver", solver).with("gravity.max_iterations", 2);
        case.ranks(2).fails(&["step 0", "gravity.max_iterations"]);
    }
}

#[test]
fn a_loose_absolute_tolerance_is_warned_of_once() {
    let case = Case::shipped("sedov").set(&["amr.max_level=4", "time.max_steps=5"]);
    let loose = case.ranks(3).run();
    assert_eq!(loose.warnings(&["not converged", "gravity.relative_tolerance"]), 1, "{loose}");
    let tight = case.set(&["gravity.tolerance=1e-11", "gravity.cfl=0.8"]).run();
    assert_eq!(tight.warnings(&["converged"]), 0, "{tight}");
}
