//! Mistakes in feedback and fields, and files of earlier releases.

use super::{ISOTHERMAL, WIND, star_in_gas, with_feedback};
use crate::harness::files;

#[test]
fn bad_feedback_is_refused_with_its_cause() {
    for (tables, words) in [
        ("{ when = 1 }", &["gives nothing"][..]),
        ("{ mass_rate = 1, energy = 1 }", &["mass_rate", "`energy`", "of its own"]),
        ("{ speed = 1, power = 1 }", &["speed", "needs `mass_rate`"]),
        ("{ when = 0.05, energy = 1 }", &["when", "sink_age > 0.05"]),
        ("{ mass_rate = 1, velocity = 1 }", &["did you mean `sinks.feedback.speed`"]),
        ("{ mass_rate = 1, opening_angle = 'pi / 6', direction = [0, 1] }", &["degrees"]),
        ("{ mass_rate = -1 }", &["mass_rate", "not negative"]),
        ("{ mass_rate = 'rho' }", &["`rho`", "cannot read the gas"]),
        ("{ mass_rate = 'r' }", &["cannot depend on x"]),
        ("{ mass_rate = 'distance' }", &["`distance`", "sinks.fields"]),
        ("{ mass_rate = 'sink_mas' }", &["did you mean `sink_mass`"]),
        ("{ mass_rate = 1, opening_angle = 120, direction = [0, 1] }", &["opening_angle", "90"]),
        ("{ mass_rate = 1, opening_angle = 10 }", &["direction", "2D"]),
        ("{ mass_rate = 1, direction = [0, 1] }", &["needs `opening_angle`"]),
        ("{ mass_rate = 1, opening_angle = 10, direction = [0, 0, 1] }", &["direction", "plane"]),
        ("{ mass_rate = 1, opening_angle = 10, direction = [0, 0] }", &["direction", "zero"]),
        ("{ mass = 1, scalars = { metals = 1 } }", &["scalars.metals", "[gas.scalars]", "`dye`"]),
    ] {
        with_feedback(tables).refused(words);
    }
    with_feedback("{ power = 1 }").set(ISOTHERMAL).refused(&["power", "no energy equation"]);
    with_feedback("{ mass_rate = 1, power = 0 }").set(ISOTHERMAL).with("time.end", 0).run();
    let finer = ["amr.max_level=4", "mesh.refine={ where = 'x > 0', level = 5 }"];
    with_feedback(WIND).set(&finer).refused(&["sinks.feedback", "amr.max_level"]);
    let on_mirror = [
        "mesh.periodic=false",
        "gas.boundary=mirror",
        "sinks.initial={ mass = 1, position = [1, 0], spin = 1 }",
    ];
    with_feedback(WIND).set(&on_mirror).refused(&["spin", "mirror"]);
}

#[test]
fn bad_fields_are_refused_with_their_cause() {
    let case = star_in_gas().with("sinks.fields.flux", "1 / (1 + distance)");
    for (settings, words) in [
        (&["sinks.fields.dye=1"][..], &["sinks.fields.dye", "another name"][..]),
        (&["sinks.fields.u=1"], &["define.u"]),
        (&["sinks.fields.twice=2 * flux"], &["`flux`", "cannot read"]),
        (&["gas.initial.rho=1 + flux"], &["gas.initial.rho", "field of the sinks"]),
        (&["gas.source.energy=sink_mass"], &["`sink_mass`", "sinks.fields"]),
        (
            &["gas.eos=isothermal", "gas.sound_speed=1 + flux", "gas.equilibrium=initial"],
            &["gas.equilibrium", "flux"],
        ),
        (&["gas.eos=isothermal", "gas.sound_speed=flux + rho"], &["gas.sound_speed", "`rho`"]),
        (&["gas.eos=isothermal", "gas.sound_speed=flux - 0.7"], &["gas.sound_speed", "positive"]),
        (
            &["sinks.fields.flux=1 / distance", "sinks.initial.position=[0, 0]", "gas.source.energy=flux"],
            &["gas.source.energy", "flux = inf"],
        ),
    ] {
        case.set(settings).refused(words);
    }
}

