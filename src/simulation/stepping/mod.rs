//! Advancing in time.
//!
//! | File | Job |
//! | --- | --- |
//! | `time_loop` | What happens from one meeting of all elements to the next, in order |
//! | `step` | One global step: its split operators, its stages with their gravity, and retries |
//! | `time_step`, `forcing` | Its length, and shortening that for formulas that depend on time |
//! | `gravity_solve`, `sinks`, `diffusion` | The parts of gravity, of the sinks and of diffusion in it |
//! | `feedback`, `sink_fields` | Explosions and the start of winds; keeping the sinks' fields up to date |
//! | `diagnostics` | Measuring the gas between steps |
//! | `agreement`, `stopping` | The ranks' agreement on checkpoints and stops, and the requests to stop |

pub mod agreement;
pub mod diagnostics;
pub mod diffusion;
mod feedback;
pub mod forcing;
pub mod gravity_solve;
mod sink_fields;
pub mod sinks;
pub mod step;
pub mod stopping;
pub mod time_loop;
pub mod time_step;
