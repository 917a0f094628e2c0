//! One Runge-Kutta stage of one batch.
//!
//! | File | Job |
//! | --- | --- |
//! | `advance` | The scheme's parts in their order. Start here |
//! | `right_hand_side` | The list of its terms |
//! | `fused` | The one pass that adds those up, and updates each node |
//! | `update` | The Runge-Kutta registers in that update |
//! | `old_state`, `new_state` | What the parts read, and what they correct |

pub mod advance;
pub mod fused;
pub mod new_state;
pub mod old_state;
pub mod right_hand_side;
pub mod update;
