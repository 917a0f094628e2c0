//! Volume and surface terms of a batch, line by line, generic over the equations.
//!
//! Rates lack the factor `2/h`. Fluxes along an axis are *rotated*: vector components start with the one
//! along the axis, so that the physics is written for one direction only.

use super::derivative::Derivative;
use super::face_fluxes::FaceFluxes;
use super::{Basis, MAX_NODES, Shape, each_axis, each_node};
use crate::equations::{MAX_VARS, Vars};
use crate::simd::{Pack, Vector, prefetch};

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

#[inline(always)]
pub fn store<V: Vector>(values: &[V], node: &mut [Pack]) {
    for var in 0..node.len() {
        values[var].store(&mut node[var]);
    }
}

/// What becomes of a node's finished rate.
pub trait Update<V> {
    /// Asks for the memory that `apply` will need.
    fn prefetch(&self, node: usize);
    /// The volume terms do not read the node again, so this may change its state.
    fn apply(&mut self, node: usize, rate: Vars<V>, state: &mut [Pack]);
}

/// Asks for a node's share of a later batch's state: upper neighbours are read well before their turn.
#[inline(always)]
pub fn prefetch_state(state: &[Pack], node: usize, vars: usize) {
    const LOOKAHEAD: usize = 3;
    for var in 0..vars {
        prefetch(state.as_ptr(), LOOKAHEAD * state.len() + node * vars + var);
    }
}

/// A batch with `vars` variables per node.
pub struct Element<'a, V, const D: usize, const N: usize> {
    zero: V,
    shape: Shape<D, N>,
    basis: &'a Basis,
    vars: usize,
    fluxes: FaceFluxes<'a>,
    state: &'a mut [Pack],
    /// Holds the sum over the earlier axes.
    rate: &'a mut [Pack],
}

