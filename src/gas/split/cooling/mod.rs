//! Cooling and heating, `∂p/∂t = -(γ - 1) Λ`, for half a step before the stages and half a step after them (Strang,
//! 1968). That is of second order, and never shortens the step.
//!
//! But the stages alone are adiabatic. Where cooling is *stiff*, a sound wave would so be heated in each step and cooled after it,
//! which damps it at first order. Such nodes therefore spread their second half over the stages: a part of it follows each. In the stiff
//! limit every stage then starts from the equilibrium's pressure, as in an isothermal gas.
//!
//! Under local steps, slow cooling is made `gradual`.

mod between_halves;
pub(in crate::gas) mod gradual;
mod half_step;
mod march;
mod pressures;

pub use half_step::{CoolingPart, CoolingStep};
pub use pressures::{Cooled, Imposed, impose_pressures};
