//! From the formulas of `gas.initial` to values at the nodes.
//!
//! An element keeps its samples if they have the formulas' mass, momentum and energy. Any other is integrated
//! subcell by subcell (`survey`), and gets values that do (`fit`). What the mesh cannot hold is summed up (`loss`).

mod content;
mod fit;
mod loss;
mod sampler;
mod survey;

pub use loss::Shortcoming;
pub use sampler::{nodal_values, scales_of_lanes};
