//! Bad input is refused with its place, key, cause and remedy.

use super::*;

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, ConfigError>, fragments: &[&str]) {
    let message = outcome.expect_err(fragments[0]).to_string();
    for fragment in fragments {
        assert!(message.contains(fragment), "expected {fragment:?} in:\n{message}");
    }
}

/// Each case is overrides and fragments of the message, both separated by ` | `.
#[track_caller]
fn assert_overrides_refused(cases: &[(&str, &str)]) {
    for (overrides, fragments) in cases {
        let overrides: Vec<_> = overrides.split(" | ").collect();
        let fragments: Vec<_> = fragments.split(" | ").collect();
        assert_refused(parse(CLOUD, &overrides), &fragments);
    }
}

/// Each case replaces a part of the file.
#[track_caller]
fn assert_edits_refused(cases: &[(&str, &str, &str)]) {
    for (old, new, fragments) in cases {
        assert_refused(parse(CLOUD.replace(old, new), &[]), &fragments.split(" | ").collect::<Vec<_>>());
    }
}

#[test]
fn a_formula_error_shows_file_line_key_and_column() {
    let error = parse(CLOUD.replace("peak * exp", "paek * exp"), &[]).unwrap_err();
    let expected = "runs/cloud.toml, line 13: in `gas.initial.rho`, column 5: unknown name `paek`; \
                    did you mean `peak`?\n    1 + paek * exp(-radius)\n        ^";
    assert_eq!(error.to_string(), expected);
}

#[test]
fn formulas_and_definitions() {
    assert_edits_refused(&[
        ("y^2", "z^2", "line 2: in `define.radius`, column 12 | 2D"),
        ("5 / 3", "5 /", "line 11: in `gas.gamma`"),
        ("5 / 3", "1,4", "line 11 | decimal comma"),
        ("peak = 2", "peak = 2\ngamma = 2", "line 4: `define.gamma` | `gas.gamma` (line 12)"),
    ]);
    assert_overrides_refused(&[
        ("define.peak=gamma | gas.gamma=peak", "cycle: peak -> gamma -> peak"),
        ("define.x=1", "`define.x` | built in"),
        ("define.paek=1", "used by no formula | `define.peak`"),
        ("define.peak=[1]", "`define.peak` must be a number or a formula"),
        ("gravity= | gas.initial.p=G", "`gravity.G` is not given"),
        ("time.end=1 + x", "`time.end` cannot depend"),
        ("time.end=0,5", "`time.end` | decimal comma"),
        ("gas.initial.vx=1/0", "`gas.initial.vx` must be finite"),
    ]);
}

#[test]
fn unknown_keys_and_words() {
    assert_edits_refused(&[
        ("level", "levle", "line 7: unknown key `mesh.levle`; did you mean `mesh.level`?"),
        ("G =", "g =", "`gravity.g`; did you mean `gravity.G`?"),
        ("[mesh]", "[Mesh]", "line 4 | did you mean `mesh`?"),
        ("[gas.initial]", "[initial]", "`gas.initial`, `gravity.initial` or `sinks.initial`"),
        ("end = 1", "end = 1\ndegree = 2", "line 10 | `time.degree`; did you mean `mesh.degree`?"),
        ("p = ", "temperature = ", "The keys of [gas.initial] are: rho, vx"),
        ("[time]", "[[mesh.refine]]\nwehre = 1\n[time]", "line 9 | `mesh.refine.where`"),
    ]);
    assert_overrides_refused(&[
        ("level=3", "from --set: unknown key `level` | `mesh.level`"),
        ("gas.initial.density=1", "did you mean `gas.initial.rho`?"),
        ("gravity.tolerence=", "`gravity.tolerance`"),
        ("output={evry=1}", "`output.every`"),
        ("mesh.level.x=1", "`mesh.level` is not a table"),
        ("gas.surface_flux=lax-friedrichs", "did you mean `lax_friedrichs`?"),
        ("gas.volume=3", "`shock_capturing`, `weak` or `split`, not 3"),
        ("gas.boundary.y_max=reflect", "`gas.boundary.y_max` | did you mean `reflecting`?"),
        ("gas.exact=intial", "`gas.exact` must be \"initial\" or a table"),
    ]);
}

#[test]
fn malformed_overrides() {
    assert_overrides_refused(&[
        ("mesh.level", "expected KEY=VALUE"),
        ("=1", "expected KEY=VALUE"),
        ("mesh.refine=[] | mesh.refine.level=3", "set the whole list"),
        ("amr={max_level=3} | amr.indicator=[modal,jeans]", "quotes that the shell keeps"),
    ]);
}

