//! One Runge-Kutta stage of the gas: face fluxes, sources, the update and the check of its result.

use super::limiter::{Bounds, Limiter};
use super::update::Forcing;
use super::{Model, indicator, volume, with_gas};
use crate::config::SurfaceFlux;
use crate::dg::face_fluxes::{FaceKernel, Riemann};
use crate::dg::faces::FacePack;
use crate::dg::irregular::{FaceRule, PackWork};
use crate::dg::runge_kutta::{CK45, CK45_TIMES, Idle, STAGES};
use crate::dg::sweep::{BatchWork, ChunkWork, Stage};
use crate::dg::{Field, Grid, Shape, with_scratch};
use crate::equations::{Euler, Vars};
use crate::mesh::Cell;
use crate::parallel::ExactSum;
use crate::simd::{LANES, Pack, Real, Vector};

#[derive(Clone, Copy)]
pub struct StageClock {
    pub stage: usize,
    /// The time at the start of the step.
    pub start: f64,
    pub dt: f64,
    /// The fastest signal that the step can physically reach.
    pub speed: f64,
}

impl StageClock {
    pub fn time(&self) -> f64 {
        self.start + CK45_TIMES[self.stage] * self.dt
    }

    pub fn is_last(&self) -> bool {
        self.stage == STAGES - 1
    }
}

/// A node whose state is not physical.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fault {
    /// The stage that made it, if any did. Later faults are only its consequences.
    pub stage: usize,
    pub cell: Cell,
    pub node: usize,
    /// The first variable, as a primitive, that is not finite or not positive.
    pub variable: usize,
}

impl Fault {
    pub fn first(a: Option<Fault>, b: Option<Fault>) -> Option<Fault> {
        a.into_iter().chain(b).min()
    }
}

#[derive(Default)]
pub struct Report {
    pub fault: Option<Fault>,
    /// The mass that leaves through the boundary.
    pub outflow: ExactSum,
    /// The energy that the pressure floor has added.
    pub floor_energy: ExactSum,
}

impl Report {
    pub fn add_sums(&mut self, other: &Report) {
        self.outflow.merge(&other.outflow);
        self.floor_energy.merge(&other.floor_energy);
    }
}

pub(super) struct GasStage<'a> {
    pub model: &'a Model,
    pub grid: &'a Grid,
    pub outer: &'a Field,
    pub gravity: Option<&'a Field>,
    pub clock: StageClock,
    pub indicate: bool,
    /// Present if the limiter is on.
    pub bounds: Option<Bounds>,
}

impl Stage for GasStage<'_> {
    fn scratch(&self) -> usize {
        self.grid.basis.nodes * (1 + 2 * self.model.vars + volume::derived_len(self.grid.basis.dim))
    }

    fn sweep_chunk(&self, work: ChunkWork, report: &mut Report) {
        let len = self.grid.basis.nodes * self.model.vars;
        with_scratch(2 * len, |scratch| {
            let idle = Idle::new(scratch, len);
            with_gas!(self.model.law, self.grid.basis, |zero, shape, gas| {
                work.run(self.faces(zero, shape, gas), |batch| self.advance(batch, idle, report))
            })
        })
    }
}

impl FaceRule for GasStage<'_> {
    type Report = Report;

    fn merge(mut first: Report, second: Report) -> Report {
        first.fault = Fault::first(first.fault, second.fault);
        first.add_sums(&second);
        first
    }

    fn sweep_packs(&self, work: PackWork, report: &mut Report) {
        with_gas!(self.model.law, self.grid.basis, |zero, shape, gas| work.run(
            self.faces(zero, shape, gas),
            self,
            report
        ))
    }

    fn outer_trace(
        &self,
        boundary: usize,
        elements: &dyn Fn(&mut [Pack]),
        inner: &[Pack],
        outer: &mut [Pack],
    ) {
        let face = self.grid.faces.boundary(boundary).face.into();
        self.model.outer_trace(&self.grid.basis, face, || self.outer.batch(boundary), elements, inner, outer);
    }

    fn note_boundary_flux(&self, pack: &FacePack, flux: &[Pack], report: &mut Report) {
        let domain = self.grid.domain();
        let duration = self.clock.dt
            * CK45.integrate(std::array::from_fn(|stage| f64::from(stage == self.clock.stage)))[STAGES];
        let outward = if pack.face & 1 == 1 { 1.0 } else { -1.0 };
        let weight = domain.cell_volume(pack.level) / domain.side(pack.level) * outward * duration;
        for lane in 0..pack.len.into() {
            let nodes = flux.iter().step_by(self.model.vars).zip(&self.grid.basis.face_shares);
            report.outflow.add(weight * nodes.map(|(flux, share)| flux.0[lane] * share).sum::<f64>());
        }
    }

    fn mend_interpolated(&self, part: usize, coarse: &[Pack], fine: &mut [Pack]) {
        if self.model.settings.positivity {
            self.model.mend_mortar(&self.grid.basis, part, coarse, fine);
        }
    }
}

