//! Pointwise physics, generic over the SIMD type. Knows no mesh.
//!
//! A state is a scalar, a vector of `D` components, and for an ideal gas the energy. Fluxes are along the
//! vector's first component.

mod euler;
mod hyperbolic_diffusion;
mod riemann;
mod two_point;

pub use euler::{Euler, Law, Primitive};
pub use hyperbolic_diffusion::{HyperbolicDiffusion, Penalty};
pub use two_point::{PairNode, SERIES_LIMIT};

/// Variables of the largest system: an ideal gas in 3D.
pub const MAX_VARS: usize = 5;

pub type Vars<R> = [R; MAX_VARS];
