//! Good input means what it says.

use super::*;
use crate::equations::{Eos, GravityFlux, SurfaceFlux, VolumeFlux};

#[test]
fn shipped_files_load_and_resolve_to_themselves() {
    let mut count = 0;
    for directory in ["parameters", "benches"] {
        for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join(directory).read_dir().unwrap() {
            let path = entry.unwrap().path();
            if path.extension().is_some_and(|extension| extension == "toml") {
                assert_round_trip(
                    &Config::parse(&read_file(&path).unwrap(), &path, &[], &|_, path| {
                        crate::config::read_table(path)
                    })
                    .unwrap(),
                );
                count += 1;
            }
        }
    }
    assert!(count > 0);
}

#[test]
fn the_documented_example_loads() {
    let page = include_str!("../../../docs/parameters.md");
    parse(page.split("```").find_map(|block| block.strip_prefix("toml")).unwrap(), &[]).unwrap();
}

#[test]
fn defaults_are_filled_in() {
    let Config { mesh, time, gas, gravity, amr, output, resolved, .. } = cloud(&["amr.max_level=5"]);
    let time = time.unwrap();
    let gas = gas.unwrap();
    let gravity = gravity.unwrap();
    let amr = amr.unwrap();
    assert_eq!((mesh.dim, mesh.degree, mesh.roots, mesh.periodic), (2, 3, [1; 3], [false; 3]));
    assert_eq!((time.max_steps, time.cfl), (None, defaults::gas_cfl(2, 3, &gas, true)));
    assert_eq!((gas.eos, gas.volume), (Eos::Ideal { gamma: 5.0 / 3.0 }, Volume::ShockCapturing));
    assert_eq!((gas.surface_flux, gas.volume_flux), (SurfaceFlux::Hll, VolumeFlux::Chandrashekar));
    assert_eq!((gas.positivity, &gas.boundary[..4]), (true, [GasBoundary::OneWay; 4].as_slice()));
    assert!(
        gas.exact.is_none() && gas.source.is_none() && gravity.exact.is_none() && gravity.source.is_none()
    );
    assert_eq!((gravity.solver, gravity.flux), (Solver::Multigrid, GravityFlux::Upwind));
    assert_eq!((gravity.coupling, gravity.boundary), (Coupling::Adaptive, GravityBoundary::Isolated));
    assert_eq!(gravity.relaxation_length, std::f64::consts::FRAC_1_PI);
    assert!(!gravity.has_tolerance());
    assert_eq!(gravity.max_iterations, defaults::MULTIGRID_ITERATIONS);
    assert_eq!(sample(&gravity.initial), [0.0; 3]);
    assert_eq!((amr.threshold, amr.nodes_per_jeans_length, amr.interval), (Some(3e-4), None, 1));
    assert_eq!((output.every, output.checkpoint_steps, output.checkpoint_minutes), (None, None, 30.0));
    for line in ["degree = 3", "gamma = \"5 / 3\"", "solver = \"multigrid\"", "vx = 0", "peak = 2"] {
        assert!(resolved.lines().any(|written| written == line), "{line}");
    }
}

#[test]
fn defaults_follow_other_keys() {
    let gravity = cloud(&["gravity.solver=relaxation", "gravity.tolerance=1e-3"]).gravity.unwrap();
    let cfl = defaults::relaxation_cfl(2, 3, Scheme::Rk3s);
    assert_eq!(gravity.solver, Solver::Relaxation { scheme: Scheme::Rk3s, cfl });
    assert_eq!((gravity.tolerance, gravity.relative_tolerance), (Some(1e-3), None));
    assert_eq!(gravity.max_iterations, defaults::RELAXATION_ITERATIONS);

    let poisson = cloud(&["gas=", "time=", "gravity.G="]);
    assert!(poisson.time.is_none() && poisson.gas.is_none());
    let gravity = poisson.gravity.unwrap();
    assert_eq!(
        (gravity.constant, gravity.relative_tolerance),
        (0.0, Some(defaults::relative_tolerance(false, 3)))
    );

    let time = cloud(&["time={max_steps=1e3}"]).time.unwrap();
    assert_eq!((time.end, time.max_steps), (f64::INFINITY, Some(1000)));
    let amr = cloud(&["amr={max_level=4, indicator='jeans', threshold=0.1}"]).amr.unwrap();
    assert_eq!((amr.threshold, amr.nodes_per_jeans_length), (None, Some(16.0)));
}

#[test]
fn outputs_come_in_the_order_of_the_model() {
    let tables = ["gas.initial={p='t', vz='z', vx='radius', rho=1}", "gas.exact=initial", "gas.source.my=7"];
    let config = cloud(&[&THREE_D[..], &tables, &["gravity.exact={qy='G', phi=1}"]].concat());
    let gas = config.gas.unwrap();
    assert_eq!(sample(&gas.exact.unwrap()), [1.0, 5.0, 0.0, 12.0, 2.0]);
    assert_eq!(sample(&gas.source.unwrap().rates.whole), [0.0, 0.0, 7.0, 0.0, 0.0]);
    assert_eq!(sample(&config.gravity.unwrap().exact.unwrap()), [1.0, 0.0, 1e-5, 0.0]);
}

