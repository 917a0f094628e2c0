//! A compiled program and its evaluation over slices of points.

use super::operation::{Binary, BinaryKernel, Unary, UnaryKernel, select};

/// Points per register: enough to hide the cost of dispatch, few enough to stay in the first-level cache.
const BLOCK: usize = 128;

/// The index of `t` among the scalars.
pub(super) const TIME: usize = 0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operand {
    /// The same at every point: a constant or a function of time.
    Scalar(usize),
    Position(usize),
    Register(usize),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Expression<T> {
    Unary(Unary, T),
    Binary(Binary, [T; 2]),
    Select([T; 3]),
}

impl<T> Expression<T> {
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

#[derive(Clone, Copy, Debug)]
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

/// Several formulas in `x`, `y`, `z` and `t`, compiled into one program that computes what they share once.
#[derive(Clone, Debug)]
pub struct Formulas {
    /// The constants, and room for the time and its functions.
    pub(super) scalars: Vec<f64>,
    /// Fills in the scalars that depend on time, once per call.
    pub(super) prologue: Vec<(usize, Expression<usize>)>,
    pub(super) instructions: Vec<Instruction>,
    pub(super) registers: usize,
    pub(super) outputs: usize,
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

    /// Whether no output depends on position or time.
    pub fn depends_on_position(&self) -> bool {
        self.depends_on_position
    }

    pub fn is_constant(&self) -> bool {
        !self.depends_on_time && !self.depends_on_position
    }

    /// Writes output `k` at point `i` to `out[k * len + i]`, where `len` is `position[0].len()`.
    ///
    /// `position[2]` may be empty in 2D. A point's result does not depend on its place in the slice. Nothing
    /// is allocated once `scratch` has grown, and its contents do not matter.
    pub fn evaluate(&self, position: [&[f64]; 3], time: f64, out: &mut [f64], scratch: &mut Vec<f64>) {
        let len = position[0].len();
        assert!(out.len() >= self.outputs() * len, "no room for every output at every point");
        let needed = self.scalars.len() + self.registers * BLOCK;
        if scratch.len() < needed {
            scratch.resize(needed, 0.0);
        }
        let (scalars, registers) = scratch.split_at_mut(self.scalars.len());
        let (registers, _) = registers.as_chunks_mut::<BLOCK>();
        self.evaluate_scalars(time, scalars);

        for start in (0..len).step_by(BLOCK) {
            let count = BLOCK.min(len - start);
            let block = Block { scalars, position, start, count, below: &[], above: &[] };
            for instruction in &self.instructions {
                match *instruction {
                    Instruction::Compute { register, expression } => {
                        let (below, rest) = registers.split_at_mut(register);
                        let (target, above) = rest.split_at_mut(1);
                        Block { below, above, ..block }.compute(expression, &mut target[0][..count]);
                    }
                    Instruction::Store { output, operand } => {
                        let target = &mut out[output * len + start..][..count];
                        Map(target, Block { below: registers, ..block }.values(operand)).run(|value| value);
                    }
                }
            }
        }
    }

    fn evaluate_scalars(&self, time: f64, scalars: &mut [f64]) {
        scalars.copy_from_slice(&self.scalars);
        scalars[TIME] = time;
        for &(target, expression) in &self.prologue {
            scalars[target] = match expression {
                Expression::Unary(operation, a) => operation.apply(scalars[a]),
                Expression::Binary(operation, [a, b]) => operation.apply((scalars[a], scalars[b])),
                Expression::Select([condition, a, b]) => select(scalars[condition], scalars[a], scalars[b]),
            };
        }
    }
}

/// What an instruction can read for the points `start..start + count`.
#[derive(Clone, Copy)]
struct Block<'a> {
    scalars: &'a [f64],
    position: [&'a [f64]; 3],
    start: usize,
    count: usize,
    /// The registers on either side of the one being written.
    below: &'a [[f64; BLOCK]],
    above: &'a [[f64; BLOCK]],
}

impl<'a> Block<'a> {
    fn values(&self, operand: Operand) -> Values<'a> {
        match operand {
            Operand::Scalar(index) => Values::Uniform(self.scalars[index]),
            Operand::Position(axis) => Values::Varying(&self.position[axis][self.start..][..self.count]),
            Operand::Register(index) => {
                let register =
                    self.below.get(index).unwrap_or_else(|| &self.above[index - self.below.len() - 1]);
                Values::Varying(&register[..self.count])
            }
        }
    }

    fn compute(&self, expression: Expression<Operand>, target: &mut [f64]) {
        match expression {
            Expression::Unary(operation, a) => operation.apply(Map(target, self.values(a))),
            Expression::Binary(operation, [a, b]) => {
                operation.apply(Zip(target, self.values(a), self.values(b)))
            }
            Expression::Select(operands) => {
                let [condition, then, otherwise] = operands.map(|operand| self.values(operand));
                for (i, result) in target.iter_mut().enumerate() {
                    *result = select(condition.at(i), then.at(i), otherwise.at(i));
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Values<'a> {
    Uniform(f64),
    Varying(&'a [f64]),
}

impl Values<'_> {
    fn at(self, i: usize) -> f64 {
        match self {
            Self::Uniform(value) => value,
            Self::Varying(values) => values[i],
        }
    }
}

/// A target and one operand.
struct Map<'a>(&'a mut [f64], Values<'a>);

impl UnaryKernel for Map<'_> {
    type Output = ();
    fn run(self, operation: impl Fn(f64) -> f64) {
        match self {
            Map(target, Values::Uniform(a)) => target.fill(operation(a)),
            Map(target, Values::Varying(a)) => {
                for (result, &a) in target.iter_mut().zip(a) {
                    *result = operation(a);
                }
            }
        }
    }
}

/// A target and two operands.
struct Zip<'a>(&'a mut [f64], Values<'a>, Values<'a>);

impl BinaryKernel for Zip<'_> {
    type Output = ();
    fn run(self, operation: impl Fn(f64, f64) -> f64) {
        match self {
            Zip(target, Values::Uniform(a), b) => Map(target, b).run(|b| operation(a, b)),
            Zip(target, a, Values::Uniform(b)) => Map(target, a).run(|a| operation(a, b)),
            Zip(target, Values::Varying(a), Values::Varying(b)) => {
                for ((result, &a), &b) in target.iter_mut().zip(a).zip(b) {
                    *result = operation(a, b);
                }
            }
        }
    }
}
