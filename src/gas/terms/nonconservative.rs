//! The non-conservative term `-P(u) ∂g/∂x` along each axis, for equations that have one.
//!
//! The derivative is blended like a flux's, and `g` on any face is the mean of its two sides:
//!
//! ```text
//! (∂g/∂x)_i = (1 - α) Σ_j D_ij g_j + α (g_{i+1} - g_{i-1})/(2 w_i),
//! ```
//!
//! where a line's end stands in for the node beyond it, and adds half the jump across its face, over `w_i`.

use crate::dg::{MAX_NODES, Scratch, StateOf, unroll};
use crate::equations::{Equations, State};
use crate::gas::faces::jumps::jump_of_differentiated;
use crate::gas::kernel::types::{DifferentiatedOf, GasKernel, LineNode};
use crate::gas::stage::old_state::OldState;
use crate::simd::{Pack, Real};

#[derive(Clone, Copy)]
pub struct NonconservativeTerm<'a> {
    /// Empty if the equations have none.
    rates: &'a [Pack],
}

impl<'a> NonconservativeTerm<'a> {
    pub fn scratch_len<K: GasKernel>(kernel: K) -> usize {
        if K::System::HAS_NONCONSERVATIVE_TERM { kernel.batch_len() } else { 0 }
    }

    #[inline(always)]
    pub fn of<'s: 'a, K: GasKernel>(kernel: K, old: &OldState, scratch: &mut Scratch<'s>) -> Self {
        let rates = scratch.take(Self::scratch_len(kernel));
        if const { K::System::HAS_NONCONSERVATIVE_TERM } {
            kernel.vectorised(
                #[inline(always)]
                || compute(kernel, old, rates),
            );
        }
        NonconservativeTerm { rates }
    }

    #[inline(always)]
    pub fn add<K: GasKernel>(&self, kernel: K, node: usize, rate: StateOf<K>) -> StateOf<K> {
        if const { K::System::HAS_NONCONSERVATIVE_TERM } {
            rate.add(kernel.load_node(self.rates, node))
        } else {
            rate
        }
    }
}

#[inline(always)]
fn compute<K: GasKernel>(kernel: K, old: &OldState, rates: &mut [Pack]) {
    let gas = kernel.system();
    let nodes = old.nodes.reader(kernel);
    let mut values = [DifferentiatedOf::<K>::filled(kernel.zero()); MAX_NODES];
    rates.fill(Pack::ZERO);
    unroll!(for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            for i in 0..kernel.n() {
                values[i] = gas.differentiated(nodes.primitive(kernel.node_on_line(axis, line, i), axis));
            }
            for i in 0..kernel.n() {
                let node = kernel.node_on_line(axis, line, i);
                let derivative = derivative_at(kernel, old, LineNode { axis, line, i }, &values);
                let term = gas.nonconservative_term(nodes.primitive(node, axis), derivative);
                let so_far: StateOf<K> = kernel.load_node(rates, node);
                kernel.store_node(so_far.sub(kernel.rotate_back(term, axis)), rates, node);
            }
        }
    });
}

/// `∂g/∂x` in units of `2/h`, given the `values` on the node's line.
#[inline(always)]
fn derivative_at<K: GasKernel>(
    kernel: K,
    old: &OldState,
    LineNode { axis, line, i }: LineNode,
    values: &[DifferentiatedOf<K>; MAX_NODES],
) -> DifferentiatedOf<K> {
    let basis = &*old.batch.stage.grid.basis;
    let last = kernel.n() - 1;
    let half_lift = basis.inverse_weights[i] / 2.0;

    let mut derivative = DifferentiatedOf::<K>::filled(kernel.zero());
    for j in 0..kernel.n() {
        derivative = values[j].sub(values[i]).mul_add(basis.derivative[i][j], derivative);
    }
    if let Some(blending) = old.blending {
        let alpha = blending.of_line(kernel, axis, line);
        let on_subcell = values[(i + 1).min(last)].sub(values[i.saturating_sub(1)]).mul(half_lift);
        let blended = on_subcell.sub(derivative).mul_add(alpha, derivative);
        derivative = State::select(alpha.greater(0.0), blended, derivative);
    }
    if i == 0 || i == last {
        let face = 2 * axis + usize::from(i == last);
        derivative = jump_of_differentiated(kernel, old.faces[face], line).mul_add(half_lift, derivative);
    }
    derivative
}
