//! Passive scalars: mass fractions `s` that the gas carries, `∂(ρs)/∂t + ∇·(ρs v) = S`.
//!
//! Each flux of mass, within an element or through a face, takes some fraction along. So the scalars need no kernel of
//! the gas for themselves, and any number of them can ride on one stage.
//!
//! | Files | Job |
//! | --- | --- |
//! | `transport` | One stage of one batch |
//! | `faces` | The fluxes through irregular faces |
//! | `initial`, `transfer` | The fractions at the start, and on a new mesh |
//! | `spill` | The end of a step, after which every node is within the range |
//! | `store` | [`Scalars`]: what is kept of them |
//! | `confinement` | Bringing an element within the range, without changing what it holds |

mod confinement;
mod faces;
mod initial;
mod spill;
mod store;
mod transfer;
mod transport;

pub use store::Scalars;
pub use transfer::ScalarLevelChange;
pub use transport::Flow;
