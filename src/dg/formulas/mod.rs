//! Formulas on the mesh: their `sampling` at points, those that stay `on_mesh` for every stage, their integrals by
//! `cubature`, and the `search` between the nodes.

pub mod cubature;
pub mod on_mesh;
pub mod sampling;
pub mod search;
