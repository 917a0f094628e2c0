//! Viscosity, resistivity and conduction. Each is `c ∂u/∂t = -∇·F` for `dg::diffusion`, while all else stands still:
//!
//! | Process | `u` | `c` | Coefficient |
//! | --- | --- | --- | --- |
//! | Viscosity | `v` | `ρ` | `ρν` |
//! | Resistivity | `B` | 1 | `η` and `η_A` |
//! | Conduction | `p/ρ` | `ρ/(γ - 1)` | `κ` |
//!
//! | File | Job |
//! | --- | --- |
//! | `substeps` | Taking each process through an interval, while its coefficients change. Start here |
//! | `process` | That table at one node, and on the sides |
//! | `coefficients` | Evaluating the user's formulas |
//! | `minimum` | Keeping conduction from cooling any gas below all around it |
//! | `deposit` | Changing the gas, with the heat of what was lost |
//! | `sides` | What has crossed the sides, for the ledger |

mod coefficients;
mod deposit;
mod minimum;
mod process;
mod sides;
mod substeps;

pub(in crate::gas) use substeps::Diffusion;
pub use substeps::{Diffused, DiffusionFailure, DiffusionStep};
