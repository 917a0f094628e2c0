//! Split operators: physics that acts on the whole gas before or after the Runge-Kutta stages, because it is stiff, random or
//! sudden. `simulation::stepping::step` calls each in its turn.

pub mod accretion;
pub mod cooling;
pub mod diffusion;
pub mod injection;
pub mod kick;
pub mod turbulence;
