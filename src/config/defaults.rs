//! Defaults that come from measurement. docs/method.md gives the measurements.

use super::Scheme;

pub fn gas_cfl(dim: usize, degree: usize) -> f64 {
    let planar = [0.5, 0.5, 0.45, 0.4, 0.33, 0.29, 0.25][degree - 1];
    if dim == 2 { planar } else { planar * 0.7 }
}

pub fn relaxation_cfl(dim: usize, degree: usize, _scheme: Scheme) -> f64 {
    gas_cfl(dim, degree)
}

pub fn relative_tolerance(with_gas: bool) -> f64 {
    if with_gas { 1e-6 } else { 1e-10 }
}

pub const MULTIGRID_ITERATIONS: u64 = 500;
pub const RELAXATION_ITERATIONS: u64 = 10_000_000;
