//! Order, conservation and stillness across the classes.

use super::{hot_spot, local_and_global, with_patch};
use crate::harness::{Case, Outcome, ROUND_OFF, assert_at_least, assert_at_most, assert_close, largest};
use crate::setups::gas_box;

fn assert_fourth_order(case: &Case, coarse: u8, keys: &[&str]) {
    let coarse_run = with_patch(case, coarse).run();
    let [fine, global] = local_and_global(&with_patch(case, coarse + 1));
    assert!(coarse_run.slowest_class() > 0);
    for key in keys.iter().map(|name| format!("errors.l2.{name}")) {
        assert_at_least(&key, (coarse_run.number(&key) / fine.number(&key)).log2(), 3.7);
        // The coarse elements' longer steps add their error in time.
        assert_at_most(&key, fine.number(&key), 1.25 * global.number(&key));
    }
}

#[test]
fn a_wave_keeps_its_order() {
    let wave = gas_box().set(&[
        "mesh.periodic=true",
        "time.end=0.5",
        "gas.exact=initial",
        "gas.initial={ rho = '2 + sin(pi * (x + y - 1.5 * t))', vx = 1, vy = 0.5, p = 1 }",
    ]);
    assert_fourth_order(&wave, 4, &["rho", "mx", "energy"]);
}

#[test]
fn sources_and_sides_that_depend_on_time_keep_their_order() {
    let heated = gas_box().set(&[
        "time.end=0.3",
        "gas.boundary=fixed",
        "gas.exact=initial",
        "gas.initial={ rho = '2 + sin(3 * x) * sin(5 * t)', p = 1 }",
        "gas.source.rho=5 * sin(3 * x) * cos(5 * t)",
    ]);
    assert_fourth_order(&heated, 4, &["rho"]);
}

#[test]
fn a_self_gravitating_wave_keeps_its_order() {
    assert_fourth_order(&Case::shipped("moving_polytrope").with("time.end", 0.25), 4, &["rho", "mx"]);
}

#[test]
fn a_blast_conserves_all_and_ends_as_under_global_steps() {
    let dyed = hot_spot().set(&["gas.initial.vx=0.3", "gas.scalars={ a = 'x < 0.1', b = 'x >= 0.1' }"]);
    for case in [dyed.clone(), dyed.set(&["mesh.level=3", "amr.max_level=6"]), dyed.with("mesh.degree", 5)] {
        let [local, global] = local_and_global(&case);
        for name in ["mass", "energy"] {
            assert_close(name, local.last(name), local.column(name)[0], ROUND_OFF);
        }
        assert_at_most("the momentum's error", local.number("conservation.momentum"), ROUND_OFF);
        for name in ["a", "b"] {
            let key = format!("totals.scalars.{name}");
            assert_close(&key, local.number(&key), global.number(&key), 1e-10);
            assert_at_least("the least fraction", local.number(&format!("extrema.{name}.0")), -1e-12);
        }
        assert_close("the kinetic energy", local.last("kinetic"), global.last("kinetic"), 0.01);
    }
}

#[test]
fn cooling_and_driving_act_as_under_global_steps() {
    let cooled = hot_spot().with("gas.cooling", "{ rate = 'rho * p', floor = 1e-3 }");
    let [local, global] = local_and_global(&cooled);
    assert_close("the loss", local.last("energy_sources"), global.last("energy_sources"), 0.01);
    assert_at_most("the energy's error", local.number("conservation.energy"), ROUND_OFF);

    // The power is held over ten correlation times, or for white noise over ten turnover times.
    for (correlation_time, end) in [(0.0, 35.0), (0.5, 5.0)] {
        let driven = gas_box()
            .set(&["mesh.periodic=true", "time.max_steps=20000", "gas.turbulence.power=0.1"])
            .with("time.end", end)
            .with("gas.turbulence.correlation_time", correlation_time);
        let [local, _] = local_and_global(&with_patch(&driven, 4));
        let work = local.number("totals.driving_energy");
        assert_close("the work", local.last("energy") - local.column("energy")[0], work, 1e-9);
        assert_close("the power", work / (end * local.last("mass")), 0.1, 0.05);
    }
}

