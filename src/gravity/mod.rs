//! The gravity solver. It finds `φ` and `q = ∇φ` with `-∇²φ = f`, as the steady state of hyperbolic diffusion.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `solver` | One solve from start to end, and what is kept between solves |
//! | `multigrid` | The steady state from a linear system |
//! | `relaxation` | The steady state from steps in pseudotime |
//! | `source`, `isolated` | The right-hand side `f`; the state outside isolated boundaries |
//! | `problem`, `convergence` | What both methods are asked to solve, and when they are done |

mod convergence;
mod isolated;
mod multigrid;
mod problem;
mod relaxation;
mod solver;
mod source;
#[cfg(test)]
mod tests;

pub use convergence::Statistics;
pub use multigrid::Guesses;
pub use problem::Interrupt;
pub use solver::{Gravity, Solved};
pub use source::Density;
