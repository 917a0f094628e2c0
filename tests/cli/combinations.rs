//! Small random combinations of all features have the same bits on one rank, on three, and across a restart.
//! `scripts/combinations` draws many more.

use crate::harness::{Case, Outcome};
use crate::setups::{CUBE, gas_box};
use fastrand::Rng;

const QUICK_DRAWS: u64 = 24;
const STEPS: u64 = 8;
const QUICK_DRAWS_WITH_CLASSES: u64 = 16;
const STEPS_WITH_CLASSES: u64 = 40;

/// Each feature, with the ways to turn it on. A draw takes one way of about every third.
const FEATURES: &[&[&str]] = &[
    &["gas.volume=split", "gas.volume=weak", "gas.shock_sensor=modal", "gas.surface_flux=lax_friedrichs"],
    &["amr.max_level=3"],
    &[
        "mesh.refine=[{ where = 'x + 9 * t < 0', level = 2 }]",
        "mesh.refine=[{ where = 'rho > 1.5', level = 3 }]",
    ],
    &["gravity.external=0.5 * y", "gravity.external=-1 / sqrt(r^2 + 1) + sin(x + 3 * t) / 9"],
    &["frame.rotation=0.7"],
    &["gas.acceleration.x=-vx", "gas.source.rho=0.1 * rho * sin(t + x)"],
    &["gas.scalars={ a = 'x < 0.1', b = 'x >= 0.1' }", "gas.scalars={ a = 'sin(3 * y)', b = 'r < 0.5' }"],
    &["gas.turbulence={ power = 0.3 }", "gas.turbulence={ speed = 1, power = 1, correlation_time = 0.1 }"],
    &["time.cfl=2"],
];
const OF_IDEAL_GAS: &[&[&str]] = &[
    &["gas.surface_flux=hllc"],
    &["gas.cooling={ rate = 'rho * p', floor = 0.01 }", "gas.cooling.rate=1e4 * (p - 0.3 * rho) * (x > 0)"],
];
const OF_GRAVITY: &[&[&str]] = &[
    &["sinks={ merge = true, density = 2 }", "sinks.initial={ mass = 0.1, position = POINT }"],
    &["gravity.coupling=stage"],
];

const FIELD_READERS: [&str; 3] =
    ["gas.source.rho=0.1 * flux", "output.history.lit=rho * flux", "gas.viscosity=1e-3 * flux"];
const FEEDBACK: [&str; 3] = [
    "{ mass_rate = '0.02 + sink_accretion_rate / 3', speed = 3 }",
    "{ when = 'sink_age > 0.01', mass_rate = 0.1, speed = 5, opening_angle = 20, direction = [1, 2, 0] }",
    "[{ when = 'sink_age > 0.013', mass = 0.05, energy = 0.2 }, { energy = 0.01 }]",
];

