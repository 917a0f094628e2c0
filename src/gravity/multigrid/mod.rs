//! The steady state of the upwind DG system, in a number of iterations that does not grow with resolution.
//!
//! With the upwind flux each face carries one potential `λ`, from which an element's steady `(φ, q)` follows
//! (`element`). The equations for `λ` (`system`) are solved by flexible conjugate gradients. One iteration
//! is one V-cycle: Jacobi smoothing on the faces, around a multigrid cycle for continuous multilinear
//! functions on the tree (`vertices`, `coarse`) and a solve along `chains` of faces.
//! Earlier solutions give the first guess (`history`).

mod assembly;
mod chains;
mod coarse;
mod dense;
mod element;
mod history;
mod sides;
mod system;
mod vectors;
mod vertex_level;
mod vertices;

pub use history::{Guesses, History, Instant};

use super::Problem;
use super::convergence::{Goal, Outcome, Trouble};
use crate::config;
use crate::dg::transfer::Transfer;
use crate::dg::{Basis, Field, Grid};
use crate::equations::HyperbolicDiffusion;
use crate::error::Result;
use crate::parallel::Comm;
use chains::Chains;
use coarse::CoarseSpace;
use system::{Load, System, Update};

/// Iterations without progress, after which the true residual is taken and the directions start afresh.
const PATIENCE: u64 = 12;
/// Conjugate gradients start after these; most solves in a run end sooner, and would gain nothing from them.
const PLAIN_ITERATIONS: u64 = 2;
/// So few iterations cannot make the recursive residual drift from the true one.
const TRUSTED_ITERATIONS: u64 = 3;

pub struct Multigrid {
    system: System,
    cycles: [Cycle; 2],
    /// Built when a solve first needs them on a mesh.
    corrections: Option<(CoarseSpace, Option<Chains>)>,
    equations: HyperbolicDiffusion,
    pub history: History,
    /// The source in the elements' eigenbasis.
    modes: Field,
    solution: Field,
    residual: Field,
    /// The preconditioned residual, the search direction, and the negated product of the matrix with each.
    correction: [Field; 2],
    direction: [Field; 2],
}

/// The Jacobi weights of a V-cycle, before and after the corrections.
struct Cycle {
    faces: Vec<f64>,
    vertices: Vec<f64>,
}

impl Cycle {
    /// Tuned by measurement: a light cycle for the first iterations, and a thorough one for the others. In 3D the
    /// slow modes fill planes and not chains, so the smoother must reach lower.
    fn pair(basis: &Basis) -> [Cycle; 2] {
        let dim = basis.dim as f64;
        // The eigenvalues of Jacobi's matrix on the vertex modes that the next level cannot carry.
        let (low, high) = if basis.n == 2 { (1.0 / dim, 2.0) } else { (1.5 / dim, 1.5) };
        let shapes = if basis.dim == 2 { [(3, 0.33, 1), (4, 0.2, 2)] } else { [(3, 0.2, 2), (4, 0.12, 2)] };
        shapes.map(|(steps, lowest, sweeps)| Cycle {
            faces: chebyshev(steps, lowest, 2.0),
            vertices: chebyshev(sweeps, low, high),
        })
    }
}

/// Jacobi weights that together damp the eigenvalues from `low` to `high` best.
fn chebyshev(steps: usize, low: f64, high: f64) -> Vec<f64> {
    let root = |k: usize| libm::cos(std::f64::consts::PI * (k as f64 + 0.5) / steps as f64);
    (0..steps).map(|k| 2.0 / (high + low + (high - low) * root(k))).collect()
}

impl Multigrid {
    /// Without `guesses`, the first guess is the potential in `state`.
    pub fn new(
        settings: &config::Gravity,
        comm: &Comm,
        grid: &Grid,
        state: &mut Field,
        guesses: Option<Guesses>,
    ) -> Multigrid {
        let mut system = System::new(grid, settings.relaxation_length);
        let guesses = guesses.unwrap_or_else(|| {
            let vars = grid.basis.dim + 1;
            if grid.domain().is_fully_periodic() {
                grid.shift(state, vars, -grid.mean(comm, state, vars));
            }
            Guesses {
                instants: Vec::new(),
                sides: vec![sides::from_potential(grid, &system.levels, state)],
                is_transferred: false,
            }
        });
        let history = History::resume(comm, grid, &mut system, guesses);
        let (modes, solution, residual, correction, direction) = Default::default();
        let (cycles, equations) = (
            Cycle::pair(&grid.basis),
            HyperbolicDiffusion { speed: 1.0 / settings.relaxation_length, flux: settings.flux },
        );
        Multigrid {
            system,
            cycles,
            corrections: None,
            equations,
            history,
            modes,
            solution,
            residual,
            correction,
            direction,
        }
    }

