//! The fields of `[sinks.fields]`: at each node, the sum over all sinks of a formula of the distance.
//!
//! Like their gravity, a sink's term is evaluated at the few points of a whole cube that is far enough away, and interpolated from there
//! down to the nodes. But a formula may have steps or steep tails, so its samples decide what is far enough.
//!
//! | File | Job |
//! | --- | --- |
//! | `descent` | The sums, from the largest cubes down to the nodes |
//! | `terms` | Each sink's term, and the cubes on which it can be interpolated |

mod descent;
mod terms;
#[cfg(test)]
mod tests;

pub use descent::FieldTree;