#[derive(Clone, Copy)]
struct GasRiemann<const D: usize, const IDEAL: bool> {
    gas: Euler<D, IDEAL>,
    solver: (SurfaceFlux, bool),
}

impl<const DIM: usize, const IDEAL: bool> Riemann for GasRiemann<DIM, IDEAL> {
    const IS_LONG: bool = true;

    #[inline(always)]
    fn flux<R: Real, const D: usize>(&self, left: &Vars<R>, right: &Vars<R>) -> Vars<R> {
        let (gas, inverse) = (self.gas, (left[0] * right[0]).recip());
        let (l, r) = (gas.primitive(left, inverse * right[0]), gas.primitive(right, inverse * left[0]));
        gas.riemann(self.solver, (&l, l.sound_squared.sqrt()), (&r, r.sound_squared.sqrt()))
    }
}

impl GasStage<'_> {
    #[inline(always)]
    fn faces<V: Vector, const D: usize, const N: usize, const IDEAL: bool>(
        &self,
        zero: V,
        shape: Shape<D, N>,
        gas: Euler<D, IDEAL>,
    ) -> FaceKernel<V, D, N, GasRiemann<D, IDEAL>> {
        let solver = (self.model.settings.surface_flux, self.model.settings.positivity);
        FaceKernel { zero, shape, vars: gas.vars(), tail: 1, riemann: GasRiemann { gas, solver } }
    }

    #[inline(never)]
    fn advance(&self, work: BatchWork, idle: Idle, report: &mut Report) {
        let (model, basis, BatchWork { batch, fluxes, state, registers: [slope, start], scratch }) =
            (self.model, &*self.grid.basis, work);
        let (products, scratch) = scratch.split_at_mut(basis.nodes);
        let (source, scratch) =
            scratch.split_at_mut(model.settings.source.as_ref().map_or(0, |_| basis.nodes * model.vars));
        if let Some(formulas) = &model.settings.source {
            self.grid.evaluate_at_nodes(formulas, self.clock.time(), &self.grid.cells(batch), source);
        }
        let forcing = Forcing {
            coefficients: CK45.stage(self.clock.stage, self.clock.dt),
            half_side: self.grid.side(batch) / 2.0,
            source: (!source.is_empty()).then_some(source),
            gravity: self.gravity.map(|field| field.batch(batch)),
            bounds: self.bounds,
            cold_floor: model.cold_floor(self.clock.speed),
            slope,
            start: (self.clock.stage == 0).then_some(start),
            idle,
            products: self.indicate.then_some(&mut *products),
        };
        if !model.advance(basis, fluxes, state, forcing, scratch) {
            self.mend(batch, state, report);
            model.density_times_pressure(basis, state, model.cold_floor(self.clock.speed), products);
        }
        if self.indicate {
            state[basis.nodes * model.vars] = indicator::indicate(basis, products, scratch);
        }
    }

    /// Limits a batch if that is allowed, and reports what stays unphysical.
    #[cold]
    fn mend(&self, batch: usize, state: &mut [Pack], report: &mut Report) {
        let (model, basis, limits) = (self.model, &*self.grid.basis, self.model.settings.positivity);
        if limits {
            let limiter = Limiter { model, basis, speed: self.clock.speed, may_cool: self.clock.is_last() };
            let added = limiter.apply(state, state.len());
            let volumes = self.grid.volumes(batch);
            (0..LANES)
                .filter(|&lane| added.0[lane] > 0.0)
                .for_each(|lane| report.floor_energy.add(added.0[lane] * volumes.0[lane]));
        }
        let pressure_counts = !limits || self.clock.is_last();
        let outrun = limits.then(|| self.outrunning(batch, state)).into_iter().flatten();
        for (lane, fault) in model.faults(self.grid, batch, state, pressure_counts).chain(outrun) {
            report.fault = Fault::first(report.fault, Some(Fault { stage: self.clock.stage, ..fault }));
            // Gravity then sees, on every rank, that this state is not worth a solve.
            state[0].0[lane] = f64::NAN;
        }
    }

    /// The lanes whose signals now cross more than a node spacing per step: an inflow or a source has sped
    /// them up beyond what the step was chosen for.
    fn outrunning(&self, batch: usize, state: &[Pack]) -> impl Iterator<Item = (usize, Fault)> + use<> {
        let limit =
            (self.grid.side(batch) / (self.grid.basis.n as f64 * self.clock.dt)).max(4.0 * self.clock.speed);
        let fastest = with_gas!(
            self.model.law,
            self.grid.basis,
            any_degree | zero,
            _shape,
            gas | {
                let mut fastest = zero;
                for node in state.chunks_exact(gas.vars()) {
                    let u = gas.load(zero, node);
                    let w = gas.primitive(&u, u[0].recip());
                    fastest = fastest.max(gas.dot(&w.v, &w.v) + w.sound_squared);
                }
                fastest.pack()
            }
        );
        let cells = self.grid.cells(batch);
        (0..LANES)
            .filter(move |&lane| fastest.0[lane] > limit * limit)
            .map(move |lane| (lane, Fault { stage: 0, cell: cells[lane], node: 0, variable: 1 }))
    }
}
