//! Cooling and heating, `∂p/∂t = -(γ - 1) Λ`, for half a step before the stages and half a step after them (Strang,
//! 1968). That is of second order, and never shortens the step.

mod half_step;
mod march;
mod pressures;

pub use half_step::HalfStep;
pub use pressures::{Cooled, Imposed, impose_pressures};
