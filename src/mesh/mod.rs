//! The distributed tree: Morton keys, ghosts, neighbours, balance and partition. Knows no solution.
//!
//! The mesh is a forest of quadtrees or octrees whose leaves are ordered along the Morton curve, and each rank
//! owns one piece of that curve, as in p4est (Burstedde, Wilcox and Ghattas 2011). To adapt it:
//!
//! 1. Put each leaf's requested [`Change`] into [`Changes`].
//! 2. [`Forest::balance`] raises the requests as far as 2:1 balance needs.
//! 3. [`Forest::migrate`] returns a [`Migration`]: which leaves move, and where each new leaf comes from.
//! 4. [`Migration::forest`] and [`Forest::find_neighbours`] build the new mesh.
//!
//! For local time steps, [`Forest::divide`] makes a forest of each class of elements.
//!
//! A *family* is the children of one cell. A *ghost* is another rank's leaf that shares a face with one of
//! this rank's, and a *border* leaf is one of this rank that is a ghost elsewhere.

mod balance;
mod change;
mod division;
mod domain;
mod face;
mod forest;
mod ghosts;
mod grading;
mod migration;
mod morton;
mod neighbours;
mod partition;
mod repartition;
#[cfg(test)]
pub mod tests;
mod tree;
mod validation;

pub use balance::Changes;
pub use change::Change;
pub use division::{Division, Home, Part, Shares};
pub use domain::{Cell, Domain};
pub use face::{MAX_FACES, child_on_face, opposite, place_on_face};
pub use forest::{Forest, Place};
pub use ghosts::ghost_values;
pub use grading::{grade, spread_least};
pub use migration::{Migration, Origin};
pub use neighbours::Neighbour;
