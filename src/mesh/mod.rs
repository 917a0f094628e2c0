//! The distributed tree: Morton keys, ghosts, neighbours, balance and partition. Knows no solution.

mod balance;
mod domain;
mod forest;
mod neighbours;
mod partition;
#[cfg(test)]
pub mod tests;

pub use balance::{Change, Changes};
pub use domain::{Cell, Domain};
pub use forest::Forest;
pub use neighbours::Neighbour;
pub use partition::{Migration, Origin};

/// Faces are numbered `2 * axis + side`, with side 0 at the low end.
pub const MAX_FACES: usize = 6;

/// The child number of the `index`-th child that touches a face.
#[inline]
pub fn child_on_face(face: usize, index: usize) -> usize {
    let axis = face / 2;
    let below = index & ((1 << axis) - 1);
    below | (face & 1) << axis | (index - below) << 1
}

/// The place of a child among those that touch a face across `axis`; the inverse of [`child_on_face`].
#[inline]
pub fn place_on_face(axis: usize, child: usize) -> usize {
    child & ((1 << axis) - 1) | child >> (axis + 1) << axis
}
