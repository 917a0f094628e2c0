//! The surface terms of the strong form. Lobatto nodes lie on the faces, so only those nodes have one:
//!
//! ```text
//! S = ±(1/w_0) penalty × jump,    with + on a low face and - on a high one.
//! ```

use super::jumps::{WAVE, jump_place};
use super::line::{Coordinate, Line};
use crate::dg::Kernel;
use crate::equations::Penalty;
use crate::simd::{Pack, Real};

/// At one node, the scaled rates of `φ` and of the component of `q` along a line.
#[derive(Clone, Copy)]
pub struct Rates<R> {
    pub potential: R,
    pub gradient: R,
}

/// The faces of one batch.
#[derive(Clone, Copy)]
pub struct Surface<'a, K> {
    pub kernel: K,
    pub jumps: &'a [Pack],
    /// On the low and on the high side.
    pub penalties: &'a [Penalty; 2],
    /// `1/w_0`.
    pub inverse_weight: f64,
}

impl<K: Kernel> Surface<'_, K> {
    /// Adds the terms at node `i` of a line: from the faces at its ends, and from any that it runs along.
    #[inline(always)]
    pub fn add(self, mut rates: Rates<K::Real>, line: Line, i: usize) -> Rates<K::Real> {
        if self.is_on_face(i) {
            let side = usize::from(i > 0);
            let penalty = &self.penalties[side];
            let wave = self.jump(line.axis, side, line.face_node, WAVE);
            rates.potential = wave.mul_add(self.lift(side) * penalty.potential, rates.potential);
            rates.gradient = wave.mul_add(self.lift(side) * penalty.normal, rates.gradient);
        }
        let along = Coordinate { axis: line.axis, index: i };
        if self.is_on_face(line.inner.index) {
            rates.gradient = self.add_tangential(rates.gradient, along, line.inner, line.outer);
        }
        if K::DIM == 3 && self.is_on_face(line.outer.index) {
            rates.gradient = self.add_tangential(rates.gradient, along, line.outer, line.inner);
        }
        rates
    }

    /// For the component of `q` along one axis, on a face across another. The node has these three coordinates.
    #[inline(always)]
    fn add_tangential(
        self,
        rate: K::Real,
        along: Coordinate,
        across: Coordinate,
        third: Coordinate,
    ) -> K::Real {
        let n = self.kernel.n();
        let side = usize::from(across.index > 0);
        let face_node = if along.axis < third.axis {
            along.index + n * third.index
        } else {
            third.index + n * along.index
        };
        let component = (along.axis + K::DIM - across.axis) % K::DIM;
        // It is the same on both sides.
        let penalty = self.penalties[0].tangential;
        self.jump(across.axis, side, face_node, component).mul_add(self.lift(side) * penalty, rate)
    }

    #[inline(always)]
    fn is_on_face(self, index: usize) -> bool {
        index == 0 || index == self.kernel.n() - 1
    }

    /// `±1/w_0`.
    #[inline(always)]
    fn lift(self, side: usize) -> f64 {
        if side == 0 { self.inverse_weight } else { -self.inverse_weight }
    }

    #[inline(always)]
    fn jump(self, axis: usize, side: usize, face_node: usize, component: usize) -> K::Real {
        self.kernel.load(&self.jumps[jump_place(self.kernel, axis, side, face_node, component)])
    }
}
