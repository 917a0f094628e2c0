//! The positivity `limiter` keeps density and pressure positive, conserving mass, momentum and energy.
//!
//! 1. A node whose `density` has fallen below its `local_bounds` is raised.
//! 2. In such an element, and in one of high `contrast`, each node's `velocity` and energy are held to their local bounds.
//! 3. A node with too little `internal_energy` takes some from the element's other nodes; density and velocity stay. Too little is
//!    none, or less than the dual-energy method allows.
//! 4. If the element as a whole has too little, differences of velocity and of any magnetic field within it are dissipated.
//! 5. Only if it then has none is energy added: the *floor*.
//!
//! Nothing leaves an element, and one that needs none of this keeps its bits. `admissibility`
//! says which states those are, and `inadmissible` finds the nodes that no limiting has mended.

mod admissibility;
mod contrast;
mod density;
pub mod inadmissible;
mod internal_energy;
mod limiter;
mod local_bounds;
mod velocity;

pub use admissibility::{Admissibility, AdmissibilityCheck};
pub use limiter::{limit_in_stage, limit_new_elements};
