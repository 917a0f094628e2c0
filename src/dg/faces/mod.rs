//! The plan of all faces on one rank: where each flux is computed, and where each element finds it.
//!
//! A *regular* face joins two elements of one level within one chunk, the upper one later in the layout. Its
//! flux is computed in the lanes of a batch, just before that batch advances, straight from the solution.
//! All other faces (periodic, boundary, mortar, between chunks or ranks) are *irregular*: they are collected in
//! *groups* of eight of one kind, whose fluxes are computed beforehand.

mod chunk;
mod collector;
mod group;
mod plan;

pub use chunk::{AxisFaces, Chunk};
pub use group::{ABSENT, Across, FaceGroup, IrregularFaces, Kind, REGULAR_POOL};
pub use plan::Faces;
