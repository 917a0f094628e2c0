//! Shorter programs for a box. Of a sum of many clumps, only a few matter in any one place (after Keeter, 2020).
//!
//! One pass finds the range of each value. A second, backwards, finds the error that each may have, and drops the terms below that.

use super::bounds::Bounds;
use super::enclosure::Extent;
use super::interval::Interval;
use super::operation::{Binary, Unary};
use super::program::{Expression, Formulas, Instruction, Operand};

/// Of an output, the share that one term which is left out may have.
const NEGLIGIBLE: f64 = 1e-9;
/// A program with fewer instructions is not worth the search.
const LEAST_INSTRUCTIONS: usize = 64;

/// An instruction whose register is its own place in the program, so that no other writes it.
#[derive(Clone, Copy)]
struct Value {
    instruction: Instruction,
    /// The magnitudes of its first two operands.
    sizes: [Interval; 2],
    fate: Fate,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Unused,
    Kept,
    SameAs(Operand),
}

impl Formulas {
    /// Like [`Formulas::with_bounds`], and also gives formulas without the terms that are negligible in that box, unless they would be
    /// hardly shorter.
    pub fn pruned<R>(&self, extent: &Extent, read: impl FnOnce(&[Bounds]) -> R) -> (R, Option<Formulas>) {
        if self.instructions.len() < LEAST_INSTRUCTIONS {
            return (self.with_bounds(extent, read), None);
        }
        let mut values = Vec::with_capacity(self.instructions.len());
        let mut held = vec![0; self.registers];
        let note = |instruction: &Instruction, bounds: &dyn Fn(Operand) -> Bounds| {
            let [a, b, _] = operands(instruction);
            let sizes = [a, b].map(|operand| bounds(operand).range.abs());
            let by_place = |operand| {
                if let Operand::Register(register) = operand {
                    Operand::Register(held[register])
                } else {
                    operand
                }
            };
            values.push(Value {
                instruction: with_operands(*instruction, by_place),
                sizes,
                fate: Fate::Unused,
            });
            if let Instruction::Compute { register, .. } = *instruction {
                held[register] = values.len() - 1;
            }
        };
        let found = self.bound_each(extent, note, read);
        decide_fates(&mut values);
        let kept = values.iter().filter(|value| value.fate == Fate::Kept).count();
        (found, (4 * kept < 3 * values.len()).then(|| self.of_kept(values)))
    }

    /// Reuses each register after its last reader, and drops the constants that are not read.
    fn of_kept(&self, mut values: Vec<Value>) -> Formulas {
        let mut last_reader = vec![0; values.len()];
        for place in 0..values.len() {
            let resolved = |operand| match operand {
                Operand::Register(earlier) => {
                    if let Fate::SameAs(other) = values[earlier].fate {
                        other
                    } else {
                        operand
                    }
                }
                _ => operand,
            };
            match values[place].fate {
                Fate::Unused => (),
                Fate::SameAs(other) => values[place].fate = Fate::SameAs(resolved(other)),
                Fate::Kept => {
                    values[place].instruction = with_operands(values[place].instruction, resolved);
                    places_read(&values[place].instruction).for_each(|earlier| last_reader[earlier] = place);
                }
            }
        }

        // The prologue refers to the scalars by their places.
        let fixed_scalars = if self.prologue.is_empty() { 1 } else { self.scalars.len() };
        let mut shorter = Formulas {
            instructions: Vec::new(),
            registers: 0,
            scalars: self.scalars[..fixed_scalars].to_vec(),
            prologue: self.prologue.clone(),
            tables: self.tables.clone(),
            ..*self
        };
        let mut assigned = vec![0; values.len()];
        let mut free = Vec::new();
        for (place, value) in values.iter().enumerate().filter(|(_, value)| value.fate == Fate::Kept) {
            let mut instruction = with_operands(value.instruction, |operand| match operand {
                Operand::Register(earlier) => Operand::Register(assigned[earlier]),
                Operand::Scalar(index) if index >= fixed_scalars => {
                    shorter.scalars.push(self.scalars[index]);
                    Operand::Scalar(shorter.scalars.len() - 1)
                }
                other => other,
            });
            if let Instruction::Compute { register, .. } = &mut instruction {
                *register = free.pop().unwrap_or(shorter.registers);
                assigned[place] = *register;
                shorter.registers = shorter.registers.max(*register + 1);
            }
            shorter.instructions.push(instruction);
            for earlier in places_read(&value.instruction) {
                // An instruction may read one value twice.
                if last_reader[earlier] == place {
                    last_reader[earlier] = usize::MAX;
                    free.push(assigned[earlier]);
                }
            }
        }
        shorter
    }
}

