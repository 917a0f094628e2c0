//! The discontinuous Galerkin core, shared by gas and gravity: basis, data layout, volume and face terms,
//! mortars, transfer between meshes and Runge-Kutta stages.

pub mod basis;
pub mod derivative;
pub mod face_fluxes;
pub mod faces;
mod field;
pub mod gather;
mod grid;
mod integrals;
pub mod irregular;
mod layout;
pub mod matrix;
pub mod mortar;
pub mod runge_kutta;
mod shape;
pub mod sweep;
#[cfg(test)]
pub mod tests;
pub mod traces;
pub mod transfer;
pub mod volume;

pub use basis::Basis;
pub use field::{Field, with_scratch};
pub use grid::Grid;
pub use integrals::Norms;
pub use layout::Layout;
pub use matrix::Matrix;
pub use shape::Shape;
pub(crate) use shape::{each_axis, each_node, specialised};

/// Nodes per direction at the highest degree.
pub const MAX_NODES: usize = 8;
