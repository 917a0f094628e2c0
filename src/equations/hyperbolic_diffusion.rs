//! The Poisson equation as a hyperbolic system (Nishikawa, 2007):
//! `∂φ/∂τ = ∇·q + f` and `∂q/∂τ = (∇φ - q)/L_r²`.

use crate::config::GravityFlux;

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
        let (outward, half_length) = (if side == 0 { -1.0 } else { 1.0 }, 0.5 / self.speed);
        let tangential = if self.flux == GravityFlux::LaxFriedrichs { half_length } else { 0.0 };
        Penalty { wave: outward * self.speed, potential: outward / 2.0, normal: half_length, tangential }
    }
}
