//! The gravitational field of the sinks at the nodes of the gas, and the force of the gas on them in return.
//!
//! A sink acts directly on the elements near it. Farther away it acts on the few *points* of a whole cube of the tree,
//! and the field is interpolated from there down to the nodes. The transposed interpolation brings the nodes' masses up to
//! those points, where they attract the sink. So the two forces are equal and opposite whatever the interpolation's error.
//! This is half of a black-box multipole method (Fong and Darve, 2009).
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `update` | [`SinkField`], and the order of its passes |
//! | `upward`, `downward` | Masses up the tree, and the field down |
//! | `pass` | What those share |
//! | `interaction` | One row of cubes with its point masses |

mod downward;
mod interaction;
mod pass;
mod update;
mod upward;

pub use pass::Targets;
pub use update::SinkField;
