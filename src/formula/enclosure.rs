//! Runs a program on a box of space and time, in place of points.

use super::bounds::{Bounds, Rules};
use super::interval::Interval;
use super::operation::Binary;
use super::program::{Expression, Formulas, Instruction, Operand, TIME};
use std::cell::RefCell;

thread_local! {
    static SCRATCH: RefCell<Vec<Bounds>> = const { RefCell::new(Vec::new()) };
}

/// A box, and the coordinates in it along which variations are wanted.
#[derive(Clone, Copy)]
pub struct Extent<'a> {
    position: [Bounds; 3],
    /// The ranges of the state, which counts as fixed. Nothing is known of the variables beyond these.
    state: &'a [Interval],
    /// A variable of it that runs with the time instead.
    clock: Option<usize>,
    time: Bounds,
    rules: Rules,
}

impl<'a> Extent<'a> {
    /// For ranges alone.
    pub fn fixed(space: [Interval; 3], time: Interval) -> Self {
        Extent {
            position: space.map(Bounds::fixed),
            state: &[],
            clock: None,
            time: Bounds::fixed(time),
            rules: Rules { shift: 0.0 },
        }
    }

    pub fn in_gas(self, state: &'a [Interval]) -> Self {
        Extent { state, ..self }
    }

    pub fn with_clock(self, variable: usize) -> Self {
        Extent { clock: Some(variable), ..self }
    }

    /// Along any straight path through the box, at one time.
    pub fn across(space: [Interval; 3], time: f64) -> Self {
        Extent { position: space.map(Bounds::running), ..Extent::fixed(space, Interval::point(time)) }
    }

    /// Along one axis, at one time.
    pub fn along(axis: usize, space: [Interval; 3], time: f64) -> Self {
        let mut extent = Extent::fixed(space, Interval::point(time));
        extent.position[axis] = Bounds::running(space[axis]);
        extent
    }

    /// In time, at any one place. A pattern that moves by less than twice the share `shift` of the box counts as smooth.
    pub fn during(time: Interval, space: [Interval; 3], shift: f64) -> Self {
        Extent { time: Bounds::running(time), rules: Rules { shift }, ..Extent::fixed(space, time) }
    }
}

impl Formulas {
    /// Hands the bounds of all outputs to `read`, which must not call this again.
    pub fn with_bounds<R>(&self, extent: &Extent, read: impl FnOnce(&[Bounds]) -> R) -> R {
        self.bound_each(extent, |_, _| (), read)
    }

    /// Likewise, and lets `watch` see each instruction with the bounds of any operand.
    #[inline]
    pub(super) fn bound_each<R>(
        &self,
        extent: &Extent,
        mut watch: impl FnMut(&Instruction, &dyn Fn(Operand) -> Bounds),
        read: impl FnOnce(&[Bounds]) -> R,
    ) -> R {
        SCRATCH.with_borrow_mut(|scratch| {
            scratch.clear();
            scratch.extend(self.scalars.iter().map(|&value| Bounds::fixed(Interval::point(value))));
            scratch.resize(self.scalars.len() + self.registers + self.outputs, extent.time);
            let (scalars, rest) = scratch.split_at_mut(self.scalars.len());
            let (registers, outputs) = rest.split_at_mut(self.registers);

            scalars[TIME] = extent.time;
            for &(target, expression) in &self.prologue {
                scalars[target] = self.bounds_of(expression, extent.rules, |index| scalars[index]);
            }
            for instruction in &self.instructions {
                let operand_bounds = |operand| match operand {
                    Operand::Scalar(index) => scalars[index],
                    Operand::Position(axis) => extent.position[axis],
                    Operand::State(variable) if extent.clock == Some(variable) => {
                        Bounds::running(extent.state[variable])
                    }
                    Operand::State(variable) => {
                        Bounds::fixed(extent.state.get(variable).copied().unwrap_or(Interval::ALL))
                    }
                    Operand::Register(index) => registers[index],
                };
                watch(instruction, &operand_bounds);
                match *instruction {
                    Instruction::Compute { register, expression } => {
                        registers[register] = self.bounds_of(expression, extent.rules, operand_bounds);
                    }
                    Instruction::Store { output, operand } => outputs[output] = operand_bounds(operand),
                }
            }
            read(outputs)
        })
    }

    /// Whether all outputs are known to be finite in a box.
    pub fn is_bounded(&self, extent: &Extent) -> bool {
        self.with_bounds(extent, |outputs| outputs.iter().all(|output| output.range.is_finite()))
    }

    /// Asks for samples on the faces of elements to be taken just inside, so that a jump on a face belongs to neither
    /// side. That is done only if the formulas have a switch, and are bounded in `space`: a switch such as
    /// `if(r > 0, 1/r, 0)` guards a pole, and must be hit exactly.
    pub fn one_sided(self, space: [Interval; 3]) -> Formulas {
        const LONGEST_RUN: f64 = 1e30;
        // Only poles in space matter, so any ordinary state serves.
        let state = [Interval::between(0.5, 2.0); u64::BITS as usize];
        let is_bounded =
            self.is_bounded(&Extent::fixed(space, Interval::between(0.0, LONGEST_RUN)).in_gas(&state));
        Formulas { is_one_sided: self.switches_in_space && is_bounded, ..self }
    }

    /// Undoes [`Formulas::one_sided`].
    pub fn on_faces(self) -> Formulas {
        Formulas { is_one_sided: false, ..self }
    }

    pub fn is_one_sided(&self) -> bool {
        self.is_one_sided
    }

    fn bounds_of<T: Copy + PartialEq>(
        &self,
        expression: Expression<T>,
        rules: Rules,
        operand: impl Fn(T) -> Bounds,
    ) -> Bounds {
        match expression {
            Expression::Unary(operation, a) => rules.unary(operation, operand(a)),
            Expression::Binary(Binary::Multiply, [a, b]) if a == b => rules.square(operand(a)),
            Expression::Binary(operation, [a, b]) => rules.binary(operation, operand(a), operand(b)),
            Expression::Select([condition, a, b]) => rules.select(operand(condition), operand(a), operand(b)),
            Expression::Lookup(lookup, a) => {
                let argument = operand(a);
                rules.tabulated(argument, self.tables[lookup.table].section(lookup.reading, argument.range))
            }
        }
    }
}
