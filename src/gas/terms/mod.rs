//! The terms of the right-hand side, one in each file. `stage::right_hand_side` lists them, and `mass_fluxes` keeps what
//! the scalars need of them.

pub mod divergence;
pub mod mass_fluxes;
pub mod residual;
pub mod sources;
pub mod subcell;
mod subcell_faces;
pub mod surface;
pub mod volume;
