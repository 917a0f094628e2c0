//! When feedback acts, and what it does to the steps.

use super::{EXPLOSION, WIND, gain, with_feedback};
use crate::harness::{Outcome, assert_at_least, assert_at_most, assert_close};

/// The first at which a sink has given any energy.
fn time_of_explosion(run: &Outcome) -> f64 {
    run.sink_column("time")[run.sink_column("given_energy").iter().position(|&energy| energy > 0.0).unwrap()]
}

#[test]
fn an_explosion_happens_at_its_time_under_any_steps_and_loses_no_snapshot() {
    let refined = "mesh.refine={ where = 'x > 0.8', level = 7 }";
    for settings in [&["time.max_dt=0.01"][..], &[refined, "gas.initial.p=1"], &["gas.initial.p=1e-12"]] {
        for when in ["sink_age > 0.1", "t >= 0.1", "t == 0.1", "abs(sink_age - 0.10001) < 1e-5"] {
            let tables = format!("{{ when = '{when}', energy = 0.1 }}");
            let run = with_feedback(&tables).set(settings).set(&["output.every=0.05", "time.end=0.11"]).run();
            assert_close(when, time_of_explosion(&run), 0.1, 1e-14);
            assert_close("the energy", gain(&run, "energy"), 0.1, 1e-11);
            assert_eq!(run.snapshot_paths().len(), 4, "{run}");
        }
    }
}

#[test]
fn a_condition_on_the_mass_is_noticed_within_one_shortest_step() {
    let tables = format!("[{WIND}, {{ when = 'sink_mass < 0.99', energy = 0.1 }}]");
    let run =
        with_feedback(&tables).set(&["mesh.refine={ where = 'r < 0.1', level = 6 }", "time.end=0.11"]).run();
    assert!(run.slowest_class() > 1, "{run}");
    let energies = run.column("energy_sources");
    let row = energies
        .iter()
        .zip(run.column("time"))
        .position(|(energy, time)| energy - 1.25 * time > 0.05)
        .unwrap();
    let delay = run.column("time")[row] - 0.1;
    assert!((-1e-12..run.column("dt")[row] * 1.0001).contains(&delay), "{delay}");
}

#[test]
fn a_wind_blows_for_just_as_long_as_its_condition_holds() {
    let tables = "{ when = 'sink_age > 0.03 and sink_age < 0.1', mass_rate = '2 * sink_age', speed = 3 }";
    for stepping in ["local", "global"] {
        let case = with_feedback(tables)
            .set(&["mesh.refine={ where = 'r < 0.1', level = 6 }", "gas.initial.p=1e-8"]);
        let run = case.with("time.stepping", stepping).run();
        assert_close("the mass", run.number("sinks.0.given_mass"), 0.1 * 0.1 - 0.03 * 0.03, 1e-12);
        // The cold gas alone would allow one step for all of it.
        assert_at_least("the steps", run.steps() as f64, 15.0);
    }
}

#[test]
fn an_explosion_happens_once_across_restarts_even_if_the_tables_change() {
    let case = with_feedback(EXPLOSION);
    let unbroken = case.run();
    let step = unbroken.column("step")
        [unbroken.column("energy_sources").iter().position(|&energy| energy > 0.0).unwrap()];
    for stop in [step - 1.0, step, step + 1.0].into_iter().filter(|&stop| stop >= 0.0) {
        case.with("time.max_steps", stop)
            .run()
            .restart()
            .with("time.max_steps", "")
            .run()
            .assert_same_result(&unbroken);
    }
    for (tables, energy) in [
        (format!("[{{ power = 0 }}, {{ energy = 0.25 }}, {EXPLOSION}]"), 1.25),
        (EXPLOSION.replace("energy = 1", "energy = 2"), 1.0),
    ] {
        let run = case
            .with("time.end", 0.1)
            .run()
            .restart()
            .with("time.end", 0.12)
            .with("sinks.feedback", tables)
            .run();
        assert_close("the energy", gain(&run, "energy"), energy, 1e-11);
    }
}

#[test]
fn the_first_row_and_snapshot_come_before_an_explosion_at_the_start() {
    let run = with_feedback("{ energy = 1 }").with("time.end", 0.01).run();
    assert_close("the first energy", run.column("energy")[0], 0.06, 1e-12);
    let first = crate::harness::Snapshot::open(&run.snapshot_paths()[0]);
    assert_at_most("the first pressure's error", first.relative_error("p", |_| 0.01), 1e-12);
}

