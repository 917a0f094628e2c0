//! Converged gravity: its solvers, its boundary in empty space, and its effect on the gas.

mod coupling;
mod isolated;
mod jeans;
mod sheets;
mod solvers;
mod stars;
mod symmetry;

use crate::harness::Case;

/// A Poisson solve in `[-1, 1]²` for a density, with `G = 1`.
fn poisson(density: &str) -> Case {
    Case::of_text(format!(
        r#"
        mesh = {{ min = [-1, -1], max = [1, 1], level = 3 }}
        gravity.source = "-4 * pi * ({density})"
        "#
    ))
}