impl<'a, V: Vector, const D: usize, const N: usize> Element<'a, V, D, N> {
    /// Cuts every slice to its length, which spares the loops their bounds checks.
    #[inline(always)]
    pub fn new(
        (zero, shape): (V, Shape<D, N>),
        basis: &'a Basis,
        vars: usize,
        fluxes: &FaceFluxes<'a>,
        [state, rate]: [&'a mut [Pack]; 2],
    ) -> Self {
        let (mut cut, len): (FaceFluxes, _) = (Default::default(), shape.nodes() * vars);
        each_axis!(D, |axis| {
            cut[2 * axis] = &fluxes[2 * axis][..shape.face_nodes() * vars];
            cut[2 * axis + 1] = &fluxes[2 * axis + 1][..shape.face_nodes() * vars];
        });
        Element { zero, shape, basis, vars, fluxes: cut, state: &mut state[..len], rate: &mut rate[..len] }
    }

    /// Adds the surface term if node `i` ends its line, and the earlier axes if there are any. The last axis
    /// hands the result to `update` while it is in registers. With `alpha`, the volume term makes way for what
    /// [`subcell`] has left in the rate.
    #[inline(always)]
    fn deposit(
        &mut self,
        (axis, line, i): (usize, usize, usize),
        mut sum: Vars<V>,
        alpha: Option<&Pack>,
        update: &mut impl Update<V>,
    ) {
        let (zero, shape, vars) = (self.zero, self.shape, self.vars);
        if let Some(alpha) = alpha {
            for var in 0..vars {
                sum[var] = sum[var] * (zero.splat(1.0) - zero.load(alpha));
            }
        }
        if i == 0 || i == shape.n() - 1 {
            let flux = &self.fluxes[2 * axis + usize::from(i > 0)][line * vars..][..vars];
            let lift = if i == 0 { self.basis.inverse_weights[0] } else { -self.basis.inverse_weights[0] };
            for var in 0..vars {
                sum[var] = sum[var].plus(zero.load(&flux[var]), lift);
            }
        }
        let node = shape.line_start(axis, line) + i * shape.stride(axis);
        let (rate, mut total) = (&mut self.rate[node * vars..][..vars], sum);
        for var in 0..vars {
            let stored = rotated::<D>(axis, var);
            total[stored] =
                if axis > 0 || alpha.is_some() { sum[var] + zero.load(&rate[stored]) } else { sum[var] };
        }
        // Memory traffic is spread over the arithmetic.
        if axis == D - 2 {
            update.prefetch(line * shape.n() + i);
        }
        if axis == D - 1 {
            prefetch_state(self.state, line * shape.n() + i, vars);
            update.apply(node, total, self.state);
        } else {
            store(&total, rate);
        }
    }

    /// The weak form and the surface term. `flux` takes the state, an axis and a node.
    #[inline(always)]
    pub fn weak(
        mut self,
        alpha: Option<&Pack>,
        flux: impl Fn(&[Pack], usize, usize) -> Vars<V>,
        update: &mut impl Update<V>,
    ) {
        let (shape, mut derivative) =
            (self.shape, Derivative::new((self.zero, self.shape), &self.basis.mirrored_weak, self.vars));
        each_axis!(D, |axis| {
            for line in 0..shape.face_nodes() {
                derivative.load(
                    #[inline(always)]
                    |j| flux(self.state, axis, shape.line_start(axis, line) + j * shape.stride(axis)),
                );
                derivative.apply(
                    #[inline(always)]
                    |i, sum| self.deposit((axis, line, i), sum, alpha, update),
                );
            }
        });
    }

    /// The split form, `-Σ_{j≠i} 2 D_ij f#(u_i, u_j)`, and the surface term.
    #[inline(always)]
    pub fn split<Node: Copy>(
        mut self,
        alpha: Option<&Pack>,
        node: impl Fn(&[Pack], usize, usize) -> Node,
        flux: impl Fn(&Node, &Node) -> Vars<V>,
        update: &mut impl Update<V>,
    ) {
        let (zero, shape, vars, n, basis) = (self.zero, self.shape, self.vars, self.shape.n(), self.basis);
        let mut sums = [[zero; MAX_VARS]; MAX_NODES];
        each_axis!(D, |axis| {
            for line in 0..shape.face_nodes() {
                let (start, stride) = (shape.line_start(axis, line), shape.stride(axis));
                each_node!(N, 0..n, |i| {
                    let (own, mut sum) = (
                        node(self.state, axis, start + i * stride),
                        if i == 0 { [zero; MAX_VARS] } else { sums[i] },
                    );
                    each_node!(N, i + 1..n, |j| {
                        let flux = flux(&own, &node(self.state, axis, start + j * stride));
                        for var in 0..vars {
                            sum[var] = sum[var].plus(flux[var], basis.split[i][j]);
                            sums[j][var] =
                                if i == 0 { zero } else { sums[j][var] }.plus(flux[var], basis.split[j][i]);
                        }
                    });
                    self.deposit((axis, line, i), sum, alpha, update);
                });
            }
        });
    }
}

/// Writes `share` times the finite-volume term on subcells. Lanes with no share get the zero that changes no
/// sum, so they come out as in a batch that skips this term. `flux` takes an axis, a node and its place in
/// its line, and is the flux to the next node.
#[inline(always)]
pub fn subcell<V: Vector, const D: usize, const N: usize>(
    (shape, basis, vars): (Shape<D, N>, &Basis, usize),
    share: V,
    mut flux: impl FnMut(usize, usize, usize) -> Vars<V>,
    rate: &mut [Pack],
) {
    let (zero, n) = (share.splat(0.0), shape.n());
    let blended = zero.less(share);
    each_axis!(D, |axis| {
        for line in 0..shape.face_nodes() {
            let (start, stride) = (shape.line_start(axis, line), shape.stride(axis));
            let mut inflow = [zero; MAX_VARS];
            for i in 0..n {
                let at = start + i * stride;
                let outflow = if i + 1 < n { flux(axis, at, i) } else { [zero; MAX_VARS] };
                let (rate, weight) = (&mut rate[at * vars..][..vars], share * basis.inverse_weights[i]);
                for var in 0..vars {
                    let target = &mut rate[rotated::<D>(axis, var)];
                    let old = if axis == 0 { -zero } else { zero.load(target) };
                    (inflow[var] - outflow[var]).fma(weight, old).or_else(blended, old).store(target);
                }
                inflow = outflow;
            }
        }
    });
}
