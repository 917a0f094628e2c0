//! Problems as users pose them.

mod boundaries;
mod colliding_streams;
mod defaults;
mod events;
mod extrusion;
pub mod gridded;
mod initial_data;
mod known_answers;
mod stress;