#[test]
fn missing_keys() {
    assert_refused(parse("", &[]), &["runs/cloud.toml: `mesh.min` is missing"]);
    assert_overrides_refused(&[
        ("mesh.level=", "line 4: `mesh.level` is missing"),
        ("time=", "`time.end` is missing | `time.max_steps`"),
        ("gas.gamma=", "`gas.gamma` is missing"),
        ("gas.eos=barotropic | gas.sound_speed=1", "`gas.critical_density` is missing | barotropic"),
        ("gas.initial=", "`gas.initial.rho` is missing"),
        ("gas.initial.p=", "line 12: `gas.initial.p` is missing"),
        ("gravity.G=", "`gravity.G` is missing"),
        ("amr.interval=2", "`amr.max_level` is missing"),
        ("mesh.refine=[{level=3}]", "`mesh.refine.where` is missing"),
        ("mesh.refine=[{where=1}]", "`mesh.refine.level` is missing"),
        ("gas= | gravity=", "nothing to solve"),
    ]);
}

#[test]
fn wrong_types_and_ranges() {
    assert_overrides_refused(&[
        ("gas=1", "`gas` must be a table"),
        ("mesh.degree=8", "from 1 to 7, not 8"),
        ("mesh.level=2.5", "`mesh.level` must be a whole number from 0 to 30"),
        ("mesh.level=-1", "`mesh.level` must be a whole number from 0 to 30"),
        ("mesh.level=31", "at most 30 in 2D"),
        ("mesh.roots=3 | amr.max_level=29", "`amr.max_level` must be at most 28 | `mesh.roots`"),
        ("mesh.min=[0,0,0] | mesh.max=[1,1,1] | mesh.refine=[{where=1, level=21}]", "at most 20 in 3D"),
        ("mesh.roots=[257, 257]", "more than 65536"),
        ("mesh.periodic=[true]", "a list of 2"),
        ("mesh.max=[1,5, 1,5]", "2 or 3 numbers | decimal comma"),
        ("mesh.max=[1, 1, 1]", "has 3 entries but `mesh.min` has 2"),
        ("mesh.max=[1, -1]", "greater than `mesh.min` (line 5): y runs"),
        ("mesh.min=[1e12, 0] | mesh.max=[1000000000001, 1]", "too close"),
        ("mesh.max=[2, 1]", "square | set `mesh.roots = [3, 2]`"),
        ("mesh.max=['pi', 1]", "ratio of small whole numbers"),
        ("gas.gamma=1", "`gas.gamma` must be greater than 1"),
        ("gas.positivity=yes", "true or false"),
        ("gas.initial={file=''}", "a path"),
        ("gravity.G=-1", "`gravity.G` must be between 0"),
        ("time.end=inf", "`time.end` must be finite"),
        ("time.cfl=nan", "`time.cfl` must be finite"),
        ("time.cfl=0", "`time.cfl` must be greater than 0"),
        ("amr={max_level=3, indicator=[]}", "`amr.indicator` is empty"),
        ("output.every=1e-9", "snapshots before `time.end`"),
    ]);
    let regions = "[[mesh.refine]]\nwhere = 1\nlevel = 1\n".repeat(257);
    assert_refused(parse(format!("{CLOUD}{regions}"), &[]), &["more than 256 regions"]);
}

#[test]
fn keys_that_cannot_apply_together() {
    assert_edits_refused(&[
        ("[gas]", "[gas]\neos = 'isothermal'", "line 12: `gas.gamma` | `gas.eos = \"isothermal\"` (line 11)"),
        ("[gas]", "[gas]\neos = 'barotropic'", "`gas.initial.p` | `gas.eos"),
        (
            "G = 1e-5",
            "G = 1\nscheme = 'ck45'",
            "`gravity.scheme` | `gravity.solver = \"multigrid\"` (the default)",
        ),
    ]);
    assert_overrides_refused(&[
        ("gas.sound_speed=1", "`gas.sound_speed` | `gas.eos = \"ideal\"`"),
        ("gas.eos=isothermal | gas.source.energy=1", "`gas.source.energy` | `gas.eos | (from --set)"),
        ("gas.eos=barotropic | gas.exact.p=1", "`gas.exact.p` | `gas.eos"),
        ("gas.initial.file=a.h5", "`gas.initial.rho` | `gas.initial.file`"),
        ("gas.initial={file='a.h5'} | gas.exact=initial", "`gas.exact` | `gas.initial.file`"),
        (
            "gas.initial={file='a.h5'} | gas.boundary.x_min=fixed",
            "`gas.boundary` | `gas.initial.file` | `gas.exact`",
        ),
        ("gas.initial.vz=0", "`gas.initial.vz` | 2D | `mesh.min`"),
        ("gas.source.mz=0", "`gas.source.mz` | 2D"),
        ("gravity.exact.qz=0", "`gravity.exact.qz` | 2D"),
        ("gas.boundary.z_min=fixed", "`gas.boundary.z_min` | 2D"),
        ("mesh.periodic=true | gas.boundary.x_min=fixed", "`gas.boundary.x_min` | `mesh.periodic`"),
        ("gravity.flux=lax_friedrichs", "`gravity.flux` | `gravity.solver"),
        ("gravity.solver=multigrid | gravity.cfl=1", "`gravity.cfl` | `gravity.solver"),
        ("gravity= | amr={max_level=3, indicator=['modal', 'jeans']}", "`amr.indicator` | `gravity`"),
        ("gas=", "line 8: `time` | `gas`"),
        ("gas= | time= | amr.max_level=3", "`amr` | `gas`"),
        ("amr.max_level=1", "`amr.max_level` is 1 | `mesh.level` (line 7)"),
    ]);
}

