//! The gas solver: the Euler equations on the DG core. To read the scheme, start with `stage`.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `refinement`, `solver`, `transfer` | [`Gas`]: the solution, and all that a simulation does with it |
//! | `initial` | From the initial formulas to the nodes |
//! | `kernels` | The one choice of vector path, equations and degree; all below is generic over that choice |
//! | `stage`, `inspection` | One Runge-Kutta stage, term by term; and a sweep that only looks |
//! | `fused`, `volume`, `subcell`, `surface`, `sources`, `update` | Those terms, and the pass that adds them up |
//! | `settlement` | Making gravity's work match the mass that a rough flow moves |
//! | `cold`, `heat_transfer`, `rest_frame` | Keeping the temperature of cold gas, in a stage and on a new mesh |
//! | `blending`, `sensor`, `modal`, `reconstruction` | Where subcells are blended in, and their slopes |
//! | `roughness`, `profile` | What a polynomial does not resolve |
//! | `faces`, `boundary`, `mortar`, `jumps`, `indicator` | The fluxes on faces, and what else neighbours share |
//! | `faults`, `limiter`, `diagnostics`, `conversion` | Judging, limiting and measuring a state |
//! | `node_values`, `elements`, `registers`, `context`, `report` | What a stage works with, and what it returns |

mod blending;
mod boundary;
mod cold;
mod context;
mod conversion;
mod diagnostics;
mod elements;
mod faces;
mod faults;
mod fused;
mod heat_transfer;
mod indicator;
pub mod initial;
mod inspection;
mod jumps;
mod kernels;
mod limiter;
mod modal;
mod mortar;
mod node_values;
mod profile;
mod reconstruction;
mod refinement;
mod registers;
mod report;
mod rest_frame;
mod roughness;
mod sensor;
mod settlement;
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
pub use report::{Counts, Fault, Report};
pub use solver::Gas;
