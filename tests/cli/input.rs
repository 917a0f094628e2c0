//! Parameter files as people write them: read where the meaning is clear, else refused once and by name.

use crate::harness::{Case, files};
use crate::setups::{BLAST, blast};

#[test]
fn encodings_and_spellings_give_the_result_of_a_clean_file() {
    let utf16 =
        |order: fn(u16) -> [u8; 2]| format!("\u{feff}{BLAST}").encode_utf16().flat_map(order).collect();
    let variants: [Vec<u8>; 8] = [
        format!("\u{feff}{BLAST}").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        BLAST.replace('\n', "\r\n").into(),
        [b"# Dichte in g/cm\xb3, f\xfcr Sedov\n", BLAST.as_bytes()].concat(),
        BLAST.replace("gamma = 1.4", "gamma = 1.4\nsurface_flux = \"HLL\"").into(),
        BLAST.replace("0.05", "5d-2").into(),
        BLAST.replace("exp(-", "exp(\u{2212}").into(),
    ];
    let run = |text: &[u8]| Case::of_text(text).with("time.max_steps", 2);
    let clean = run(BLAST.as_bytes()).run();
    for variant in &variants {
        assert!(variant != BLAST.as_bytes());
        run(variant).run().assert_same_result(&clean);
    }
    run(&variants[1]).ranks(2).run().assert_same_result(&clean);
}

#[test]
fn a_mistake_is_named_with_its_line_and_leaves_nothing_behind() {
    let mistakes: [(&str, &str, &[&str]); 8] = [
        ("max_level", "max_levl", &["amr.max_levl", "amr.max_level", "line 25"]),
        (
            "G = 1",
            "G = 1\nsolver = \"multigird\"",
            &["gravity.solver", "did you mean `multigrid`", "line 23"],
        ),
        ("gamma = 1.4", "gamma = 1.4\nsound_speed = 1", &["gas.sound_speed", "gas.eos", "line 15"]),
        ("0.1 + 5 *", "0.1 + * 5", &["gas.initial.p", "column 7", "line 19"]),
        ("r = \"sqrt", "s = \"r\"\nr = \"s + sqrt", &["cycle", "r -> s"]),
        ("gamma = 1.4", "gamma = 1,4", &["decimal comma", "line 14"]),
        ("level = 1", "level = 99", &["mesh.level", "at most", "line 7"]),
        ("0.1 + 5 *", "-0.1 + 5 *", &["gas.initial.p", "position"]),
    ];
    for (right, wrong, words) in mistakes {
        let run = Case::of_text(BLAST.replacen(right, wrong, 1)).refused(words);
        assert_eq!(files::names(run.case.path("")), ["problem.toml"]);
    }
}

#[test]
fn bad_input_is_printed_once_on_many_ranks() {
    let case = blast().ranks(3);
    case.with("mesh.levl", 2).refused(&["mesh.levl", "mesh.level"]);
    case.args(&["--overwirte"]).refused(&["--overwrite"]);
    case.with("gas.initial.rho", "if(x > 0.9 and y > 0.9, sqrt(-1), 1)")
        .refused(&["gas.initial.rho", "y = 1.0"]);
    Case::of_file("absent.toml").ranks(3).refused(&["absent.toml"]);
}

#[test]
fn input_past_the_limits_is_refused() {
    Case::of_text(format!("{BLAST}{}", "# padding\n".repeat(1_000_000))).refused(&["MiB"]);
    blast()
        .with("gas.initial.p", "(".repeat(5000) + "1" + &")".repeat(5000))
        .refused(&["gas.initial.p", "200"]);
    blast().with("gas.initial.p", "1+".repeat(20_000) + "1").refused(&["gas.initial.p", "characters"]);
}

#[test]
fn chained_definitions_do_not_blow_up() {
    let chain =
        (1..=100).map(|link| format!("d{link} = \"(d{0} + d{0}) / 2\"\n", link - 1)).collect::<String>();
    let text = BLAST.replace("[define]\nr =", &format!("[define]\nr = \"d100\"\n{chain}d0 ="));
    Case::of_text(text).run().assert_same_result(&blast().run());
}

#[test]
fn paths_may_hold_spaces_and_other_letters() {
    let case = Case::of_file("mes problèmes/волна 1.toml").output("résultats 星/a run").ranks(2);
    std::fs::create_dir(case.path("mes problèmes")).unwrap();
    std::fs::write(case.path("mes problèmes/волна 1.toml"), BLAST).unwrap();
    let first = case.with("time.max_steps", 5).run();
    first.restart().with("time.max_steps", 12).run().assert_same_result(&blast().run());
    let plot =
        Case::command(&["plot", first.directory.to_str().unwrap(), "--field", "rho", "--size", "200"]).run();
    assert!(files::bytes(plot.stdout.trim()).starts_with(b"\x89PNG"));
}

/// MPI-IO takes what precedes a colon for the name of a file system.
#[test]
fn a_directory_may_be_named_after_a_time_of_day() {
    blast().output("run 12:30").ranks(2).run().assert_same_result(&blast().run());
}
