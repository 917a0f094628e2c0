//! The dual-energy method (Bryan et al., 1995). In cold, fast gas the internal energy is a small difference of large
//! numbers, so it is followed on its own: by the `pressure_equation` in a stage, and by its own `transfer` to a new mesh.

pub mod pressure_equation;
pub mod transfer;
