//! What the gas does on faces: its Riemann solver everywhere, and more on boundaries and mortars.

use super::boundary::outer_trace;
use super::jumps::{AllJumps, FaceField, Jumps, jump_count};
use super::mortar;
use super::mortar_aliasing::MortarAliasing;
use super::rough_mortar::RoughMortar;
use crate::config::{GasBoundary, ShockSensor};
use crate::dg::face_fluxes::{FaceKernel, NumericalFlux};
use crate::dg::faces::FaceGroup;
use crate::dg::irregular_fluxes::{BoundaryFaces, FaceRules, GroupWork};
use crate::dg::sweep::{BatchWork, ChunkWork};
use crate::dg::with_scratch;
use crate::equations::{DENSITY, Equations, Extended, RiemannSolver, sides_of};
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::report::Report;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Pack, Real};

/// The paper's sensor needs no jumps. It does not serve a magnetised gas.
#[derive(Clone, Copy)]
struct FluxAlone<E> {
    gas: E,
    solver: RiemannSolver,
}

impl<E: Equations> NumericalFlux<E> for FluxAlone<E> {
    const HAS_INDICATOR: bool = true;
    const IS_LONG: bool = true;
    type Jumps<R: Real> = [R; 0];

    #[inline(always)]
    fn flux<R: Real>(&self, lower: E::State<R>, upper: E::State<R>, _: R) -> (E::State<R>, Self::Jumps<R>) {
        let [lower, upper] = sides_of(&self.gas, lower, upper);
        (self.gas.riemann_flux(self.solver, &lower, &upper, None), [])
    }
}

/// The line sensor needs its jumps. Its indicator is an element's highest pressure.
#[derive(Clone, Copy)]
struct FluxAndJumps<E> {
    gas: E,
    solver: RiemannSolver,
}

impl<E: Equations> NumericalFlux<E> for FluxAndJumps<E> {
    const HAS_INDICATOR: bool = true;
    const IS_LONG: bool = true;
    type Jumps<R: Real> = AllJumps<R, E>;

    #[inline(always)]
    fn flux<R: Real>(
        &self,
        lower: E::State<R>,
        upper: E::State<R>,
        highest_pressure: R,
    ) -> (E::State<R>, Self::Jumps<R>) {
        let [lower, upper] = sides_of(&self.gas, lower, upper);
        let flux = self.gas.riemann_flux(self.solver, &lower, &upper, Some(highest_pressure));
        (
            flux,
            Extended {
                head: FaceField::between::<E>(&lower.primitive, &upper.primitive),
                more: Jumps::between(&lower, &upper),
            },
        )
    }
}

/// Computes the records of a chunk's regular faces, and hands each batch to `visit` once all of its own are ready.
pub fn sweep_chunk<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    work: ChunkWork,
    visit: &mut dyn FnMut(BatchWork),
) {
    let gas = kernel.system();
    let solver = stage.riemann_solver();
    match stage.settings.shock_sensor {
        ShockSensor::Line => kernel.vectorised(
            #[inline(always)]
            || work.run(FaceKernel { kernel, flux: FluxAndJumps { gas, solver } }, visit),
        ),
        ShockSensor::Modal if const { K::System::HAS_FIELD } => unreachable!("the parameters refuse that"),
        ShockSensor::Modal => kernel.vectorised(
            #[inline(always)]
            || work.run(FaceKernel { kernel, flux: FluxAlone { gas, solver } }, visit),
        ),
    }
}

/// Computes the records of some irregular faces.
pub fn irregular_fluxes<K: GasKernel>(kernel: K, stage: &Stage, work: GroupWork) -> Report {
    with_scratch(MortarAliasing::scratch_len(kernel) + RoughMortar::scratch_len(kernel), |scratch| {
        let (for_aliasing, scratch) = scratch.split_at_mut(MortarAliasing::scratch_len(kernel));
        let aliasing = MortarAliasing::new(&stage.grid.basis, for_aliasing);
        let rough = RoughMortar::new(&stage.grid.basis, scratch);
        let mut rules = Rules { kernel, stage, aliasing, rough, report: Report::default() };
        run_groups(kernel, work, &mut rules);
        rules.report
    })
}

