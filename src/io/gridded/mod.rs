//! Initial data from uniform-grid arrays in an HDF5 file: finding and checking the `arrays`, reading the `data` around
//! a rank's elements, and their `projection` onto the nodes.

mod arrays;
mod data;
mod projection;

pub use data::{GriddedData, Projected, ProjectedScalar};
