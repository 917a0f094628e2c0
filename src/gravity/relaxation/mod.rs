//! Relaxation: explicit steps in pseudotime until the potential stops changing (Schlottke-Lakemper, Winters, Ranocha
//! and Gassner, 2021).
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `solver` | The steps, and when to end them |
//! | `stage` | One Runge-Kutta stage on the whole mesh |
//! | `kernel` | That stage on one batch |
//! | `surface` | The surface terms, from the jumps across faces |
//! | `jumps`, `line`, `order` | Those jumps; lines of nodes; the order of the batches, and prefetching |

mod jumps;
mod kernel;
mod line;
mod order;
mod solver;
mod stage;
mod surface;

pub use solver::Relaxation;
pub use stage::potential_rate;
