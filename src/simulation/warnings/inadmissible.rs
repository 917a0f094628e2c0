//! Faults, which are nodes whose state is not physical: agreeing on the first, and the messages about it.

use crate::error::Error;
use crate::gas::Fault;
use crate::mesh::Cell;
use crate::simulation::state::Simulation;

/// A fault as integers that sort as faults do: stage, key, level, node and variable.
type Words = [i64; 5];

/// Sorts after every word of a fault.
const NO_FAULT: i64 = i64::MAX;

impl Simulation<'_> {
    /// The first of the ranks' faults, which is the same on any partition. Collective.
    pub fn first_fault(&self, own: Option<Fault>) -> Option<Fault> {
        if !self.comm.any(own.is_some()) {
            return None;
        }
        let own_words = own.map_or([NO_FAULT; _], to_words);
        // The lexicographic minimum, a word at a time, among the ranks that tie on the words before.
        let mut first = Words::default();
        for index in 0..first.len() {
            let is_tied = own_words[..index] == first[..index];
            let word = if is_tied { own_words[index] } else { NO_FAULT };
            // min(x) = -max(-x)
            let mut negated = [-word];
            self.comm.max_integers(&mut negated);
            first[index] = -negated[0];
        }
        Some(from_words(first))
    }

    /// Where a fault is, as in "position (x = 0.5, y = 0.25)".
    pub fn describe_position(&self, fault: Fault) -> String {
        let basis = &self.grid.basis;
        let position = self.grid.position(fault.cell, &basis.rule.points, fault.node);
        let mut coordinates = Vec::new();
        for (name, coordinate) in ["x", "y", "z"][..basis.dim].iter().zip(position) {
            // Single precision keeps round-off out of the message.
            coordinates.push(format!("{name} = {:?}", coordinate as f32));
        }
        format!("position ({})", coordinates.join(", "))
    }

    /// The error for a fault that ends the run. `when` is a phrase such as "after adaptation".
    pub fn unphysical(&self, fault: Fault, when: &str) -> Error {
        let problem = if fault.variable == 0 {
            "density is not finite and positive"
        } else if fault.variable <= self.grid.basis.dim {
            "velocity is not bounded"
        } else {
            "pressure is not finite and positive"
        };
        let remedy = if self.preserves_positivity() {
            "shorter steps did not help; check the sources and boundary states, or use gas.volume = \"shock_capturing\" and a lower time.cfl"
        } else {
            "set gas.positivity = true, use gas.volume = \"shock_capturing\" or lower time.cfl"
        };
        Error::Failed(format!(
            "{}: non-physical state {when}: the {problem} at {}; {remedy}",
            self.clock,
            self.describe_position(fault)
        ))
    }

    /// The error for a sum that is not finite, although no node is known to be at fault.
    pub fn not_finite(&self) -> Error {
        Error::Failed(format!(
            "{}: gravity.source or a total of the gas is not finite; check the formulas and the units",
            self.clock
        ))
    }
}

fn to_words(fault: Fault) -> Words {
    let Fault { stage, cell, node, variable } = fault;
    [stage as i64, cell.key as i64, i64::from(cell.level), node as i64, variable as i64]
}

fn from_words(words: Words) -> Fault {
    let [stage, key, level, node, variable] = words;
    Fault {
        stage: stage as usize,
        cell: Cell { key: key as u64, level: level as u8 },
        node: node as usize,
        variable: variable as usize,
    }
}
