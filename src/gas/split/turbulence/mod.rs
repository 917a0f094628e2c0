//! Turbulence: a random `pattern` of plane waves, its `synthesis` at the nodes, and the `kick` that adds it to the velocity,
//! once at the start or after every step. The `throttle` sets the strength of those.

mod kick;
mod pattern;
mod synthesis;
mod throttle;

pub use pattern::Pattern;
pub use throttle::Throttle;

/// What driving keeps from step to step.
#[derive(Clone, Default)]
pub struct Driving {
    pub pattern: Pattern,
    pub throttle: Throttle,
}
