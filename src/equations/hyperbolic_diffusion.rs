//! The Poisson equation `-∇²φ = f` as the steady state of a hyperbolic system in pseudotime (Nishikawa, 2007):
//!
//! ```text
//! ∂φ/∂τ = ∇·q + f,    ∂q/∂τ = (∇φ - q)/L_r².
//! ```

use super::state::Extended;
use super::system::{System, rotate_vector};
use super::variables::FieldDescription;
use crate::simd::Real;

/// The places of `φ` and of the first component of `q`.
pub const POTENTIAL: usize = 0;
pub const GRADIENT: usize = 1;

/// The variables, as parameter files and summaries name them.
pub fn gravity_names(dim: usize) -> Vec<&'static str> {
    [&["phi"], &["qx", "qy", "qz"][..dim]].concat()
}

/// `φ` and `q` in snapshots.
pub const POTENTIAL_FIELD: FieldDescription = FieldDescription {
    name: "phi",
    long_name: "gravitational_potential",
    unit_powers: [0.0, 2.0, -2.0],
    is_positive: false,
};
pub const GRADIENT_FIELD: FieldDescription = FieldDescription {
    name: "q",
    long_name: "potential_gradient",
    unit_powers: [0.0, 1.0, -2.0],
    is_positive: false,
};

/// The variables `(φ, q)`.
#[derive(Clone, Copy)]
pub struct GravityField<const D: usize>;

impl<const D: usize> System for GravityField<D> {
    const DIM: usize = D;
    type State<R: Real> = Extended<R, [R; D], 1>;

    #[inline(always)]
    fn rotated(axis: usize, variable: usize) -> usize {
        rotate_vector::<D>(GRADIENT, axis, variable)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GravityFlux {
    Upwind,
    LaxFriedrichs,
}

/// The system is linear, so its wave speed and its penalties on jumps say all about its fluxes.
#[derive(Clone, Copy)]
pub struct HyperbolicDiffusion {
    /// The wave speed, `1/L_r`.
    pub speed: f64,
    pub flux: GravityFlux,
}

/// By how much the numerical flux exceeds an element's own, without the physical flux's factors: -1 for `φ` and
/// `-1/L_r²` for `q`. Jumps are the upper side's value less the lower one's.
#[derive(Clone, Copy)]
pub struct Penalty {
    /// The wave that enters the element jumps by `Δq·n + wave Δφ`.
    pub wave: f64,
    /// For `φ` and for `q·n`, per jump of that wave.
    pub potential: f64,
    pub normal: f64,
    /// For any other component of `q`, per jump of its own.
    pub tangential: f64,
}

impl HyperbolicDiffusion {
    /// On an element's low (0) or high (1) side.
    #[inline(always)]
    pub fn penalty(&self, side: usize) -> Penalty {
        let outward = if side == 0 { -1.0 } else { 1.0 };
        let half_length = 0.5 / self.speed;
        let tangential = match self.flux {
            GravityFlux::LaxFriedrichs => half_length,
            GravityFlux::Upwind => 0.0,
        };
        Penalty { wave: outward * self.speed, potential: outward / 2.0, normal: half_length, tangential }
    }
}
