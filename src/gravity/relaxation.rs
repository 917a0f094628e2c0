//! The paper's solver: explicit steps in pseudotime until the potential stops changing.

use super::Problem;
use super::convergence::{Outcome, Trouble};
use crate::config::{self, Scheme};
use crate::dg::runge_kutta::{STAGES, ck45_update, rk3s_update};
use crate::dg::sweep::{BatchWork, FaceWork, Stage, Sweep};
use crate::dg::volume::{Element, load_rotated};
use crate::dg::{Field, Grid, Shape, specialised};
use crate::equations::HyperbolicDiffusion;
use crate::error::Result;
use crate::simd::{Pack, Peak, Vector, strict_max};

/// The residual rises and falls as waves cross the box, so progress is judged on windows of this many decay
/// times, and given up after so many windows without any.
const WINDOW: f64 = 3.0;
const PATIENCE: u32 = 5;

pub struct Relaxation {
    equations: HyperbolicDiffusion,
    scheme: Scheme,
    cfl: f64,
    sweep: Sweep,
    registers: [Field; 2],
    smallest_side: Option<f64>,
}

impl Relaxation {
    pub fn new(settings: &config::Gravity, scheme: Scheme, cfl: f64, grid: &Grid) -> Relaxation {
        let equations = HyperbolicDiffusion { speed: 1.0 / settings.relaxation_length, flux: settings.flux };
        let sweep = Sweep::new(grid, grid.basis.dim + 1, 0);
        Relaxation { equations, scheme, cfl, sweep, registers: Default::default(), smallest_side: None }
    }

    /// Returns a field whose contents are not needed.
    pub fn forget_mesh(&mut self) -> &mut Field {
        self.smallest_side = None;
        &mut self.registers[0]
    }

    pub fn solve(&mut self, problem: &Problem, state: &mut Field) -> Result<Outcome> {
        let Problem { comm, grid, goal, .. } = *problem;
        let own_finest = grid.layout.batches.last().map_or(0, |batch| batch.level);
        let side = *self.smallest_side.get_or_insert_with(|| -comm.max([-grid.domain().side(own_finest)])[0]);
        let (n, length) = (grid.basis.n as f64, 1.0 / self.equations.speed);
        let dt = self.cfl * side * length / n;
        let size = (0..grid.basis.dim).map(|axis| grid.domain().length(axis)).fold(0.0, f64::max);
        let decay_time = (2.0 * length * length).max((size / std::f64::consts::PI).powi(2));
        let window = (WINDOW * decay_time / dt).ceil().max(20.0) as u64;
        let (mut best, mut recent, mut idle_windows) = (f64::INFINITY, 0.0f64, 0);
        let mut outcome = Outcome::default();
        loop {
            let own = self.step(problem, dt, state);
            let [residual, stop] = comm.max([own, f64::from(problem.interrupt.is_some_and(|asked| asked()))]);
            outcome = Outcome {
                iterations: outcome.iterations + 1,
                residual,
                interrupted: stop > 0.0 && residual > goal.residual,
            };
            if residual <= goal.residual || outcome.interrupted && residual.is_finite() {
                return Ok(outcome);
            }
            recent = recent.max(outcome.residual);
            if outcome.iterations.is_multiple_of(window) {
                idle_windows = if recent < 0.99 * best { 0 } else { idle_windows + 1 };
                (best, recent) = (best.min(recent), 0.0);
            }
            let trouble =
                if !outcome.residual.is_finite() || outcome.residual > 1e6 * best || idle_windows == PATIENCE
                {
                    let [low, high] = state.extrema(comm, grid.basis.dim + 1);
                    let round_off = f64::EPSILON * high.max(-low) * n * n / (side * length);
                    if round_off.is_finite()
                        && outcome.residual < 100.0 * round_off.max(f64::EPSILON * goal.scale)
                    {
                        if goal.accepts_round_off {
                            return Ok(outcome);
                        }
                        Trouble::Stagnated
                    } else {
                        Trouble::Diverged("lower gravity.cfl")
                    }
                } else if outcome.iterations >= goal.max_iterations {
                    Trouble::OutOfIterations
                } else {
                    continue;
                };
            return Err(goal.failure(trouble, outcome));
        }
    }

