//! Discontinuities, low beta, and the divergence that they leave.

use crate::harness::{Case, Outcome, ROUND_OFF, assert_at_most, assert_close, largest};
use crate::setups::gas_box;
use std::f64::consts::PI;

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values = Vec::from_iter(values);
    values.iter().sum::<f64>() / values.len() as f64
}

/// Ryu and Jones (1995), table 2a.
#[test]
fn the_tube_has_the_exact_states_between_its_seven_waves() {
    let snapshot = Case::shipped("magnetic_tube").run().last_snapshot();
    let states = [
        (0.42, [1.4903, 5.0987, 2.8326]),
        (0.54, [1.4903, 5.5713, 1.7264]),
        (0.585, [1.6343, 5.0074, 1.5517]),
        (0.65, [1.4735, 5.0074, 1.5517]),
        (0.692, [1.3090, 5.7083, 1.7689]),
        (0.83, [1.3090, 5.3452, 2.6726]),
    ];
    for (x, [rho, by, bz]) in states {
        let is_near = |point: &[f64; 3]| (point[0] - x).abs() < 0.003;
        let densities = snapshot.scalar("rho").into_iter().filter(|(point, _)| is_near(point));
        assert_close(&format!("rho at {x}"), mean(densities.map(|(_, rho)| rho)), rho, 0.01);
        for (k, expected) in [(1, by), (2, bz)] {
            let fields = snapshot.vector("B").into_iter().filter(|(point, _)| is_near(point));
            assert_close(&format!("B at {x}"), mean(fields.map(|(_, field)| field[k])), expected, 0.015);
        }
    }
}

/// Tóth (2000) shows how Powell's terms fail this.
#[test]
fn an_oblique_shock_keeps_the_normal_field() {
    let run = gas_box()
        .set(&[
            "define={ c = '1 / sqrt(5)', along = 'c * (x + 2 * y) + 0.003', left = 'along - floor(along) < 0.5', v = 'if(left, 10, -10)' }",
            "mesh={ min = [0, 0], max = ['sqrt(5)', 'sqrt(5) / 2'], roots = [2, 1], level = 5, periodic = true }",
            "time.end=0.03",
            "gas={ gamma = '5 / 3', magnetic_units = 'gauss' }",
            "gas.initial={ rho = 1, vx = 'v * c', vy = '2 * v * c', p = 'if(left, 20, 1)', bx = '-5 * c', by = '15 * c' }",
        ])
        .run();
    let along_normal = |vector: [f64; 3]| (vector[0] + 2.0 * vector[1]) / 5f64.sqrt();
    let is_shocked = |point: [f64; 3]| (along_normal(point).fract() - 0.5).abs() < 0.13;
    let shocked = run.last_snapshot().vector("B").into_iter().filter(|&(point, _)| is_shocked(point));
    assert_close("the normal field", mean(shocked.map(|(_, field)| along_normal(field))), 5.0, 0.005);
}

fn blast_at_low_beta() -> Case {
    gas_box().set(&[
        "mesh={ min = [-0.5, -0.5], max = [0.5, 0.5], level = 5, periodic = true }",
        "time.end=0.001",
        "time.until=p < 0.01",
        "gas.initial.p=if(r < 0.1, 1e4, 0.1)",
    ])
}

fn assert_keeps_pressure_and_energy(run: &Outcome) {
    assert_eq!(run.number("time"), 0.001, "the pressure has fallen: {run}");
    assert_close("the energy", run.last("energy"), run.column("energy")[0], 1e-10);
    assert_eq!(run.number("positivity.floor_energy"), 0.0, "{run}");
}

#[test]
fn a_blast_at_a_beta_of_millionths_keeps_its_pressure_and_its_energy() {
    let strength = 1000.0 / (4.0 * PI).sqrt();
    let along_x = blast_at_low_beta().with("gas.initial.bx", strength);
    let oblique =
        blast_at_low_beta().with("gas.initial.bx", 0.8 * strength).with("gas.initial.by", 0.6 * strength);
    let refined = oblique.set(&["mesh.level=3", "amr.max_level=6"]);
    for case in [along_x, oblique, refined] {
        assert_keeps_pressure_and_energy(&case.run());
    }
}

#[test]
fn the_vortex_keeps_its_divergence_small_through_changes_of_the_mesh() {
    let run = Case::shipped("orszag_tang").set(&["mesh.level=3", "amr.max_level=5"]).run();
    let divergences = run.column("divergence");
    assert_at_most("the divergence", largest(divergences.iter().copied()), 1e-2);
    let rises = divergences.windows(2).map(|pair| pair[1] - pair[0]);
    assert_at_most("its rise from row to row", largest(rises), 1e-3);
    assert_close("the energy", run.last("energy"), run.column("energy")[0], ROUND_OFF);
    run.assert_mass_is_conserved();
}

