//! A formula as a function of one variable `r`, for many values of that at once. What depends on the other variables alone is computed
//! once, as its *coefficients*.

use super::graph::{Graph, NodeId};
use super::operation::{Binary, Unary};
use super::program::{Formulas, Operand};
use super::schedule::schedule;
use super::vectors::{Order, Points};
use crate::simd::Pack;
use rustc_hash::FxHashSet;

#[derive(Clone, Debug)]
pub struct Profile {
    coefficients: Formulas,
    /// Reads `r²` as its state. The coefficients are its last scalars.
    shape: Formulas,
}

impl Profile {
    pub(super) fn new(graph: &mut Graph, output: NodeId, variable: usize) -> Profile {
        let radius = graph.state(variable);
        let mut varying = FxHashSet::from_iter([radius]);
        let mut kept = vec![output];
        for id in graph.needed_by(&[output]) {
            let node = graph.node(id);
            if node.operands().iter().any(|operand| varying.contains(operand)) {
                varying.insert(id);
                kept.extend(node.operands());
            }
        }
        kept.retain(|id| !varying.contains(id) && graph.value(*id).is_none());
        kept.sort_unstable();
        kept.dedup();

        // Most formulas need only the square, which spares them the root.
        let square = graph.binary(Binary::Multiply, radius, radius);
        let given = graph.state(variable + 1);
        let root = graph.unary(Unary::Sqrt, given);
        let of_square = graph.substitute(output, &[(radius, root), (square, given)]);
        let mut shape = schedule(graph, &[of_square], &kept);
        let first = shape.scalars.len();
        shape.scalars.resize(first + kept.len(), 0.0);
        shape.replace_operands(|operand| match operand {
            Operand::Position(index) => Operand::Scalar(first + index),
            Operand::State(_) => Operand::State(0),
            Operand::Scalar(_) | Operand::Register(_) => operand,
        });
        Profile { coefficients: schedule(graph, &kept, &[]), shape }
    }

    /// For a `state` whose `r` does not matter.
    pub fn coefficients(&self, time: f64, state: &[f64]) -> Vec<f64> {
        self.coefficients.at_point([0.0; 3], time, state)
    }

    pub fn set_coefficients(&mut self, coefficients: &[f64]) {
        let first = self.shape.scalars.len() - coefficients.len();
        self.shape.scalars[first..].copy_from_slice(coefficients);
    }

    pub fn scratch_packs(&self) -> usize {
        self.shape.scratch_packs()
    }

    /// Writes its `values` for these `squares` of `r`.
    pub fn evaluate(&self, squares: &[Pack], values: &mut [Pack], scratch: &mut [Pack]) {
        let points = Points { count: squares.len(), position: &[], state: squares, time: 0.0 };
        self.shape.evaluate_packs(points, Order::ByOutput, values, scratch);
    }
}
