//! Gives the nodes of a locally isothermal gas their `c²`. No step changes that, so it is done only for a new state, a new mesh, or new
//! fields of the sinks.

use super::solver::Gas;
use crate::dg::{Grid, with_scratch};
use crate::parallel::{Rows, threads};
use crate::simd::{LANES, Mask, Pack, Real};
use std::ops::Range;

impl Gas {
    /// Where the formula is not positive and finite, the state becomes inadmissible. Returns whether that is nowhere on this rank.
    pub(super) fn impose_sound_speed(&mut self, grid: &Grid) -> bool {
        self.set_sound_speed(grid, false)
    }

    /// Likewise, but if it `keeps_old` values there, the state stays admissible.
    fn set_sound_speed(&mut self, grid: &Grid, keeps_old: bool) -> bool {
        let Some(formulas) = &self.settings.sound_speed else { return true };
        let variables = self.variables;
        let nodes = grid.basis.nodes;
        let layout = self.settings.layout;
        let on_batches = |batches: Range<usize>, mut states: Rows<Pack>| {
            with_scratch((1 + layout.len()) * nodes, |scratch| {
                let (speeds, read) = scratch.split_at_mut(nodes);
                let mut is_admissible = true;
                for (row, batch) in batches.enumerate() {
                    if formulas.depends_on_state() {
                        read[layout.sink_field(0) * nodes..].copy_from_slice(self.sink_fields.row(batch));
                        grid.evaluate_in_gas(formulas, 0.0, &grid.cells(batch), read, speeds);
                    } else {
                        grid.evaluate_at_nodes(formulas, 0.0, &grid.cells(batch), speeds);
                    }
                    for (node, &speed) in states.row(row).chunks_exact_mut(variables.conserved).zip(&*speeds)
                    {
                        let is_wrong = !(speed.greater(0.0) & (speed * speed).less(f64::INFINITY));
                        let fallback =
                            if keeps_old { node[variables.pressure] } else { Pack([f64::NAN; LANES]) };
                        node[variables.pressure] = is_wrong.select(fallback, speed * speed);
                        is_admissible &= !is_wrong.any();
                    }
                }
                is_admissible
            })
        };
        threads::map_reduce(grid.batches(), grid.grain(), self.state.rows(), on_batches, |a, b| a && b)
    }

    /// Must follow a change of [`Gas::sink_fields`].
    pub fn adopt_sink_fields(&mut self, grid: &Grid) {
        if self.settings.sound_speed_follows_sinks() {
            self.lacks_sound_speed = !self.set_sound_speed(grid, true);
            self.update_indicators(grid);
            self.outer_is_current = false;
        }
    }

    /// The formulas of the state outside a side cannot read the sinks' fields. So that takes the sound speed of the node inside.
    pub(super) fn continue_sound_speed_outwards(&mut self, grid: &Grid) {
        if !self.settings.sound_speed_follows_sinks() {
            return;
        }
        let place = |node: usize| node * self.variables.conserved + self.variables.pressure;
        let mut outer = self.outer.rows();
        for index in 0..grid.faces.boundaries.len() {
            let group = grid.faces.boundary(index);
            for (lane, leaf) in group.elements[0].into_iter().enumerate() {
                let slot = grid.layout.slot_of_leaf[leaf as usize] as usize;
                for face_node in 0..grid.basis.face_nodes {
                    let inside = place(grid.basis.node_on_face(group.face.into(), face_node));
                    outer.row(index)[place(face_node)].0[lane] =
                        self.state.row(slot / LANES)[inside].0[slot % LANES];
                }
            }
        }
    }
}