    pub fn solve(&mut self, problem: &Problem, instant: Instant, state: &mut Field) -> Result<Outcome> {
        let Problem { comm, grid, .. } = *problem;
        element::transform_source(grid, &self.system.levels, problem.source, &mut self.modes);
        if problem.is_trivial {
            self.history.clear();
        }
        self.history.predict(
            &self.system,
            instant,
            problem.goal.residual / problem.goal.scale.max(f64::MIN_POSITIVE),
            &mut self.solution,
        );
        let mut outcome = self.iterate(problem, Outcome::default())?;
        self.system.reconstruct(grid, &mut self.solution, &self.modes, state);
        let is_periodic = grid.domain().is_fully_periodic();
        if is_periodic {
            let mean = grid.mean(comm, state, grid.basis.dim + 1);
            grid.shift(state, grid.basis.dim + 1, -mean);
            self.system.shift(&mut self.solution, -mean);
        }
        self.history.record(&self.system, instant, &mut self.solution, &mut self.residual);
        if outcome.residual > problem.goal.residual && !problem.goal.accepts_round_off {
            outcome = self.polish(problem, outcome, state)?;
            if is_periodic {
                grid.shift(state, grid.basis.dim + 1, -grid.mean(comm, state, grid.basis.dim + 1));
            }
        }
        Ok(outcome)
    }

    /// Iterates until the goal is met, or round-off in the face potentials forbids it.
    fn iterate(&mut self, problem: &Problem, earlier: Outcome) -> Result<Outcome> {
        let goal = problem.goal;
        let mut outcome = Outcome { residual: self.true_residual(problem), ..earlier };
        while outcome.residual > goal.residual {
            let before = outcome;
            if !outcome.residual.is_finite() {
                return Err(goal.failure(Trouble::Diverged(REMEDY), outcome));
            } else if outcome.iterations >= goal.max_iterations {
                return Err(goal.failure(Trouble::OutOfIterations, outcome));
            } else if outcome.iterations < PLAIN_ITERATIONS {
                self.plain_iteration(problem, &mut outcome);
                continue;
            }
            self.conjugate_gradients(problem, &mut outcome);
            if outcome.iterations > earlier.iterations + TRUSTED_ITERATIONS {
                outcome.residual = self.true_residual(problem);
            }
            if outcome.residual > goal.residual
                && outcome.residual.is_finite()
                && outcome.iterations < goal.max_iterations
            {
                if outcome.residual < 100.0 * self.system.round_off(problem.comm, &self.solution, goal.scale)
                {
                    break;
                } else if outcome.residual > before.residual / 2.0 {
                    return Err(goal.failure(Trouble::Diverged(REMEDY), outcome));
                }
            }
        }
        Ok(outcome)
    }

    /// Iterative refinement of `(φ, q)`. Rounding the face potentials leaves a residual that grows like `1/h²`;
    /// the hyperbolic system's own round-off grows only like `1/h`, and this goes down to it.
    fn polish(&mut self, problem: &Problem, mut outcome: Outcome, state: &mut Field) -> Result<Outcome> {
        let Problem { comm, grid, goal, .. } = *problem;
        let (outer, mut change) = (
            Field::new(grid.faces.boundaries.len(), problem.outer.width),
            Field::new(grid.batches(), state.width),
        );
        let mut best = f64::INFINITY;
        loop {
            let mut source = super::relaxation::potential_rate(problem, self.equations, state);
            let [low, high] = source.extrema(comm, 1);
            outcome.residual = high.max(-low);
            if outcome.residual <= goal.residual {
                return Ok(outcome);
            } else if outcome.residual >= best / 2.0 {
                return Err(goal.failure(Trouble::Stagnated, outcome));
            }
            best = outcome.residual;
            if grid.domain().is_fully_periodic() {
                let mean = grid.mean(comm, &source, 1);
                grid.shift(&mut source, 1, -mean);
            }
            element::transform_source(grid, &self.system.levels, &source, &mut self.modes);
            self.system.shape(&mut self.solution);
            self.solution.packs.fill(Default::default());
            let goal = Goal { residual: (goal.residual / 2.0).max(1e-6 * best), ..goal };
            outcome = self.iterate(
                &Problem { source: &source, has_source: true, outer: &outer, goal, ..*problem },
                outcome,
            )?;
            self.system.reconstruct(grid, &mut self.solution, &self.modes, &mut change);
            state.packs.iter_mut().zip(&change.packs).for_each(|(value, change)| *value = *value + *change);
        }
    }

    fn plain_iteration(&mut self, problem: &Problem, outcome: &mut Outcome) {
        self.v_cycle(problem.comm, problem.grid, *outcome);
        let [correction, remainder] = &mut self.correction;
        self.system.apply(
            problem.comm,
            problem.grid,
            correction,
            None,
            Update::Residual(Some(&self.residual), remainder),
        );
        self.system.descend(1.0, None, std::slice::from_mut(correction), [&mut self.solution]);
        std::mem::swap(&mut self.residual, remainder);
        *outcome = Outcome { iterations: outcome.iterations + 1, residual: self.norm(problem), ..*outcome };
    }

