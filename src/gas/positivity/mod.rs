//! Keeps density and pressure positive, conserving mass, momentum and energy.
//!
//! 1. A node that has been drained of its density is refilled (`refill`), and the heat pays for the mass that this lifts
//!    (`lifting`).
//! 2. In such an element, and in one that is exposed to a mortar, nodes that have gone astray are reined in (`strays`).
//! 3. If a node has no heat, it takes some from the element's other nodes; density and velocity stay (`heat`).
//! 4. If the element as a whole has none, differences of velocity within it turn into heat.
//! 5. Only if those do not suffice is energy added: the *floor*.
//!
//! Each element is judged by its own nodes alone, and one that needs none of this keeps its bits.

mod admissibility;
mod at_mortars;
pub mod contrast;
mod density;
pub mod inadmissible;
mod internal_energy;
pub mod limiter;
mod local_bounds;
mod potential_energy;
mod velocity;

pub use admissibility::{Admissibility, AdmissibilityCheck, Bounds};
pub use at_mortars::exposed_lanes;
pub use limiter::{Past, limit_in_stage, limit_new_elements};
