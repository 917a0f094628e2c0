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
//! | `interval` | Taking each process through an interval. Start here |
//! | `substep` | One part of that, and how long it may be |
//! | `paces` | How long the flow may go on before the next interval |
//! | `process` | The first table at one node, and on the sides |
//! | `coefficients` | Evaluating the user's formulas |
//! | `minimum` | Keeping conduction from cooling any gas below all around it |
//! | `deposit` | Changing the gas, with the heat of what was lost |
//! | `sides` | What the sides hold, and what has crossed them |
//! | `store` | What the gas keeps for all that |

mod coefficients;
mod deposit;
mod interval;
mod minimum;
mod paces;
mod process;
mod sides;
mod store;
mod substep;

pub use interval::{Diffused, DiffusionFailure, DiffusionStep};
pub(in crate::gas) use store::Diffusion;
