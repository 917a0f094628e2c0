//! One Runge-Kutta stage of the hyperbolic gravity system.
//!
//! The stage reads one field and overwrites the state before it, which stands in for the Runge-Kutta register. That
//! halves the writes, and lets a batch read its neighbours in any order.

use super::kernel::{ChunkStage, scratch_len};
use super::order::Order;
use crate::dg::face_fluxes::{FaceKernel, NumericalFlux};
use crate::dg::faces::Chunk;
use crate::dg::irregular_fluxes::{BoundaryFaces, FaceRules, GroupWork, IrregularFluxes, Merge, Turn};
use crate::dg::runge_kutta::{CK45, Coefficients, STAGES};
use crate::dg::{Field, Grid, Kernel, specialised, with_scratch};
use crate::equations::{GRADIENT, GravityField, HyperbolicDiffusion, POTENTIAL, State, System};
use crate::gravity::problem::Problem;
use crate::mesh::Domain;
use crate::parallel::{Comm, Rows};
use crate::simd::{Pack, Peak, Real, claim, strict_max};

/// Gravity has no shock indicator.
const HAS_INDICATOR: bool = false;

/// `∂φ/∂τ` at the nodes. Collective.
pub fn potential_rate(problem: &Problem, equations: HyperbolicDiffusion, state: &Field) -> Field {
    let grid = problem.grid;
    let mut unused = Field::new(grid.batches(), state.width);
    let mut rates = Field::new(grid.batches(), grid.basis.nodes);
    let last_stage = Stage::new(problem, equations, CK45.recurrence(STAGES - 1, 0.0), state);
    last_stage.run(problem.comm, &mut Stage::face_buffers(grid), &mut unused, &mut rates);
    rates
}

/// What all threads read during a stage.
pub struct Stage<'a> {
    grid: &'a Grid,
    state: &'a Field,
    source: &'a Field,
    has_source: bool,
    outside: Outside<'a>,
    equations: HyperbolicDiffusion,
    coefficients: Coefficients,
}

impl<'a> Stage<'a> {
    /// The stage that starts from `state`.
    pub fn new(
        problem: &Problem<'a>,
        equations: HyperbolicDiffusion,
        coefficients: Coefficients,
        state: &'a Field,
    ) -> Stage<'a> {
        let Problem { grid, source, has_source, outer, is_isolated, .. } = *problem;
        let outside = Outside { domain: grid.domain(), state: outer, is_isolated };
        Stage { grid, state, source, has_source, outside, equations, coefficients }
    }

    /// For the jumps across irregular faces.
    pub fn face_buffers(grid: &Grid) -> IrregularFluxes {
        IrregularFluxes::new(&grid.basis, grid.basis.dim + 1, HAS_INDICATOR, 0)
    }

    /// Turns `next` from the state before this stage's into the one after it. A last stage returns this rank's largest
    /// `|∂φ/∂τ|`, and writes them all to `rates` unless that is empty. Collective.
    pub fn run(&self, comm: &Comm, faces: &mut IrregularFluxes, next: &mut Field, rates: &mut Field) -> f64 {
        let grid = self.grid;
        let on_groups = |work: GroupWork| {
            specialised!(GravityField, grid.basis, find_irregular_jumps(work, self.outside));
            Residual::default()
        };
        let Residual(residual) = faces.overlapped(comm, grid, self.state, on_groups, |_, irregular, turn| {
            let on_chunk = |chunk: &Chunk, (next, rates): (Rows<Pack>, Rows<Pack>), ()| {
                let stage = self.on_chunk(chunk, irregular);
                with_scratch(scratch_len(&grid.basis), |scratch| {
                    specialised!(
                        GravityField,
                        grid.basis,
                        self.advance_chunk(&stage, turn, next, rates, scratch)
                    )
                })
            };
            grid.faces.in_parallel((next.rows(), rates.rows()), (), on_chunk, Residual::merge)
        });
        residual
    }

    fn on_chunk<'b>(&'b self, chunk: &'b Chunk, irregular: &'b Field) -> ChunkStage<'b> {
        ChunkStage {
            basis: &self.grid.basis,
            // Each stage starts where the one before has left its data in cache.
            order: Order { chunk, is_backward: self.coefficients.index % 2 == 1 },
            penalties: [self.equations.penalty(0), self.equations.penalty(1)],
            coefficients: self.coefficients,
            state: &self.state.packs,
            irregular: &irregular.packs,
            source: &self.source.packs,
            source_stride: if self.has_source { self.grid.basis.nodes } else { 0 },
        }
    }

    /// Advances those batches of a chunk whose turn it is.
    #[inline(always)]
    fn advance_chunk<K: Kernel>(
        &self,
        kernel: K,
        stage: &ChunkStage,
        turn: Turn,
        mut next: Rows<Pack>,
        mut rates: Rows<Pack>,
        scratch: &mut [Pack],
    ) -> Residual {
        // A copy can stay in registers.
        let stage = *stage;
        let chunk = stage.order.chunk;
        let batches = chunk.batches.clone();
        let mut peak = Peak::new(kernel.zero());
        for done in 0..batches.end - batches.start {
            let batch = if stage.order.is_backward { batches.end - 1 - done } else { batches.start + done };
            let row = batch - batches.start;
            if !turn.includes(chunk.needs_ghosts[row]) {
                continue;
            }
            let following_row = stage.order.later(batch, 1) - batches.start;
            if chunk.is_shared[following_row] {
                claim(next.row(following_row));
            }
            let half_side = self.grid.side(batch) / 2.0;
            stage.advance(kernel, batch, half_side, next.row(row), scratch);

            if stage.coefficients.index == STAGES - 1 {
                let scaled_rates = &scratch[..kernel.nodes()];
                let factor = -1.0 / half_side;
                for rate in scaled_rates {
                    peak.include(kernel.load(rate) * factor);
                }
                for (target, rate) in rates.row(row).iter_mut().zip(scaled_rates) {
                    kernel.store(kernel.load(rate) * factor, target);
                }
            }
        }
        Residual(peak.value())
    }
}

