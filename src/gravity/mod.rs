//! The gravity solver. It finds `φ` and `q = ∇φ` with `-∇²φ = f`, as the steady state of hyperbolic diffusion.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `between_solves` | The field in the stages that have no solve |
//! | `solver` | One solve from start to end, and what is kept between solves |
//! | `multigrid` | The steady state from a linear system |
//! | `relaxation` | The steady state from steps in pseudotime |
//! | `evolution` | The field between two solves, under local steps |
//! | `base` | The field of an equilibrium, to which that of the rest is added |
//! | `source`, `isolated` | The right-hand side `f`; the state outside isolated boundaries |
//! | `tolerance`, `statistics` | The error that a solve may leave by default; what the user is told |
//! | `problem`, `convergence` | What both methods are asked to solve, and when they are done |

mod base;
mod between_solves;
mod convergence;
mod evolution;
mod isolated;
mod multigrid;
mod problem;
mod relaxation;
mod solver;
mod source;
mod statistics;
#[cfg(test)]
mod tests;
mod tolerance;

pub use evolution::{Arrears, Evolved, Trend, TrendRecord};
pub use isolated::BoundaryBytes;
pub use multigrid::Guesses;
pub use problem::Interrupt;
pub use solver::boundary_bytes;
pub use solver::{FinishedSolve, Gravity, Solved};
pub use source::Density;
pub use statistics::Statistics;