fn decide_fates(values: &mut [Value]) {
    // `None` for a value that nothing reads.
    let mut tolerances: Vec<Option<f64>> = vec![None; values.len()];
    for (place, value) in values.iter_mut().enumerate().rev() {
        let [a, b] = value.sizes;
        let (of_operands, fate) = match (&mut value.instruction, tolerances[place]) {
            (Instruction::Store { .. }, _) => ([NEGLIGIBLE * a.low, 0.0], Fate::Kept),
            (Instruction::Compute { .. }, None) => continue,
            (Instruction::Compute { expression, .. }, Some(tolerance)) => {
                simplify(expression, [a, b], tolerance)
            }
        };
        value.fate = fate;
        let [first, second, third] = operands(&value.instruction);
        let read = match (fate, value.instruction) {
            (Fate::SameAs(operand), _) => &[(operand, of_operands[0])][..],
            (_, Instruction::Compute { expression: Expression::Binary(..), .. }) => {
                &[(first, of_operands[0]), (second, of_operands[1])]
            }
            (_, Instruction::Compute { expression: Expression::Select(_), .. }) => {
                &[(first, 0.0), (second, 0.0), (third, 0.0)]
            }
            _ => &[(first, of_operands[0])],
        };
        for &(operand, tolerance) in read {
            if let Operand::Register(earlier) = operand {
                // A NaN from an infinite range allows nothing.
                let tolerance = tolerance.max(0.0);
                tolerances[earlier] =
                    Some(tolerances[earlier].map_or(tolerance, |other| other.min(tolerance)));
            }
        }
    }
}

/// For an `expression` that may err by a `tolerance`: the errors that its operands may have, and what becomes of it.
fn simplify(expression: &mut Expression<Operand>, [a, b]: [Interval; 2], tolerance: f64) -> ([f64; 2], Fate) {
    match *expression {
        Expression::Binary(operation @ (Binary::Add | Binary::Subtract), [first, second]) => {
            // Rounding drops as much anyway.
            let tolerance = tolerance.max(f64::EPSILON / 4.0 * a.low.max(b.low));
            let mut fate = Fate::Kept;
            if b.high < tolerance {
                fate = Fate::SameAs(first);
            } else if a.high < tolerance && operation == Binary::Add {
                fate = Fate::SameAs(second);
            } else if a.high < tolerance {
                *expression = Expression::Unary(Unary::Negate, second);
            }
            ([tolerance; 2], fate)
        }
        Expression::Binary(Binary::Multiply, _) => ([tolerance / b.high, tolerance / a.high], Fate::Kept),
        Expression::Binary(Binary::Divide, _) => ([tolerance * b.low, 0.0], Fate::Kept),
        Expression::Unary(Unary::Negate, _) => ([tolerance; 2], Fate::Kept),
        _ => ([0.0; 2], Fate::Kept),
    }
}

/// The last is repeated if there are fewer.
fn operands(instruction: &Instruction) -> [Operand; 3] {
    match *instruction {
        Instruction::Store { operand, .. } => [operand; 3],
        Instruction::Compute { expression, .. } => match expression {
            Expression::Unary(_, operand) | Expression::Lookup(_, operand) => [operand; 3],
            Expression::Binary(_, [a, b]) => [a, b, b],
            Expression::Select(operands) => operands,
        },
    }
}

fn places_read(instruction: &Instruction) -> impl Iterator<Item = usize> + use<> {
    operands(instruction)
        .into_iter()
        .filter_map(|operand| if let Operand::Register(place) = operand { Some(place) } else { None })
}

fn with_operands(instruction: Instruction, mut convert: impl FnMut(Operand) -> Operand) -> Instruction {
    match instruction {
        Instruction::Store { output, operand } => Instruction::Store { output, operand: convert(operand) },
        Instruction::Compute { register, expression } => {
            let expression =
                expression.try_map(|operand| Some(convert(operand))).expect("each operand has become one");
            Instruction::Compute { register, expression }
        }
    }
}
