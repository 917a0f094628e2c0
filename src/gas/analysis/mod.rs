//! Measuring the gas. Nothing here changes the solution.
//!
//! | File | Job |
//! | --- | --- |
//! | `evaluation` | Its diagnostics on all ranks, and formulas of it |
//! | `diagnostics` | Totals, extrema and signal speeds of some batches |
//! | `step_limits` | What limits the step of each element |
//! | `inspection` | The sensors' view of it, which needs the neighbours |
//! | `field`, `divergence` | A magnetic field on the whole mesh, and its divergence in each element |
//! | `node_gas` | A node as the sinks read it |

pub mod diagnostics;
pub mod divergence;
pub mod evaluation;
pub mod field;
pub mod inspection;
pub mod node_gas;
pub mod step_limits;
