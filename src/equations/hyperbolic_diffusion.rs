//! The Poisson equation as a hyperbolic system (Nishikawa, 2007):
//! `∂φ/∂τ = ∇·q + f` and `∂q/∂τ = (∇φ - q)/L_r²`.

use super::Vars;
use crate::config::GravityFlux;
use crate::simd::Real;

#[derive(Clone, Copy)]
pub struct HyperbolicDiffusion {
    /// The wave speed, `1/L_r`.
    pub speed: f64,
    pub flux: GravityFlux,
}

impl HyperbolicDiffusion {
    /// The numerical flux without the physical one's factors, -1 for `φ` and `-1/L_r²` for `q`: the values of
    /// `q·n` and of `φ` on the face, and then the tangential diffusion.
    #[inline(always)]
    pub fn riemann<R: Real, const D: usize>(&self, left: &Vars<R>, right: &Vars<R>) -> Vars<R> {
        let (half_length, mut flux) = (0.5 / self.speed, *left);
        flux[0] = ((left[1] + right[1]) * 0.5).plus(right[0] - left[0], self.speed / 2.0);
        flux[1] = ((left[0] + right[0]) * 0.5).plus(right[1] - left[1], half_length);
        let tangential = if self.flux == GravityFlux::LaxFriedrichs { half_length } else { 0.0 };
        for k in 2..=D {
            flux[k] = (right[k] - left[k]) * tangential;
        }
        flux
    }
}
