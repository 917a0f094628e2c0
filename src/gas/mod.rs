//! The gas solver: the Euler equations on the DG core. To read the scheme, start with `stage`.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `refinement`, `solver`, `transfer` | [`Gas`]: the solution, and all that a simulation does with it |
//! | `kernels` | The one choice of vector path, equations and degree; all below is generic over that choice |
//! | `stage` | One Runge-Kutta stage, term by term |
//! | `fused`, `volume`, `subcell`, `surface`, `sources`, `update` | Those terms, and the pass that adds them up |
//! | `faces`, `boundary` | The fluxes on faces |
//! | `faults`, `limiter`, `indicator`, `diagnostics`, `conversion` | Judging, limiting and measuring a state |
//! | `node_values`, `context`, `report` | What a stage works with, and what it returns |

mod boundary;
mod context;
mod conversion;
mod diagnostics;
mod faces;
mod faults;
mod fused;
mod indicator;
mod kernels;
mod limiter;
mod node_values;
mod refinement;
mod report;
mod solver;
mod sources;
mod stage;
mod subcell;
mod surface;
#[cfg(test)]
mod tests;
mod transfer;
mod update;
mod volume;

pub use diagnostics::{Diagnostics, Potential};
pub use refinement::JeansCriterion;
pub use report::{Fault, Report};
pub use solver::Gas;