    fn norm(&mut self, problem: &Problem) -> f64 {
        self.system.residual_norm(problem.comm, problem.grid, &mut self.residual, problem.goal.residual)
    }

    fn true_residual(&mut self, problem: &Problem) -> f64 {
        let load = Load { modes: &self.modes, outer: problem.outer };
        self.system.apply(
            problem.comm,
            problem.grid,
            &mut self.solution,
            Some(load),
            Update::Residual(None, &mut self.residual),
        );
        self.norm(problem)
    }

    /// Iterates until the recursive residual meets the goal, stalls, or can no longer be trusted.
    fn conjugate_gradients(&mut self, problem: &Problem, outcome: &mut Outcome) {
        let Problem { comm, grid, goal, .. } = *problem;
        let (start, mut best, mut curvature) =
            (*outcome, Outcome { residual: f64::INFINITY, ..*outcome }, 0.0);
        loop {
            self.v_cycle(comm, grid, *outcome);
            let [correction, product] = &mut self.correction;
            self.system.apply(comm, grid, correction, None, Update::Residual(None, product));
            let (system, unit) = (&self.system, 1.0 / outcome.residual);
            let (slope, conjugation);
            if outcome.iterations == start.iterations {
                [slope, curvature] =
                    system.dots(comm, unit, [(correction, &self.residual), (correction, product)]);
                std::mem::swap(&mut self.direction, &mut self.correction);
                conjugation = None;
            } else {
                let [direction, image] = &self.direction;
                let pairs = [
                    (&*correction, &self.residual),
                    (correction, product),
                    (correction, image),
                    (direction, product),
                ];
                let [along, own, overlap, reverse] = system.dots(comm, unit, pairs);
                let beta = -overlap / (curvature * unit * unit);
                (slope, curvature, conjugation) =
                    (along, own + beta * reverse, Some((beta, &self.correction)));
            }
            let step = if curvature == 0.0 { 0.0 } else { -slope / curvature };
            curvature /= unit * unit;
            system.descend(step, conjugation, &mut self.direction, [&mut self.solution, &mut self.residual]);
            *outcome =
                Outcome { iterations: outcome.iterations + 1, residual: self.norm(problem), ..*outcome };
            if outcome.residual < 0.9 * best.residual {
                best = *outcome;
            }
            let is_done = outcome.residual <= goal.residual.max(1e-13 * start.residual) || step == 0.0;
            let is_stalled =
                !outcome.residual.is_finite() || outcome.iterations - best.iterations >= PATIENCE;
            if is_done || is_stalled || outcome.iterations >= goal.max_iterations {
                return;
            }
        }
    }

    /// Leaves an approximate solution for the residual in `correction`.
    fn v_cycle(&mut self, comm: &Comm, grid: &Grid, Outcome { iterations, residual: norm, .. }: Outcome) {
        let Multigrid { system, residual, correction: [correction, remainder], .. } = self;
        let build = || {
            (
                CoarseSpace::new(comm, grid, system),
                (grid.basis.dim == 2).then(|| Chains::new(comm, grid, system)),
            )
        };
        let ((coarse, chains), cycle) = (
            self.corrections.get_or_insert_with(build),
            &self.cycles[usize::from(iterations >= PLAIN_ITERATIONS)],
        );
        system.jacobi(cycle.faces[0], residual, correction);
        for &weight in &cycle.faces[1..] {
            system.apply(comm, grid, correction, None, Update::Smooth(residual, weight));
        }
        system.apply(comm, grid, correction, None, Update::Residual(Some(residual), remainder));
        coarse.correct(comm, system, &cycle.vertices, (remainder, norm), correction);
        chains.iter_mut().for_each(|chains| chains.correct(comm, remainder, correction));
        for &weight in &cycle.faces {
            system.apply(comm, grid, correction, None, Update::Smooth(residual, weight));
        }
    }

    /// Moves to a new mesh, given the state on the old one. Returns a field whose contents are not needed.
    pub fn transfer(
        &mut self,
        comm: &Comm,
        grids: (&Grid, &Grid),
        transfer: &Transfer,
        state: &Field,
    ) -> &mut Field {
        let Multigrid { modes, correction: [a, b], direction: [c, d], .. } = self;
        self.history.transfer(comm, grids, transfer, &mut self.system, state, [modes, c, d, a, b]);
        self.corrections = None;
        &mut self.modes
    }

    pub fn guesses(&mut self, grid: &Grid) -> Guesses {
        self.history.guesses(grid, &self.system)
    }
}

const REMEDY: &str =
    "bring gravity.relaxation_length nearer to its default, or try gravity.solver = \"relaxation\"";
