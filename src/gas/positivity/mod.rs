//! The positivity `limiter` keeps density and pressure positive, conserving mass, momentum and energy.
//!
//! 1. A node whose `density` has fallen below its `local_bounds` is raised, and the internal energy makes up for the
//!    `potential_energy` of the mass that this moves.
//! 2. In such an element, and in some `at_mortars`, each node's `velocity` and energy are held to their local bounds.
//! 3. If a node has no `internal_energy`, it takes some from the element's other nodes; density and velocity stay.
//! 4. If the element as a whole has none, differences of velocity within it are dissipated.
//! 5. Only if those do not suffice is energy added: the *floor*.
//!
//! Each element is judged by its own nodes alone, and one that needs none of this keeps its bits. `admissibility`
//! says which states those are, and `inadmissible` finds the nodes that no limiting has mended.

mod admissibility;
mod at_mortars;
pub mod contrast;
mod density;
pub mod inadmissible;
mod internal_energy;
mod limiter;
mod local_bounds;
mod potential_energy;
mod velocity;

pub use admissibility::{Admissibility, AdmissibilityCheck};
pub use limiter::{limit_in_stage, limit_new_elements};
