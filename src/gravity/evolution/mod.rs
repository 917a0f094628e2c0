//! The field between two solves, at a cost in proportion to the elements that take a step. By the continuity equation,
//! `∇·∂q/∂t = -4πG ∇·(ρv)`, and so
//!
//! ```text
//! ∂q/∂t = -4πG ρv + S,
//! ```
//!
//! where `S` has no divergence. That is Ampère's law, which plasma codes use likewise in place of Poisson's equation. The first term is
//! local, and is all there is in a spherical collapse or a plane wave. `S` is extrapolated from the last solves. The next solve shows
//! the error of that, and the gas is then given the impulse that it has missed.
//!
//! | File | Job |
//! | --- | --- |
//! | `evolved` | The stages of that equation |
//! | `trend` | `S`, and what each solve tells of it and of the error |

mod evolved;
mod trend;

pub use evolved::{Arrears, Evolution, Evolved};
pub use trend::{Trend, TrendRecord};
