//! Seeded random input: whatever is accepted resolves to itself, and nothing panics.

use super::*;
use fastrand::Rng;

/// Groups of overrides that are mostly valid together. `#` stands for a random positive real.
const CHANGES: &[&[&str]] = &[
    &THREE_D,
    &["mesh.min=[0, '-peak']", "mesh.max=['6 * peak', 0]", "mesh.roots=[6, 2]"],
    &["mesh.min=[0.1, -0.0]", "mesh.max=[0.4, 0.1]", "mesh.roots=[3, 1]"],
    &["mesh.degree=7", "mesh.level=peak + 1"],
    &["mesh.periodic=true"],
    &["mesh.periodic=[false, true]", "gravity.boundary=fixed"],
    &["mesh.refine=[{where='radius < t', level=4}, {where=\"x\\n> 0\", level=1}]"],
    &["mesh.refine={where=1, level=3}"],
    &["define.ρ0=#", "gas.source.rho=ρ0 − 1d-5"],
    &["time.end=#", "time.cfl=#"],
    &["time={max_steps=7}"],
    &["gas.eos=Isothermal", "gas.sound_speed=#"],
    &["gas.eos=barotropic", "gas.sound_speed=#", "gas.critical_density=#"],
    &["gas.gamma=1 + #", "gas.volume=weak", "gas.volume_flux=ranocha", "gas.positivity=false"],
    &["gas.boundary=fixed", "gas.surface_flux=hllc"],
    &["gas.boundary.x_max=reflecting"],
    &["gas.boundary={}"],
    &["gas.initial={file=\"it's \\\"a\\\\b\\\".h5\"}"],
    &["gas.exact=initial"],
    &["gas.exact={}"],
    &["gas.exact.vy=# * t"],
    &["gas=", "time=", "amr="],
    &["gravity="],
    &["gravity.G=0", "gravity.coupling=step", "gravity.source=sin(x)"],
    &["gravity.solver=relaxation", "gravity.flux=lax_friedrichs"],
    &["gravity.solver=relaxation", "gravity.scheme=ck45", "gravity.cfl=#"],
    &["gravity.tolerance=#"],
    &["gravity.relative_tolerance=#", "gravity.max_iterations=9", "gravity.relaxation_length=#"],
    &["gravity.initial.phi=-#", "gravity.exact=initial"],
    &["amr.max_level=6", "amr.threshold=#"],
    &["amr={max_level=5, indicator=['JEANS', 'modal'], interval=2, nodes_per_jeans_length=#}"],
    &["amr.max_level=4", "amr.indicator=jeans"],
    &["sinks={}", "gravity.G=#"],
    &["sinks={create=false, density=#, radius='2 + #', merge=true}"],
    &[
        "sinks.initial=[{mass=#, position=[0, 0]}, {mass='peak', position=[0, '#'], velocity=[-#, 1], accretes=false}]",
    ],
    &[
        "sinks.initial={mass=1, position=[0, 0], spin=#}",
        "sinks.fields={flux='# * sink_mass / (1 + distance)'}",
    ],
    &[
        "gas.scalars.dye=0",
        "sinks.feedback=[{when='sink_age > #', mass_rate=#, speed='peak', opening_angle=#, direction=[#, 't'], scalars={dye=#}}, {energy=#}]",
    ],
    &["output={every=1e3, checkpoint_steps=5, checkpoint_minutes=#}"],
];

fn random_config(rng: &mut Rng) -> Option<Config> {
    let mut overrides = Vec::new();
    for _ in 0..rng.usize(1..7) {
        for change in CHANGES[rng.usize(..CHANGES.len())] {
            overrides.push(change.replace('#', &format!("{:e}", rng.f64() * 10f64.powi(rng.i32(-9..1)))));
        }
    }
    Config::parse(CLOUD.as_bytes(), Path::new("cloud.toml"), &overrides, &|_, path| {
        crate::config::read_table(path)
    })
    .ok()
}

#[test]
fn the_resolved_file_gives_the_same_parameters() {
    let mut rng = Rng::with_seed(1);
    let accepted: Vec<_> = (0..600).filter_map(|_| random_config(&mut rng)).collect();
    assert!(accepted.len() > 300);
    for config in &accepted {
        assert_round_trip(config);
        config.check_restart(config).unwrap();
    }
}

#[test]
fn fuzzed_files_and_overrides_are_read_or_refused() {
    let pieces: Vec<_> =
        "\" ' \"\"\" ''' [ ] [[ ]] { } = . , # \\ \n \r \0 \t - 0 9 1e308 1e-320 nan True é “ \u{a0} \
                          \u{feff} 1979-05-27 0x7f 99999999999999999999 gas mesh define refine x gamma"
            .split(' ')
            .collect();
    let mut rng = Rng::with_seed(2);
    let mutate = |rng: &mut Rng, text: &str| {
        let mut bytes = text.as_bytes().to_vec();
        for _ in 0..rng.usize(1..4) {
            let start = rng.usize(..=bytes.len());
            let end = bytes.len().min(start + rng.usize(..4));
            let byte = [rng.u8(..)];
            let piece = pieces[rng.usize(..pieces.len())].as_bytes();
            bytes.splice(start..end, [&[], &byte[..], piece, piece][rng.usize(..4)].iter().copied());
        }
        bytes
    };
    let seeds: Vec<_> =
        (0..40).filter_map(|_| random_config(&mut rng)).map(|config| config.resolved).collect();
    let changes = CHANGES.concat();
    for _ in 0..3000 {
        let seed = &seeds[rng.usize(..seeds.len())];
        let change = changes[rng.usize(..changes.len())];
        let file = mutate(&mut rng, seed);
        let change = mutate(&mut rng, &change.replace('#', "0.5"));
        for outcome in [parse(file, &[]), parse(CLOUD, &[&String::from_utf8_lossy(&change)])] {
            match outcome {
                Ok(config) => assert_round_trip(&config),
                Err(error) => assert!(error.to_string().starts_with("runs/cloud.toml")),
            }
        }
    }
}
