//! The gas on an adaptive mesh: the `criteria` for refinement, the `roughness` that one of them follows, and the `transfer`
//! to a new mesh.

pub mod criteria;
pub mod roughness;
pub mod transfer;