#[test]
fn a_formula_that_goes_wrong_later_ends_the_run_on_all_ranks_and_names_the_sink() {
    for (tables, key) in [
        ("[{ power = 1 }, { mass_rate = '0.1 - sink_age' }]", "sinks.feedback.mass_rate (table 2)"),
        ("{ when = 'sink_age > 0.1', energy = 'log(sink_mass - 2)' }", "sinks.feedback.energy"),
        ("{ when = 'floor(sqrt(0.1 - sink_age))', energy = 1 }", "sinks.feedback.when"),
    ] {
        let case = with_feedback(tables).set(&["mesh.refine={ where = 'r < 0.1', level = 6 }"]);
        case.ranks(2).fails(&[key, "sink 1", "sink_age = ", "last good state"]);
    }
}

#[test]
fn a_definition_keeps_a_name_of_the_sinks_and_a_table_its_warning() {
    let run = with_feedback("{ power = 'sink_mass' }").with("define.sink_mass", 3).run();
    assert_eq!(run.warnings(&["`sink_mass` is `define.sink_mass`"]), 1);
    crate::harness::assert_close("the energy", run.last("energy_sources"), 0.6, 1e-12);

    let case = with_feedback("{ when = 'sink_age > life(sink_mass)', energy = 1 }")
        .with("table.life.file", "life.txt");
    std::fs::write(case.path("life.txt"), "8 0.1\n40 0.01\n").unwrap();
    assert_eq!(case.run().warnings(&["sinks.feedback.when", "table.life", "sink 1"]), 1);
}

#[test]
fn a_restart_gives_the_list_of_an_earlier_release_its_new_columns() {
    let first = with_feedback(WIND).with("time.end", 0.05).run();
    let path = first.directory.join("sinks.csv");
    let text = files::text(&path);
    let shortened = text.lines().map(|line| Vec::from_iter(line.split(',').take(11)).join(",") + "\n");
    std::fs::write(&path, String::from_iter(shortened)).unwrap();
    let given = first.restart().with("time.end", 0.1).run().sink_column("given_mass");
    assert!(given[0].is_nan());
    crate::harness::assert_close("the last", *given.last().unwrap(), 0.01, 1e-12);
}

#[test]
fn a_field_that_is_not_finite_is_named_wherever_it_is_read() {
    let later = "sinks.fields.flux=if(sink_age > 0.1, 1 / distance, 0)";
    let case = star_in_gas().set(&[later, "sinks.initial.position=[0, 0]", "time.max_dt=0.005"]);
    for key in ["gas.source.energy", "gas.cooling.rate", "gas.viscosity"] {
        case.with(key, "1e-3 * flux").fails(&[key, "flux = inf"]);
    }
    let run = case.with("output.history.lit", "flux").run();
    assert_eq!(
        [run.warnings(&["output.history.lit"]), run.warnings(&["sinks.fields.flux", "soften"])],
        [1, 1]
    );
}

#[test]
fn feedback_without_any_sink_draws_a_warning() {
    assert_eq!(with_feedback(WIND).with("sinks.initial", "").run().warnings(&["does nothing"]), 1);
}

#[test]
fn the_state_before_a_failure_is_whole_and_a_mended_formula_goes_on_from_it() {
    for mesh in ["mesh.level=4", "mesh.refine={ where = 'r < 0.1', level = 6 }"] {
        let case = with_feedback("{ mass_rate = 1, speed = 'sqrt(sink_mass - 0.9)' }").set(&[mesh]);
        let run = case.fails(&["sinks.feedback.speed"]).restart().with("sinks.feedback.speed", 1).run();
        crate::harness::assert_close("the mass", run.number("sinks.0.given_mass"), 0.2, 1e-12);

        let case =
            star_in_gas().set(&[mesh, "sinks.fields.f=20 * t / (1 + distance^2)", "gas.eos=isothermal"]);
        let failed = case.with("gas.sound_speed", "1 - f / 2").ranks(2).fails(&["gas.sound_speed", "f = "]);
        failed.restart().with("gas.sound_speed", "1 / (1 + f)").run();
    }
}
