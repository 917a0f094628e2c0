//! Passive scalars: mass fractions `s` that the gas carries, `∂(ρs)/∂t + ∇·(ρs v) = S`.
//!
//! Each flux of mass, within an element or through a face, takes some fraction along. So the scalars need no kernel of
//! the gas for themselves, and any number of them can ride on one stage. The stages are linear in the scalars, and only the end
//! of a step brings them within their ranges.
//!
//! | Files | Job |
//! | --- | --- |
//! | `transport`, `faces`, `mortars` | One stage of one batch, and the fluxes through irregular faces |
//! | `escapes` | How far sources widen a range |
//! | `runaways` | Thin nodes that a stage has thrown far out of a range |
//! | `end_of_step` | Bringing all nodes within the ranges, by `mixing` and then `confinement` |
//! | `mixing` | Between neighbours, until each element's mean is within them |
//! | `confinement` | Within an element, without changing what it holds |
//! | `relations` | Which scalars are limited as one, because they sum to 1 or the like |
//! | `initial`, `transfer` | The fractions at the start, and on a new mesh |
//! | `store` | [`Scalars`]: what is kept of them |

mod confinement;
mod end_of_step;
mod escapes;
mod faces;
mod initial;
mod mixing;
mod mortars;
mod relations;
mod runaways;
mod store;
mod transfer;
mod transport;

pub use relations::Group;
pub use store::{Scalars, extrema};
pub use transfer::ScalarLevelChange;
pub use transport::Flow;
