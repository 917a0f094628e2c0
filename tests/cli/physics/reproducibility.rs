//! With all of it at once: the same bits on any partition and vector path, with any output, and across restarts.

use crate::setups::{blast, blast_3d};

const EVERYTHING: &[&str] = &[
    "gravity.external=0.3 * y + 0.1 * sin(x + 3 * t)",
    "frame.rotation=0.5",
    "gas.boundary={ x_min = 'fixed', y_max = 'reflecting', y_min = 'outflow' }",
    "gas.scalars={ dye = 'r < 0.3', age = 'x * t' }",
    "gas.source={ rho = '0.1 * dye', age = 'rho', energy = '0.01 * rho * phi' }",
    "gas.acceleration.x=-vx * tanh(rho)",
    "gas.cooling={ rate = '300 * rho^2 * (p / rho)^0.7 * dye - 1', floor = 0.05 }",
    "gas.turbulence={ speed = 0.2, power = 1, correlation_time = 0.1, solenoidal = 0.5 }",
    "mesh.refine=[{ where = 'dye > 0.5 and phi < 0', level = 3 }]",
    "output.history.dyed=rho * dye",
];

#[test]
fn in_2d() {
    blast().set(EVERYTHING).assert_reproducible();
}

#[test]
fn in_3d() {
    blast_3d().set(EVERYTHING).with("time.max_steps", 5).assert_reproducible();
}

#[test]
fn beside_an_equilibrium() {
    blast()
        .set(EVERYTHING)
        .with("gas.equilibrium", "{ rho = '0.1 + exp(-r^2 / 0.05)', vx = 0.8, p = 0.1 }")
        .assert_reproducible();
}

#[test]
fn with_a_steady_potential_alone_and_steps_that_are_retried() {
    let case = blast().set(EVERYTHING).set(&[
        "gravity.G=",
        "gravity.external=3 * y",
        "gas.source.energy=",
        "mesh.refine=",
        "time.cfl=3",
    ]);
    assert!(case.run().number("positivity.retries") > 0.0);
    case.assert_reproducible();
}

#[test]
fn on_more_ranks_than_elements() {
    let case = blast().set(EVERYTHING).set(&[
        "amr=",
        "mesh.refine=",
        "time.max_steps=3",
        "gas.equilibrium={ rho = 1, p = 1 }",
    ]);
    case.ranks(6).run().assert_same_result(&case.run());
}

#[test]
fn with_hllc_whose_shock_switch_follows_every_split_operator() {
    blast().set(EVERYTHING).set(&["gas.surface_flux=hllc", "time.max_steps=30"]).assert_reproducible();
}
