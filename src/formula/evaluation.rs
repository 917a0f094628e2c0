//! Runs a program over slices of points.

use super::operation::{Binary, BinaryKernel, Unary, UnaryKernel, select};
use super::program::{Expression, Formulas, Instruction, Operand, TIME};
use std::ops::Range;

/// Points per register: enough to hide the cost of dispatch, few enough to stay in the first-level cache.
const BLOCK: usize = 128;

#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    pub len: usize,
    pub position: &'a [&'a [f64]],
    /// As `[variable][point]`.
    pub state: &'a [f64],
    pub time: f64,
}

/// Faster ways to do some operations. Each returns whether it has filled the `target`.
pub(super) trait Shortcuts: Copy {
    fn unary(self, _: Unary, _: Values, _target: &mut [f64]) -> bool {
        false
    }

    fn binary(self, _: Binary, _: [Values; 2], _target: &mut [f64]) -> bool {
        false
    }
}

impl Shortcuts for () {}

impl Formulas {
    /// Writes output `k` at point `i` to `out[k * len + i]`, where `len` is `position[0].len()`. The formulas must not
    /// read the state.
    ///
    /// `position[2]` may be empty in 2D. A point's result does not depend on its place in the slice. Nothing
    /// is allocated once `scratch` has grown, and its contents do not matter.
    pub fn evaluate(&self, position: [&[f64]; 3], time: f64, out: &mut [f64], scratch: &mut Vec<f64>) {
        let inputs = Inputs { len: position[0].len(), position: &position, state: &[], time };
        self.evaluate_slices(inputs, out, scratch);
    }

    /// Likewise with a `state`, as `[variable][point]`, into a new list.
    pub fn at_points(&self, position: [&[f64]; 3], time: f64, state: &[f64]) -> Vec<f64> {
        let len = position[0].len();
        let mut values = vec![0.0; self.outputs * len];
        self.evaluate_slices(Inputs { len, position: &position, state, time }, &mut values, &mut Vec::new());
        values
    }

    /// The outputs at one point.
    pub fn at_point(&self, position: [f64; 3], time: f64, state: &[f64]) -> Vec<f64> {
        self.at_points(position.each_ref().map(std::slice::from_ref), time, state)
    }

    fn evaluate_slices(&self, inputs: Inputs, out: &mut [f64], scratch: &mut Vec<f64>) {
        assert!(out.len() >= self.outputs * inputs.len, "no room for every output at every point");
        if scratch.len() < self.scratch_len() {
            scratch.resize(self.scratch_len(), 0.0);
        }
        self.run((), inputs, scratch, |output, block, values| {
            Map(&mut out[output * inputs.len..][block], values).run(|value| value);
        });
    }

    pub(super) fn scratch_len(&self) -> usize {
        self.registers * BLOCK + self.scalars.len()
    }

    /// Hands each output on each block of points to `store`.
    #[inline(always)]
    pub(super) fn run(
        &self,
        shortcuts: impl Shortcuts,
        inputs: Inputs,
        scratch: &mut [f64],
        mut store: impl FnMut(usize, Range<usize>, Values),
    ) {
        let (registers, scalars) = scratch[..self.scratch_len()].split_at_mut(self.registers * BLOCK);
        let (registers, _) = registers.as_chunks_mut::<BLOCK>();
        self.evaluate_scalars(inputs.time, scalars);

        for start in (0..inputs.len).step_by(BLOCK) {
            let count = BLOCK.min(inputs.len - start);
            let block = Block { program: self, scalars, inputs, start, count, below: &[], above: &[] };
            for instruction in &self.instructions {
                match *instruction {
                    Instruction::Compute { register, expression } => {
                        let (below, rest) = registers.split_at_mut(register);
                        let (target, above) = rest.split_at_mut(1);
                        Block { below, above, ..block }.compute(
                            shortcuts,
                            expression,
                            &mut target[0][..count],
                        );
                    }
                    Instruction::Store { output, operand } => {
                        store(
                            output,
                            start..start + count,
                            Block { below: registers, ..block }.values(operand),
                        );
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
                Expression::Lookup(lookup, a) => self.tables[lookup.table].read(lookup.reading, scalars[a]),
            };
        }
    }
}

/// What an instruction can read for the points `start..start + count`.
#[derive(Clone, Copy)]
struct Block<'a> {
    program: &'a Formulas,
    scalars: &'a [f64],
    inputs: Inputs<'a>,
    start: usize,
    count: usize,
    /// The registers on either side of the one being written.
    below: &'a [[f64; BLOCK]],
    above: &'a [[f64; BLOCK]],
}

impl<'a> Block<'a> {
    #[inline(always)]
    fn values(&self, operand: Operand) -> Values<'a> {
        let inputs = self.inputs;
        let values = match operand {
            Operand::Scalar(index) => return Values::Uniform(self.scalars[index]),
            Operand::Position(axis) => &inputs.position[axis][self.start..],
            Operand::State(variable) => &inputs.state[variable * inputs.len + self.start..],
            Operand::Register(index) => match self.below.get(index) {
                Some(register) => register,
                None => &self.above[index - self.below.len() - 1],
            },
        };
        Values::Varying(&values[..self.count])
    }

    #[inline(always)]
    fn compute(&self, shortcuts: impl Shortcuts, expression: Expression<Operand>, target: &mut [f64]) {
        match expression {
            Expression::Unary(operation, a) => {
                let a = self.values(a);
                if !shortcuts.unary(operation, a, target) {
                    operation.apply(Map(target, a));
                }
            }
            Expression::Binary(operation, [a, b]) => {
                let a = self.values(a);
                let b = self.values(b);
                if !shortcuts.binary(operation, [a, b], target) {
                    operation.apply(Zip(target, a, b));
                }
            }
            Expression::Select([condition, then, otherwise]) => {
                let condition = self.values(condition);
                let then = self.values(then);
                let otherwise = self.values(otherwise);
                for (i, result) in target.iter_mut().enumerate() {
                    *result = select(condition.at(i), then.at(i), otherwise.at(i));
                }
            }
            Expression::Lookup(lookup, a) => {
                let table = &*self.program.tables[lookup.table];
                Map(target, self.values(a)).run(|argument| table.read(lookup.reading, argument));
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Values<'a> {
    Uniform(f64),
    Varying(&'a [f64]),
}

impl Values<'_> {
    #[inline(always)]
    pub fn at(self, i: usize) -> f64 {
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
    #[inline(always)]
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
    #[inline(always)]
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
