//! The last few solutions, which give the first guess of the next solve.

use super::extrapolation;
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

/// Earlier solutions, as face vectors.
#[derive(Clone)]
pub struct History {
    /// The latest solution, then the differences between successive ones, newest first.
    vectors: Vec<Field>,
    /// One per solution. Empty while the first vector is only the user's guess.
    instants: Vec<StageTime>,
    /// The vectors carry the error of a change of mesh, which must not be taken for a change in time.
    pub is_transferred: bool,
    /// Of the differences, in the last prediction.
    weights: [f64; MAX_NODES],
}

/// A [`History`] with its vectors by element, so that it does not depend on the partition.
pub struct Guesses {
    pub instants: Vec<StageTime>,
    pub sides: Vec<Field>,
    pub is_transferred: bool,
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
            weights: [0.0; MAX_NODES],
        }
    }

    /// A copy by element.
    pub fn guesses(&mut self, grid: &Grid, space: &FaceSpace) -> Guesses {
        let mut sides = vec![Field::default(); self.vectors.len()];
        for (vector, sides) in self.vectors.iter_mut().zip(&mut sides) {
            sides::from_vector(grid, space, vector, None, sides);
        }
        Guesses { instants: self.instants.clone(), sides, is_transferred: self.is_transferred }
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

    /// Makes zero the next guess.
    pub fn clear(&mut self) {
        self.vectors.truncate(1);
        self.vectors[0].packs.fill(Pack::ZERO);
        self.instants.clear();
    }

    /// Writes the `guess` for a stage. `tolerance` is relative, and tells how noisy the earlier solutions are.
    pub fn predict(&mut self, space: &FaceSpace, instant: StageTime, tolerance: f64, guess: &mut Field) {
        self.weights = extrapolation::weights(&self.instants, instant, tolerance);
        let all_weights = std::iter::once(1.0).chain(self.weights);
        weighted_sum(space, all_weights.zip(&self.vectors), guess);
    }

    /// Adds a solution. Takes over the memory of `solution` and `scratch`, and leaves fields whose contents are not
    /// needed.
    pub fn record(
        &mut self,
        space: &FaceSpace,
        instant: StageTime,
        solution: &mut Field,
        scratch: &mut Field,
    ) {
        if !self.instants.is_empty() {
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
