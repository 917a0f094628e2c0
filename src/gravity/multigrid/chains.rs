//! A second correction in 2D, for the modes that neither the smoother nor the coarse space reaches.
//!
//! The weak gradient of the top Legendre polynomial is zero. So that mode, on a row of parallel faces, is held only by
//! the small `σ`, and its error is smooth along the row but unrelated from row to row. Each such *chain* of same-level
//! elements is a tridiagonal system,
//!
//! ```text
//! d x_i - c (x_{i-1} + x_{i+1}) = r_i.
//! ```
//!
//! Chains lie end to end in one array, where Chebyshev iteration costs a few operations per face and, unlike
//! elimination, does not depend on where ranks cut them.

use super::chain_layout::{ChainLayout, PADDING};
use super::level::FaceKind;
use super::space::FaceSpace;
use crate::dg::{Field, Grid};
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{LANES, Real, Simd, ln, vectorised};

/// Twice the inverse of the reduction that the iteration aims for.
const REDUCTION: f64 = 30.0;
/// Keeps the number of steps finite where round-off closes the gap below an eigenvalue of 1.
const SMALLEST_GAP: f64 = 1e-9;
/// Packs that are worth a thread.
const GRAIN: usize = 2048;

/// The chains of one mesh, with the vectors of their iteration, which have one value per slot.
pub struct Chains {
    /// Which of a face's modes is solved for.
    mode: usize,
    layout: ChainLayout,
    /// One for each step.
    weights: Vec<f64>,
    /// `r/d`.
    right: Vec<f64>,
    current: Vec<f64>,
    previous: Vec<f64>,
    buffer: Vec<f64>,
}

impl Chains {
    /// Ranks need margins as long as there are steps. Collective.
    pub fn new(comm: &Comm, grid: &Grid, space: &FaceSpace, most_steps: usize) -> Chains {
        // The lowest mode with the parity of the degree.
        let mode = (grid.basis.n - 1) % 2;
        let weights = chebyshev_weights(smallest_gap(comm, grid, space, mode), most_steps);
        let layout = ChainLayout::new(comm, grid, space, mode, weights.len());
        let slots = layout.inverse_diagonal.len();
        Chains {
            mode,
            layout,
            weights,
            right: vec![0.0; slots],
            current: vec![0.0; slots],
            previous: vec![0.0; slots],
            buffer: Vec::new(),
        }
    }

    /// Adds the correction for a residual to `target`. Collective.
    pub fn correct(&mut self, comm: &Comm, residual: &Field, target: &mut Field) {
        self.restrict(comm, residual);
        self.solve();
        self.layout.ghost_faces.copy(comm, &mut self.current, &mut self.buffer);
        self.prolong(target);
    }

    /// Collective.
    fn restrict(&mut self, comm: &Comm, residual: &Field) {
        let layout = &self.layout;
        let right = &mut self.right[..];
        for (slots, record) in layout.slots.iter().zip(residual.packs.chunks_exact(residual.width)) {
            for (&slot, value) in slots.iter().zip(record[self.mode].0) {
                right[slot as usize] = value;
            }
        }
        for copy in layout.twins.iter().chain(&layout.images) {
            copy.apply(right);
        }
        layout.margins.copy(comm, right, &mut self.buffer);
        for (value, inverse) in right.iter_mut().zip(&layout.inverse_diagonal) {
            *value *= inverse;
        }
    }

    /// Chebyshev's semi-iteration, `x_{k+1} = x_{k-1} + ω_k (Jacobi(x_k) - x_{k-1})` from `x₀ = 0`.
    fn solve(&mut self) {
        let Chains { layout, weights, right, current, previous, .. } = self;
        let end = layout.coupling.len() - PADDING;
        current.copy_from_slice(right);
        previous.fill(0.0);
        for &weight in weights.iter() {
            let rows = Rows::new(&mut previous[PADDING..end], LANES);
            threads::for_each((end - PADDING) / LANES, GRAIN, rows, |packs, rows| {
                let slots = PADDING + LANES * packs.start..PADDING + LANES * packs.end;
                let below = &current[slots.start - 1..];
                let above = &current[slots.start + 1..];
                let right = &right[slots.clone()];
                let coupling = &layout.coupling[slots];
                vectorised!(chebyshev_step(weight, right, coupling, below, above, rows.values))
            });
            std::mem::swap(current, previous);
        }
    }

    fn prolong(&self, target: &mut Field) {
        for (slots, record) in self.layout.slots.iter().zip(target.packs.chunks_exact_mut(target.width)) {
            for (value, &slot) in record[self.mode].0.iter_mut().zip(slots) {
                *value += self.current[slot as usize];
            }
        }
    }
}

/// Turns `x_{k-1}` in `target` into `x_{k+1}`, given `x_k` in the slots `below` and `above` each.
#[inline(always)]
fn chebyshev_step<S: Simd>(
    simd: S,
    weight: f64,
    right: &[f64],
    coupling: &[f64],
    below: &[f64],
    above: &[f64],
    target: &mut [f64],
) {
    let zero = simd.splat(0.0);
    let terms = right.chunks_exact(LANES).zip(coupling.chunks_exact(LANES));
    let neighbours = below.chunks_exact(LANES).zip(above.chunks_exact(LANES));
    for ((target, (right, coupling)), (below, above)) in
        target.chunks_exact_mut(LANES).zip(terms).zip(neighbours)
    {
        let jacobi = (zero.read(below) + zero.read(above)).mul_add(zero.read(coupling), zero.read(right));
        let old = zero.read(target);
        (jacobi - old).mul_add(weight, old).write(target);
    }
}

/// Jacobi's method has the spectral radius `ρ = 2|c|/d = 1 - gap`. The slowest chains are those of the finest level.
/// Collective.
fn smallest_gap(comm: &Comm, grid: &Grid, space: &FaceSpace, mode: usize) -> f64 {
    let [finest] = comm.max([grid.layout.finest_level().into()]);
    let level = space.level(finest as u8);
    let coupling = level.coupling_across(mode, grid.basis.n).abs();
    1.0 - 2.0 * coupling * level.inverse_diagonal(FaceKind::Conforming)[mode]
}

/// `ω_k = 1/(1 - ρ² ω_{k-1}/4)` from `ω₀ = 2`.
///
/// `k` steps leave `2 exp(-k sqrt(2 gap))` of the error. If that needs too many, the weights serve only the gap that
/// fewer steps can manage.
fn chebyshev_weights(gap: f64, most_steps: usize) -> Vec<f64> {
    let exponent = ln(REDUCTION);
    let needed_steps = (exponent / (2.0 * gap.max(SMALLEST_GAP)).sqrt()) as usize;
    let steps = needed_steps.min(most_steps);
    let manageable_gap = (exponent / steps as f64).powi(2) / 2.0;
    let radius = 1.0 - gap.max(manageable_gap);

    let mut weights = vec![0.0; steps];
    let mut previous = 2.0;
    for weight in &mut weights {
        *weight = 1.0 / (1.0 - radius * radius * previous / 4.0);
        previous = *weight;
    }
    weights
}
