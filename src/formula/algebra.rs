//! Formulas that the program derives from the user's: sums and products that drop what is zero, exact derivatives, and
//! the test of whether a table is read beyond its ends.

use super::graph::{Graph, Lookup, Node, NodeId};
use super::operation::{Binary, Unary};
use super::table::Reading;
use rustc_hash::FxHashMap;
use std::f64::consts::LN_10;

/// An argument may miss a table by this share of its range, which allows for round-off.
const TABLE_MARGIN: f64 = 1e-9;

impl Graph {
    pub fn is_zero(&self, id: NodeId) -> bool {
        self.value(id) == Some(0.0)
    }

    pub fn sum(&mut self, a: NodeId, b: NodeId) -> NodeId {
        match (self.value(a), self.value(b)) {
            (Some(0.0), _) => b,
            (_, Some(0.0)) => a,
            _ => self.binary(Binary::Add, a, b),
        }
    }

    pub fn difference(&mut self, a: NodeId, b: NodeId) -> NodeId {
        match (self.value(a), self.value(b)) {
            (_, Some(0.0)) => a,
            (Some(0.0), _) => self.unary(Unary::Negate, b),
            _ => self.binary(Binary::Subtract, a, b),
        }
    }

    pub fn product(&mut self, a: NodeId, b: NodeId) -> NodeId {
        match (self.value(a), self.value(b)) {
            (Some(0.0), _) | (_, Some(1.0)) => a,
            (_, Some(0.0)) | (Some(1.0), _) => b,
            _ => self.binary(Binary::Multiply, a, b),
        }
    }

    pub fn quotient(&mut self, a: NodeId, b: NodeId) -> NodeId {
        if self.is_zero(a) { a } else { self.binary(Binary::Divide, a, b) }
    }

    pub fn scaled(&mut self, a: NodeId, factor: f64) -> NodeId {
        let factor = self.constant(factor);
        self.product(a, factor)
    }

    /// The `function` of a state that is zero throughout.
    pub fn at_zero_state(&mut self, function: NodeId) -> NodeId {
        let mut replaced = FxHashMap::default();
        for id in self.needed_by(&[function]) {
            let new = match self.node(id) {
                Node::State { .. } => self.constant(0.0),
                node => self.insert(node.with_operands(|operand| replaced[&operand])),
            };
            replaced.insert(id, new);
        }
        replaced[&function]
    }

    /// `∂function/∂variable`, where the variable is a coordinate or part of the state. Jumps count as flat.
    pub fn derivative(&mut self, function: NodeId, variable: NodeId) -> NodeId {
        let zero = self.constant(0.0);
        let mut slopes = FxHashMap::from_iter([(variable, self.constant(1.0))]);
        for id in self.needed_by(&[function]) {
            let node = self.node(id);
            if !node.operands().iter().any(|operand| slopes.contains_key(operand)) {
                continue;
            }
            let slope_of = |operand: NodeId| slopes.get(&operand).copied().unwrap_or(zero);
            let slope = match node {
                Node::Constant { .. } | Node::Position { .. } | Node::State { .. } | Node::Time => zero,
                Node::Unary(operation, a) => self.slope_of_unary(operation, id, a, slope_of(a)),
                Node::Binary(operation, operands) => {
                    self.slope_of_binary(operation, id, operands, operands.map(slope_of))
                }
                Node::Select([condition, a, b]) => self.either(condition, slope_of(a), slope_of(b)),
                Node::Lookup(Lookup { reading: Reading::Slope, .. }, _) => zero,
                Node::Lookup(Lookup { table, .. }, a) => {
                    let outer = self.lookup(Lookup { table, reading: Reading::Slope }, a);
                    self.product(outer, slope_of(a))
                }
            };
            if !self.is_zero(slope) {
                slopes.insert(id, slope);
            }
        }
        slopes.get(&function).copied().unwrap_or(zero)
    }

