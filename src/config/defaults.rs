//! Defaults that come from measurement. docs/method.md gives the measurements.

use super::sections::mesh::sides;
use super::{Gas, Mesh, Scheme};

/// About two thirds of CK45's largest stable value, by dimension and degree.
fn cautious_cfl(dim: usize, degree: usize) -> f64 {
    [[0.8, 0.6, 0.5, 0.4, 0.32, 0.26, 0.22], [0.6, 0.45, 0.33, 0.26, 0.2, 0.17, 0.15]][dim - 2][degree - 1]
}

/// The default scheme repeats a step that fails, so it can afford about five sixths. A cold collapse loses accuracy
/// before that.
pub fn gas_cfl(dim: usize, degree: usize, gas: &Gas, has_gravity: bool) -> f64 {
    let boldness = match (gas.is_safeguarded(), has_gravity) {
        (true, false) => 1.25,
        (true, true) => 1.1,
        (false, _) => 1.0,
    };
    // Rounded, since the resolved parameters show it.
    (cautious_cfl(dim, degree) * boldness * 1e4).round() / 1e4
}

/// Relaxation shares the gas's limits with CK45; RK3S* allows steps about 1.75 times as long.
pub fn relaxation_cfl(dim: usize, degree: usize, scheme: Scheme) -> f64 {
    let step_ratio = match scheme {
        Scheme::Rk3s => 1.75,
        Scheme::Ck45 => 1.0,
    };
    cautious_cfl(dim, degree) * step_ratio
}

/// Relaxation is fastest with the longest side over 2π. But the error of `φ` grows with that length over the
/// solution's shortest, so a thin box takes its shortest side, unless that would change its boundary condition. With gas
/// it takes four times that, since cold gas takes the jumps that a short length leaves in `q` for shocks.
/// A box with mirrors takes the length of the whole that it stands for.
pub fn relaxation_length(mesh: &Mesh, gas: Option<&Gas>, is_in_boundary_condition: bool) -> f64 {
    /// Just above 4, so that round-off does not decide.
    const THIN: f64 = 4.001;
    let mirrors = gas.map(Gas::mirrors).unwrap_or_default();
    let unfolded = || {
        sides(mesh)
            .zip(mirrors.chunks(2))
            .map(|(side, ends)| if ends.contains(&true) { 2.0 * side } else { side })
    };
    let longest = unfolded().fold(0.0, f64::max);
    let shortest = unfolded().fold(f64::INFINITY, f64::min);
    let of_thin_box = if gas.is_some() { 4.0 * shortest } else { shortest };
    let side = if longest > THIN * shortest && !is_in_boundary_condition { of_thin_box } else { longest };
    side / std::f64::consts::TAU
}

pub fn relative_tolerance(with_gas: bool, degree: usize) -> f64 {
    if with_gas { [1e-5, 1e-6, 1e-6, 1e-7, 1e-7, 1e-8, 1e-8][degree - 1] } else { 1e-10 }
}

pub const MULTIGRID_ITERATIONS: u64 = 500;
pub const RELAXATION_ITERATIONS: u64 = 10_000_000;

/// In mean node spacings of the finest level.
pub const SINK_RADIUS: f64 = 4.0;
