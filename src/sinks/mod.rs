//! Sink particles: softened point masses that stand for gas too dense for the mesh. Every rank holds all of them.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `local_steps` | Their exchange with gas that takes longer steps than they do |
//! | `solver` | [`Sinks`]: their part in a step, in its order |
//! | `creation`, `accretion`, `encounters` | What follows a step: births, growth, and meeting each other or a side |
//! | `accretion_rate` | The rate of that growth |
//! | `orbits`, `close_pairs` | Their motion within a step, and its substeps |
//! | `field`, `mutual` | Their force on the gas, with its reaction; their force on each other |
//! | `surroundings`, `sums` | The elements around a point; sums over them that do not depend on the order |
//! | `law` | The gravity of a sink in this box, from the three below |
//! | `copies` | Its periodic copies |
//! | `images`, `softening` | Its mirror images, and its own potential |
//! | `sink`, `totals` | What a sink is, and its part in the ledger |

mod accretion;
mod accretion_rate;
mod close_pairs;
mod copies;
mod creation;
mod encounters;
mod field;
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

pub use local_steps::{SlowPull, Tracks};
pub use orbits::Orbits;
pub use sink::{Population, Sink};
pub use solver::{Finished, Sinks};
pub use totals::SinkTotals;
