//! The tree on which the sinks' sums descend to the nodes: its `cubes`, and the `interpolation` between their points.

pub mod cubes;
pub mod interpolation;
