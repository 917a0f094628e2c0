//! What the nodes do not hold of the formulas, and whether that is worth a warning.

use super::content::{Content, Outputs, Point};
use super::survey::Survey;
use crate::dg::Grid;
use crate::gas::kernel::report::BadNode;
use crate::mesh::Cell;
use crate::parallel::{Comm, ExactSum};
use std::array::from_fn;

/// A variance below the square of this share of its variable's scale is round-off.
const ROUND_OFF: f64 = 1e-6;
/// Noise up to this share of its variable's scale is taken for a seed, whose samples serve as well as any.
const LARGEST_SEED: f64 = 0.25;

/// A `bad_node` is the first of this rank's nodes that show it, and its variable is an output of the formulas.
pub enum Shortcoming {
    /// Most of a variable's variance lies within subcells.
    TooFine { bad_node: Option<BadNode> },
    /// The samples have been kept of a variable that varies by much from one to the next.
    Noise { bad_node: Option<BadNode> },
    /// The samples have been kept, since the formulas are inadmissible between them.
    Inadmissible { bad_node: Option<BadNode> },
    /// The nodes' total is off by this `share` of the formulas'.
    Total { name: &'static str, share: f64 },
}

/// Sums over elements.
#[derive(Default)]
pub struct Loss {
    /// Of mass and energy: what the nodes hold, and how much more the formulas do.
    held: [ExactSum; 2],
    missing: [ExactSum; 2],
    /// Per variable, the integrals of the nodal values and of their squares, and that of the variance within subcells.
    sums: [ExactSum; 5],
    squares: [ExactSum; 5],
    within_subcells: [ExactSum; 5],
    /// Per variable, the largest term of the last.
    worst: [Option<(f64, BadNode)>; 5],
    noise: Option<BadNode>,
    inadmissible: Option<BadNode>,
}

impl Loss {
    /// Takes in an element's final values.
    pub fn add_nodes(&mut self, grid: &Grid, cell: Cell, nodes: &[Point]) {
        let volume = grid.domain().cell_volume(cell.level);
        for variable in 0..self.sums.len() {
            let terms =
                || nodes.iter().zip(&grid.basis.node_shares).map(|(node, share)| (node[variable], share));
            self.sums[variable].add(volume * terms().map(|(value, share)| value * share).sum::<f64>());
            self.squares[variable]
                .add(volume * terms().map(|(value, share)| value * value * share).sum::<f64>());
        }
    }

    pub fn add_totals(&mut self, variables: Outputs, volume: f64, held: Content, wanted: Content) {
        let totals = |content: Content| [content.mass, variables.energy(content)];
        for index in 0..self.held.len() {
            self.held[index].add(volume * totals(held)[index]);
            self.missing[index].add(volume * totals(wanted - held)[index]);
        }
    }

    pub fn add_survey(&mut self, grid: &Grid, variables: Outputs, cell: Cell, survey: &Survey) {
        let volume = grid.domain().cell_volume(cell.level);
        for (node, (variances, share)) in survey.variances.iter().zip(&grid.basis.node_shares).enumerate() {
            for (variable, place) in variables.places() {
                let term = variances[place] * share * volume;
                self.within_subcells[place].add(term);
                self.worst[place] =
                    worse(self.worst[place], Some((term, BadNode { stage: 0, cell, node, variable })));
            }
        }
    }

    pub fn add_noise(&mut self, cell: Cell, variable: usize, share_of_scale: f64) {
        if share_of_scale > LARGEST_SEED {
            self.noise = BadNode::first(self.noise, Some(BadNode { stage: 0, cell, node: 0, variable }));
        }
    }

    pub fn add_inadmissible(&mut self, cell: Cell, node: usize) {
        self.inadmissible =
            BadNode::first(self.inadmissible, Some(BadNode { stage: 0, cell, node, variable: 0 }));
    }

    pub fn merge(self, other: Loss) -> Loss {
        Loss {
            held: ExactSum::merged(self.held, other.held),
            missing: ExactSum::merged(self.missing, other.missing),
            sums: ExactSum::merged(self.sums, other.sums),
            squares: ExactSum::merged(self.squares, other.squares),
            within_subcells: ExactSum::merged(self.within_subcells, other.within_subcells),
            worst: from_fn(|place| worse(self.worst[place], other.worst[place])),
            noise: BadNode::first(self.noise, other.noise),
            inadmissible: BadNode::first(self.inadmissible, other.inadmissible),
        }
    }

    /// The gravest shortcoming, which is the same on all ranks. `scales` are those of the whole gas, and a total may be
    /// off by the share `tolerance`. Collective.
    pub fn shortcoming(self, comm: &Comm, volume: f64, scales: Point, tolerance: f64) -> Option<Shortcoming> {
        if comm.any(self.inadmissible.is_some()) {
            return Some(Shortcoming::Inadmissible { bad_node: self.inadmissible });
        }
        if comm.any(self.noise.is_some()) {
            return Some(Shortcoming::Noise { bad_node: self.noise });
        }

        let held = ExactSum::totals(comm, self.held);
        let missing = ExactSum::totals(comm, self.missing);
        for (index, name) in ["mass", "energy"].into_iter().enumerate() {
            let share = -missing[index] / (held[index] + missing[index]);
            if share.abs() > tolerance {
                return Some(Shortcoming::Total { name, share });
            }
        }

        let sums = ExactSum::totals(comm, self.sums);
        let squares = ExactSum::totals(comm, self.squares);
        let within_subcells = ExactSum::totals(comm, self.within_subcells);
        let is_too_fine = |&place: &usize| {
            let between_nodes = squares[place] - sums[place] * sums[place] / volume;
            within_subcells[place] > between_nodes.max(0.0) + volume * (ROUND_OFF * scales[place]).powi(2)
        };
        let own_worst = self.worst[(0..sums.len()).find(is_too_fine)?];
        let [largest] = comm.max([own_worst.map_or(0.0, |(term, _)| term)]);
        let bad_node = own_worst.filter(|&(term, _)| term == largest).map(|(_, bad_node)| bad_node);
        Some(Shortcoming::TooFine { bad_node })
    }
}

/// The larger term, or of equal ones the first.
fn worse(a: Option<(f64, BadNode)>, b: Option<(f64, BadNode)>) -> Option<(f64, BadNode)> {
    a.into_iter().chain(b).max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)))
}