fn run_groups<K: GasKernel>(kernel: K, work: GroupWork, rules: &mut Rules<K>) {
    let stage = rules.stage;
    let gas = kernel.system();
    let solver = stage.riemann_solver();
    match stage.settings.shock_sensor {
        ShockSensor::Line => kernel.vectorised(
            #[inline(always)]
            || work.run(FaceKernel { kernel, flux: FluxAndJumps { gas, solver } }, rules),
        ),
        ShockSensor::Modal if const { K::System::HAS_FIELD } => unreachable!("the parameters refuse that"),
        ShockSensor::Modal => kernel.vectorised(
            #[inline(always)]
            || work.run(FaceKernel { kernel, flux: FluxAlone { gas, solver } }, rules),
        ),
    }
}

struct Rules<'a, K> {
    kernel: K,
    stage: &'a Stage<'a>,
    aliasing: MortarAliasing<'a>,
    rough: RoughMortar<'a>,
    report: Report,
}

impl<K: GasKernel> FaceRules for Rules<'_, K> {
    fn outer_trace(&mut self, boundary: &BoundaryFaces, outer: &mut [Pack]) {
        outer_trace(self.kernel.any_degree(), self.stage, boundary, outer);
    }

    fn finish_boundary(&mut self, group: &FaceGroup, record: &mut [Pack]) {
        let (flux, rest) = record.split_at_mut(self.kernel.trace_len());
        let kind = self.stage.settings.boundary[usize::from(group.face)];
        if kind == GasBoundary::OneWay {
            remove_inflow::<K>(group, flux);
        }
        match kind {
            // The outer state is a mean of the inner ones, so any slope would look like a jump.
            GasBoundary::Outflow | GasBoundary::OneWay => {
                let per_node = jump_count::<K::System>(self.stage.settings.shock_sensor);
                let normal_field = usize::from(K::System::HAS_FIELD);
                for node in 0..self.kernel.face_nodes() {
                    rest[node * per_node..][normal_field..per_node].fill(Pack::ZERO);
                }
            }
            GasBoundary::Fixed | GasBoundary::Reflecting | GasBoundary::Mirror => (),
        }
    }

    fn before_interpolation(&mut self, coarse: &mut [Pack]) {
        if self.stage.settings.positivity {
            mortar::separate_internal_energy(self.kernel, coarse);
        }
        if K::System::HAS_FIELD && self.stage.settings.is_safeguarded() {
            self.rough.measure(self.kernel, coarse);
        }
    }

    fn after_interpolation(&mut self, group: &FaceGroup, part: usize, coarse: &[Pack], fine: &mut [Pack]) {
        if !self.stage.settings.positivity {
            return;
        }
        if const { K::System::HAS_FIELD } {
            self.rough.flatten(self.kernel, part, coarse, fine);
        }
        let is_raised = mortar::bound_and_restore(self.kernel, coarse, fine);
        if self.stage.settings.is_safeguarded() && group.has_coarse_leaves {
            self.aliasing.add_part(self.kernel, group, part, fine);
        }
        // Both ranks compute a face between them; the owner of the fine element counts it.
        let leaves = self.stage.grid.forest.leaves.len();
        let fine_elements = &group.elements[1 + part][..group.len.into()];
        let counts = |&(&element, raised): &(&u32, f64)| (element as usize) < leaves && raised > 0.0;
        self.report.counts.raised_mortars +=
            fine_elements.iter().zip(is_raised.0).filter(counts).count() as u64;
    }

    fn finish_part(&mut self, part: usize, record: &[Pack]) {
        if const { K::System::HAS_FIELD } {
            self.rough.add_part(self.kernel, part, record, self.aliasing.own_fluxes(self.kernel));
        }
    }

    fn finish_mortar(&mut self, group: &FaceGroup, coarse: &[Pack], record: &mut [Pack]) {
        if self.stage.settings.is_safeguarded() {
            self.aliasing.remove(self.kernel, group, coarse, &self.rough, record);
        }
    }
}

/// Walls have stopped the inflow. What is left is round-off, or energy that diffuses against a slow outflow. A field may bring energy without mass.
fn remove_inflow<K: GasKernel>(group: &FaceGroup, flux: &mut [Pack]) {
    let energy = K::System::ENERGY.filter(|_| !K::System::HAS_FIELD);
    for node in flux.chunks_exact_mut(K::VARIABLES) {
        for variable in [Some(DENSITY), energy].into_iter().flatten() {
            node[variable].0 =
                node[variable].0.map(|flux| if flux * group.outward() < 0.0 { 0.0 } else { flux });
        }
    }
}