#[test]
fn a_restart_may_lower_or_raise_the_finest_level() {
    for level in [4, 7] {
        let first = with_feedback(WIND).set(&["mesh.level=3", "amr.max_level=6", "time.end=0.02"]).run();
        let run = first.restart().with("amr.max_level", level).with("time.end", 0.03).run();
        assert_close("the dye", run.number("totals.scalars.dye"), 0.003, 1e-10);
        assert_eq!(run.last_snapshot().level_range()[1], f64::from(level));
    }
}

#[test]
fn hot_gas_does_not_shorten_the_steps_of_the_cold_gas_around_it() {
    for gravity in [0.0, 1e-8] {
        let case = with_feedback("{ mass_rate = 1e-3, speed = 30 }")
            .set(&["mesh.level=6", "time.end=0.1"])
            .with("gravity.G", gravity);
        let local = case.run();
        let global = case.with("time.stepping", "global").run();
        assert_at_least("the gain", global.number("node_stages") / local.number("node_stages"), 5.0);
        assert_close("the kinetic energy", local.last("kinetic"), global.last("kinetic"), 0.01);
    }
}

#[test]
fn no_step_passes_over_a_pulse_in_a_rate_or_a_field() {
    let pulses = [
        ("if(t > 0.05 and t < 0.06, 1, 0)", 0.01),
        ("exp(-((sink_age - 0.05) / 0.003)^2)", 0.003 * std::f64::consts::PI.sqrt()),
        ("sqrt(sink_age)", 0.2f64.powf(1.5) / 1.5),
        ("0.01 / sqrt(sink_age)", 0.02 * 0.2f64.sqrt()),
        ("sin(300 * t)^2", 0.1 - 120f64.sin() / 1200.0),
    ];
    for (pulse, integral) in pulses {
        let run = with_feedback(&format!("{{ mass_rate = '{pulse}', speed = 0.1 }}")).run();
        assert_close(pulse, run.number("sinks.0.given_mass"), integral, 1e-3);
        assert_at_most("the steps", run.steps() as f64, 400.0);
        // A field must be finite at the start.
        if pulse.contains("/ sqrt") {
            continue;
        }
        let run = super::star_in_gas()
            .with("sinks.fields.glow", pulse)
            .with("gas.source.energy", "1e-3 * glow")
            .run();
        assert_close(pulse, gain(&run, "energy"), 4e-3 * integral, 0.02);
    }
}

#[test]
fn a_restart_follows_an_explosion_that_is_edited_and_moved_or_says_that_it_cannot() {
    let later = "{ when = 't > 5', energy = 2 }";
    let edited = EXPLOSION.replace("energy = 1", "energy = 1.1");
    let first = with_feedback(&format!("[{EXPLOSION}, {later}]")).with("time.end", 0.06).run();
    let again = first.restart().with("time.end", 0.07);
    again
        .with("sinks.feedback", format!("[{{ energy = 3 }}, {edited}, {later}]"))
        .refused(&["which explosions"]);
    let run = again.with("sinks.feedback", format!("[{later}, {edited}]")).run();
    assert_close("the energy", gain(&run, "energy"), 1.0, 1e-11);
}

#[test]
fn a_slow_wind_follows_the_mass_that_it_reads_and_ends() {
    let run = with_feedback("{ mass_rate = '4 * sink_mass', speed = 0.1 }").run();
    assert_close("the mass", run.number("sinks.0.mass"), (-0.8f64).exp(), 0.02);
    let run = with_feedback("{ mass_rate = 10, speed = '0.1 * sink_mass' }").run();
    assert!(run.number("sinks.0.mass") == 0.0 && run.steps() < 400, "{run}");
}

#[test]
fn loose_bounds_do_not_make_a_run_crawl() {
    for rate in ["if(t >= sink_age, 0.1, 0)", "0.1 * min(1, (sink_age + 1e-9) / (t + 1e-9))"] {
        let run = with_feedback(&format!("{{ mass_rate = '{rate}', speed = 5 }}"))
            .with("time.max_dt", 1e-3)
            .with("time.end", 0.02);
        let run = run.with("time.max_steps", 1000).run();
        assert_close(rate, run.number("sinks.0.given_mass"), 0.002, 1e-9);
    }
}

#[test]
fn diffusion_takes_a_pulse_of_a_field_as_it_takes_one_in_time() {
    let shear = super::star_in_gas().with("gas.initial.vy", "0.1 * sin(pi * x)");
    let by_field =
        shear.set(&["sinks.fields.pulse=abs(sink_age - 0.1) < 0.02", "gas.viscosity=0.05 * pulse"]).run();
    let kept = (-2.0 * 0.05 * 0.04 * std::f64::consts::PI.powi(2)).exp();
    assert_close("the loss", gain(&by_field, "kinetic"), (kept - 1.0) * 0.01, 1e-3);
}
