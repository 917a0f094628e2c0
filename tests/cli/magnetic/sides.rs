//! The field at mirrors, walls and open sides.

use crate::harness::{Case, ROUND_OFF, assert_at_most, assert_close};
use crate::setups::{CUBE, gas_box};

fn blast_in(field: &[&str]) -> Case {
    gas_box().set(&["gas.initial.p=0.1 + 10 * exp(-r^2 / 0.02)", "gas.initial.rho=1"]).set(field)
}

fn assert_part_is_like_the_whole(whole: &Case, part: &Case, parts: f64) {
    let [whole, part] = [whole.run(), part.run()];
    assert_eq!(part.steps(), whole.steps());
    for column in ["kinetic", "magnetic", "internal"] {
        assert_close(column, parts * part.last(column), whole.last(column), 1e-7);
    }
}

#[test]
fn an_octant_in_a_uniform_field_has_both_parities_and_is_like_the_whole() {
    let whole =
        blast_in(&["gas.initial.bz=1"]).set(CUBE).set(&["define.r=sqrt(x^2 + y^2 + z^2)", "mesh.level=3"]);
    let mirrors = "gas.boundary={ x_min = 'mirror', y_min = 'mirror', z_min = 'mirror' }";
    assert_part_is_like_the_whole(&whole, &whole.set(&["mesh.min=[0, 0, 0]", "mesh.level=2", mirrors]), 8.0);
}

#[test]
fn each_mirror_of_a_quadrant_finds_its_parity() {
    let mirrors = "gas.boundary={ x_min = 'mirror', y_min = 'mirror' }";
    // The last vanishes on one mirror.
    for field in ["bx=1", "bz=1", "az=exp(-4 * r^2)", "az=x * y", "by=x"] {
        let whole = blast_in(&[&format!("gas.initial.{field}")]);
        assert_part_is_like_the_whole(&whole, &whole.set(&["mesh.min=[0, 0]", "mesh.level=3", mirrors]), 4.0);
    }
}

#[test]
fn a_field_with_neither_parity_is_refused_at_a_mirror() {
    let case = blast_in(&["gas.initial.bx=1", "gas.initial.by=1", "gas.boundary.y_max=mirror"]);
    case.refused(&["gas.boundary.y_max", "not symmetric"]);
    case.ranks(3).refused(&["gas.boundary.y_max", "not symmetric"]);
}

#[test]
fn walls_keep_mass_energy_and_the_flux_through_them() {
    for field in [["bx=1", "by=0.5"], ["bx=1", "by=0"], ["bx=0", "bz=2"]] {
        let field = field.map(|entry| format!("gas.initial.{entry}"));
        let run = blast_in(&[&field[0], &field[1]])
            .set(&["gas.boundary=reflecting", "time.end=1.5", "output.history.flux=bx"])
            .run();
        for column in ["mass", "energy"] {
            assert_close(column, run.last(column), run.column(column)[0], ROUND_OFF);
        }
        assert_at_most("the change of the flux", (run.last("flux") - run.column("flux")[0]).abs(), 0.01);
    }
}

#[test]
fn noise_grows_at_no_side() {
    let noise = "1e-6 * sin(400 * x * y + 170 * x) * (r < 0.9)";
    for side in ["outflow", "one_way", "reflecting", "fixed"] {
        for strength in [0.1, 1.0, 100.0] {
            let run = gas_box()
                .set(&["mesh.level=2", "time={ max_steps = 2000 }"])
                .with("gas.boundary", side)
                .with("gas.initial", format!("{{ rho = 1, p = 1, vx = '{noise}', vz = '{noise}' }}"))
                .with("gas.initial.bx", strength)
                .with("gas.initial.by", strength / 2.0)
                .run();
            let kinetic = run.column("kinetic");
            assert_at_most(&format!("{side}, {strength}"), run.last("kinetic"), kinetic[0]);
        }
    }
}

#[test]
fn an_alfven_wave_leaves_through_an_open_side() {
    for side in ["outflow", "one_way"] {
        let run = gas_box()
            .set(&["mesh.periodic=[false, true]", "time.end=2", "gas.initial.bx=1"])
            .set(&["gas.initial.vz=0.01 * exp(-x^2 / 0.05)"])
            .with("gas.boundary", side)
            .run();
        assert_at_most(side, run.last("kinetic") / run.column("kinetic")[0], 0.02);
    }
}

#[test]
fn a_field_that_spreads_towards_a_side_stays_at_rest() {
    for side in ["outflow", "one_way", "reflecting", "fixed"] {
        let field = ["gas.initial.bx=1 + 0.3 * x", "gas.initial.by=-0.3 * y", "mesh.level=2", "time.end=2"];
        let run = gas_box().set(&field).with("gas.boundary", side).run();
        assert_at_most(side, run.last("kinetic"), 1e-20);
        assert_at_most(side, run.largest_size("divergence"), 1e-10);
    }
}

#[test]
fn noise_does_not_grow_in_gas_that_enters_through_open_sides() {
    for (vx, vy) in [(0.3, 0.2), (1.5, 0.7), (5.0, 2.5), (5.0, 0.0)] {
        let run = gas_box()
            .set(&[
                "mesh.level=3",
                "time={ max_steps = 2000 }",
                "define.noise=1e-6 * sin(400 * x * y + 170 * x)",
            ])
            .with(
                "gas.initial",
                format!("{{ rho = 1, p = 1, vx = '{vx} + noise', vy = '{vy} + noise', bx = 1, by = 0.5 }}"),
            )
            .run();
        assert_close("the field's energy", run.last("magnetic"), run.column("magnetic")[0], 1e-5);
    }
}