/// Also returns whether it is in 3D.
fn draw(seed: u64) -> (Case, bool) {
    let mut random = Rng::with_seed(seed);
    let is_3d = random.u8(..4) == 0;
    let mut case = gas_box().set(&["time.end=1e3", "mesh.level=1"]).with("time.max_steps", STEPS);
    if is_3d {
        case = case.set(CUBE);
    }
    case = case.with("mesh.degree", random.u8(1..=if is_3d { 3 } else { 5 }));
    let sides = ["outflow", "one_way", "reflecting", "fixed", "mirror"];
    case = match random.choice(sides).filter(|_| random.u8(..4) > 0) {
        Some(side) => case.with("gas.boundary.x_min", side),
        None => case.with("mesh.periodic", true),
    };
    let density = random.choice(["1 + exp(-9 * r^2)", "if(r + x / 3 < 0.5, 10, 0.1)"]).unwrap();
    case =
        case.with("gas.initial.rho", density).with("gas.initial.vy", random.choice(["0", "2 * x"]).unwrap());

    let mut features = FEATURES.to_vec();
    let mut equilibrium = "{ rho = 1 }";
    match random.u8(..4) {
        0 if seed.is_multiple_of(2) => {
            case = case.set(&["gas.eos=isothermal", "gas.sound_speed=0.5 / (1 + r)"])
        }
        0 => case = case.set(&["gas.eos=isothermal", "gas.sound_speed=0.5"]),
        1 => case = case.set(&["gas.eos=barotropic", "gas.sound_speed=0.5", "gas.critical_density=2"]),
        _ => {
            case = case.with("gas.initial.p", random.choice(["1", "0.01 + 5 * (r < 0.4)"]).unwrap());
            features.extend(OF_IDEAL_GAS);
            equilibrium = "{ rho = 1, p = 1 }";
        }
    }
    if random.bool() {
        case = case.with("gravity.G", 1);
        features.extend(OF_GRAVITY);
    }
    if random.u8(..6) == 0 {
        case = case.with("gas.equilibrium", equilibrium);
    }
    for ways in features {
        if random.u8(..3) == 0 {
            let point = if is_3d { "[0.3, 0.2, 0.1]" } else { "[0.3, 0.2]" };
            case = case.set(&[&random.choice(ways).unwrap().replace("POINT", point)]);
        }
    }
    if seed % 3 == 1 {
        let fields = ["bz=2", "bx=1 + y^2", "az=0.3 * cos(pi * x) * cos(pi * y) + 0.1 * x"];
        case = case.set(&[&format!("gas.initial.{}", random.choice(fields).unwrap()), "gas.shock_sensor="]);
    }
    if seed % 5 < 2 {
        let has_energy = equilibrium.contains("p =");
        let mut coefficients = vec!["viscosity=1e-4", "viscosity=0.1 * p / rho", "viscosity=9 * (r < 0.1)"];
        if has_energy {
            coefficients.extend(["conductivity=0.03", "conductivity=0.01 * (p / rho)^2.5"]);
        }
        if seed % 3 == 1 {
            coefficients
                .extend(["resistivity=0.01 * (1 + t)", "ambipolar=0.01 * (bx^2 + by^2 + bz^2) / rho"]);
        }
        for _ in 0..2 {
            case = case.set(&[&format!("gas.{}", random.choice(&coefficients).unwrap())]);
        }
    }
    if seed % 7 < 2 {
        let point = if is_3d { "[0.3, 0.2, 0.1]" } else { "[0.3, 0.2]" };
        case = case
            .with("gravity.G", seed % 2)
            .with("sinks.initial", format!("{{ mass = 0.1, position = {point} }}"));
        case = case.set(&[
            "sinks.fields.flux=sink_mass / (distance^2 + 0.1)",
            random.choice(FIELD_READERS).unwrap(),
        ]);
        case = case.with("sinks.feedback", random.choice(FEEDBACK).unwrap());
    }
    (case, is_3d)
}

/// The same on a mesh of several levels, where most draws take local steps.
fn draw_with_classes(seed: u64) -> Case {
    let (case, is_3d) = draw(seed);
    let (distance, base, finest) = if is_3d {
        ("abs(x - 0.3) + abs(y - 0.2) + abs(z - 0.1)", 2, 4)
    } else {
        ("abs(x - 0.3) + abs(y - 0.2)", 4, 6)
    };
    // Steps that are far too long would all be global.
    let case = if seed % 8 == 7 { case } else { case.with("time.cfl", "") };
    case.set(&["gas.shock_sensor=", "gravity.coupling="])
        .with("mesh.level", base)
        .with("mesh.refine", format!("[{{ where = '{distance} < 0.15', level = {finest} }}]"))
        .with(
            "amr",
            if seed.is_multiple_of(3) { format!("{{ max_level = {finest} }}") } else { String::new() },
        )
        .with("time.max_steps", STEPS_WITH_CLASSES)
}

fn draws(quick: u64) -> u64 {
    std::env::var("HYPGRAV_DRAWS").map_or(quick, |count| count.parse().unwrap())
}

/// Returns the run on one rank, if it succeeds.
fn compare(case: &Case, seed: u64, steps: u64) -> Option<Outcome> {
    let alone = case.attempt();
    // A few combinations are refused, and the weak form may fail at a jump. Both must do so on any ranks.
    let mut spread = case.ranks(3);
    if alone.status == Some(0) {
        spread = spread.with("output.every", alone.number("time") / 2.3);
    }
    let spread = spread.attempt();
    assert_eq!(spread.status, alone.status, "seed {seed}: {spread}");
    if alone.status != Some(0) {
        return None;
    }
    spread.assert_same_result(&alone);
    let stopped = case.with("time.max_steps", 1 + 5 * seed % (steps - 1)).run();
    stopped.restart().with("time.max_steps", steps).run().assert_same_result(&alone);
    Some(alone)
}

#[test]
fn random_combinations_have_the_same_bits_under_local_steps() {
    let draws = draws(QUICK_DRAWS_WITH_CLASSES);
    let runs = (0..draws).filter_map(|seed| compare(&draw_with_classes(seed), seed, STEPS_WITH_CLASSES));
    let with_classes = runs.filter(|run| run.slowest_class() > 0).count() as u64;
    assert!(2 * with_classes >= draws, "only {with_classes} of {draws} have taken local steps");
}

#[test]
fn random_combinations_have_the_same_bits() {
    let draws = draws(QUICK_DRAWS);
    let compared = (0..draws).filter_map(|seed| compare(&draw(seed).0, seed, STEPS)).count() as u64;
    assert!(4 * compared >= 3 * draws, "only {compared} of {draws} have run");
}
