//! An expression graph that folds constants and holds each distinct subexpression once.

use super::operation::{Binary, Unary};
use rustc_hash::FxHashMap;

/// Powers up to this are multiplied out, which is much faster than `powf` and loses a few bits at most.
const MAX_EXPANDED_POWER: f64 = 16.0;

/// A compiled expression, valid in the scope that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant { bits: u64 },
    Position { axis: usize },
    Time,
    Unary(Unary, NodeId),
    Binary(Binary, [NodeId; 2]),
    Select([NodeId; 3]),
}

impl Node {
    pub fn operands(&self) -> &[NodeId] {
        match self {
            Self::Constant { .. } | Self::Position { .. } | Self::Time => &[],
            Self::Unary(_, operand) => std::slice::from_ref(operand),
            Self::Binary(_, operands) => operands,
            Self::Select(operands) => operands,
        }
    }
}

#[derive(Default)]
pub struct Graph {
    /// Each with the length of its longest chain of operands.
    nodes: Vec<(Node, usize)>,
    ids: FxHashMap<Node, NodeId>,
}

impl Graph {
    pub fn node(&self, id: NodeId) -> Node {
        self.nodes[id.0].0
    }

    pub fn height(&self, id: NodeId) -> usize {
        self.nodes[id.0].1
    }

    pub fn value(&self, id: NodeId) -> Option<f64> {
        match self.node(id) {
            Node::Constant { bits } => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn insert(&mut self, node: Node) -> NodeId {
        let height = node.operands().iter().map(|&operand| self.height(operand) + 1).max().unwrap_or(0);
        *self.ids.entry(node).or_insert_with(|| {
            self.nodes.push((node, height));
            NodeId(self.nodes.len() - 1)
        })
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        self.insert(Node::Constant { bits: value.to_bits() })
    }

    pub fn unary(&mut self, operation: Unary, operand: NodeId) -> NodeId {
        match self.value(operand) {
            Some(value) => self.constant(operation.apply(value)),
            None => self.insert(Node::Unary(operation, operand)),
        }
    }

    pub fn binary(&mut self, operation: Binary, left: NodeId, right: NodeId) -> NodeId {
        match (self.value(left), self.value(right)) {
            (Some(a), Some(b)) => self.constant(operation.apply((a, b))),
            (_, Some(b))
                if operation == Binary::Power && b.fract() == 0.0 && b.abs() <= MAX_EXPANDED_POWER =>
            {
                self.integer_power(left, b as i32)
            }
            _ => self.insert(Node::Binary(operation, [left, right])),
        }
    }

    pub fn select(&mut self, condition: NodeId, then: NodeId, otherwise: NodeId) -> NodeId {
        match self.value(condition) {
            Some(value) if value.is_nan() => condition,
            Some(0.0) => otherwise,
            Some(_) => then,
            None => self.insert(Node::Select([condition, then, otherwise])),
        }
    }

    fn integer_power(&mut self, base: NodeId, exponent: i32) -> NodeId {
        match exponent {
            ..0 => {
                let one = self.constant(1.0);
                let power = self.integer_power(base, -exponent);
                self.binary(Binary::Divide, one, power)
            }
            0 => self.constant(1.0),
            1 => base,
            _ => {
                let root = self.integer_power(base, exponent / 2);
                let square = self.binary(Binary::Multiply, root, root);
                if exponent % 2 == 0 { square } else { self.binary(Binary::Multiply, square, base) }
            }
        }
    }
}
