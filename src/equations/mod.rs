//! Pointwise physics, generic over the vector type. Knows no mesh.
//!
//! A [`System`] says which variables a node has, and a gas adds its fluxes and speeds through [`Equations`]. Fluxes
//! are written for the first direction only: callers *rotate* a state, so that the components of its vectors start
//! with the direction that they need.

mod barotropic_gas;
mod euler;
mod hyperbolic_diffusion;
mod ideal_gas;
mod log_mean;
mod riemann;
mod state;
mod system;
#[cfg(test)]
mod tests;

pub use barotropic_gas::BarotropicGas;
pub use euler::{DENSITY, Equations, MOMENTUM, Side, TwoPointNode, VELOCITY, momentum_squared};
pub use hyperbolic_diffusion::{
    GRADIENT, GravityField, HyperbolicDiffusion, POTENTIAL, Penalty, gravity_names,
};
pub use ideal_gas::IdealGas;
pub use log_mean::exceeds_series;
pub use riemann::{RiemannSolver, sides_of};
pub use state::State;
pub use system::{Scalar, System, dot};
