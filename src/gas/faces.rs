//! What the gas does on faces: its Riemann solver everywhere, and more on boundaries and mortars.

use super::boundary::outer_trace;
use super::context::{GasKernel, Stage};
use super::limiter::limit_mortar;
use super::report::Report;
use crate::dg::face_fluxes::{FaceKernel, NumericalFlux};
use crate::dg::faces::FaceGroup;
use crate::dg::irregular_fluxes::{BoundaryFaces, FaceRules, GroupWork};
use crate::equations::{DENSITY, Equations, RiemannSolver};
use crate::simd::{Pack, Real};

#[derive(Clone, Copy)]
pub struct GasFlux<E> {
    gas: E,
    solver: RiemannSolver,
}

impl<E: Equations> NumericalFlux<E> for GasFlux<E> {
    const HAS_INDICATOR: bool = true;
    const IS_LONG: bool = true;

    #[inline(always)]
    fn flux<R: Real>(&self, lower: E::State<R>, upper: E::State<R>) -> E::State<R> {
        self.solver.flux_between(&self.gas, lower, upper)
    }
}

#[inline(always)]
pub fn face_kernel<K: GasKernel>(kernel: K, stage: &Stage) -> FaceKernel<K, GasFlux<K::System>> {
    FaceKernel { kernel, flux: GasFlux { gas: kernel.system(), solver: stage.riemann_solver() } }
}

/// Computes the fluxes on some irregular faces.
pub fn irregular_fluxes<K: GasKernel>(kernel: K, stage: &Stage, work: GroupWork) -> Report {
    let mut rules = Rules { kernel, stage, report: Report::default() };
    kernel.vectorised(
        #[inline(always)]
        || work.run(face_kernel(kernel, stage), &mut rules),
    );
    rules.report
}

struct Rules<'a, K> {
    kernel: K,
    stage: &'a Stage<'a>,
    report: Report,
}

impl<K: GasKernel> FaceRules for Rules<'_, K> {
    fn outer_trace(&mut self, boundary: &BoundaryFaces, outer: &mut [Pack]) {
        outer_trace(self.kernel.any_degree(), self.stage, boundary, outer);
    }

    /// Counts the mass that leaves.
    fn note_boundary_flux(&mut self, group: &FaceGroup, flux: &[Pack]) {
        let grid = self.stage.grid;
        let area = grid.domain().cell_volume(group.level) / grid.domain().side(group.level);
        let outward = if group.is_high() { 1.0 } else { -1.0 };
        let weight = area * outward * self.stage.time.duration();
        for lane in 0..group.len.into() {
            let nodes = flux.chunks_exact(K::VARIABLES).zip(&grid.basis.face_shares);
            let mean_flux: f64 = nodes.map(|(flux, share)| flux[DENSITY].0[lane] * share).sum();
            self.report.outflow.add(weight * mean_flux);
        }
    }

    fn limit_interpolated(&mut self, part: usize, coarse: &[Pack], fine: &mut [Pack]) {
        if self.stage.settings.positivity {
            limit_mortar(self.kernel, part, coarse, fine);
        }
    }
}