    /// One step in pseudotime. Returns this rank's largest `|∂φ/∂τ|` of its last stage.
    fn step(&mut self, problem: &Problem, dt: f64, state: &mut Field) -> f64 {
        let Problem { comm, grid, .. } = *problem;
        self.registers[0].reshape(grid.batches(), state.width);
        self.registers[1].reshape(grid.batches(), if self.scheme == Scheme::Rk3s { state.width } else { 0 });
        let mut residual = 0.0;
        for stage in 0..STAGES {
            let stage = RelaxationStage {
                problem: problem.into(),
                equations: self.equations,
                scheme: self.scheme,
                step: (stage, dt),
            };
            residual = self.sweep.run(comm, grid, &stage, state, &mut self.registers);
        }
        residual
    }
}

/// The part of a [`Problem`] that threads may share.
struct Shared<'a> {
    grid: &'a Grid,
    source: &'a Field,
    outer: &'a Field,
}

impl<'a> From<&Problem<'a>> for Shared<'a> {
    fn from(problem: &Problem<'a>) -> Self {
        Shared { grid: problem.grid, source: problem.source, outer: problem.outer }
    }
}

struct RelaxationStage<'a> {
    problem: Shared<'a>,
    equations: HyperbolicDiffusion,
    scheme: Scheme,
    step: (usize, f64),
}

impl Stage for RelaxationStage<'_> {
    type Report = f64;

    fn merge(first: f64, second: f64) -> f64 {
        strict_max(first, second)
    }

    fn scratch(&self) -> usize {
        self.problem.grid.basis.nodes * (self.problem.grid.basis.dim + 1)
    }

    fn face_fluxes(&self, work: FaceWork) {
        specialised!(self.problem.grid.basis, |zero, shape| self.flux_kernel(zero, shape, work))
    }

    fn outer_trace(&self, boundary: usize, _: &dyn Fn(&mut [Pack]), _: &[Pack], outer: &mut [Pack]) {
        outer.copy_from_slice(self.problem.outer.batch(boundary));
    }

    fn advance(&self, work: BatchWork, residual: &mut f64) {
        specialised!(self.problem.grid.basis, |zero, shape| self.advance_kernel(zero, shape, work, residual))
    }
}

impl RelaxationStage<'_> {
    #[inline(always)]
    fn flux_kernel<V: Vector, const D: usize, const N: usize>(
        &self,
        zero: V,
        shape: Shape<D, N>,
        work: FaceWork,
    ) {
        let equations = self.equations;
        work.run(
            zero,
            shape,
            (D + 1, 0),
            #[inline(always)]
            |left, right| equations.riemann::<V, D>(left, right),
        );
    }

    #[inline(always)]
    fn advance_kernel<V: Vector, const D: usize, const N: usize>(
        &self,
        zero: V,
        shape: Shape<D, N>,
        mut work: BatchWork,
        residual: &mut f64,
    ) {
        let (grid, equations, vars, nodes) = (self.problem.grid, self.equations, D + 1, shape.nodes());
        let (state, rate) = (&mut work.state[..nodes * vars], &mut work.scratch[..nodes * vars]);
        Element { zero, shape, basis: &grid.basis, vars, fluxes: work.fluxes }.weak(
            2,
            #[inline(always)]
            |axis, node| {
                let [first, second] =
                    equations.flux(zero.load(&state[node * vars]), zero.load(&state[node * vars + 1 + axis]));
                [first, second, zero, zero, zero]
            },
            rate,
        );
        let (scale, source) = (2.0 / grid.side(work.batch), &self.problem.source.batch(work.batch)[..nodes]);
        let (scheme, step, mut peak) = (self.scheme, self.step, Peak::new(zero));
        for node in 0..nodes {
            let at = node * vars;
            let mut du = load_rotated::<V, D>(zero, 0, &rate[at..at + vars]);
            du[0] = zero.load(&source[node]).plus(du[0], scale);
            for k in 1..=D {
                du[k] = (du[k] * scale).plus(zero.load(&state[at + k]), -equations.speed * equations.speed);
            }
            peak.include(du[0]);
            if scheme == Scheme::Ck45 {
                ck45_update(step, (at, vars), &du, state, &mut work.registers);
            } else {
                rk3s_update(step, (at, vars), &du, state, &mut work.registers);
            }
        }
        if step.0 == STAGES - 1 {
            *residual = strict_max(*residual, peak.value());
        }
    }
}
