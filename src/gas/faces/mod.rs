//! What happens on the faces of elements.
//!
//! | File | Job |
//! | --- | --- |
//! | `fluxes` | The Riemann solver on every face |
//! | `boundary` | The state outside a side of the box |
//! | `mortar`, `mortar_aliasing` | At a change of level: interpolation to the fine side, and the flux of the coarse one |
//! | `rough_mortar` | Both by subcells, where a magnetised gas is rough |
//! | `jumps`, `indicator` | What else an element learns of its neighbours |

pub mod boundary;
pub mod fluxes;
pub mod indicator;
pub mod jumps;
pub mod mortar;
pub mod mortar_aliasing;
pub mod rough_mortar;
