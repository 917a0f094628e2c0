//! Pointwise physics, generic over the vector type. Knows no mesh.
//!
//! A gas is one file, which implements [`Equations`], and `catalogue` lists the gases. The DG core needs only their
//! [`System`], and code that is not compiled for one gas reads their [`Variables`].
//!
//! Fluxes are written for the first direction only: callers *rotate* a state, so that the components of its vectors start
//! with the direction that they need.

mod barotropic_gas;
mod catalogue;
mod euler;
#[cfg(test)]
mod field_gas;
mod hyperbolic_diffusion;
mod ideal_gas;
mod log_mean;
mod riemann;
mod state;
mod system;
#[cfg(test)]
mod tests;
mod variables;

pub use catalogue::{Eos, Law, WithEquations};
pub use euler::{
    DENSITY, Energies, Equations, MOMENTUM, Side, TwoPointNode, VELOCITY, VolumeFlux, WithSound,
    kinetic_energy, momentum_squared,
};
pub use hyperbolic_diffusion::{
    GRADIENT, GRADIENT_FIELD, GravityField, GravityFlux, HyperbolicDiffusion, POTENTIAL, POTENTIAL_FIELD,
    Penalty, gravity_names,
};
pub use log_mean::exceeds_series;
pub use riemann::{RiemannSolver, SurfaceFlux, sides_of};
pub(crate) use state::each_variable;
pub use state::{Extended, Linear, State};
pub use system::{Scalar, System, dot};
pub use variables::{FieldDescription, MAX_VARIABLES, Scales, Variables};
#[cfg(test)]
pub use {field_gas::FieldGas, ideal_gas::IdealGas};
