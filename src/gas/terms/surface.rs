//! The surface term: the flux `f*` through a face adds `f*/w_0` to the first node of each line, and takes `f*/w_N`
//! from the last.

use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::{Kernel, StateOf};
use crate::equations::State;
use crate::gas::kernel::types::LineNode;
use crate::gas::stage::old_state::OldState;

#[derive(Clone, Copy)]
pub struct SurfaceTerm<'a> {
    fluxes: FaceFluxes<'a>,
    /// `1/w_0`, which equals `1/w_N`.
    lift: f64,
}

impl<'a> SurfaceTerm<'a> {
    #[inline(always)]
    pub fn of(old: &OldState<'a>) -> Self {
        SurfaceTerm { fluxes: *old.faces, lift: old.batch.stage.grid.basis.inverse_weights[0] }
    }

    /// With slices of the lengths that the kernel knows, which spares its loops their bounds checks.
    #[inline(always)]
    pub fn sized<K: Kernel>(mut self, kernel: K) -> Self {
        for face in 0..2 * K::DIM {
            self.fluxes[face] = &self.fluxes[face][..kernel.trace_len()];
        }
        self
    }

    /// Adds the term to a node's rotated rate.
    #[inline(always)]
    pub fn add<K: Kernel>(&self, kernel: K, at: LineNode, rate: StateOf<K>) -> StateOf<K> {
        if at.i == 0 {
            kernel.load_node::<StateOf<K>>(self.fluxes[2 * at.axis], at.line).mul_add(self.lift, rate)
        } else if at.i == kernel.n() - 1 {
            kernel.load_node::<StateOf<K>>(self.fluxes[2 * at.axis + 1], at.line).mul_add(-self.lift, rate)
        } else {
            rate
        }
    }
}
