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
    /// The physical flux. Only its first two components are not zero.
    #[inline(always)]
    pub fn flux<R: Real>(&self, phi: R, q: R) -> [R; 2] {
        [-q, phi * -(self.speed * self.speed)]
    }

    #[inline(always)]
    pub fn riemann<R: Real, const D: usize>(&self, left: &Vars<R>, right: &Vars<R>) -> Vars<R> {
        let (half_speed, mut flux) = (self.speed / 2.0, *left);
        flux[0] = ((left[1] + right[1]) * -0.5).plus(left[0] - right[0], half_speed);
        flux[1] = ((left[0] + right[0]) * -(self.speed * half_speed)).plus(left[1] - right[1], half_speed);
        let tangential = if self.flux == GravityFlux::LaxFriedrichs { half_speed } else { 0.0 };
        for k in 2..=D {
            flux[k] = (left[k] - right[k]) * tangential;
        }
        flux
    }
}
