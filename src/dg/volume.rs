//! Volume and surface terms of a batch, line by line, generic over the equations.
//!
//! Rates lack the factor `2/h`. Fluxes along an axis are *rotated*: vector components start with the one
//! along the axis, so that the physics is written for one direction only.

use super::{Basis, MAX_NODES, Shape};
use crate::equations::{MAX_VARS, Vars};
use crate::mesh::MAX_FACES;
use crate::simd::{Pack, Vector};

/// Per face, the numerical flux as `[face node][variable]`, rotated.
pub type FaceFluxes<'a> = [&'a [Pack]; MAX_FACES];

/// The stored variable that is `var` after rotation. Variables 1 to `D` form a vector.
#[inline(always)]
pub fn rotated<const D: usize>(axis: usize, var: usize) -> usize {
    if var == 0 || var > D {
        var
    } else if var + axis > D {
        var + axis - D
    } else {
        var + axis
    }
}

#[inline(always)]
pub fn load_rotated<V: Vector, const D: usize>(zero: V, axis: usize, node: &[Pack]) -> Vars<V> {
    let mut values = [zero; MAX_VARS];
    for var in 0..node.len() {
        values[var] = zero.load(&node[rotated::<D>(axis, var)]);
    }
    values
}

/// Runs the body for each axis, as a constant.
macro_rules! each_axis {
    ($dim:expr, |$axis:ident| $body:block) => {{
        {
            let $axis = 0usize;
            $body
        }
        {
            let $axis = 1usize;
            $body
        }
        if $dim == 3 {
            let $axis = 2usize;
            $body
        }
    }};
}
pub(crate) use each_axis;

/// A batch with `vars` variables per node.
#[derive(Clone, Copy)]
pub struct Element<'a, V, const D: usize, const N: usize> {
    pub zero: V,
    pub shape: Shape<D, N>,
    pub basis: &'a Basis,
    pub vars: usize,
    pub fluxes: &'a FaceFluxes<'a>,
}

impl<V: Vector, const D: usize, const N: usize> Element<'_, V, D, N> {
    /// Adds the surface term if node `i` ends its line, and adds the result to the node's rate; the first axis
    /// overwrites it.
    #[inline(always)]
    fn deposit(&self, (axis, line, i): (usize, usize, usize), mut sum: Vars<V>, rate: &mut [Pack]) {
        let (zero, shape, vars) = (self.zero, self.shape, self.vars);
        if i == 0 || i == shape.n() - 1 {
            let flux = &self.fluxes[2 * axis + usize::from(i > 0)][..shape.face_nodes() * vars]
                [line * vars..][..vars];
            let lift = if i == 0 { self.basis.inverse_weights[0] } else { -self.basis.inverse_weights[0] };
            for var in 0..vars {
                sum[var] = sum[var].plus(zero.load(&flux[var]), lift);
            }
        }
        let rate = &mut rate[(shape.line_start(axis, line) + i * shape.stride(axis)) * vars..][..vars];
        for var in 0..vars {
            let target = &mut rate[rotated::<D>(axis, var)];
            *target = if axis == 0 { sum[var] } else { sum[var] + zero.load(target) }.pack();
        }
    }

    /// The weak form, `Σ_j (w_j/w_i) D_ji f_j`, and the surface term. `flux` takes an axis and a node;
    /// only its first `nonzero` components are read.
    #[inline(always)]
    pub fn weak(&self, nonzero: usize, flux: impl Fn(usize, usize) -> Vars<V>, rate: &mut [Pack]) {
        let (zero, shape, n) = (self.zero, self.shape, self.shape.n());
        let mut fluxes = [[zero; MAX_VARS]; MAX_NODES];
        each_axis!(D, |axis| {
            for line in 0..shape.face_nodes() {
                for j in 0..n {
                    fluxes[j] = flux(axis, shape.line_start(axis, line) + j * shape.stride(axis));
                }
                for i in 0..n {
                    let (row, mut sum) = (&self.basis.weak[i], [zero; MAX_VARS]);
                    for var in 0..nonzero {
                        sum[var] = fluxes[0][var] * row[0];
                    }
                    for j in 1..n {
                        for var in 0..nonzero {
                            sum[var] = sum[var].plus(fluxes[j][var], row[j]);
                        }
                    }
                    self.deposit((axis, line, i), sum, rate);
                }
            }
        });
    }

    /// `share` times the split form, `-Σ_{j≠i} 2 D_ij f#(u_i, u_j)`, and the surface term.
    #[inline(always)]
    pub fn split<Node: Copy>(
        &self,
        share: V,
        node: impl Fn(usize, usize) -> Node,
        flux: impl Fn(&Node, &Node) -> Vars<V>,
        rate: &mut [Pack],
    ) {
        let (zero, shape, vars, n) = (self.zero, self.shape, self.vars, self.shape.n());
        let mut sums = [[zero; MAX_VARS]; MAX_NODES];
        for axis in 0..D {
            for line in 0..shape.face_nodes() {
                let (start, stride) = (shape.line_start(axis, line), shape.stride(axis));
                for sum in &mut sums[..n] {
                    sum[..vars].fill(zero);
                }
                for i in 0..n {
                    let (own, mut sum) = (node(axis, start + i * stride), sums[i]);
                    for j in i + 1..n {
                        let flux = flux(&own, &node(axis, start + j * stride));
                        for var in 0..vars {
                            sum[var] = sum[var].plus(flux[var], self.basis.split[i][j]);
                            sums[j][var] = sums[j][var].plus(flux[var], self.basis.split[j][i]);
                        }
                    }
                    for value in &mut sum[..vars] {
                        *value = *value * share;
                    }
                    self.deposit((axis, line, i), sum, rate);
                }
            }
        }
    }

    /// Adds `share` times the finite-volume term on subcells, in the lanes where `share` is positive.
    #[inline(always)]
    pub fn subcell<Node: Copy>(
        &self,
        share: V,
        node: impl Fn(usize, usize) -> Node,
        flux: impl Fn(&Node, &Node) -> Vars<V>,
        rate: &mut [Pack],
    ) {
        let (zero, shape, vars, n) = (self.zero, self.shape, self.vars, self.shape.n());
        let blended = zero.less(share);
        for axis in 0..D {
            for line in 0..shape.face_nodes() {
                let (start, stride) = (shape.line_start(axis, line), shape.stride(axis));
                let mut inflow = [zero; MAX_VARS];
                for i in 0..n {
                    let at = start + i * stride;
                    let outflow = if i + 1 < n {
                        flux(&node(axis, at), &node(axis, at + stride))
                    } else {
                        [zero; MAX_VARS]
                    };
                    let (rate, weight) =
                        (&mut rate[at * vars..][..vars], share * self.basis.inverse_weights[i]);
                    for var in 0..vars {
                        let target = &mut rate[rotated::<D>(axis, var)];
                        let old = zero.load(target);
                        *target = (inflow[var] - outflow[var]).fma(weight, old).or_else(blended, old).pack();
                    }
                    inflow = outflow;
                }
            }
        }
    }
}
