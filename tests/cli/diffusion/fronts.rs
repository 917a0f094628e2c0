//! Shocks, fronts and contrasts.

use super::assert_conserves;
use crate::harness::{Case, assert_at_least, assert_at_most, assert_close, largest};
use crate::setups::gas_box;

/// The largest error of some points of a falling or rising profile, each of which should lie at `place(value)`, after the best shift.
fn error_of_profile(points: &[(f64, f64)], [low, high]: [f64; 2], place: impl Fn(f64) -> f64) -> f64 {
    let share = |value: f64| (value - low) / (high - low);
    let inner = Vec::from_iter(points.iter().filter(|(_, value)| (0.02..0.98).contains(&share(*value))));
    assert!(inner.len() > 10);
    let shift = inner.iter().map(|(x, value)| x - place(*value)).sum::<f64>() / inner.len() as f64;
    let step = 1e-3 * (high - low);
    let slope = |value: f64| 2.0 * step / (place(value + step) - place(value - step));
    largest(inner.iter().map(|(x, value)| ((x - shift - place(*value)) * slope(*value)).abs())) / (high - low)
}

#[test]
fn a_viscous_shock_takes_beckers_profile() {
    let upstream = 3.0 * 1.4f64.sqrt();
    let downstream = upstream * (0.4 + 2.0 / 9.0) / 2.4;
    let length = 8.0 * 1.4 * 0.02 / (3.0 * 2.4 * upstream * (upstream - downstream));
    let place = |v: f64| length * (upstream * (upstream - v).ln() - downstream * (v - downstream).ln());
    for mesh in [&[][..], &["mesh.level=0", "amr.max_level=2"]] {
        let run = Case::problem("becker_shock").set(mesh).run();
        let points =
            Vec::from_iter(run.last_snapshot().vector("velocity").into_iter().map(|(at, v)| (at[0], v[0])));
        assert_at_most("the velocity", error_of_profile(&points, [downstream, upstream], place), 0.005);
        assert_conserves(&run);
    }
}

#[test]
fn a_c_shock_takes_the_profile_of_its_ordinary_equation() {
    let speed = 20.0;
    let field = 8f64.sqrt();
    let density = |by: f64| {
        let total = speed * speed + 1.0 + (field * field - by * by) / 2.0;
        (total - (total * total - 4.0 * speed * speed).sqrt()) / 2.0
    };
    // The electric field is uniform.
    let slope = |by: f64| {
        let frozen = speed / density(by) * by - field * field * (by - field) / speed - speed * field;
        frozen * 4.0 * density(by) / (field * field + by * by)
    };
    let place = |by: f64| {
        (0..2000)
            .map(|i| (by - 15.0) / 2000.0 / slope(15.0 + (by - 15.0) * (f64::from(i) + 0.5) / 2000.0))
            .sum()
    };
    let points = Case::problem("c_shock").run().last_snapshot().vector("B");
    let points = Vec::from_iter(points.into_iter().map(|(at, b)| (at[0], b[1])));
    let behind = largest(points.iter().map(|&(_, by)| by));
    assert_at_most("the field", error_of_profile(&points, [field, behind], place), 0.005);
}

#[test]
fn a_front_of_conduction_crosses_the_box_in_few_steps_and_leaves_the_cold_gas_alone() {
    let round = [
        "mesh.min=[-1, -1]",
        "mesh.max=[1, 1]",
        "mesh.roots=1",
        "mesh.level=4",
        "define.d=2",
        "define.r2=x^2 + y^2",
        "define.start=0.01",
    ];
    let patch = "mesh.refine=[{ where = 'x > 0.2 and y > 0', level = 5 }]";
    let front = Case::problem("conduction_front");
    for case in [
        front.clone(),
        front.with("define.n", 6.5),
        front.with("mesh.degree", 5),
        front.set(&round).set(&[patch]),
    ] {
        let run = case.run();
        assert_at_most("the steps", run.number("steps"), 100.0);
        let [least, highest] = ["extrema.p.0", "extrema.p.1"].map(|key| run.number(key));
        assert_at_most("the error, over the peak", run.number("errors.l2.energy") / highest, 0.02);
        assert_at_least("the coldest gas", least, 0.9e-18);
        assert_at_most("the error of the energy", run.number("conservation.energy"), 1e-13);
    }
}

