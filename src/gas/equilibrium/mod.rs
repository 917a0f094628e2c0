//! Well-balancing: holds a given steady state `u₀` to round-off (Berberich, Chandrashekar and Klingenberg, 2021).
//!
//! The scheme's rates `R(u₀)` should vanish, but are its truncation error. That *residual* is found once on each mesh,
//! and every stage takes `R(u) - R(u₀)`. The errors are then in proportion to `u - u₀`.
//!
//! | Files | Job |
//! | --- | --- |
//! | `residual` | Finding and storing it |
//! | `departure` | Keeping `u - u₀` at the start, and on a new mesh |
//! | `steadiness` | Whether it is more than a truncation error |

mod departure;
mod residual;
mod steadiness;
