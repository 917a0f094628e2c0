//! One Runge-Kutta stage of the gas: face fluxes, sources, the update and the check of its result.

use super::limiter::{Bounds, Limiter};
use super::{Model, indicator, volume, with_gas};
use crate::dg::faces::FacePack;
use crate::dg::runge_kutta::{STAGES, ck45, ck45_update};
use crate::dg::sweep::{BatchWork, FaceWork, Stage};
use crate::dg::volume::load_rotated;
use crate::dg::{Field, Grid, Shape};
use crate::equations::Euler;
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
        self.start + ck45::C[self.stage] * self.dt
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
}

impl Stage for GasStage<'_> {
    type Report = Report;

    fn merge(mut first: Report, second: Report) -> Report {
        first.fault = Fault::first(first.fault, second.fault);
        first.add_sums(&second);
        first
    }

    fn scratch(&self) -> usize {
        self.grid.basis.nodes * (self.model.vars + volume::SCRATCH_PER_NODE)
    }

    fn face_fluxes(&self, work: FaceWork) {
        let solver = (self.model.settings.surface_flux, self.model.settings.positivity);
        with_gas!(self.model.law, self.grid.basis, |zero, shape, gas| work.run(
            zero,
            shape,
            (gas.vars(), 1),
            #[inline(always)]
            |left, right| {
                let inverse = (left[0] * right[0]).recip();
                let (l, r) =
                    (gas.primitive(left, inverse * right[0]), gas.primitive(right, inverse * left[0]));
                gas.riemann(solver, (&l, l.sound_squared.sqrt()), (&r, r.sound_squared.sqrt()))
            }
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
            * ck45::integrate(std::array::from_fn(|stage| f64::from(stage == self.clock.stage)))[STAGES];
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

    fn advance(&self, mut work: BatchWork, report: &mut Report) {
        let (model, basis) = (self.model, &*self.grid.basis);
        let (rate, scratch) = std::mem::take(&mut work.scratch).split_at_mut(basis.nodes * model.vars);
        model.rate(basis, work.state, work.fluxes, rate, scratch);
        let (products, scratch) = scratch.split_at_mut(basis.nodes);
        let source = model.settings.source.as_ref().map(|formulas| {
            self.grid.evaluate_at_nodes(formulas, self.clock.time(), &self.grid.cells(work.batch), scratch);
            &scratch[..rate.len()]
        });
        if self.update(&mut work, rate, source, products) {
            self.mend(work.batch, work.state, report);
            model.density_times_pressure(basis, work.state, products);
        }
        if self.indicate {
            work.state[rate.len()] = indicator::indicate(basis, products, scratch);
        }
    }
}

impl GasStage<'_> {
    /// Advances a batch and leaves `ρp` in `products`. Returns whether some node may need attention.
    #[inline(never)]
    fn update(
        &self,
        work: &mut BatchWork,
        rate: &[Pack],
        source: Option<&[Pack]>,
        products: &mut [Pack],
    ) -> bool {
        with_gas!(self.model.law, self.grid.basis, |zero, shape, gas| {
            self.update_kernel((zero, shape, gas), work, rate, source, products)
        })
    }

    #[inline(always)]
    fn update_kernel<V: Vector, const D: usize, const N: usize, const IDEAL: bool>(
        &self,
        (zero, shape, gas): (V, Shape<D, N>, Euler<D, IDEAL>),
        work: &mut BatchWork,
        rate: &[Pack],
        source: Option<&[Pack]>,
        products: &mut [Pack],
    ) -> bool {
        let (vars, nodes, scale) = (gas.vars(), shape.nodes(), 2.0 / self.grid.side(work.batch));
        let (state, rate, products) =
            (&mut work.state[..nodes * vars], &rate[..nodes * vars], &mut products[..nodes]);
        let gravity = self.gravity.map(|field| &field.batch(work.batch)[..nodes * (D + 1)]);
        let (step, limits) = ((self.clock.stage, self.clock.dt), self.model.settings.positivity);
        let bounds = Bounds::new(&gas.0, self.clock.speed);
        let (mut margin, mut poison) = (zero.splat(1.0), zero);
        for node in 0..nodes {
            let at = node * vars;
            let mut du = load_rotated::<V, D>(zero, 0, &rate[at..at + vars]);
            for value in &mut du[..vars] {
                *value = *value * scale;
            }
            if let Some(source) = source {
                for var in 0..vars {
                    du[var] = du[var] + zero.load(&source[at + var]);
                }
            }
            if let Some(gravity) = gravity {
                let u = load_rotated::<V, D>(zero, 0, &state[at..at + vars]);
                for k in 1..=D {
                    let pull = -zero.load(&gravity[node * (D + 1) + k]);
                    du[k] = u[0].fma(pull, du[k]);
                    if IDEAL {
                        du[D + 1] = u[k].fma(pull, du[D + 1]);
                    }
                }
            }
            let u = ck45_update(step, (at, vars), &du, state, &mut work.registers);
            let product = gas.density_times_pressure(&u);
            products[node] = product.pack();
            margin = margin.min(u[0].min(if limits { bounds.margin(gas, &u) } else { product }));
            poison = poison.plus(if IDEAL { product } else { gas.dot(&u[1..], &u[1..]) + product }, 0.0);
        }
        let healthy = zero.less(margin + poison);
        zero.any(zero.less(zero.or_else(healthy, zero.splat(1.0))))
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
        let fastest = with_gas!(self.model.law, self.grid.basis, |zero, _shape, gas| {
            let mut fastest = zero;
            for node in state.chunks_exact(gas.vars()) {
                let u = gas.load(zero, node);
                let w = gas.primitive(&u, u[0].recip());
                fastest = fastest.max(gas.dot(&w.v, &w.v) + w.sound_squared);
            }
            fastest.pack()
        });
        let cells = self.grid.cells(batch);
        (0..LANES)
            .filter(move |&lane| fastest.0[lane] > limit * limit)
            .map(move |lane| (lane, Fault { stage: 0, cell: cells[lane], node: 0, variable: 1 }))
    }
}
