//! Turbulence: a random `pattern` of plane waves, its `synthesis` at the nodes, and the `kick` that adds it to the velocity,
//! once at the start or after every step.

mod kick;
mod pattern;
mod synthesis;

pub use kick::Kick;
pub use pattern::Pattern;
