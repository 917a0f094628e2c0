//! Tables as functions, and what a checkpoint keeps of them.

use super::{assert_no_warning, still_gas};
use crate::harness::{Case, assert_close};

/// `Λ = 1.5 p²`.
const SQUARE: &str = "# T; loss\r\n1,0D+1;1,5D+2\r\n1,0D-1;1,5D-2\r\n";

fn cooled() -> Case {
    let case =
        still_gas().set(&["table.loss={ file = 'loss.txt', log = true }", "gas.cooling.rate=loss(p / rho)"]);
    std::fs::write(case.path("loss.txt"), SQUARE).unwrap();
    case
}

#[test]
fn a_table_is_linear_in_its_values_or_in_their_logarithms() {
    let run = cooled().ranks(2).run();
    assert_close("the pressure", run.number("extrema.p.0"), 0.5, 1e-3);
    assert_no_warning(&run);
    let linear = cooled().set(&["table.loss.log=false", "gas.cooling=", "gas.initial.rho=loss(5.05)"]).run();
    assert_close("the density", linear.number("extrema.rho.0"), (150.0 + 0.015) / 2.0, 1e-12);
}

#[test]
fn reading_beyond_the_ends_draws_one_warning_unless_the_floor_is_there() {
    let long = cooled().with("time.end", 12);
    assert_eq!(long.run().warnings(&["gas.cooling.rate", "table.loss", "range", "1e-1", "p = "]), 1);
    assert_no_warning(&long.with("gas.cooling.floor", 0.1).run());
    let initial = cooled().with("gas.initial.rho", "1 + loss(1 + x)").with("gas.cooling", "").run();
    assert_eq!(initial.warnings(&["gas.initial.rho", "table.loss", "range"]), 1, "{initial}");
    let poisson = cooled().set(&["gas=", "time=", "gravity.source=loss(1 + x)"]).run();
    assert_eq!(poisson.warnings(&["gravity.source", "table.loss", "range"]), 1, "{poisson}");
}

#[test]
fn a_missing_or_malformed_table_is_refused_on_every_rank() {
    let case = cooled().ranks(3);
    std::fs::write(case.path("loss.txt"), "1 2\n3 4\n2 5\n").unwrap();
    case.refused(&["table.loss.file", "line 3"]);
    std::fs::remove_file(case.path("loss.txt")).unwrap();
    case.refused(&["table.loss.file", "no such table file"]);
    case.args(&["--check"]).refused(&["no such table file"]);
    assert!(!case.path("run1").exists());
}

#[test]
fn a_checkpoint_keeps_its_tables() {
    let case = cooled();
    let unbroken = case.run();
    let [first, second, third] = [(); 3].map(|()| case.with("time.max_steps", 5).run());
    let go_on = |stopped: &crate::harness::Outcome| stopped.restart().with("time.max_steps", "").ranks(2);

    std::fs::write(case.path("loss.txt"), "0.1 1\n10 1\n").unwrap();
    let changed = go_on(&first).run();
    changed.assert_same_result(&unbroken);
    assert_eq!(changed.warnings(&["loss.txt has changed"]), 1);

    std::fs::rename(case.path("loss.txt"), case.path("other.txt")).unwrap();
    go_on(&second).run().assert_same_result(&unbroken);
    assert_ne!(go_on(&third).with("table.loss.file", "other.txt").run().checksum(), unbroken.checksum());
}

#[test]
fn a_stellar_profile_has_many_columns_and_radii_that_repeat() {
    let star = still_gas().set(&[
        "table.density.file=star.txt",
        "gas.initial.rho=density(x + 1)",
        "time.max_steps=1",
    ]);
    let profile =
        "Table 2\n5\nzone radius T rho\n1 2.0 5 1\n2 1.0 6 1\n3 1.0 7 2\n4 1.0 8 3\n5 0.0 9 3\nend\n";
    std::fs::write(star.path("star.txt"), profile).unwrap();
    star.refused(&["table.density.file", "choose two with `columns`"]);
    star.with("table.density.columns", "[0, 1]").refused(&["table.density.columns", "from 1"]);
    for columns in ["[2, 4]", "['radius', 'rho']"] {
        let run = star.with("table.density.columns", columns).run();
        assert_close("the mass", run.last("mass"), 8.0, 1e-9);
        Case::of_file(run.directory.join("parameters.toml")).run().assert_same_result(&run);
        run.restart().with("time.max_steps", 2).run();
    }
}

#[test]
fn a_first_row_that_looks_like_a_header_draws_a_warning_until_skip_decides() {
    let case = still_gas().set(&["table.f.file=f.csv", "gas.initial.rho=f(1.5)", "time.max_steps=1"]);
    std::fs::write(case.path("f.csv"), "0,1\n1.0,5.0\n2.0,7.0\n").unwrap();
    assert_eq!(case.ranks(2).run().warnings(&["looks like a header", "table.f.skip"]), 1);
    for skip in [0, 1] {
        assert_no_warning(&case.with("table.f.skip", skip).run());
    }
}
