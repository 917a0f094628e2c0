//! What happens on the faces of elements.
//!
//! | File | Job |
//! | --- | --- |
//! | `fluxes` | The Riemann solver on every face |
//! | `boundary`, `boundary_flow` | The state outside a side of the box, and the count of what crosses it |
//! | `mortar` | Interpolation to the fine side of a change of level |
//! | `jumps`, `indicator` | What else an element learns of its neighbours |

pub mod boundary;
pub mod boundary_flow;
pub mod fluxes;
pub mod indicator;
pub mod jumps;
pub mod mortar;
