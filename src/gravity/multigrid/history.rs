//! The first guess of a solve, extrapolated from the last few.
//!
//! A Runge-Kutta stage is not the solution at its time: it is `u + m₁u' + m₂u'' + ...` with moments that the
//! scheme fixes. Matching those, and not just the times, makes the extrapolation high-order.

use super::dense;
use super::sides::{self, SidesTransfer};
use super::system::System;
use crate::dg::runge_kutta::{CK45, CK45_TIMES, STAGES};
use crate::dg::transfer::Transfer;
use crate::dg::{Field, Grid, MAX_NODES};
use crate::parallel::Comm;
use serde::{Deserialize, Serialize};

/// Solutions kept.
const DEPTH: usize = 4;
const MOMENTS: usize = 5;
/// The weights are the best for this phase per step, and for solutions whose noise is this many tolerances.
const PHASE: f64 = 0.3;
const NOISE: f64 = 8.0;

/// A stage of a step.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Instant {
    pub start: f64,
    pub dt: f64,
    pub stage: usize,
}

impl Instant {
    pub fn at(time: f64) -> Instant {
        Instant { start: time, dt: 0.0, stage: 0 }
    }

    pub fn time(&self) -> f64 {
        self.start + CK45_TIMES[self.stage] * self.dt
    }

    /// What this stage makes of `((t - origin)/unit)^k / k!`.
    fn moments(&self, origin: f64, unit: f64) -> [f64; MOMENTS] {
        let (mut own, mut per_stage) = ([0.0; MOMENTS], [1.0; STAGES]);
        for (order, moment) in own.iter_mut().enumerate() {
            *moment = per_stage[self.stage] * (self.dt / unit).powi(order as i32);
            let integrals = CK45.integrate(per_stage);
            per_stage.copy_from_slice(&integrals[..STAGES]);
        }
        let shift = (self.start - origin) / unit;
        std::array::from_fn(|order| {
            (0..=order).fold(0.0, |sum, k| own[k] + sum * shift / (order + 1 - k) as f64)
        })
    }
}

#[derive(Clone)]
pub struct History {
    /// The latest solution, then the differences between successive ones, newest first.
    vectors: Vec<Field>,
    /// One per solution. Empty while the first vector is only the user's guess.
    instants: Vec<Instant>,
    /// The vectors carry the error of a change of mesh, which must not be taken for a change in time.
    pub is_transferred: bool,
    /// Of the differences, in the last prediction.
    weights: [f64; MAX_NODES],
}

/// A [`History`] with its vectors by element.
pub struct Guesses {
    pub instants: Vec<Instant>,
    pub sides: Vec<Field>,
    pub is_transferred: bool,
}

impl Guesses {
    /// Whether this version can take up guesses that a checkpoint holds.
    pub fn is_usable(&self) -> bool {
        self.instants.len() <= DEPTH && self.instants.iter().all(|instant| instant.stage < STAGES)
    }
}

impl History {
    pub fn resume(comm: &Comm, grid: &Grid, system: &mut System, guesses: Guesses) -> History {
        let mut vectors = vec![Field::default(); guesses.sides.len()];
        guesses
            .sides
            .iter()
            .zip(&mut vectors)
            .for_each(|(sides, vector)| system.average(comm, grid, sides, vector));
        History {
            vectors,
            instants: guesses.instants,
            is_transferred: guesses.is_transferred,
            weights: [0.0; MAX_NODES],
        }
    }

    pub fn guesses(&mut self, grid: &Grid, system: &System) -> Guesses {
        let mut sides = vec![Field::default(); self.vectors.len()];
        self.vectors
            .iter_mut()
            .zip(&mut sides)
            .for_each(|(vector, sides)| sides::from_vector(grid, system, vector, None, sides));
        Guesses { instants: self.instants.clone(), sides, is_transferred: self.is_transferred }
    }

    /// The last argument is scratch.
    pub fn transfer(
        &mut self,
        comm: &Comm,
        (old, new): (&Grid, &Grid),
        transfer: &Transfer,
        system: &mut System,
        state: &Field,
        [before, mut moved @ ..]: [&mut Field; DEPTH + 1],
    ) {
        for (index, (vector, after)) in self.vectors.iter_mut().zip(&mut moved).enumerate() {
            sides::from_vector(old, system, vector, (index == 0).then_some(state), before);
            transfer.apply(comm, &SidesTransfer { basis: &new.basis, levels: &system.levels }, before, after);
        }
        system.adopt(new);
        moved
            .iter()
            .zip(&mut self.vectors)
            .for_each(|(sides, vector)| system.average(comm, new, sides, vector));
    }

    /// Makes zero the next guess.
    pub fn clear(&mut self) {
        self.vectors.truncate(1);
        self.vectors[0].packs.fill(Default::default());
        self.instants.clear();
    }

    /// `tolerance` is relative, and tells how noisy the earlier solutions are.
    pub fn predict(&mut self, system: &System, instant: Instant, tolerance: f64, guess: &mut Field) {
        self.weights = self.weights_for(instant, (NOISE * tolerance).clamp(1e-7, 1e-2));
        system.combine([1.0].into_iter().chain(self.weights).zip(&self.vectors), guess);
    }

    /// Takes over `solution` and `spare`, and leaves fields whose contents are not needed.
    pub fn record(&mut self, system: &System, instant: Instant, solution: &mut Field, spare: &mut Field) {
        if !self.instants.is_empty() {
            if self.is_transferred && self.vectors.len() > 1 {
                system.combine(self.weights.into_iter().zip(&self.vectors[1..]), spare);
            } else {
                system.combine([(1.0, &*solution), (-1.0, &self.vectors[0])].into_iter(), spare);
            }
            self.vectors.insert(1, std::mem::take(spare));
            if self.vectors.len() > DEPTH {
                *spare = self.vectors.pop().unwrap_or_default();
            }
        }
        std::mem::swap(&mut self.vectors[0], solution);
        self.instants.insert(0, instant);
        self.instants.truncate(DEPTH);
        self.is_transferred = false;
    }

    /// The weights of the differences: least squares on the moments, damped by the noise that they amplify.
    fn weights_for(&self, target: Instant, noise: f64) -> [f64; MAX_NODES] {
        let size = self.instants.len().saturating_sub(1);
        let since = self.instants.first().map_or(0.0, |latest| (target.start - latest.start).abs());
        let unit =
            self.instants.iter().map(|instant| instant.dt).fold(since.max(target.dt), f64::max) / PHASE;
        if size == 0 || unit == 0.0 {
            return [0.0; MAX_NODES];
        }
        let moments = |instant: &Instant| instant.moments(target.time(), unit);
        let minus =
            |a: [f64; MOMENTS], b: [f64; MOMENTS]| std::array::from_fn::<_, MOMENTS, _>(|k| a[k] - b[k]);
        let mut steps = [[0.0; MOMENTS]; MAX_NODES];
        steps
            .iter_mut()
            .zip(self.instants.windows(2))
            .for_each(|(step, pair)| *step = minus(moments(&pair[0]), moments(&pair[1])));
        let wanted = minus(moments(&target), moments(&self.instants[0]));
        let dot = |a: &[f64; MOMENTS], b: &[f64; MOMENTS]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let noise = |i: usize, j: usize| noise * noise * [2.0, -1.0, 0.0][i.abs_diff(j).min(2)];
        let matrix =
            std::array::from_fn(|i| std::array::from_fn(|j| dot(&steps[i], &steps[j]) + noise(i, j)));
        dense::solve(matrix, steps.map(|step| dot(&step, &wanted)), size)
    }
}
