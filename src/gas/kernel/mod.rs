//! What the gas's kernels work with, and what they return.
//!
//! | File | Job |
//! | --- | --- |
//! | `types` | What a kernel is compiled for |
//! | `context` | A stage, and a batch within it with its time and step |
//! | `node_values`, `conversion` | Primitive variables, within a stage and outside one |
//! | `potentials` | The gravity that acts on the gas |
//! | `formulas`, `formula_state` | The formulas of a run, and the state as they read it |
//! | `elements`, `rest_frame`, `field_differences` | The fluid of whole elements, its view from their centre of mass, and how their field varies |
//! | `velocity_range`, `spread`, `signals` | Their differences of velocity; whether those are supersonic; the speed that limits their step |
//! | `registers` | What a batch keeps from stage to stage |
//! | `box_sides` | Which elements lie at the sides of the box |
//! | `report`, `tallies`, `momenta` | What a stage finds out, and what each element adds to that |

pub mod box_sides;
pub mod context;
pub mod conversion;
pub mod elements;
pub mod field_differences;
pub mod formula_state;
pub mod formulas;
pub mod momenta;
pub mod node_values;
pub mod potentials;
pub mod registers;
pub mod report;
pub mod rest_frame;
pub mod signals;
pub mod spread;
pub mod tallies;
pub mod types;
pub mod velocity_range;
