//! A compiled program.

use super::graph::Lookup;
use super::operation::{Binary, Unary};
use super::table::Table;
use std::sync::Arc;

/// The index of `t` among the scalars.
pub(super) const TIME: usize = 0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operand {
    /// The same at every point: a constant or a function of time.
    Scalar(usize),
    /// A coordinate, or in the varying part of a `Split` one of the kept values.
    Position(usize),
    State(usize),
    Register(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Expression<T> {
    Unary(Unary, T),
    Binary(Binary, [T; 2]),
    Select([T; 3]),
    Lookup(Lookup, T),
}

impl<T: Copy> Expression<T> {
    /// The same with other operands, if `convert` gives one for each.
    pub(super) fn try_map<U>(self, mut convert: impl FnMut(T) -> Option<U>) -> Option<Expression<U>> {
        Some(match self {
            Self::Unary(operation, a) => Expression::Unary(operation, convert(a)?),
            Self::Binary(operation, [a, b]) => Expression::Binary(operation, [convert(a)?, convert(b)?]),
            Self::Select([a, b, c]) => Expression::Select([convert(a)?, convert(b)?, convert(c)?]),
            Self::Lookup(lookup, a) => Expression::Lookup(lookup, convert(a)?),
        })
    }

    /// Whether it can jump where its operands do not.
    pub(super) fn is_switch(&self) -> bool {
        use Binary::{Greater, GreaterOrEqual, Less, LessOrEqual};
        matches!(
            self,
            Expression::Unary(Unary::Floor, _)
                | Expression::Binary(Less | LessOrEqual | Greater | GreaterOrEqual, _)
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Instruction {
    /// `register` is never among the operands.
    Compute {
        register: usize,
        expression: Expression<Operand>,
    },
    Store {
        output: usize,
        operand: Operand,
    },
}

/// Several formulas in `x`, `y`, `z`, `t` and the state, compiled into one program that computes what they share once.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Formulas {
    /// The constants, and room for the time and its functions.
    pub(super) scalars: Vec<f64>,
    /// Fills in the scalars that depend on time, once per call.
    pub(super) prologue: Vec<(usize, Expression<usize>)>,
    pub(super) instructions: Vec<Instruction>,
    pub(super) registers: usize,
    pub(super) outputs: usize,
    pub(super) tables: Vec<Arc<Table>>,
    /// One bit for each variable of the state that is read.
    pub(super) state_read: u64,
    pub(super) depends_on_time: bool,
    pub(super) depends_on_position: bool,
    /// Whether a comparison or `floor` depends on position.
    pub(super) switches_in_space: bool,
    pub(super) is_one_sided: bool,
}

impl Formulas {
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    pub fn depends_on_time(&self) -> bool {
        self.depends_on_time
    }

    pub fn depends_on_position(&self) -> bool {
        self.depends_on_position
    }

    pub fn depends_on_state(&self) -> bool {
        self.state_read != 0
    }

    pub fn reads(&self, variable: usize) -> bool {
        self.state_read >> variable & 1 == 1
    }

    pub fn is_constant(&self) -> bool {
        !self.depends_on_time && !self.depends_on_position && !self.depends_on_state()
    }

    /// As many outputs, all of them zero.
    pub fn zeroed(&self) -> Formulas {
        let store = |output| Instruction::Store { output, operand: Operand::Scalar(TIME + 1) };
        Formulas {
            scalars: vec![0.0; TIME + 2],
            instructions: (0..self.outputs).map(store).collect(),
            outputs: self.outputs,
            ..Formulas::default()
        }
    }

    /// The first `outputs` of these formulas, in a gas that has one `state` everywhere.
    pub fn in_uniform_gas(&self, state: &[f64], outputs: usize) -> Formulas {
        let mut uniform =
            Formulas { scalars: [&self.scalars, state].concat(), outputs, state_read: 0, ..self.clone() };
        uniform.instructions.retain(
            |instruction| !matches!(instruction, Instruction::Store { output, .. } if *output >= outputs),
        );
        uniform.replace_operands(|operand| match operand {
            Operand::State(variable) => Operand::Scalar(self.scalars.len() + variable),
            other => other,
        });
        uniform
    }

    pub(super) fn replace_operands(&mut self, replace: impl Fn(Operand) -> Operand) {
        for instruction in &mut self.instructions {
            match instruction {
                Instruction::Compute { expression, .. } => {
                    *expression = expression.try_map(|a| Some(replace(a))).expect("each has a replacement");
                }
                Instruction::Store { operand, .. } => *operand = replace(*operand),
            }
        }
    }
}
