//! Sink particles: softened point masses that stand for gas too dense for the mesh. Every rank holds all of them.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `local_steps` | Their exchange with gas that takes longer steps than they do |
//! | `feedback`, `user_fields` | Their winds, jets and explosions; the sums of `[sinks.fields]` |
//! | `solver` | [`Sinks`]: their part in a step, in its order |
//! | `creation`, `accretion`, `encounters` | What follows a step: births, growth, and meeting each other or a side |
//! | `accretion_rate` | The rate of that growth |
//! | `orbits`, `close_pairs` | Their motion within a step, and its substeps |
//! | `field`, `mutual` | Their force on the gas, with its reaction; their force on each other |
//! | `tree`, `surroundings`, `sums` | The cubes above the elements; the elements around a point; sums over them that do not depend on the order |
//! | `law` | The gravity of a sink in this box, from the three below |
//! | `copies` | Its periodic copies |
//! | `images`, `softening` | Its mirror images, and its own potential |
//! | `sink`, `formulas`, `totals` | What a sink is, how the user's formulas see it, and its part in the ledger |

mod accretion;
mod accretion_rate;
mod close_pairs;
mod copies;
mod creation;
mod encounters;
mod feedback;
mod field;
mod formulas;
mod images;
mod law;
mod local_steps;
mod mutual;
mod orbits;
mod sink;
mod softening;
mod solver;
mod sums;
mod surroundings;
#[cfg(test)]
mod tests;
mod totals;
mod tree;
mod user_fields;

pub use feedback::Blast;
pub use local_steps::{SlowPull, Tracks};
pub use orbits::Orbits;
pub use sink::{Given, Population, Sink};
pub use solver::{Finished, Sinks};
pub use totals::SinkTotals;
pub use user_fields::FieldTree;