/// The largest `|∂φ/∂τ|` that has been met.
#[derive(Default)]
struct Residual(f64);

impl Merge for Residual {
    fn merge(self, other: Residual) -> Residual {
        Residual(strict_max(self.0, other.0))
    }
}

#[inline(always)]
fn find_irregular_jumps<K: Kernel>(kernel: K, work: GroupWork, mut outside: Outside) {
    work.run(FaceKernel { kernel, flux: Jump }, &mut outside);
}

/// What lies beyond the boundary.
#[derive(Clone, Copy)]
struct Outside<'a> {
    domain: &'a Domain,
    /// One row per boundary group.
    state: &'a Field,
    is_isolated: bool,
}

impl FaceRules for Outside<'_> {
    fn outer_trace(&mut self, boundary: &BoundaryFaces, outer: &mut [Pack]) {
        let variables = GRADIENT + self.domain.dim;
        let normal = GRADIENT + boundary.face / 2;
        let given = self.state.row(boundary.index);
        if self.domain.mirrors[boundary.face] {
            outer.copy_from_slice(boundary.inner_trace);
            outer.chunks_exact_mut(variables).for_each(|node| node[normal] = -node[normal]);
        } else if self.is_isolated {
            // Nothing is known of the components along the wall, so they have no jump.
            outer.copy_from_slice(boundary.inner_trace);
            for (node, given) in outer.chunks_exact_mut(variables).zip(given.chunks_exact(variables)) {
                node[POTENTIAL] = given[POTENTIAL];
                node[normal] = given[normal];
            }
        } else {
            outer.copy_from_slice(given);
        }
    }
}

/// The system is linear, so the jump across a face stands in for its flux.
#[derive(Clone, Copy)]
struct Jump;

impl<S: System> NumericalFlux<S> for Jump {
    const HAS_INDICATOR: bool = HAS_INDICATOR;
    const IS_LONG: bool = false;
    type Jumps<R: Real> = [R; 0];

    #[inline(always)]
    fn flux<R: Real>(&self, lower: S::State<R>, upper: S::State<R>, _: R) -> (S::State<R>, [R; 0]) {
        (upper.sub(lower), [])
    }
}
