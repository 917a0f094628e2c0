//! Conservative gravitational work. The source `-ρv·q` is not quite the potential energy that the fluxes of mass release.
//! `mismatch` finds the difference in each element, and `correction` adds it.

pub mod correction;
pub mod mismatch;
