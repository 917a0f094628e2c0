//! Tests of the mesh, and random meshes for the tests of other modules.

mod adaptation;
mod division;
mod keys;
mod random;
mod serial_model;

pub use random::{random_domain, random_forest, random_migration};
