//! The physics that a user writes as text.

mod cooling;
mod discs;
mod equilibrium;
mod forces;
mod formulas;
mod reproducibility;
mod scalars;
mod tables;
mod turbulence;

use crate::harness::{Case, Outcome, assert_at_most, largest};

/// Uniform gas at rest in the periodic box `[-1, 1]²`, of unit density and pressure.
fn still_gas() -> Case {
    Case::of_text(
        r#"
        define.r2 = "x^2 + y^2"
        mesh = { min = [-1, -1], max = [1, 1], level = 2, periodic = true }
        time.end = 1
        gas = { gamma = "5 / 3", initial = { rho = 1, p = 1 } }
        "#,
    )
}

/// The total energy less the ledger's sums stays within this share of the gas's largest energy.
#[track_caller]
fn assert_ledger_closes(run: &Outcome, share: f64) {
    assert_at_most(
        &format!("{run}the ledger's drift"),
        run.ledger_drift() / largest(run.column("energy")),
        share,
    );
}

#[track_caller]
fn assert_no_warning(run: &Outcome) {
    assert_eq!(run.warnings(&[]), 0, "{run}");
}
mod locally_isothermal;
