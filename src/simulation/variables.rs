//! The names of the variables, as keys and reports spell them, in the order in which they are stored.

/// The gas's conserved variables. A barotropic gas lacks the last.
pub fn conserved(dim: usize) -> Vec<&'static str> {
    [&["rho"], &["mx", "my", "mz"][..dim], &["energy"]].concat()
}

/// The gas's primitive variables.
pub fn primitive(dim: usize) -> Vec<&'static str> {
    [&["rho"], &["vx", "vy", "vz"][..dim], &["p"]].concat()
}

/// The potential and its gradient.
pub fn gravity(dim: usize) -> Vec<&'static str> {
    [&["phi"], &["qx", "qy", "qz"][..dim]].concat()
}