#[test]
fn text_that_is_not_toml() {
    assert_edits_refused(&[
        ("end = 1", "end = 0,5", "line 9: invalid TOML in `time.end` | decimal comma | end = 0,5\n"),
        ("end = 1", "end = 2 * pi # s", "need quotes: \"2 * pi\""),
        ("end = 1", "end = max(1,2)", "need quotes"),
        ("end = 1", "end = .FALSE.", "write false without the points"),
        ("end = 1", "end = 1.4 ! air", "a comment starts with `#`"),
        ("end = 1", "end = 1.4 // air", "a comment starts with `#`"),
        ("[1, 1]", "(1.5, 1.5)", "square brackets"),
        ("end = 1", "end = 1d-5", "Fortran exponent needs quotes, \"1d-5\""),
        ("end = 1", "end = .5", "a digit on each side"),
        ("end = 1", "end = 1e−5", "typeset minus"),
        ("end = 1", "end = “1”", "curly quotes"),
        ("end = 1", "end = 1;", "semicolon"),
        ("end = 1", "end =", "the value is missing"),
        ("end = 1", "end: 1", "`key = value`"),
        ("end = 1", "// end", "starts with `#`"),
        ("end = 1", "end = 1\nend = 2", "line 10 | `time.end` | given twice"),
        ("[1, 1]", "[pi, pi]", "`mesh.max` | need quotes"),
        ("p = \"gamma\"", "file = \"C:\\data\\a.h5\"", "backslash"),
    ]);
    let latin1: Vec<u8> =
        CLOUD.replace("p = \"gamma\"", "file = 'größe.h5'").chars().map(|c| c as u8).collect();
    assert_refused(parse(latin1, &[]), &["line 14: `gas.initial.file`", "save the file as UTF-8"]);
    assert_refused(parse(b"\x89HDF\r\n\x1a\n\0\0\0\0\0\x08", &[]), &["not a parameter file"]);
    assert_refused(parse(format!("a = {}", "[".repeat(100_000)), &[]), &["line 1: invalid TOML"]);
}

#[test]
fn a_restart_that_changes_the_meaning_of_the_state() {
    let barotropic = ["gas.eos=barotropic", "gas.sound_speed=1", "gas.critical_density=2"];
    let cases: [(&[&str], _); 9] = [
        (&["mesh.degree=4"], ["`mesh.degree`", "3 in the checkpoint and 4 now"]),
        (&THREE_D, ["`mesh.min`", "[-1.0, -1.0] in the checkpoint and [-1.0, -1.0, -1.0] now"]),
        (&["mesh.max=[2, 2]"], ["`mesh.max`", "[2.0, 2.0] now"]),
        (&["mesh.roots=2"], ["`mesh.roots`", "[2, 2] now"]),
        (&["mesh.periodic=true"], ["`mesh.periodic`", "[true, true] now"]),
        (&["gas.gamma=1.4"], ["`gas.gamma`", "1.4 now"]),
        (&barotropic, ["`gas.eos`", "\"ideal\" in the checkpoint and \"barotropic\" now"]),
        (&["gravity="], ["`gravity`", "absent now"]),
        (&["gas=", "time="], ["`gas`", "absent now"]),
    ];
    for (overrides, fragments) in cases {
        assert_refused(cloud(overrides).check_restart(&cloud(&[])), &fragments);
    }
    let denser = cloud(&[&barotropic[..], &["gas.critical_density=3"]].concat());
    assert_refused(denser.check_restart(&cloud(&barotropic)), &["`gas.critical_density`"]);
}
