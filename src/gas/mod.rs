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
//! | `work` | Making gravity's work match the mass that the fluxes move |
//! | `cold`, `heat_transfer`, `rest_frame` | Keeping the temperature of cold gas, in a stage and on a new mesh |
//! | `blending`, `sensor`, `modal` | Where subcells are blended in |
//! | `background`, `hydrostatic`, `reconstruction` | Their values on their faces, with and without gravity |
//! | `roughness`, `profile` | What a polynomial does not resolve |
//! | `faces`, `boundary`, `crossing`, `mortar`, `jumps`, `indicator` | The fluxes on faces, and what else neighbours share |
//! | `faults`, `limiter`, `diagnostics`, `conversion` | Judging, limiting and measuring a state |
//! | `node_values`, `elements`, `registers`, `context`, `report` | What a stage works with, and what it returns |

mod background;
mod blending;
mod boundary;
mod cold;
mod context;
mod conversion;
mod crossing;
mod diagnostics;
mod elements;
mod faces;
mod faults;
mod fused;
mod heat_transfer;
mod hydrostatic;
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
mod work;

pub use diagnostics::{Diagnostics, Potential};
pub use refinement::JeansCriterion;
pub use report::{Counts, Fault, Report, Sums};
pub use solver::Gas;
