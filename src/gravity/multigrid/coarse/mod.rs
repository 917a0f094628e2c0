//! The coarse correction: one V-cycle on continuous multilinear functions.
//!
//! The trace of such a function solves every element exactly, so its Galerkin operator is the plain finite-element
//! Laplacian, for which the one with lumped masses stands in. The unknowns are the *vertices*: level `l` has the corners of every cell of that level, leaf or not. Each
//! level is smoothed only where its cells exist (local smoothing), which keeps the work proportional to the mesh and
//! needs no balanced coarse meshes. Nothing but the ownership of the vertices depends on the partition.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `correction` | From the faces to the vertices, and back |
//! | `cycle` | The V-cycle on the levels of vertices |
//! | `roots` | Conjugate gradients on the coarsest level |
//! | `laplacian`, `exchanges` | The operator of one level; the messages that keep ghost vertices up to date |
//! | `numbering`, `stencil` | An index for each vertex; the weights of a vertex's neighbours |
//! | `tiles` | Which rank owns a vertex |
//! | `ladder` | The levels, and their cells |

mod correction;
mod cycle;
mod exchanges;
mod ladder;
mod laplacian;
mod numbering;
mod roots;
mod stencil;
mod tiles;

pub use correction::CoarseSpace;
