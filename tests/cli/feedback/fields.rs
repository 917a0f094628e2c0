//! `[sinks.fields]` in all the formulas that may read them.

use super::{gain, star_in_gas};
use crate::harness::{Case, assert_at_least, assert_at_most, assert_close, files};
use std::f64::consts::PI;

const BELL: &str = "sinks.fields.bell=sink_mass * exp(-distance^2 / 0.02)";
const AREA_OF_BELL: f64 = PI * 0.02;
const WARM: [&str; 2] = ["gas.eos=isothermal", "gas.sound_speed=0.1 * sqrt(1 + 3 * bell)"];

fn with_bell() -> Case {
    star_in_gas().set(&[BELL])
}

#[test]
fn a_column_and_a_snapshot_have_the_field_of_their_time_across_sides() {
    let moving =
        ["sinks.initial={ mass = 2, position = [0.5, 0], velocity = [3, 0] }", "output.history.lit=bell"];
    let run = with_bell().set(&moving).run();
    assert_close("its integral", run.last("lit"), 2.0 * AREA_OF_BELL, 1e-5);
    let exact =
        |[x, y, _]: [f64; 3]| 2.0 * (-((x + 0.9).powi(2).min((x - 1.1).powi(2)) + y * y) / 0.02).exp();
    assert_at_most("its error", run.last_snapshot().relative_error("bell", exact), 5e-3);

    let beside_mirror = [
        "mesh.periodic=false",
        "gas.boundary=mirror",
        "sinks.initial.position=[0.95, -1]",
        "output.history.lit=bell",
    ];
    assert_close(
        "that with images",
        with_bell().set(&beside_mirror).run().last("lit"),
        AREA_OF_BELL / 2.0,
        1e-5,
    );
}

#[test]
fn heating_by_a_field_that_grows_is_of_second_order_under_any_steps() {
    let growing = "sinks.fields.bell=sink_age * exp(-distance^2 / 0.02)";
    for heating in ["gas.cooling.rate=-bell", "gas.source.energy=bell"] {
        for mesh in ["mesh.level=4", "mesh.refine={ where = 'r < 0.1', level = 6 }"] {
            let run = star_in_gas().set(&[growing, heating, mesh, "gas.initial.p=1"]).run();
            assert_close(heating, gain(&run, "energy"), AREA_OF_BELL * 0.2 * 0.2 / 2.0, 1e-3);
            assert_eq!(run.slowest_class() > 0, mesh.contains("refine"));
        }
    }
}

#[test]
fn a_region_follows_a_field() {
    let region = [
        "sinks.fields.near=distance < 0.4",
        "mesh.level=2",
        "mesh.refine={ where = 'near > 0.5', level = 5 }",
    ];
    let run = star_in_gas().set(&region).set(&["define.u=2", "output.history.near_area=near"]).run();
    let finest = run.last_snapshot().levels().into_iter().filter(|&level| level == 5.0).count();
    let area = finest as f64 / 256.0;
    assert!(area > 0.16 * PI && area < 0.32 * PI, "{area}");
    assert_close("the area", run.last("near_area"), 0.16 * PI, 0.01);
}

#[test]
fn the_sound_speed_follows_a_field_and_gas_at_one_pressure_stays_at_rest() {
    let run = with_bell()
        .set(&WARM)
        .set(&["define.u=1.5", "output.history.error=abs(p / rho - 0.01 * (1 + 3 * bell))"])
        .run();
    assert_at_most("the error of c²", run.largest_size("error"), 1e-15);
    assert_at_least("the density's hollow", 1.0 - run.number("extrema.rho.0"), 1e-2);

    let balanced = [
        "gas.initial.rho=1 / (1 + 3 * exp(-((x - 0.9)^2 + y^2) / 0.02))",
        "sinks.initial.position=[0.9, 0]",
        "mesh.periodic=false",
        "gas.boundary=fixed",
        "mesh.level=5",
    ];
    assert_at_most("the kinetic energy", with_bell().set(&WARM).set(&balanced).run().last("kinetic"), 1e-11);
}

#[test]
fn a_field_leaves_an_equilibrium_to_be_disturbed() {
    let run = with_bell().set(&["gas.equilibrium=initial", "gas.source.energy=bell"]).run();
    assert_close("the heat", gain(&run, "energy"), 0.2 * AREA_OF_BELL, 1e-5);
}

#[test]
fn pictures_show_a_field_during_a_run_and_after_it() {
    let definition = "define.luminosity=sink_mass^2";
    let pictures = "output.picture={ name = 'glow', field = 'rho * bell', every = 0.1 }";
    let run = with_bell().set(&[definition, pictures, "sinks.fields.light=luminosity"]).run();
    assert_eq!(
        files::names(&run.directory).iter().filter(|name| name.starts_with("glow")).count(),
        3,
        "{run}"
    );
    for field in ["bell", "light + bell"] {
        Case::command(&["plot", run.directory.to_str().unwrap(), "--field", field]).run();
    }
}

#[test]
fn the_bits_are_the_same_with_few_sinks_and_with_many() {
    let sink = |k: u32| {
        let [x, y] = [1.7, 2.9].map(|phase| 0.2 * (phase * f64::from(k * k)).sin());
        format!("{{ mass = 0.02, position = [{x}, {y}], velocity = [{y}, 1] }}")
    };
    for count in [3, 120] {
        let sinks = format!("[{}]", Vec::from_iter((1..=count).map(sink)).join(", "));
        let case = with_bell().with("sinks.initial", sinks).set(&[
            "amr.max_level=6",
            "gravity.G=1e-3",
            "time.end=0.08",
        ]);
        case.set(&WARM).set(&["mesh.periodic=false", "gas.boundary=fixed"]).assert_reproducible();
        case.set(&["gas.cooling.rate=p - 3 * bell", "gas.initial.p=1"]).assert_reproducible();
    }
}

#[test]
fn frames_between_meetings_change_no_result() {
    let case = with_bell().set(&WARM).set(&["mesh.refine={ where = 'r < 0.1', level = 6 }", "define.u=0.2"]);
    let run =
        case.with("output.picture", "{ name = 'glow', field = 'bell', every = 0.03, size = 200 }").run();
    assert!(run.slowest_class() > 0);
    run.assert_same_result(&case.run());
}

#[test]
fn a_field_that_is_zero_leaves_the_initial_mesh_and_gas_as_they_are() {
    let cloud = [
        "gas.initial.rho=0.01 + 1 / (1 + exp((r - 0.5) / 0.02))",
        "gas.initial.vy=r < 0.3",
        "gravity.G=1",
        "mesh.level=2",
    ];
    for indicator in ["jeans", "modal"] {
        let case = with_bell()
            .set(&cloud)
            .set(&["sinks.initial=", "amr.max_level=7", "time.end=0"])
            .with("amr.indicator", indicator);
        let plain = case.set(&["gas.eos=isothermal", "gas.sound_speed=0.1 + 1e-99 * r"]).run();
        assert_eq!(case.set(&WARM).run().checksum(), plain.checksum(), "{indicator}");
    }
}
