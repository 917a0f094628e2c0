//! One Runge-Kutta stage of the hyperbolic gravity system.
//!
//! The stage reads one field and overwrites the state before it, which stands in for the Runge-Kutta register. That
//! halves the writes, and lets a batch read its neighbours in any order.

use super::kernel::{Kernel, scratch_len};
use crate::dg::face_fluxes::{FaceKernel, Riemann};
use crate::dg::faces::Chunk;
use crate::dg::irregular::{FaceRule, IrregularFluxes, PackWork};
use crate::dg::runge_kutta::{CK45, Coefficients, STAGES};
use crate::dg::{Field, Grid, specialised, with_scratch};
use crate::equations::{HyperbolicDiffusion, Vars};
use crate::gravity::Problem;
use crate::parallel::threads::Rows;
use crate::simd::{Pack, Peak, Real, Vector, claim, strict_max};
use std::ops::Range;

struct RelaxationStage<'a> {
    grid: &'a Grid,
    source: &'a Field,
    has_source: bool,
    outer: &'a Field,
    equations: HyperbolicDiffusion,
    coefficients: Coefficients,
}

/// `∂φ/∂τ` at the nodes.
pub fn potential_rate(problem: &Problem, equations: HyperbolicDiffusion, state: &Field) -> Field {
    let grid = problem.grid;
    let (mut unused, mut rates) =
        (Field::new(grid.batches(), state.width), Field::new(grid.batches(), grid.basis.nodes));
    let faces = &mut IrregularFluxes::new(grid, grid.basis.dim + 1, 0);
    run(problem, (equations, CK45.recurrence(STAGES - 1, 0.0)), faces, state, [&mut unused, &mut rates]);
    rates
}

/// Turns `next` from the state before `state` into the one after it. A last stage returns this rank's largest
/// `|∂φ/∂τ|`, and writes them all to `rates` unless that is empty.
pub fn run(
    problem: &Problem,
    (equations, coefficients): (HyperbolicDiffusion, Coefficients),
    faces: &mut IrregularFluxes,
    state: &Field,
    [next, rates]: [&mut Field; 2],
) -> f64 {
    let Problem { comm, grid, source, has_source, outer, .. } = *problem;
    let stage = RelaxationStage { grid, source, has_source, outer, equations, coefficients };
    faces.around((comm, grid), &stage, state, |_, irregular, waiting| {
        let work = |chunk: &Chunk, rows, ()| stage.sweep((chunk, waiting), [state, irregular], rows);
        grid.faces.in_parallel((next.rows(), rates.rows()), (), work, strict_max)
    })
}

impl RelaxationStage<'_> {
    fn sweep(
        &self,
        (chunk, waiting): (&Chunk, bool),
        [state, irregular]: [&Field; 2],
        (mut next, mut rates): (Rows<Pack>, Rows<Pack>),
    ) -> f64 {
        let (basis, coefficients, Range { start, end }) =
            (&*self.grid.basis, self.coefficients, chunk.batches.clone());
        let kernel = Kernel {
            basis,
            chunk,
            penalties: [0, 1].map(|side| self.equations.penalty(side)),
            coefficients,
            state: &state.packs,
            irregular: &irregular.packs,
            source: &self.source.packs,
            source_stride: if self.has_source { basis.nodes } else { 0 },
            // Each stage starts where the one before has left its data in cache.
            is_backward: coefficients.index % 2 == 1,
        };
        with_scratch(scratch_len(basis), |scratch| {
            specialised!(basis, |zero, shape| {
                // A copy can stay in registers.
                let (kernel, mut peak) = (kernel, Peak::new(zero));
                for turn in 0..end - start {
                    let batch = if kernel.is_backward { end - 1 - turn } else { start + turn };
                    let (row, following) = (batch - start, kernel.later(batch, 1) - start);
                    if chunk.waits[row] != waiting {
                        continue;
                    }
                    if chunk.is_shared[following] {
                        claim(next.row(following));
                    }
                    let half_side = self.grid.side(batch) / 2.0;
                    kernel.advance((zero, shape), (batch, half_side), next.row(row), scratch);
                    if coefficients.index == STAGES - 1 {
                        let (found, factor) = (&scratch[..shape.nodes()], -1.0 / half_side);
                        for rate in found {
                            peak.include(zero.load(rate) * factor);
                        }
                        for (target, rate) in rates.row(row).iter_mut().zip(found) {
                            *target = (zero.load(rate) * factor).pack();
                        }
                    }
                }
                peak.value()
            })
        })
    }
}

impl FaceRule for RelaxationStage<'_> {
    type Report = f64;

    fn merge(first: f64, second: f64) -> f64 {
        strict_max(first, second)
    }

    fn sweep_packs(&self, work: PackWork, report: &mut f64) {
        specialised!(self.grid.basis, |zero, shape| {
            work.run(FaceKernel { zero, shape, vars: shape.dim() + 1, tail: 0, riemann: Jump }, self, report)
        })
    }

    fn outer_trace(&self, boundary: usize, _: &dyn Fn(&mut [Pack]), _: &[Pack], outer: &mut [Pack]) {
        outer.copy_from_slice(self.outer.batch(boundary));
    }
}

/// The system is linear, so a face's record needs only the jumps across it.
#[derive(Clone, Copy)]
struct Jump;

impl Riemann for Jump {
    const IS_LONG: bool = false;

    #[inline(always)]
    fn flux<R: Real, const D: usize>(&self, left: &Vars<R>, right: &Vars<R>) -> Vars<R> {
        let mut jumps = *left;
        for var in 0..D + 1 {
            jumps[var] = right[var] - left[var];
        }
        jumps
    }
}
