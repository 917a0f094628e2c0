//! An expression graph that folds constants and holds each distinct subexpression once.

use super::operation::{Binary, Unary};
use super::table::{Reading, Table};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// Powers up to this are multiplied out, which is much faster than `powf` and loses a few bits at most.
const MAX_EXPANDED_POWER: f64 = 16.0;

/// A compiled expression, valid in the scope that made it. It sorts after its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Lookup {
    /// Its place among the graph's.
    pub table: usize,
    pub reading: Reading,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant { bits: u64 },
    Position { axis: usize },
    Time,
    State { variable: usize },
    Unary(Unary, NodeId),
    Binary(Binary, [NodeId; 2]),
    Select([NodeId; 3]),
    Lookup(Lookup, NodeId),
}

impl Node {
    pub fn operands(&self) -> &[NodeId] {
        match self {
            Self::Constant { .. } | Self::Position { .. } | Self::Time | Self::State { .. } => &[],
            Self::Unary(_, operand) | Self::Lookup(_, operand) => std::slice::from_ref(operand),
            Self::Binary(_, operands) => operands,
            Self::Select(operands) => operands,
        }
    }

    pub fn with_operands(self, replace: impl Fn(NodeId) -> NodeId) -> Node {
        match self {
            Self::Constant { .. } | Self::Position { .. } | Self::Time | Self::State { .. } => self,
            Self::Unary(operation, a) => Self::Unary(operation, replace(a)),
            Self::Binary(operation, operands) => Self::Binary(operation, operands.map(replace)),
            Self::Select(operands) => Self::Select(operands.map(replace)),
            Self::Lookup(lookup, a) => Self::Lookup(lookup, replace(a)),
        }
    }
}

#[derive(Default)]
pub struct Graph {
    /// Each with the length of its longest chain of operands.
    nodes: Vec<(Node, usize)>,
    ids: FxHashMap<Node, NodeId>,
    pub(super) tables: Vec<Arc<Table>>,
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

    /// The `outputs` and all that they are computed from, each after its operands.
    pub fn needed_by(&self, outputs: &[NodeId]) -> Vec<NodeId> {
        let mut found = FxHashSet::default();
        let mut pending = outputs.to_vec();
        while let Some(id) = pending.pop() {
            if found.insert(id) {
                pending.extend(self.node(id).operands());
            }
        }
        let mut needed = Vec::from_iter(found);
        needed.sort_unstable();
        needed
    }

    /// A variable of the state that the `outputs` read, if there is one.
    pub fn state_read_by(&self, outputs: &[NodeId]) -> Option<usize> {
        self.needed_by(outputs).into_iter().find_map(|id| match self.node(id) {
            Node::State { variable } => Some(variable),
            _ => None,
        })
    }

    pub fn position(&mut self, axis: usize) -> NodeId {
        self.insert(Node::Position { axis })
    }

    pub fn state(&mut self, variable: usize) -> NodeId {
        self.insert(Node::State { variable })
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

    /// A constant beyond the table's ends is not folded, so that it can be named.
    pub fn lookup(&mut self, lookup: Lookup, argument: NodeId) -> NodeId {
        let table = &self.tables[lookup.table];
        match self.value(argument).filter(|&value| table.domain().contains(value)) {
            Some(value) => self.constant(table.read(lookup.reading, value)),
            None => self.insert(Node::Lookup(lookup, argument)),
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
