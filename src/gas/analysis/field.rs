//! Measuring the magnetic field on the whole mesh: its divergence, and how it meets the sides of the box.

use super::inspection::{ANSWERS, Question};
use crate::dg::{Field, Grid};
use crate::equations::{FIELD, Reflection};
use crate::gas::kernel::report::{BadNode, add_over_elements};
use crate::gas::solver::Gas;
use crate::mesh::MAX_FACES;
use crate::parallel::{Comm, ExactSum};
use crate::simd::LANES;

/// A field has a divergence if the net fluxes out of the elements reach the first of these shares of their parts, or the second where it is resolved.
const LARGEST_NET_FLUX: [f64; 2] = [0.3, 0.01];
/// A field below this share of the strongest may meet a side at any angle.
const FAINT: f64 = 1e-3;
/// Below this share of the field on the next nodes, that on a side is round-off.
const VANISHING: f64 = 1e-6;

/// The largest size of the field across a side, and along it.
#[derive(Clone, Copy)]
struct Components {
    across: f64,
    along: f64,
}

impl Gas {
    /// `∫ h |∇·B|/n`, with the jumps of the normal field, over `∫|B|`. Collective.
    pub fn divergence(&mut self, comm: &Comm, grid: &Grid, time: f64) -> f64 {
        let [divergence, field, _] = integrals(comm, grid, &self.ask(comm, grid, time, Question::Divergence));
        share_of(divergence, field)
    }

    /// The same within each leaf. Collective.
    pub fn divergences(&mut self, comm: &Comm, grid: &Grid, time: f64) -> Vec<f64> {
        let answers = self.ask(comm, grid, time, Question::Divergence);
        let of_slot = |&slot: &u32| {
            let row = answers.row(slot as usize / LANES);
            share_of(row[0].0[slot as usize % LANES], row[1].0[slot as usize % LANES])
        };
        grid.layout.slot_of_leaf.iter().map(of_slot).collect()
    }

    /// `None` unless the field has more of a divergence than its sampling explains. Then it holds the element with the largest, if that is on this rank.
    /// Collective.
    pub fn find_monopoles(&mut self, comm: &Comm, grid: &Grid, time: f64) -> Option<Option<BadNode>> {
        let answers = self.ask(comm, grid, time, Question::NetFlux);
        let [net, unexplained, scale] = integrals(comm, grid, &answers);
        let measure = (0..2).find(|&index| [net, unexplained][index] > LARGEST_NET_FLUX[index] * scale)?;
        let value_of = |slot: u32| answers.row(slot as usize / LANES)[measure].0[slot as usize % LANES];
        let slots = &grid.layout.slot_of_leaf;
        let [largest] = comm.max([slots.iter().copied().map(value_of).fold(0.0, f64::max)]);
        let worst = grid.forest.leaves.iter().zip(slots).find(|&(_, &slot)| value_of(slot) == largest);
        Some(worst.map(|(&cell, _)| BadNode { stage: 0, cell, node: 0, variable: FIELD }))
    }

    /// Takes the rule of each wall from the present field. A component counts if it exceeds this share of the other. Collective.
    pub fn find_reflections(&mut self, comm: &Comm, grid: &Grid, tolerance: f64) {
        if !self.variables.has_field {
            return;
        }
        let variables = self.variables.conserved;
        let of_nodes = (0..grid.batches()).flat_map(|batch| self.state.row(batch).chunks_exact(variables));
        let values = of_nodes.flat_map(|node| &node[FIELD..FIELD + 3]).flat_map(|pack| pack.0);
        let [strongest] = comm.max([values.map(f64::abs).fold(0.0, f64::max)]);
        for face in 0..MAX_FACES {
            let Components { across, along } = self.largest_components(comm, grid, face, 0);
            let inside = self.largest_components(comm, grid, face, 1);
            let on_side = across.max(along);
            self.field_frame.reflections[face] = if on_side <= VANISHING * inside.across.max(inside.along) {
                // Away from a plane on which the field vanishes, its odd components grow first.
                if inside.along > inside.across { Reflection::Normal } else { Reflection::Tangent }
            } else if across.min(along) > tolerance * on_side && on_side > FAINT * strongest {
                Reflection::LineTied
            } else if across > along {
                Reflection::Normal
            } else {
                Reflection::Tangent
            };
        }
    }

    /// On the nodes that lie so many layers within a side. Collective.
    fn largest_components(&self, comm: &Comm, grid: &Grid, face: usize, depth: usize) -> Components {
        let basis = &grid.basis;
        let axis = face / 2;
        let mut largest = [0.0f64; 2];
        let groups = (0..grid.faces.boundaries.len()).map(|index| grid.faces.boundary(index));
        for leaf in groups.filter(|group| usize::from(group.face) == face).flat_map(|group| group.elements[0])
        {
            let slot = grid.layout.slot_of_leaf[leaf as usize] as usize;
            let shift = depth * basis.n.pow(axis as u32);
            for on_face in (0..basis.face_nodes).map(|index| basis.node_on_face(face, index)) {
                let node = if face.is_multiple_of(2) { on_face + shift } else { on_face - shift };
                let field = &self.state.row(slot / LANES)[node * self.variables.conserved + FIELD..][..3];
                for (k, component) in field.iter().enumerate() {
                    let kind = &mut largest[usize::from(k != axis)];
                    *kind = kind.max(component.0[slot % LANES].abs());
                }
            }
        }
        let [across, along] = comm.max(largest);
        Components { across, along }
    }

    /// Collective.
    fn ask(&mut self, comm: &Comm, grid: &Grid, time: f64, question: Question) -> Field {
        let mut answers = Field::default();
        self.inspect(comm, grid, time, question, &mut answers);
        answers
    }
}

/// Collective.
fn integrals(comm: &Comm, grid: &Grid, answers: &Field) -> [f64; ANSWERS] {
    let mut sums = [ExactSum::default(); ANSWERS];
    for batch in 0..grid.batches() {
        for (means, sum) in answers.row(batch).iter().zip(&mut sums) {
            add_over_elements(grid, batch, means, sum);
        }
    }
    ExactSum::totals(comm, sums)
}

fn share_of(divergence: f64, field: f64) -> f64 {
    if field > 0.0 { divergence / field } else { 0.0 }
}
