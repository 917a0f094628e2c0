//! Pointwise physics, generic over the vector type. Knows no mesh.
//!
//! A gas is one file, which implements [`Equations`]; `magnetised_gas` adds a field to any other, and `catalogue` lists them all.
//! The DG core needs only their [`System`], and code that is not compiled for one gas reads their [`Variables`].
//!
//! Fluxes are written for the first direction only: callers *rotate* a state, so that the components of its vectors start
//! with the direction that they need.

mod barotropic_gas;
mod catalogue;
mod diffusion;
mod euler;
mod field;
mod hyperbolic_diffusion;
mod ideal_gas;
mod locally_isothermal_gas;
mod log_mean;
mod magnetic_riemann;
mod magnetised_gas;
mod riemann;
mod state;
mod surface_flux;
mod system;
#[cfg(test)]
mod tests;
mod variables;

pub use catalogue::{Eos, Law, MagneticUnits, WithEquations};
pub use diffusion::{DiffusionLaw, Resistive, Viscous};
pub use euler::{
    CLEANING, DENSITY, Energies, Equations, FIELD, FIELD_AND_CLEANING, MOMENTUM, Side, TwoPointNode,
    VELOCITY, VolumeFlux, WithSound, kinetic_energy, momentum_squared,
};
pub use field::{FieldFrame, Reflection, alfven_squared, fast_squared, field_product, magnetic_energy};
pub use hyperbolic_diffusion::{
    GRADIENT, GRADIENT_FIELD, GravityField, GravityFlux, HyperbolicDiffusion, POTENTIAL, POTENTIAL_FIELD,
    Penalty, gravity_names,
};
#[cfg(test)]
pub use ideal_gas::IdealGas;
pub use log_mean::exceeds_series;
pub use riemann::sides_of;
pub(crate) use state::each_variable;
pub use state::{Extended, Linear, State};
pub use surface_flux::{RiemannSolver, SurfaceFlux};
pub use system::{Scalar, System, dot};
pub use variables::{CLEANING_NAME, FieldDescription, MAX_VARIABLES, Scales, Variables};
