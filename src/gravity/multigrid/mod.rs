//! Multigrid solves the hybridised (HDG) form of the upwind DG system, in a number of iterations that does not grow
//! with resolution.
//!
//! The steady state of hyperbolic diffusion is `q = ∇φ`, `-∇·q = f`. Its upwind flux can be written with a single
//! potential `λ` on each face, as in a hybridisable DG method (Cockburn, Gopalakrishnan and Lazarov, 2009). On an
//! element with outward normal `n`, and for all test functions `v` and `w`,
//!
//! ```text
//! ∫ q·v + ∫ φ ∇·v = ∮ λ v·n,
//! ∫ q·∇w - ∮ q̂·n w = ∫ f w,    with the flux    q̂·n = q·n + (λ - φ)/L_r.
//! ```
//!
//! Given `f` and `λ`, these fix the element's `(φ, q)` without its neighbours. What is left is that the flux out of
//! one side of a face must enter the other. In units of the half side `h/2`, with `σ = h/(2 L_r)` and each side's
//! *outgoing characteristic* `g = (h/2) q·n - σφ`, that is
//!
//! ```text
//! g₁ + g₂ + 2σλ = 0.
//! ```
//!
//! As `g` is linear in `λ` and `f`, this is a linear system `Aλ = b` on the faces alone. Its solution gives the same
//! `(φ, q)` that relaxation with the upwind flux tends to.
//!
//! Each row uses only those below it:
//!
//! | Files | Job |
//! | --- | --- |
//! | `solver` | A solve: the first guess, `λ`, `(φ, q)`, and iterative refinement |
//! | `iteration` | The outer iteration on `Aλ = b`, and when it stops |
//! | `conjugate_gradients`, `history` | Its acceleration; earlier solutions, for its first guess |
//! | `v_cycle`, `extrapolation`, `sides` | The preconditioner; the weights of a guess; `λ` on a changing mesh |
//! | `coarse`, `chains` | The V-cycle's corrections: multilinear functions on the tree; rows of faces |
//! | `system`, `chain_layout`, `segments` | `λ` with its source and residual; where the rows of faces lie |
//! | `operator`, `norms` | Products with `A`, and Jacobi steps; the size of a residual |
//! | `assembly`, `element_faces`, `vectors` | From elements to faces; from faces to elements; vector arithmetic |
//! | `space`, `element` | The numbering of the unknowns; the solve within an element |
//! | `level` | The eigenbasis of the elements of one size |
//! | `dense`, `sharing` | Small symmetric matrices; single values that travel between ranks |

mod assembly;
mod chain_layout;
mod chains;
mod coarse;
mod conjugate_gradients;
mod dense;
mod element;
mod element_faces;
mod extrapolation;
mod history;
mod iteration;
mod level;
mod norms;
mod operator;
mod segments;
mod sharing;
mod sides;
mod solver;
mod space;
mod system;
mod v_cycle;
mod vectors;

pub use history::{Guesses, History};
pub use solver::Multigrid;
