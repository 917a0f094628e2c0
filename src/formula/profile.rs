//! A formula as a function of one variable `r`, for many values of that at once. What depends on the other variables alone is computed
//! once, as its *coefficients*.

use super::graph::{Graph, Node, NodeId};
use super::operation::{Binary, Unary};
use super::program::{Formulas, Operand};
use super::schedule::schedule;
use super::vectors::{Order, Points};
use crate::simd::Pack;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub struct Profile {
    coefficients: Formulas,
    /// Reads `r²` as its state. The coefficients are its last scalars.
    shape: Formulas,
}

impl Profile {
    pub(super) fn new(graph: &mut Graph, output: NodeId, variable: usize) -> Profile {
        // Most formulas need only the square, which spares them the root.
        let radius = graph.state(variable);
        let square = graph.state(variable + 1);
        let root = graph.unary(Unary::Sqrt, square);
        let product = graph.binary(Binary::Multiply, radius, radius);

        let mut varying = FxHashMap::from_iter([(radius, root), (product, square)]);
        let mut kept = Vec::new();
        for id in graph.needed_by(&[output]) {
            let node = graph.node(id);
            if varying.contains_key(&id)
                || !node.operands().iter().any(|operand| varying.contains_key(operand))
            {
                continue;
            }
            let node = match node {
                // A division takes many times as long.
                Node::Binary(Binary::Divide, [a, b]) if !varying.contains_key(&b) => {
                    let one = graph.constant(1.0);
                    Node::Binary(Binary::Multiply, [a, graph.binary(Binary::Divide, one, b)])
                }
                other => other,
            };
            kept.extend(node.operands().iter().filter(|operand| !varying.contains_key(operand)));
            let replaced =
                graph.insert(node.with_operands(|operand| *varying.get(&operand).unwrap_or(&operand)));
            varying.insert(id, replaced);
        }
        let output = varying.get(&output).copied().unwrap_or_else(|| {
            kept.push(output);
            output
        });
        kept.sort_unstable();
        kept.dedup();

        let mut shape = schedule(graph, &[output], &kept);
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
