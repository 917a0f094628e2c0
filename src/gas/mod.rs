//! The gas solver: the Euler equations on the DG core. To read the scheme, start with `stage`.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `equilibrium`, `cooling`, `turbulence`, `draining` | Holding a steady state; what acts between the steps |
//! | `refinement`, `evaluation`, `transfer` | Judging the elements, formulas of the state, and moving to a new mesh |
//! | `sweeps` | Taking all of the gas through a stage |
//! | `solver` | [`Gas`]: the solution |
//! | `initial` | From the initial formulas to the nodes |
//! | `kernels` | The one choice of vector path, equations and degree; all below is generic over that choice |
//! | `stage`, `inspection` | One Runge-Kutta stage, term by term; and a sweep that only looks |
//! | `scalars`, `mass_fluxes` | The passive scalars, which ride on a stage |
//! | `fused`, `volume`, `subcell`, `surface`, `sources`, `update` | Those terms, and the pass that adds them up |
//! | `work`, `settlement`, `edges` | Making gravity's work match the mass that the fluxes move |
//! | `cold`, `heat_transfer`, `rest_frame` | Keeping the temperature of cold gas, in a stage and on a new mesh |
//! | `blending`, `sensor`, `modal`, `wells` | Where subcells are blended in, and where they take no slopes |
//! | `background`, `hydrostatic`, `reconstruction` | Their values on their faces, with and without gravity |
//! | `roughness`, `profile`, `contrast` | What a polynomial does not resolve |
//! | `faces`, `boundary`, `crossing`, `mortar`, `jumps`, `indicator` | The fluxes on faces, and what else neighbours share |
//! | `faults`, `limiter`, `diagnostics`, `conversion` | Judging, limiting and measuring a state |
//! | `formula_state`, `node_gas`, `formulas`, `pull` | The state as formulas and sinks read it, the formulas of a run, and its potentials |
//! | `node_values`, `elements`, `registers`, `context`, `generic`, `report` | What a stage works with, and what it returns |

mod background;
mod blending;
mod boundary;
mod cold;
mod context;
mod contrast;
mod conversion;
mod cooling;
mod crossing;
mod diagnostics;
mod draining;
mod edges;
mod elements;
mod equilibrium;
mod evaluation;
mod faces;
mod faults;
mod formula_state;
mod formulas;
mod fused;
mod generic;
mod heat_transfer;
mod hydrostatic;
mod indicator;
pub mod initial;
mod inspection;
mod jumps;
mod kernels;
mod limiter;
mod mass_fluxes;
mod modal;
mod mortar;
mod node_gas;
mod node_values;
mod profile;
mod pull;
mod reconstruction;
mod refinement;
mod registers;
mod report;
mod rest_frame;
mod roughness;
mod scalars;
mod sensor;
mod settlement;
mod solver;
mod sources;
mod stage;
mod subcell;
mod surface;
mod sweeps;
#[cfg(test)]
mod tests;
mod transfer;
mod turbulence;
mod update;
mod volume;
mod wells;
mod work;

pub use cooling::HalfStep;
pub use diagnostics::Diagnostics;
pub use evaluation::Moment;
pub use node_gas::{NodeGas, node_gas_len};
pub use pull::{Potential, SinksPull};
pub use refinement::JeansCriterion;
pub use report::{Counts, Fault, FormulaFault, Report, Sums};
pub use solver::Gas;
pub use turbulence::Pattern;
