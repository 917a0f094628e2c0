//! Gives the nodes of a locally isothermal gas their `c²`. No step changes that, so it is done only for a new state or a new mesh.

use super::solver::Gas;
use crate::dg::{Grid, with_scratch};
use crate::parallel::{Rows, threads};
use crate::simd::{Mask, Pack, Real};
use std::ops::Range;

impl Gas {
    /// Where the formula is not positive and finite, the state becomes inadmissible. Returns whether that is nowhere on this rank.
    pub(super) fn impose_sound_speed(&mut self, grid: &Grid) -> bool {
        let Some(formulas) = &self.settings.sound_speed else { return true };
        let variables = self.variables;
        let on_batches = |batches: Range<usize>, mut states: Rows<Pack>| {
            with_scratch(grid.basis.nodes, |speeds| {
                let mut is_admissible = true;
                for (row, batch) in batches.enumerate() {
                    grid.evaluate_at_nodes(formulas, 0.0, &grid.cells(batch), speeds);
                    for (node, &speed) in states.row(row).chunks_exact_mut(variables.conserved).zip(&*speeds)
                    {
                        let is_wrong = !(speed.greater(0.0) & (speed * speed).less(f64::INFINITY));
                        node[variables.pressure] = is_wrong.select(f64::NAN, speed * speed);
                        is_admissible &= !is_wrong.any();
                    }
                }
                is_admissible
            })
        };
        threads::map_reduce(grid.batches(), grid.grain(), self.state.rows(), on_batches, |a, b| a && b)
    }
}