#[test]
fn gamma_and_g_mix_with_definitions() {
    let config =
        cloud(&["gas.gamma=1 + 1 / n", "define.n=peak", "define.G=3", "gravity.G=G", "time.end=G * gamma"]);
    assert_eq!(config.time.as_ref().unwrap().end, 4.5);
    assert_round_trip(&config);
}

#[test]
fn overrides_replace_values_lists_and_tables() {
    let config = cloud(&[
        "mesh.level=9",
        " mesh.level = 3 ",
        "mesh.periodic=[False, TRUE]",
        "gravity.boundary=Fixed",
        "mesh.refine=[{where='x > t', level=5}, {where='y < 0', level=4}]",
        "gas.exact.rho=1",
        "gas.exact=initial",
        "gas.exact.vx=1 + 1 == 2",
        "gas.boundary=reflecting",
        "gas.boundary.x_max=fixed",
        "output.every=",
    ]);
    assert_eq!((config.mesh.level, config.mesh.periodic), (3, [false, true, false]));
    let regions: Vec<_> =
        config.mesh.refine.iter().map(|region| (sample(&region.inside.whole)[0], region.level)).collect();
    assert_eq!(regions, [(1.0, 5), (0.0, 4)]);
    let gas = config.gas.unwrap();
    assert_eq!(sample(&gas.exact.unwrap()), [0.0, 1.0, 0.0, 0.0]);
    assert_eq!(gas.boundary[..2], [GasBoundary::Reflecting, GasBoundary::Fixed]);
}

#[test]
fn a_choice_from_set_drops_what_only_the_old_choice_used() {
    let relaxation =
        format!("{CLOUD}solver = 'relaxation'\nscheme = 'ck45'\ncfl = 1\nflux = 'lax_friedrichs'");
    assert_same(&parse(relaxation, &["gravity.solver=multigrid"]).unwrap(), &cloud(&[]));

    let isothermal =
        cloud(&["gas.eos=isothermal", "gas.sound_speed=2", "define.heat=gamma", "gas.exact=initial"]);
    assert_round_trip(&isothermal);
    let gas = isothermal.gas.unwrap();
    assert_eq!((gas.eos, gas.exact.unwrap().outputs()), (Eos::Isothermal { sound_speed: 2.0 }, 3));
}

#[test]
fn data_is_looked_for_beside_the_file_and_then_in_the_working_directory() {
    let directory = tempfile::tempdir().unwrap();
    let found = |name: &str| {
        let overrides = [format!("gas.initial={{file='{name}'}}")];
        let config =
            Config::parse(CLOUD.as_bytes(), &directory.path().join("a.toml"), &overrides, &|_, path| {
                crate::config::read_table(path)
            })
            .unwrap();
        assert_round_trip(&config);
        let GasInitial::File(file) = config.gas.unwrap().initial else { panic!("expected a file") };
        file.path
    };
    assert_eq!(found("Wolke größer.h5"), directory.path().join("Wolke größer.h5"));
    assert_eq!(found("Cargo.toml"), std::env::current_dir().unwrap().join("Cargo.toml"));
    std::fs::write(directory.path().join("Cargo.toml"), "").unwrap();
    assert_eq!(found("Cargo.toml"), directory.path().join("Cargo.toml"));
}

#[test]
fn the_way_a_file_was_saved_does_not_matter() {
    let text = format!("# Größe\n{CLOUD}");
    let marked = format!("\u{feff}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        utf16(&text.replace('\n', "\r\n"), u16::to_be_bytes),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.replace(" = ", "\u{a0}=\u{a0}").into_bytes(),
        text.replace("[gas]", "[gas]\npositivity = True # it's on\neos = ' IDEAL'").into_bytes(),
        text.chars().map(|latin1| latin1 as u8).collect(),
    ] {
        assert_same(&parse(&bytes, &[]).unwrap(), &cloud(&[]));
        assert_eq!(locate(&bytes, "mesh.level"), Some(8));
    }
}

#[test]
fn keys_are_located() {
    assert_eq!(locate(CLOUD.as_bytes(), "gas.initial.p"), Some(14));
    assert_eq!(locate(b"\n[gas]\ninitial = { p = 1 }", "gas.initial.p"), Some(3));
    assert_eq!(locate(CLOUD.as_bytes(), "gas.initial.vx"), None);
    assert_eq!(locate(b"[gas", "gas"), None);
}

#[test]
fn a_restart_may_change_how_the_run_goes_on() {
    let changed = cloud(&[
        "time.end=2",
        "output.every=0.5",
        "amr.max_level=6",
        "mesh.level=3",
        "gas.surface_flux=hllc",
        "gravity.solver=relaxation",
        "gravity.tolerance=1e-3",
    ]);
    changed.check_restart(&cloud(&[])).unwrap();
}