    /// For `result = operation(a)`, where `a` has the slope `inner`.
    fn slope_of_unary(&mut self, operation: Unary, result: NodeId, a: NodeId, inner: NodeId) -> NodeId {
        let zero = self.constant(0.0);
        let one = self.constant(1.0);
        let outer = match operation {
            Unary::Not | Unary::Floor => zero,
            Unary::Negate => return self.difference(zero, inner),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.difference(zero, sine)
            }
            Unary::Tan => self.one_plus_square(1.0, result),
            Unary::Asin | Unary::Acos => {
                let square = self.one_plus_square(-1.0, a);
                let root = self.unary(Unary::Sqrt, square);
                let sign = if operation == Unary::Asin { 1.0 } else { -1.0 };
                let divisor = self.scaled(root, sign);
                return self.quotient_unless_flat(inner, divisor);
            }
            Unary::Atan => {
                let divisor = self.one_plus_square(1.0, a);
                self.quotient(one, divisor)
            }
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Tanh => self.one_plus_square(-1.0, result),
            Unary::Exp => result,
            Unary::Log => self.quotient(one, a),
            Unary::Log10 => {
                let divisor = self.scaled(a, LN_10);
                self.quotient(one, divisor)
            }
            Unary::Sqrt => {
                let divisor = self.scaled(result, 2.0);
                return self.quotient_unless_flat(inner, divisor);
            }
            Unary::Abs => {
                let is_positive = self.binary(Binary::Greater, a, zero);
                let is_negative = self.binary(Binary::Less, a, zero);
                self.difference(is_positive, is_negative)
            }
        };
        self.product(outer, inner)
    }

    /// For `result = operation(a, b)`.
    fn slope_of_binary(
        &mut self,
        operation: Binary,
        result: NodeId,
        [a, b]: [NodeId; 2],
        [slope_a, slope_b]: [NodeId; 2],
    ) -> NodeId {
        match operation {
            Binary::Add => self.sum(slope_a, slope_b),
            Binary::Subtract => self.difference(slope_a, slope_b),
            Binary::Multiply => {
                let by_a = self.product(slope_a, b);
                let by_b = self.product(a, slope_b);
                self.sum(by_a, by_b)
            }
            Binary::Divide => {
                let by_b = self.product(result, slope_b);
                let dividend = self.difference(slope_a, by_b);
                self.quotient(dividend, b)
            }
            Binary::Power => {
                let one = self.constant(1.0);
                let exponent = self.difference(b, one);
                let power = self.binary(Binary::Power, a, exponent);
                let outer = self.product(b, power);
                let by_a = self.product_unless_flat(slope_a, outer);
                let logarithm = self.unary(Unary::Log, a);
                let growth = self.product(result, slope_b);
                let by_b = self.product_unless_flat(growth, logarithm);
                self.sum(by_a, by_b)
            }
            Binary::Atan2 => {
                let by_a = self.product(slope_a, b);
                let by_b = self.product(a, slope_b);
                let dividend = self.difference(by_a, by_b);
                let squares = [a, b].map(|side| self.product(side, side));
                let divisor = self.sum(squares[0], squares[1]);
                self.quotient_unless_flat(dividend, divisor)
            }
            Binary::Min | Binary::Max => {
                let prefers_a = if operation == Binary::Min { Binary::Less } else { Binary::Greater };
                let condition = self.binary(prefers_a, a, b);
                self.either(condition, slope_a, slope_b)
            }
            Binary::Less
            | Binary::LessOrEqual
            | Binary::Greater
            | Binary::GreaterOrEqual
            | Binary::Equal
            | Binary::NotEqual
            | Binary::And
            | Binary::Or => self.constant(0.0),
        }
    }

    /// `1 + sign a²`.
    fn one_plus_square(&mut self, sign: f64, a: NodeId) -> NodeId {
        let one = self.constant(1.0);
        let square = self.product(a, a);
        let signed = self.scaled(square, sign);
        self.sum(one, signed)
    }

    /// Zero wherever the `slope` is, so that `sqrt(x^2 + y^2)` is flat at its tip.
    fn quotient_unless_flat(&mut self, slope: NodeId, divisor: NodeId) -> NodeId {
        let quotient = self.quotient(slope, divisor);
        self.select(slope, quotient, slope)
    }

    fn product_unless_flat(&mut self, slope: NodeId, factor: NodeId) -> NodeId {
        let product = self.product(slope, factor);
        self.select(slope, product, slope)
    }

    fn either(&mut self, condition: NodeId, then: NodeId, otherwise: NodeId) -> NodeId {
        if then == otherwise { then } else { self.select(condition, then, otherwise) }
    }

    /// Positive where a `function` takes a value from beyond the ends of a table. The branch that an `if` does not take,
    /// and the other factor of a zero, do not count.
    pub fn overrun(&mut self, function: NodeId, table: usize) -> NodeId {
        let zero = self.constant(0.0);
        let mut overruns = FxHashMap::default();
        for id in self.needed_by(&[function]) {
            let node = self.node(id);
            let of = |operand: NodeId| overruns[&operand];
            let overrun = match node {
                Node::Select([condition, a, b]) => {
                    let of_branch = self.either(condition, of(a), of(b));
                    self.sum(of(condition), of_branch)
                }
                Node::Binary(Binary::Multiply, [a, b]) if a != b => {
                    let by_a = self.either(b, of(a), zero);
                    let by_b = self.either(a, of(b), zero);
                    self.sum(by_a, by_b)
                }
                Node::Lookup(lookup, argument) if lookup.table == table => {
                    let is_beyond = self.is_beyond(table, argument);
                    self.sum(of(argument), is_beyond)
                }
                _ => node.operands().iter().fold(zero, |sum, &operand| self.sum(sum, of(operand))),
            };
            overruns.insert(id, overrun);
        }
        overruns[&function]
    }

    fn is_beyond(&mut self, table: usize, argument: NodeId) -> NodeId {
        let domain = self.tables[table].domain();
        let margin = TABLE_MARGIN * domain.width();
        let low = self.constant(domain.low - margin);
        let high = self.constant(domain.high + margin);
        let is_below = self.binary(Binary::Less, argument, low);
        let is_above = self.binary(Binary::Greater, argument, high);
        self.sum(is_below, is_above)
    }
}
