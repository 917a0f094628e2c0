//! What relaxation and multigrid are asked to solve.

use super::convergence::Goal;
use crate::dg::{Field, Grid};
use crate::parallel::Comm;

/// Asked on every rank after each relaxation step: whether to leave the solve unfinished.
pub type Interrupt<'a> = &'a dyn Fn() -> bool;

/// The equation `-∇²φ = f` on a mesh, with its boundary values.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub comm: &'a Comm,
    pub grid: &'a Grid,
    /// `f` at the nodes.
    pub source: &'a Field,
    /// Whether it may differ from zero.
    pub has_source: bool,
    /// `(φ, q)` outside the face nodes of each boundary group.
    pub outer: &'a Field,
    /// Whether that is the source's own field in empty space.
    pub is_isolated: bool,
    pub goal: Goal,
    /// Neither source nor boundary drives the potential.
    pub is_trivial: bool,
    pub interrupt: Option<Interrupt<'a>>,
}