/// The classes cool at different times, which must not show at an interface.
#[test]
fn even_cooling_and_heating_keep_their_second_order() {
    for (rate, pressure) in [("5 * p", "exp(-2 * t)"), ("-2.5 * p", "exp(t)")] {
        let uniform = gas_box()
            .set(&["mesh.periodic=true", "time.end=0.5", "gas.exact=initial"])
            .with("gas.initial.p", pressure)
            .with("gas.cooling.rate", rate);
        let coarse = with_patch(&uniform, 4).run();
        let [fine, _] = local_and_global(&with_patch(&uniform, 5));
        let error = |run: &Outcome| run.number("errors.linf.energy") / (run.last("energy") / 4.0);
        assert_at_least("the order", (error(&coarse) / error(&fine)).log2(), 1.7);
        assert_at_most("the relative error", error(&fine), 1e-4);
    }
}

#[test]
fn abrupt_cooling_and_strong_forces_leave_a_uniform_gas_uniform() {
    let uniform = with_patch(&gas_box().set(&["mesh.periodic=true", "time.end=0.3"]), 4);
    let cold = uniform.with("gas.initial.p", 0.01);
    for case in [
        uniform.with("gas.cooling.rate", "50 * (p - 0.01)"),
        uniform.with("gas.cooling.rate", "2500 * (p - 0.01)"),
        cold.set(&["gas.cooling.rate=-250", "time.end=0.05"]),
        cold.with("gas.acceleration.x", "100 * cos(20 * t)"),
        cold.with("gas.acceleration.x", "100 * sin(20 * t)"),
        uniform.with("gas.acceleration.x", "100 * cos(20 * t)"),
        cold.with("gravity.external", "10 * y"),
        cold.set(&["frame.rotation=5", "gravity.external=12.5 * (x^2 + y^2)", "gas.initial.vx=1"]),
    ] {
        let run = case.run();
        for end in ["extrema.rho.0", "extrema.rho.1"] {
            assert_close(&format!("{run}the density"), run.number(end), 1.0, 1e-3);
        }
    }
}

/// The mortars lie at a steep edge, and a cycle has many steps in which nothing else limits the scalars.
#[test]
fn scalars_are_conserved_where_thin_gas_meets_dense_gas_at_a_mortar() {
    let infall = gas_box().set(&[
        "mesh={ min = [-2, -2], max = [2, 2], level = 3, refine = [{ where = 'r^2 < 0.1', level = 6 }] }",
        "time.end=1",
        "gas={ eos = 'isothermal', sound_speed = 0.3, boundary = 'reflecting' }",
        "gas.initial={ rho = '0.01 + 2 * exp(-4 * r^2)', vx = '-y', vy = 'x' }",
        "gas.scalars={ a = '0.5 + 0.4 * sin(x)', b = '0.5 - 0.4 * sin(x)' }",
        "gravity.external=2 * log(r^2 + 0.05)",
        "output.history={ dye = 'rho * a', mismatch = 'rho * abs(a + b - 1)' }",
    ]);
    for degree in [2, 3, 4] {
        let run = infall.with("mesh.degree", degree).run();
        assert!(run.slowest_class() > 0 && run.number("positivity.raised_mortars") > 0.0);
        assert_close("the dye", run.last("dye"), run.column("dye")[0], 1e-12);
        assert_at_most("the sum's error", run.largest_size("mismatch"), 1e-11);
    }

    let into_vacuum = gas_box().set(&[
        "mesh.periodic=true",
        "mesh.refine=[{ where = '(x - 0.1)^2 + y^2 < 0.01', level = 6 }]",
        "time.end=0.1",
        "gas.initial={ rho = 'if(r^2 < 0.1, 1, 1e-8)', p = 'if(r^2 < 0.1, 1, 1e-10)' }",
        "gas.scalars.a=x > 0",
        "output.history.dye=rho * a",
    ]);
    for stepping in ["local", "global"] {
        let run = into_vacuum.with("time.stepping", stepping).run();
        let change = (run.last("dye") - run.column("dye")[0]).abs();
        assert_at_most("the dye's change", change, 1e-6 * run.last("dye"));
        assert_at_most("what is not counted", change - run.number("positivity.clipped_scalars"), 1e-12);
    }
}

