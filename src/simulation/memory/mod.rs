//! The `budget` of memory that a mesh will need, and what the `system` offers.

pub mod budget;
pub mod system;
