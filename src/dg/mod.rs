//! The discontinuous Galerkin core, shared by gas and gravity. It knows the variables of a system, but no physics.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `sweep`, `irregular_fluxes`, `face_fluxes` | One pass over the mesh, with the fluxes on all faces |
//! | `diffusion` | The operator for any law of diffusion, and steps of any length with it |
//! | `formulas` | Formulas on the mesh: at points, in every stage, as integrals, and between the nodes |
//! | `integrals`, `transfer`, `shipment` | Means and norms; fields on a changing mesh, and on the parts of a divided one |
//! | `grid`, `faces`, `halo`, `traces` | The mesh with its plan of faces, and the values on them |
//! | `mortar`, `tensor`, `derivative`, `runge_kutta` | Operators on one batch |
//! | `kernel`, `gather`, `field`, `scratch`, `layout` | What a kernel is compiled for; where values lie |
//! | `basis`, `quadrature`, `matrix` | The reference element |

pub mod basis;
pub mod derivative;
pub mod diffusion;
pub mod face_fluxes;
pub mod faces;
mod field;
pub mod formulas;
pub mod gather;
mod grid;
pub mod halo;
mod integrals;
pub mod irregular_fluxes;
pub mod kernel;
mod layout;
pub mod matrix;
pub mod mortar;
pub mod quadrature;
pub mod runge_kutta;
mod scratch;
pub mod shipment;
pub mod sweep;
pub mod tensor;
#[cfg(test)]
pub mod tests;
pub mod traces;
pub mod transfer;

pub use basis::Basis;
pub use field::Field;
pub use formulas::on_mesh::OnMesh;
pub use grid::{Grid, Space};
pub use integrals::Norms;
pub use kernel::{Kernel, MaskOf, StateOf};
pub(crate) use kernel::{specialised, unroll, unroll_line, with_kernel};
pub use layout::{Layout, MAX_LEVELS};
pub use matrix::{MAX_NODES, Matrix};
pub use scratch::{Scratch, with_scratch};
