//! Keeps density and pressure positive, conserving mass, momentum and energy.
//!
//! 1. If a node has no density, or a speed that the step cannot physically reach, the element is scaled
//!    towards its mean (`scaling`). Bounding speeds is what keeps near-vacuum from ruining the step.
//! 2. If a node has no heat, it takes some from the element's other nodes; density and velocity stay (`heat`).
//! 3. If the element as a whole has none, differences of velocity within it turn into heat.
//! 4. Only if those do not suffice is energy added: the *floor*.
//!
//! Elements that need none of this keep their bits.

mod admissibility;
mod apply;
mod elements;
mod heat;
mod mortar;
mod scaling;

pub use admissibility::{Admissibility, AdmissibilityCheck};
pub use apply::Limiter;
pub use mortar::limit_mortar;
