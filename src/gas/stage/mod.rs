//! One Runge-Kutta stage of one batch.
//!
//! | File | Job |
//! | --- | --- |
//! | `advance` | The scheme's parts in their order. Start here |
//! | `right_hand_side` | The list of its terms |
//! | `fused` | The one pass that adds those up, and updates each node |
//! | `scratch` | Room for all that |

pub mod advance;
pub mod fused;
pub mod update;