#[test]
fn a_front_is_no_dearer_for_crossing_mortars() {
    let spot = gas_box().set(&[
        "gas.initial.p=1e-8 + exp(-(r / 0.1)^4)",
        "gas.conductivity=1000 * (p / rho)^2.5",
        "time.end=0.01",
    ]);
    let uniform = spot.with("mesh.level", 5).run();
    let adaptive = spot.set(&["mesh.level=3", "amr.max_level=5"]);
    let run = adaptive.run();
    assert_at_most("the work", run.number("diffusion.node_stages"), uniform.number("diffusion.node_stages"));
    assert_close("the hottest gas", run.number("extrema.p.1"), uniform.number("extrema.p.1"), 0.05);
    adaptive.ranks(3).run().assert_same_result(&run);
}

#[test]
fn a_hot_wall_warms_gas_that_does_not_conduct_yet() {
    let cold =
        ["gas.initial.p=if(x <= -1, 1e-12, 1e-20)", "gas.conductivity=(1e12 * p / rho)^3", "time.end=1"];
    let run =
        gas_box().set(&cold).set(&["gas.boundary={ x_min = 'fixed' }", "mesh.periodic=[false, true]"]).run();
    // Marshak's wave, whose ordinary equation gives the heat 0.6652 c T sqrt(χt) for this power.
    assert_close("the heat", run.last("energy_boundary") / 2.0, 0.6652 * 1e-12 / 0.4 * 0.4f64.sqrt(), 0.02);
}

#[test]
fn a_saturated_flux_keeps_its_bound() {
    let jump = [
        "gas.initial.p=1e-12 * (1.5 - tanh(x / 0.1) / 2)",
        "gas.conductivity=1",
        "output.history.left=p * ((x < 0) + (x == 0) / 2) / 0.4",
    ];
    let case = gas_box().set(&jump).set(&[
        "gas.saturation=0.3",
        "time.end=100",
        "mesh.level=5",
        "mesh.periodic=[false, true]",
    ]);
    let run = case.run();
    let heat = run.column("left");
    // In so short a time, neither the gas nor the front moves.
    let largest_flux = 0.3 * 1.5e-12f64.powf(1.5);
    assert_close("the flux", (heat[0] - heat[heat.len() - 1]) / (2.0 * 100.0), largest_flux, 0.01);
}

#[test]
fn a_contrast_of_a_million_is_neither_stiff_nor_overshot() {
    let slab = [
        "gas.initial.rho=if(abs(x) < 0.42, 1e6, 1)",
        "gas.initial.vy=if(abs(x) < 0.42, 0.5, -0.5)",
        "mesh.periodic=true",
    ];
    let watch = "output.history={ too_fast = 'abs(vy) > 0.505', too_cold = 'p / rho < 0.8e-6', too_hot = 'p / rho > 1.3' }";
    for coefficient in [
        "viscosity=0.08",
        "viscosity=0.08 / rho",
        "conductivity=0.2",
        "conductivity=0.2 * rho",
        "conductivity=0.2 * (p / rho)^2.5",
    ] {
        let run = gas_box().set(&slab).set(&[watch, &format!("gas.{coefficient}")]).run();
        for column in ["too_fast", "too_cold", "too_hot"] {
            assert_eq!(run.last(column), 0.0, "{coefficient}: {column}");
        }
        assert_at_most(coefficient, run.number("diffusion.node_stages") / run.number("node_stages"), 10.0);
        assert_conserves(&run);
    }
}

#[test]
fn the_gas_ahead_of_a_blast_keeps_its_pressure() {
    for coefficient in ["viscosity=1e-3", "conductivity=1e-4", "conductivity=1e-3"] {
        let run = Case::shipped("sedov_similarity").set(&[&format!("gas.{coefficient}")]).run();
        assert_at_least(coefficient, run.number("extrema.p.0"), 3e-7);
        assert!(run.slowest_class() >= 3, "{run}");
        assert_conserves(&run);
    }
}

#[test]
fn a_cold_shear_layer_takes_its_heat_without_a_floor() {
    let layer = [
        "gas.initial.p=1e-8",
        "gas.initial.vy=if(abs(x) < 0.42, 0.5, -0.5)",
        "mesh.periodic=true",
        "gas.viscosity=0.04",
    ];
    let run = gas_box().set(&layer).run();
    assert_at_least("the least pressure", run.number("extrema.p.0"), 0.9e-8);
    assert_conserves(&run);
}
