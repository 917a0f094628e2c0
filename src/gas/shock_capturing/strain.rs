//! The mean gradient of the velocity in an element, which tells a disc or an infall from a front.

use super::reconstruction::minmod;
use crate::dg::{Basis, unroll};
use crate::equations::{DENSITY, State, VELOCITY};
use crate::gas::kernel::node_values::NodeReader;
use crate::gas::kernel::types::{GasKernel, PrimitiveOf};
use crate::simd::Real;

#[derive(Clone, Copy)]
pub struct Strain<R> {
    /// Per axis, by how much the velocities along the other axes rise across the element, on average and summed.
    pub spreading: [R; 3],
    /// `∂v_k/∂x_axis` as `[axis][k]`, in units of `2/h`. It is a mean over the mass, in which each gap between two nodes counts with its
    /// thinner side, since that is the one that gives way.
    gradient: [[R; 3]; 3],
}

impl<R: Real> Strain<R> {
    #[inline(always)]
    pub fn of<K: GasKernel<Real = R>>(kernel: K, nodes: NodeReader<K>, basis: &Basis) -> Self {
        let mut stretches = [kernel.zero(); 3];
        let mut gradient = [[kernel.zero(); 3]; 3];
        unroll!(for axis in 0..K::DIM {
            let mut rises = PrimitiveOf::<K>::filled(kernel.zero());
            let mut run = kernel.zero();
            for (line, &share) in basis.face_shares[..kernel.face_nodes()].iter().enumerate() {
                let first = nodes.primitive(kernel.node_on_line(axis, line, 0), 0);
                let mut lower = first;
                for i in 1..kernel.n() {
                    let upper = nodes.primitive(kernel.node_on_line(axis, line, i), 0);
                    let weight = lower[DENSITY].min(upper[DENSITY]) * share;
                    rises = upper.sub(lower).mul_add(weight, rises);
                    run = weight.mul_add(basis.rule.points[i] - basis.rule.points[i - 1], run);
                    lower = upper;
                }
                stretches[axis] =
                    (lower[VELOCITY + axis] - first[VELOCITY + axis]).mul_add(share, stretches[axis]);
            }
            let slopes = rises.mul(run.recip());
            for k in 0..K::DIM {
                gradient[axis][k] = slopes[VELOCITY + k];
            }
        });
        let [x, y, z] = stretches;
        Strain { spreading: [y + z, x + z, x + y], gradient }
    }

    /// `∇·v`, in units of `2/h`.
    #[inline(always)]
    pub fn divergence(&self) -> R {
        self.gradient[0][0] + self.gradient[1][1] + self.gradient[2][2]
    }

    /// The switch of Ducros et al. (1999): 1 in a compression, and 0 in a supersonic rotation.
    ///
    /// ```text
    /// s = ((∇·v)² + (2c/h)²) / ((∇·v)² + (2c/h)² + |∇×v|²)
    /// ```
    #[inline(always)]
    pub fn ducros_switch(&self, sound_squared: R) -> R {
        let x = self.gradient[1][2] - self.gradient[2][1];
        let y = self.gradient[2][0] - self.gradient[0][2];
        let z = self.gradient[0][1] - self.gradient[1][0];
        let compressive = self.divergence() * self.divergence() + sound_squared;
        compressive / (compressive + x * x + y * y + z * z)
    }

    /// Along an axis, the slope of each rotated component that is a rigid rotation. It is none in a plane shear, whose two slopes do not
    /// match.
    #[inline(always)]
    pub fn rigid_rotation<K: GasKernel>(&self, axis: usize) -> [R; 3] {
        let mut slopes = [self.gradient[0][0].splat(0.0); 3];
        for k in 1..K::COMPONENTS {
            let other = (axis + k) % K::COMPONENTS;
            slopes[k] = minmod(self.gradient[axis][other], -self.gradient[other][axis]);
        }
        slopes
    }
}
