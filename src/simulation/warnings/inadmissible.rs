//! Nodes whose state is inadmissible: agreeing on the first, and the messages about it.

use crate::config::Volume;
use crate::error::Error;
use crate::gas::BadNode;
use crate::mesh::Cell;
use crate::simulation::state::Simulation;

/// A node as integers that sort as it does: stage, key, level, node and variable.
type Words = [i64; 5];

/// Sorts after every word of a node.
const NO_NODE: i64 = i64::MAX;

impl Simulation<'_> {
    /// The first of the ranks' nodes, which is the same on any partition. Collective.
    pub fn first_bad_node(&self, own: Option<BadNode>) -> Option<BadNode> {
        if !self.comm.any(own.is_some()) {
            return None;
        }
        let own_words = own.map_or([NO_NODE; _], to_words);
        // The lexicographic minimum, a word at a time, among the ranks that tie on the words before.
        let mut first = Words::default();
        for index in 0..first.len() {
            let is_tied = own_words[..index] == first[..index];
            let word = if is_tied { own_words[index] } else { NO_NODE };
            // min(x) = -max(-x)
            let mut negated = [-word];
            self.comm.max_integers(&mut negated);
            first[index] = -negated[0];
        }
        Some(from_words(first))
    }

    /// Where a node is, as in "position (x = 0.5, y = 0.25)".
    pub fn describe_position(&self, bad_node: BadNode) -> String {
        let basis = &self.grid.basis;
        let position = self.grid.position(bad_node.cell, &basis.rule.points, bad_node.node);
        let mut coordinates = Vec::new();
        for (name, coordinate) in ["x", "y", "z"][..basis.dim].iter().zip(position) {
            // Single precision keeps round-off out of the message.
            coordinates.push(format!("{name} = {:?}", coordinate as f32));
        }
        format!("position ({})", coordinates.join(", "))
    }

    /// The error for a node that ends the run. `when` is a phrase such as "after adaptation".
    pub fn inadmissible(&self, bad_node: BadNode, when: &str) -> Error {
        let Some(gas) = &self.gas else { return self.not_finite() };
        if gas.variables.holds_sound_speed() && bad_node.variable == gas.variables.pressure {
            let position = self.describe_position(bad_node);
            return Error::Failed(format!(
                "{}: gas.sound_speed is not finite and positive at {position}",
                self.clock
            ));
        }
        let field = gas.variables.quantity_of(bad_node.variable).field;
        let demand = if field.is_positive { "finite and positive" } else { "bounded" };
        let problem = format!("{} is not {demand}", field.long_name);
        let remedy = if self.preserves_positivity() && gas.settings.volume == Volume::ShockCapturing {
            "shorter steps did not help; check the sources, the boundary states and the units"
        } else if self.preserves_positivity() {
            "shorter steps did not help; check the sources and boundary states, or use gas.volume = \"shock_capturing\" and a lower time.cfl"
        } else {
            "set gas.positivity = true, use gas.volume = \"shock_capturing\" or lower time.cfl"
        };
        Error::Failed(format!(
            "{}: non-physical state {when}: the {problem} at {}; {remedy}",
            self.clock,
            self.describe_position(bad_node)
        ))
    }

    /// The error for a sum that is not finite, although no node is known to be the cause.
    pub fn not_finite(&self) -> Error {
        Error::Failed(format!(
            "{}: gravity.source or a total of the gas is not finite; check the formulas and the units",
            self.clock
        ))
    }
}

fn to_words(bad_node: BadNode) -> Words {
    let BadNode { stage, cell, node, variable } = bad_node;
    [stage as i64, cell.key as i64, i64::from(cell.level), node as i64, variable as i64]
}

fn from_words(words: Words) -> BadNode {
    let [stage, key, level, node, variable] = words;
    BadNode {
        stage: stage as usize,
        cell: Cell { key: key as u64, level: level as u8 },
        node: node as usize,
        variable: variable as usize,
    }
}
