//! Smooth flows with an exact answer.

use crate::harness::{Case, assert_at_least, assert_at_most, assert_close};

/// Fast, Alfvén and slow.
const KINDS: [i8; 3] = [1, 0, -1];

/// Over two halvings of the mesh, since slowly damped errors make that of one wobble.
fn order(case: impl Fn(u8) -> Case, coarse: u8) -> f64 {
    let error = |level| -> f64 {
        let run = case(level).with("mesh.level", level).run();
        ["rho", "mx", "mz", "bx", "by", "bz"]
            .iter()
            .map(|name| run.number(&format!("errors.l2.{name}")))
            .sum()
    };
    (error(coarse) / error(coarse + 2)).log2() / 2.0
}

fn wave(kind: i8) -> Case {
    Case::problem("magnetic_wave").with("define.kind", kind)
}

#[test]
fn each_wave_has_the_order_of_its_degree() {
    for kind in KINDS {
        for (degree, coarse) in [(1, 4), (2, 3), (3, 2), (4, 2)] {
            let found = order(|_| wave(kind).with("mesh.degree", degree), coarse);
            assert_at_least(&format!("wave {kind}, degree {degree}"), found, f64::from(degree) + 0.6);
        }
    }
}

#[test]
fn each_wave_has_it_in_3d() {
    for kind in KINDS {
        let cube = ["mesh.min=[0, 0, 0]", "mesh.max=[1, 1, 1]", "define.kz=1", "define.height=z"];
        assert_at_least(&format!("wave {kind}"), order(|_| wave(kind).set(&cube), 2), 3.6);
    }
}

#[test]
fn each_wave_has_it_across_mortars() {
    for kind in KINDS {
        let patch =
            |level: u8| format!("[{{ where = 'abs(x - 0.5) < 0.24 and y < 0.49', level = {} }}]", level + 1);
        let found = order(|level| wave(kind).with("mesh.refine", patch(level)), 2);
        assert_at_least(&format!("wave {kind}"), found, 3.6);
    }
}

#[test]
fn a_magnetised_jeans_wave_has_it_too() {
    for kind in [1, -1] {
        let case = wave(kind).set(&["define.gravity=0.5", "gravity.G=gravity * 2 * pi"]);
        assert_at_least(&format!("wave {kind}"), order(|_| case.clone(), 2), 3.6);
    }
}

#[test]
fn a_gas_without_an_energy_equation_has_the_same_waves() {
    for kind in KINDS {
        let isothermal = ["gas.eos=isothermal", "gas.sound_speed=1"];
        assert_at_least(&format!("wave {kind}"), order(|_| wave(kind).set(&isothermal), 2), 3.6);
    }
}

#[test]
fn a_disc_is_braked_as_mouschovias_and_paleologou_found() {
    let run = Case::shipped("magnetic_braking").run();
    let spins = run.column("disc_spin");
    // Two crossings, each of which leaves (3 - 1)/(3 + 1).
    assert_close("the spin that is left", run.last("disc_spin") / spins[0], 0.25, 0.03);
    assert_at_most("the error of the angular momentum", run.number("conservation.angular_momentum"), 1e-3);
}
