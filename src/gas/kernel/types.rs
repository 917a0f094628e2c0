//! What the gas's kernels are compiled for.

use crate::dg::Kernel;
use crate::equations::Equations;

/// A [`Kernel`] whose system is a gas.
pub trait GasKernel: Kernel<System: Equations> {}
impl<K: Kernel<System: Equations>> GasKernel for K {}

/// The primitive variables of one node in each lane.
pub type PrimitiveOf<K> = <<K as Kernel>::System as Equations>::Primitive<<K as Kernel>::Real>;

/// Node `i` of a line of nodes along `axis`.
#[derive(Clone, Copy)]
pub struct LineNode {
    pub axis: usize,
    pub line: usize,
    pub i: usize,
}
