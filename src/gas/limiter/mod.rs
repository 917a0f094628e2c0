//! Keeps density and pressure positive, conserving mass, momentum and energy.
//!
//! 1. If a node has been drained of its density, or is exposed to a mortar and has gone astray, the element
//!    is scaled towards its mean (`scaling`).
//! 2. If a node has no heat, it takes some from the element's other nodes; density and velocity stay (`heat`).
//! 3. If the element as a whole has none, differences of velocity within it turn into heat.
//! 4. Only if those do not suffice is energy added: the *floor*.
//!
//! Each element is judged by its own nodes alone, and one that needs none of this keeps its bits.

mod admissibility;
mod apply;
mod envelope;
mod exposure;
mod heat;
mod scaling;

pub use admissibility::{Admissibility, AdmissibilityCheck, Bounds};
pub use apply::{Past, limit_in_stage, limit_new_elements};
pub use exposure::exposed_lanes;
