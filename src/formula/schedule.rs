//! Turns the part of a graph that some outputs need into a program with few registers.

use super::graph::{Graph, Node, NodeId};
use super::program::{Expression, Formulas, Instruction, Operand, TIME};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy)]
enum Step {
    Compute(NodeId),
    Store { output: usize, node: NodeId },
}

/// The program is given the values of the nodes that are `kept` in place of the position.
pub fn schedule(graph: &Graph, outputs: &[NodeId], kept: &[NodeId]) -> Formulas {
    let steps = order(graph, outputs, kept);
    let mut allocator = Allocator::new(graph, outputs.len());
    allocator.places.extend(kept.iter().enumerate().map(|(index, &id)| (id, Operand::Position(index))));
    for &step in &steps {
        match step {
            Step::Compute(id) => graph.node(id).operands().iter().for_each(|&id| allocator.expect_read(id)),
            Step::Store { node, .. } => allocator.expect_read(node),
        }
    }
    for step in steps {
        match step {
            Step::Compute(id) => allocator.compute(id, graph.node(id)),
            Step::Store { output, node } => allocator.store(output, node),
        }
    }
    allocator.program
}

/// Depth first, and the taller operand first, so that few values wait while a long chain is computed.
fn order(graph: &Graph, outputs: &[NodeId], kept: &[NodeId]) -> Vec<Step> {
    let mut steps = Vec::new();
    let mut done = FxHashSet::from_iter(kept.iter().copied());
    for (output, &node) in outputs.iter().enumerate() {
        let mut path = Vec::from_iter((!done.contains(&node)).then_some(node));
        while let Some(&id) = path.last() {
            let current = graph.node(id);
            let waiting = current.operands().iter().filter(|operand| !done.contains(*operand));
            if let Some(&operand) = waiting.max_by_key(|&&operand| graph.height(operand)) {
                path.push(operand);
            } else {
                path.pop();
                if done.insert(id) {
                    steps.push(Step::Compute(id));
                }
            }
        }
        steps.push(Step::Store { output, node });
    }
    steps
}

struct Allocator {
    program: Formulas,
    places: FxHashMap<NodeId, Operand>,
    reads_left: FxHashMap<NodeId, usize>,
    free_registers: Vec<usize>,
}

impl Allocator {
    fn new(graph: &Graph, outputs: usize) -> Self {
        let program = Formulas {
            scalars: vec![0.0; TIME + 1],
            prologue: Vec::new(),
            instructions: Vec::new(),
            registers: 0,
            outputs,
            tables: graph.tables.clone(),
            state_read: 0,
            depends_on_time: false,
            depends_on_position: false,
            switches_in_space: false,
            is_one_sided: false,
        };
        Self {
            program,
            places: FxHashMap::default(),
            reads_left: FxHashMap::default(),
            free_registers: Vec::new(),
        }
    }

    fn expect_read(&mut self, id: NodeId) {
        *self.reads_left.entry(id).or_default() += 1;
    }

    fn finish_read(&mut self, id: NodeId) {
        let left = self.reads_left.entry(id).or_default();
        *left -= 1;
        if *left == 0
            && let Operand::Register(register) = self.places[&id]
        {
            self.free_registers.push(register);
        }
    }

    fn compute(&mut self, id: NodeId, node: Node) {
        let place = match node {
            Node::Constant { bits } => Operand::Scalar(self.new_scalar(f64::from_bits(bits))),
            Node::Time => {
                self.program.depends_on_time = true;
                Operand::Scalar(TIME)
            }
            Node::Position { axis } => {
                self.program.depends_on_position = true;
                Operand::Position(axis)
            }
            Node::State { variable } => {
                self.program.state_read |= 1 << variable;
                Operand::State(variable)
            }
            Node::Lookup(lookup, a) => self.emit(Expression::Lookup(lookup, self.places[&a])),
            Node::Unary(operation, a) => self.emit(Expression::Unary(operation, self.places[&a])),
            Node::Binary(operation, ids) => {
                self.emit(Expression::Binary(operation, ids.map(|id| self.places[&id])))
            }
            Node::Select(ids) => self.emit(Expression::Select(ids.map(|id| self.places[&id]))),
        };
        self.places.insert(id, place);
        // Only now, so that an instruction never writes a register that it reads.
        for &operand in node.operands() {
            self.finish_read(operand);
        }
    }

    fn store(&mut self, output: usize, id: NodeId) {
        self.program.instructions.push(Instruction::Store { output, operand: self.places[&id] });
        self.finish_read(id);
    }

    fn emit(&mut self, expression: Expression<Operand>) -> Operand {
        if let Some(expression) = of_scalars(expression) {
            let scalar = self.new_scalar(0.0);
            self.program.prologue.push((scalar, expression));
            return Operand::Scalar(scalar);
        }
        self.program.switches_in_space |= expression.is_switch();
        let register = self.free_registers.pop().unwrap_or(self.program.registers);
        self.program.registers = self.program.registers.max(register + 1);
        self.program.instructions.push(Instruction::Compute { register, expression });
        Operand::Register(register)
    }

    fn new_scalar(&mut self, value: f64) -> usize {
        self.program.scalars.push(value);
        self.program.scalars.len() - 1
    }
}

/// The same expression, if none of its operands depends on position or state.
fn of_scalars(expression: Expression<Operand>) -> Option<Expression<usize>> {
    expression.try_map(|operand| match operand {
        Operand::Scalar(index) => Some(index),
        Operand::Position(_) | Operand::State(_) | Operand::Register(_) => None,
    })
}
