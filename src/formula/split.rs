//! Splits formulas that are evaluated again and again on one mesh, so that what depends on position alone is computed
//! once.

use super::graph::{Graph, Node, NodeId};
use super::interval::Interval;
use super::program::Formulas;
use super::schedule::schedule;
use rustc_hash::FxHashSet;

/// The values per node that are worth their memory. Formulas with more keep only the position.
pub const MOST_KEPT: usize = 12;

#[derive(Clone, Debug)]
pub struct Split {
    pub whole: Formulas,
    /// Outputs the values to keep.
    pub steady: Formulas,
    /// Takes those in place of the position, and has the outputs of the whole.
    pub varying: Formulas,
}

impl Split {
    pub fn new(graph: &Graph, outputs: &[NodeId]) -> Split {
        let needed = graph.needed_by(outputs);
        let mut spatial = FxHashSet::default();
        let mut changing = FxHashSet::default();
        let mut kept = Vec::new();
        for &id in &needed {
            let node = graph.node(id);
            let reads = |set: &FxHashSet<NodeId>| node.operands().iter().any(|operand| set.contains(operand));
            if matches!(node, Node::Time | Node::State { .. }) || reads(&changing) {
                changing.insert(id);
                kept.extend(node.operands());
            } else if matches!(node, Node::Position { .. }) || reads(&spatial) {
                spatial.insert(id);
            }
        }
        kept.extend(outputs);
        kept.retain(|id| spatial.remove(id));
        if kept.len() > MOST_KEPT {
            kept = needed.into_iter().filter(|&id| matches!(graph.node(id), Node::Position { .. })).collect();
        }
        Split {
            whole: schedule(graph, outputs, &[]),
            steady: schedule(graph, &kept, &[]),
            varying: schedule(graph, outputs, &kept),
        }
    }

    /// See [`Formulas::one_sided`].
    pub fn one_sided(self, space: [Interval; 3]) -> Split {
        Split { whole: self.whole.one_sided(space), ..self }
    }
}
