//! What sinks give back to the gas: steady winds and jets, and single explosions.
//!
//! A release is cut into *parcels*, one for each node around the sink. Together those have no momentum and no angular momentum in the
//! sink's frame, and their centre of mass is the sink. So the sink does not recoil, and a bulk velocity changes nothing.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `meeting` | What is decided when all elements are at one time, and when they must next be |
//! | `winds`, `explosions` | How much each of them gives |
//! | `delivery` | Adding parcels to the gas, and entering them in the ledger |
//! | `stencil` | The parcels' shares and velocities |
//! | `lattice`, `shape` | The nodes around a sink, beyond the sides too; the region that a release fills |
//! | `store` | What the sinks keep from one meeting to the next |

mod delivery;
mod explosions;
mod lattice;
mod meeting;
pub(super) mod shape;
mod stencil;
pub(super) mod store;
#[cfg(test)]
mod tests;
mod winds;

pub use explosions::Blast;
