//! The last few solutions, which give the first guess of the next solve.

use super::extrapolation::{self, Fit};
use super::operator::Operator;
use super::sides::{self, SidesTransfer};
use super::space::FaceSpace;
use super::vectors::weighted_sum;
use crate::dg::runge_kutta::{STAGES, StageTime};
use crate::dg::transfer::Transfer;
use crate::dg::{Field, Grid, MAX_NODES};
use crate::parallel::Comm;
use crate::simd::Pack;

/// Solutions kept.
const DEPTH: usize = 4;
/// A prediction that has held for one step is trusted for one that is this many times as long.
const LONGEST_REACH: f64 = 1.3;

/// Earlier solutions, as face vectors.
#[derive(Clone)]
pub struct History {
    /// The latest solution, then the differences between successive ones, newest first.
    vectors: Vec<Field>,
    /// One per solution. Empty while the first vector is only the user's guess.
    instants: Vec<StageTime>,
    /// The vectors carry the error of a change of mesh, which must not be taken for a change in time.
    pub is_transferred: bool,
    /// Whether the last step's solution was predicted well enough to have stood in for a solve.
    pub predicts_well: bool,
    /// Of the differences, in the last prediction.
    weights: [f64; MAX_NODES],
}

/// A [`History`] with its vectors by element, so that it does not depend on the partition.
pub struct Guesses {
    pub instants: Vec<StageTime>,
    pub sides: Vec<Field>,
    pub is_transferred: bool,
    pub predicts_well: bool,
}

impl Guesses {
    /// Whether this version can take up guesses that a checkpoint holds.
    pub fn is_usable(&self) -> bool {
        self.instants.len() <= DEPTH && self.instants.iter().all(|instant| instant.stage < STAGES)
    }
}

/// Two meshes, and the plan that carries fields from one to the other.
pub struct MeshChange<'a> {
    pub old: &'a Grid,
    pub new: &'a Grid,
    pub transfer: &'a Transfer,
}

impl History {
    /// The inverse of [`History::guesses`]. Collective.
    pub fn resume(comm: &Comm, grid: &Grid, operator: &mut Operator, guesses: Guesses) -> History {
        let mut vectors = vec![Field::default(); guesses.sides.len()];
        for (sides, vector) in guesses.sides.iter().zip(&mut vectors) {
            operator.average(comm, grid, sides, vector);
        }
        History {
            vectors,
            instants: guesses.instants,
            is_transferred: guesses.is_transferred,
            predicts_well: guesses.predicts_well,
            weights: [0.0; MAX_NODES],
        }
    }

    /// A copy by element.
    pub fn guesses(&mut self, grid: &Grid, space: &FaceSpace) -> Guesses {
        let mut sides = vec![Field::default(); self.vectors.len()];
        for (vector, sides) in self.vectors.iter_mut().zip(&mut sides) {
            sides::from_vector(grid, space, vector, None, sides);
        }
        Guesses {
            instants: self.instants.clone(),
            sides,
            is_transferred: self.is_transferred,
            predicts_well: self.predicts_well,
        }
    }

    /// Moves the vectors, and the operator's space, to a new mesh. `state` is the latest `(φ, q)` on the old one.
    /// `old_sides` and `new_sides` are scratch. Collective.
    pub fn transfer(
        &mut self,
        comm: &Comm,
        change: MeshChange,
        operator: &mut Operator,
        state: &Field,
        old_sides: &mut Field,
        mut new_sides: [&mut Field; DEPTH],
    ) {
        let space = &operator.space;
        for (index, (vector, new_sides)) in self.vectors.iter_mut().zip(&mut new_sides).enumerate() {
            let state = if index == 0 { Some(state) } else { None };
            sides::from_vector(change.old, space, vector, state, old_sides);
            change.transfer.apply(comm, &SidesTransfer { space }, old_sides, new_sides);
        }
        operator.space.adopt(change.new);
        for (sides, vector) in new_sides.iter().zip(&mut self.vectors) {
            operator.average(comm, change.new, sides, vector);
        }
    }

    /// Whether a prediction may stand in for the solve of a stage.
    pub fn can_predict(&self, stage: StageTime) -> bool {
        let [latest, before, ..] = self.instants[..] else { return false };
        self.is_full() && self.predicts_well && stage.dt <= LONGEST_REACH * (latest.start - before.start)
    }

    /// Whether its extrapolation has the order of the time stepping.
    pub fn is_full(&self) -> bool {
        self.instants.len() == DEPTH
    }

    /// Whether the latest solution is for this very state, perhaps on another mesh.
    pub fn is_at(&self, instant: StageTime) -> bool {
        let is_same = |latest: &StageTime| latest.is_first() && latest.start == instant.start;
        instant.is_first() && self.instants.first().is_some_and(is_same)
    }

    /// Makes zero the next guess.
    pub fn clear(&mut self) {
        self.vectors.truncate(1);
        self.vectors[0].packs.fill(Pack::ZERO);
        self.instants.clear();
    }

    /// Writes the `guess` for a stage.
    pub fn predict(&mut self, space: &FaceSpace, instant: StageTime, fit: Fit, guess: &mut Field) {
        self.weights = extrapolation::weights(&self.instants, instant, fit);
        let all_weights = std::iter::once(1.0).chain(self.weights);
        weighted_sum(space, all_weights.zip(&self.vectors), guess);
    }

    /// Adds a solution, or replaces one of the same state. Takes over the memory of `solution` and `scratch`, and leaves fields whose contents are not
    /// needed.
    pub fn record(
        &mut self,
        space: &FaceSpace,
        instant: StageTime,
        solution: &mut Field,
        scratch: &mut Field,
    ) {
        if self.is_at(instant) {
            self.instants.remove(0);
        } else if !self.instants.is_empty() {
            let mut difference = std::mem::take(scratch);
            if self.is_transferred && self.vectors.len() > 1 {
                // The predicted difference stands in for the true one, which holds the error of the transfer.
                weighted_sum(space, self.weights.into_iter().zip(&self.vectors[1..]), &mut difference);
            } else {
                weighted_sum(
                    space,
                    [(1.0, &*solution), (-1.0, &self.vectors[0])].into_iter(),
                    &mut difference,
                );
            }
            self.vectors.insert(1, difference);
            if self.vectors.len() > DEPTH {
                *scratch = self.vectors.pop().unwrap_or_default();
            }
        }
        std::mem::swap(&mut self.vectors[0], solution);
        self.instants.insert(0, instant);
        self.instants.truncate(DEPTH);
        self.is_transferred = false;
    }
}
