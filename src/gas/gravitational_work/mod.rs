//! Conservative gravitational work. The source `-ρv·q` is not quite the potential energy that the fluxes of mass release.
//! `mismatch` finds the difference in each element, and `correction` adds it. `box_sides` knows where potential energy leaves
//! the box.

pub mod box_sides;
pub mod correction;
pub mod mismatch;
