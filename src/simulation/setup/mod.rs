//! From the parameters, or from a checkpoint, to the first state.
//!
//! | File | Job |
//! | --- | --- |
//! | `start` | Whether a run starts afresh or from a checkpoint, and in which directory |
//! | `restart` | What a checkpoint holds, and resuming from one |
//! | `initial_mesh` | The mesh at time zero, with its state |
//! | `initial_gas`, `initial_scalars` | The gas and its scalars on that mesh |
//! | `formula_check` | The check that formulas are finite, and resolved, on it |
//! | `equilibrium` | Keeping `gas.equilibrium` in step with the mesh |
//! | `parameters`, `table_files` | What to run, and the contents of its tables on all ranks |

pub mod equilibrium;
pub mod formula_check;
pub mod initial_field;
mod initial_gas;
pub mod initial_mesh;
pub mod initial_scalars;
pub mod parameters;
pub mod restart;
pub mod start;
pub mod table_files;