#[test]
fn an_equilibrium_stays_still() {
    let atmosphere = gas_box().set(&[
        "time.end=1",
        "gas.boundary=reflecting",
        "gravity.external=2 * y",
        "gas.initial={ rho = 'exp(-2 * y)', p = 'exp(-2 * y)' }",
        "gas.equilibrium={ rho = 'exp(-2 * y)', p = 'exp(-2 * y)' }",
    ]);
    let [still, _] = local_and_global(&with_patch(&atmosphere, 4));
    assert_at_most("the kinetic energy", still.largest_size("kinetic"), 1e-24);

    let rippled = Case::shipped("moving_polytrope").set(&[
        "time.end=0.5",
        "gas.exact=",
        "define.density=1 + 0.4 * (cos(2 * pi * x) + cos(2 * pi * y))",
        "gas.equilibrium={ rho = 'density', p = 'K * density^2' }",
        "gas.initial.vx=1e-7 * sin(2 * pi * x)",
        "gas.initial.vy=0",
    ]);
    let [local, global] = local_and_global(&with_patch(&rippled, 4));
    assert_close("the ripple's energy", local.last("kinetic"), global.last("kinetic"), 1e-3);
}

/// The pressure equation of a slow element must see its own trace, and not the predicted one.
#[test]
fn cold_shear_stays_steady_across_the_classes() {
    let strip = "mesh.refine=[{ where = 'abs(x) < 0.05', level = 5 }]";
    for degree in [4, 5] {
        let [local, global] =
            local_and_global(&Case::problem("refined_shear").set(&[strip]).with("mesh.degree", degree));
        let ripple = |run: &Outcome| {
            largest([0, 1].map(|end| (run.number(&format!("extrema.rho.{end}")) - 1.0).abs()))
        };
        assert_at_most("the ripple", ripple(&local), 2.0 * ripple(&global));
    }
}

/// A mortar's error in the kinetic energy grows with the step, and must not pass for dissipation.
#[test]
fn cold_shear_keeps_its_pressure_at_the_coarse_side_of_a_mortar() {
    let shear = gas_box().set(&[
        "mesh.periodic=true",
        "mesh.degree=2",
        "mesh.refine=[{ where = '(x - 0.1)^2 + y^2 < 0.01', level = 6 }]",
        "gas.initial={ rho = 1, vx = '5 + 2 * sin(pi * y)', p = 1e-4 }",
    ]);
    let [local, _] = local_and_global(&shear);
    for end in ["extrema.p.0", "extrema.p.1"] {
        assert_close("the pressure", local.number(end), 1e-4, 0.01);
    }
}

#[test]
fn a_sink_accretes_as_under_global_steps() {
    let case = Case::of_text(
        r#"
        mesh = { min = [-1, -1], max = [1, 1], level = 4, periodic = true }
        time.end = 0.3
        gas = { eos = "isothermal", sound_speed = 1, initial = { rho = "1 + 0.3 * sin(pi * x)", vy = 0.5 } }
        gravity.G = 0.1
        amr = { indicator = "jeans", max_level = 6 }
        sinks.initial = [{ mass = 3, position = [0.1, 0.2], velocity = [0.4, 0] }, { mass = 1, position = [-0.5, -0.4] }]
        "#,
    );
    let [local, global] = local_and_global(&case);
    local.assert_mass_is_conserved();
    assert_at_most("the momentum's error", local.number("conservation.momentum"), 1e-5);
    for (sink, mass) in [(0, 3.0), (1, 1.0)] {
        let gain = |run: &Outcome| run.number(&format!("sinks.{sink}.mass")) - mass;
        assert_close("the accreted mass", gain(&local), gain(&global), 0.02);
        let key = format!("sinks.{sink}.position.0");
        assert_close(&key, local.number(&key), global.number(&key), 1e-3);
    }
    case.assert_reproducible();
}

#[test]
fn the_step_follows_the_mean_over_the_axes() {
    let wind = gas_box().set(&["mesh.periodic=true", "gas.initial.p=1 / 1.4", "time.max_steps=1"]);
    let step = |settings: &[&str]| wind.set(settings).run().number("time");
    let at_rest = step(&[]);
    assert_close("at Mach 1", step(&["gas.initial.vx=1"]), at_rest / 1.5, ROUND_OFF);
    assert_close("at Mach 20", step(&["gas.initial.vx=20"]), at_rest * 1.6 / 21.0, ROUND_OFF);
    let papers = |speed: &str| step(&["gas.positivity=false", speed]);
    assert_close("the paper's", papers("gas.initial.vx=20"), papers("gas.initial.vx=0") / 21.0, ROUND_OFF);
}
