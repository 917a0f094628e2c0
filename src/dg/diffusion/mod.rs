//! Linear diffusion, `c ∂u/∂t = -∇·F`, for any [`crate::equations::DiffusionLaw`] `F(-∇u)` and a capacity `c`.
//!
//! | File | Job |
//! | --- | --- |
//! | `operator` | The rate `Lu`, by the scheme of Bassi and Rebay with a penalty. Start here |
//! | `element` | Its kernels |
//! | `face_sums` | What the two sides of each face have together |
//! | `medium` | The coefficients, and their limit at a contrast |
//! | `stiffness` | A bound on the fastest decay that they allow |
//! | `series` | The polynomial that stands for `exp(τL)` |
//! | `sum` | Applying it |
//! | `problem`, `solve` | A step of any length with it |
//! | `patch` | The longer polynomial of a few stiff elements |
//! | `fields` | Arithmetic on whole fields |

mod element;
mod face_sums;
mod fields;
mod medium;
mod operator;
mod patch;
mod problem;
mod series;
mod solve;
mod stiffness;
mod sum;
#[cfg(test)]
mod tests;

pub use medium::Medium;
pub use operator::{Fluxes, Operator};
pub use problem::{Problem, Solution};
pub use solve::MILD;