/// HLLD alone would let the front crumple (Quirk, 1994).
#[test]
fn a_strong_shock_along_the_mesh_stays_flat_in_a_faint_field() {
    let run = gas_box()
        .set(&[
            "mesh={ min = [0, 0], max = [8, 1], roots = [8, 1], level = 3, periodic = [false, true] }",
            "time.end=0.3",
            "gas.boundary=fixed",
            "gas.initial={ rho = 'if(x < 0.5, 8.2963, 1.4 + 1e-3 * sin(77 * y))', vx = '16.625 * (x < 0.5)', p = 'if(x < 0.5, 466.5, 1)', bx = 1e-6 }",
        ])
        .run();
    let across = run.last_snapshot().vector("velocity").into_iter().map(|(_, velocity)| velocity[1].abs());
    assert_at_most("the velocity along the front, over its own", largest(across) / 20.0, 0.005);
}

/// A node that a mortar has emptied would set the step by its Alfvén speed.
#[test]
fn a_rough_contact_on_a_mortar_leaves_no_hole() {
    for (vx, vy) in [(3, 1), (-3, 2), (0, -3)] {
        let run = gas_box()
            .set(&["mesh.level=3", "mesh.periodic=true", "time.end=1"])
            .set(&["mesh.refine=[{ where = 'x > 0.1 and y > 0.1', level = 4 }]"])
            .set(&["gas.initial={ rho = 'if(r < 0.4, 1000, 1)', p = 0.1, bx = 3, by = 4 }"])
            .with("gas.initial.vx", vx)
            .with("gas.initial.vy", vy)
            .set(&["time.until=rho < 0.2"])
            .run();
        assert_eq!(run.number("time"), 1.0, "{run}");
        run.assert_mass_is_conserved();
    }
}

/// Only in such cold gas does the term that carries the divergence add any flux.
#[test]
fn what_is_added_to_the_flux_is_counted() {
    let blast =
        blast_at_low_beta().set(&["gas.initial.bx=200", "gas.initial.by=100", "output.history.flux=bx"]);
    let lopsided =
        blast.set(&["gas.initial.rho=1 + 0.8 * sin(2 * pi * x)", "mesh.level=3", "amr.max_level=5"]);
    let run = lopsided.run();
    let added = run.number("magnetic.added_field.0");
    assert!((1e-6..0.2).contains(&added.abs()), "{added}");
    assert_close("the flux", run.last("flux") - added, 200.0, ROUND_OFF);
    assert_eq!(
        lopsided.with("gas.initial.p", "1e3 + 1e4 * (r < 0.1)").run().number("magnetic.added_field.0"),
        0.0
    );
}

#[test]
fn a_bulk_velocity_changes_little() {
    let vortex = Case::shipped("orszag_tang").set(&["amr=", "mesh.level=5", "time.end=0.25"]);
    let moving = vortex.set(&["gas.initial.vx=4 - sin(2 * pi * y)", "gas.initial.vz=100"]).run();
    assert_close("the field's energy", moving.last("magnetic"), vortex.run().last("magnetic"), 0.03);
}

fn warm_spot_at_low_beta() -> Case {
    gas_box()
        .set(&["mesh.level=3", "time={ end = 8 }", "output.history.entropy=rho * log(p / rho^1.4)"])
        .set(&["gas.initial={ rho = 1, p = 'if(r < 0.2, 1, 0.1)', bx = 10 }"])
}

#[test]
fn heat_never_turns_into_motion_at_low_beta() {
    let oblique = warm_spot_at_low_beta().set(&["mesh.periodic=true", "gas.initial.by=7"]);
    let milder = oblique.set(&["gas.initial.bx=3", "gas.initial.by=2", "time.end=16"]);
    let anchored = warm_spot_at_low_beta().with("gas.boundary", "reflecting");
    for case in [oblique, milder, anchored] {
        let run = case.run();
        let entropies = run.column("entropy");
        let fall = largest(entropies.iter().skip(100).map(|entropy| entropy - run.last("entropy")));
        assert_at_most("the fall of the entropy", fall, 1e-3);
        assert_at_most("the motion that is left", run.last("kinetic"), 0.01);
    }
}

#[test]
fn no_node_empties_in_hypersonic_flows() {
    let turbulence = gas_box().set(&[
        "mesh={ min = [0, 0], max = [1, 1], level = 4, periodic = true }",
        "time={ end = 0.3, max_steps = 4000 }",
        "gas={ eos = 'isothermal', sound_speed = 1, initial = { rho = 1, bx = 4 } }",
        "gas.turbulence={ speed = 10, power = 750, correlation_time = 0.05 }",
    ]);
    let jet = gas_box().set(&[
        "mesh={ min = [-0.5, 0], max = [0.5, 1.5], roots = [2, 3], level = 3 }",
        "time={ end = 0.002, max_steps = 2000 }",
        "amr.max_level=4",
        "define.nozzle=abs(x) < 0.05 and y < 1e-9",
        "gas.boundary.y_min=fixed",
        "gas.initial={ rho = 'if(nozzle, 1.4, 0.14)', vy = '800 * nozzle', p = 1, by = 'sqrt(2000)' }",
    ]);
    for case in (1..=3).map(|seed| turbulence.with("gas.turbulence.seed", seed)).chain([jet]) {
        let run = case.run();
        assert_eq!(run.summary()["status"], "finished", "{run}");
    }
}
