//! The error that a solve may leave in the field, if the user gives no tolerance.
//!
//! Nothing is gained by solving far beyond what the mesh resolves. So the tolerance is about the discretisation's own
//! error, and falls with it at order `N + 1`. Only a prediction to the end of a step comes near it: solves end a tenth below.

use super::convergence::Accuracy;
use super::source::Source;
use crate::dg::{Field, Grid, Kernel, specialised, unroll, with_scratch};
use crate::equations::{GRADIENT, GravityField, Scalar};
use crate::parallel::{Comm, ExactSum, threads};
use crate::simd::{Pack, Peak, Real};
use std::ops::Range;

/// In units of the estimate of that error. At this, the errors of a smooth solution change by a few percent at most.
const MULTIPLE: f64 = 2.0;
/// The largest RMS error of `q` over its RMS, however rough it is.
const LARGEST_ERROR: f64 = 3e-4;
/// The mean over the domain hardly sees a small, dense core. So the largest residual is bounded too: over the largest
/// source, it may be this many times that relative error.
const RESIDUAL_PER_ERROR: f64 = 1000.0;

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct DefaultTolerance {
    /// The largest residual over the largest source.
    residual: f64,
    /// The RMS error of `q` over its RMS.
    pub relative: f64,
    /// `sqrt(∫|q|²)`.
    pub size: f64,
}

impl DefaultTolerance {
    /// For a field of this `source` that is much like `state`, unless that is zero. If a failed step has spoilt the state, the
    /// `earlier` one stays. Collective.
    pub fn of(
        comm: &Comm,
        grid: &Grid,
        source: &Source,
        state: &Field,
        earlier: Option<Self>,
    ) -> Option<DefaultTolerance> {
        let on_batches = |batches: Range<usize>, ()| {
            with_scratch(2 * batches.len(), |terms| {
                let (squares, top_modes) = terms.split_at_mut(batches.len());
                specialised!(GravityField, grid.basis, integrate(grid, state, batches, squares, top_modes));
                [squares, top_modes].map(|terms| {
                    let mut sum = ExactSum::default();
                    sum.add_packs(terms);
                    sum
                })
            })
        };
        let sums = threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, ExactSum::merged);
        let [square, top_modes] = ExactSum::totals(comm, sums);
        if !square.is_finite() {
            return earlier;
        }
        if square == 0.0 {
            return None;
        }
        let relative = discretisation_error(grid, square, top_modes).min(LARGEST_ERROR);
        // Nor does the mean see a shock, where the source itself is known no better than its top mode.
        let residual = (MULTIPLE * roughness(comm, grid, source))
            .clamp(RESIDUAL_PER_ERROR * relative, RESIDUAL_PER_ERROR * LARGEST_ERROR);
        Some(DefaultTolerance { residual, relative, size: square.sqrt() })
    }

    /// Where the source has this `peak`.
    pub fn accuracy(self, peak: f64) -> Accuracy {
        Accuracy { residual: self.residual * peak, error: self.relative * self.size }
    }
}

/// As a share of the field, from the two integrals of [`integrate`].
pub fn discretisation_error(grid: &Grid, square: f64, top_modes: f64) -> f64 {
    // The top mode is of order `N`, and the first that is missing of order `N + 1`.
    let n = grid.basis.n as f64;
    MULTIPLE * libm::pow((top_modes / square).sqrt(), n / (n - 1.0))
}

/// The largest top mode on any line of nodes, over the largest source. Collective.
fn roughness(comm: &Comm, grid: &Grid, source: &Source) -> f64 {
    let values = &source.values;
    let on_batches =
        |batches: Range<usize>, ()| specialised!(Scalar, grid.basis, largest_top_mode(grid, values, batches));
    let [largest] = comm.max([threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, f64::max)]);
    if source.is_zero() { 0.0 } else { largest / source.peak }
}

#[inline(always)]
fn largest_top_mode<K: Kernel>(kernel: K, grid: &Grid, field: &Field, batches: Range<usize>) -> f64 {
    let to_top_mode = &grid.basis.to_modes.rows[kernel.n() - 1];
    let mut peak = Peak::new(kernel.zero());
    for batch in batches {
        let values = &field.row(batch)[..kernel.nodes()];
        unroll!(for axis in 0..K::DIM {
            for line in 0..kernel.face_nodes() {
                let mut top = kernel.zero();
                for i in 0..kernel.n() {
                    top =
                        kernel.load(&values[kernel.node_on_line(axis, line, i)]).mul_add(to_top_mode[i], top);
                }
                peak.include(top);
            }
        });
    }
    peak.value()
}

/// Per element, `∫|q|²`, and the part of it in the top mode of each component along its own axis.
#[inline(always)]
pub fn integrate<K: Kernel>(
    kernel: K,
    grid: &Grid,
    state: &Field,
    batches: Range<usize>,
    squares: &mut [Pack],
    top_modes: &mut [Pack],
) {
    let basis = &*grid.basis;
    let n = kernel.n();
    let to_top_mode = &basis.to_modes.rows[n - 1];
    for (row, batch) in batches.enumerate() {
        let state = &state.row(batch)[..kernel.batch_len()];
        let mut square = kernel.zero();
        let mut top_square = kernel.zero();
        unroll!(for axis in 0..K::DIM {
            for (line, share) in basis.face_shares[..kernel.face_nodes()].iter().enumerate() {
                let mut on_line = kernel.zero();
                let mut top = kernel.zero();
                for i in 0..n {
                    let q = kernel
                        .load(&state[kernel.node_on_line(axis, line, i) * K::VARIABLES + GRADIENT + axis]);
                    on_line = (q * q).mul_add(basis.rule.weights[i], on_line);
                    top = q.mul_add(to_top_mode[i], top);
                }
                square = on_line.mul_add(share / 2.0, square);
                top_square = (top * top).mul_add(share / 2.0, top_square);
            }
        });
        let volumes = kernel.load(&grid.volumes(batch));
        kernel.store(square * volumes, &mut squares[row]);
        kernel.store(top_square * volumes, &mut top_modes[row]);
    }
}
