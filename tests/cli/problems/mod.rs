//! Problems as users pose them.

mod boundaries;
mod defaults;
mod extrusion;
pub mod gridded;
mod known_answers;
mod stress;
