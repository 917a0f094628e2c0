//! Takes each process through an interval. Coefficients that do not change on the way need one solve, however long it is. Others are taken
//! at the middle of each substep, which a first solve finds. That is of second order, and the substeps are as long as it is accurate.

use super::coefficients::{Frozen, Setting};
use super::deposit::Deposit;
use super::minimum::keep_above_minimum;
use super::process::InGas;
use crate::config::{self, Process};
use crate::dg::diffusion::{Operator, Problem, Solution};
use crate::dg::irregular_fluxes::Merge;
use crate::dg::{Basis, Field, Grid, OnMesh};
use crate::equations::{FIELD, VELOCITY};
use crate::gas::kernel::potentials::Potential;
use crate::gas::kernel::report::{FormulaFailure, Report, add_over_elements};
use crate::gas::solver::Gas;
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{Pack, Real, Simd, vectorised};
use std::ops::Range;

/// Of `τλ`: in a substep, beyond which round-off would show; and in an interval, beyond which it would never end.
const STIFFEST_SUBSTEP: f64 = 4e4;
const STIFFEST_INTERVAL: f64 = 1e9;
/// The `τλ` with which diffusion gets about half-way from one node to the next. Less than that has little effect.
const UNRESOLVED: f64 = 6.0;
/// By the middle of a substep, an element's coefficients should have changed by this share. At twice that, it is taken again.
const COEFFICIENT_CHANGE: f64 = 0.1;
/// Below this share, the first solve stands.
const NEGLIGIBLE_CHANGE: f64 = 1e-5;
/// A substep is at least this share of the last one tried, and at most this multiple.
const SHORTENING: f64 = 0.25;
const GROWTH: f64 = 2.0;
/// A substep that would be shorter than this share of the interval ends the run.
const SHORTEST: f64 = 1e-14;
/// Diffusion and flow may take turns over a time in which it changes no node by more than this share of the range.
const CHANGE_PER_TURN: f64 = 0.02;

#[derive(Clone, Copy)]
pub struct DiffusionStep<'a> {
    /// That of the formulas and of the sides.
    pub time: f64,
    pub duration: f64,
    /// Before the gas's step the processes act in the reverse order, which makes the two halves symmetric.
    pub is_reversed: bool,
    /// That of the gas's signals.
    pub speed: f64,
    pub gravity: Option<Potential<'a>>,
}

pub struct Diffused {
    pub report: Report,
    /// The inverse of the longest turn that diffusion and flow may now take.
    pub pace: f64,
}

/// All ranks return the same kind.
pub enum DiffusionFailure {
    /// A coefficient is negative or not finite. Each rank has its own first such node.
    Coefficient(Process, Option<Box<FormulaFailure>>),
    /// With the multiple of the explicit limit that the interval is.
    TooStiff(Process, f64),
    /// No substep is short enough.
    Stalled(Process),
}

#[derive(Default)]
pub struct Diffusion {
    processes: Vec<(InGas, Operator, OnMesh)>,
    buffers: Buffers,
    /// The state before the last interval.
    undiffused: Field,
}

#[derive(Default)]
struct Buffers {
    outside: Field,
    at_start: Frozen,
    midway: Frozen,
    solution: Solution,
}

impl Diffusion {
    pub fn new(settings: &config::Gas, basis: &Basis) -> Diffusion {
        let of = |diffusion: &config::Diffusion| {
            let in_gas = InGas::new(diffusion.process, settings);
            (in_gas, in_gas.operator(basis), OnMesh::new(&diffusion.coefficients))
        };
        Diffusion { processes: settings.diffusion.iter().map(of).collect(), ..Diffusion::default() }
    }

    pub fn free_workspace(&mut self) {
        self.buffers = Buffers::default();
    }
}

/// What an interval has come to so far.
#[derive(Default)]
struct Progress {
    report: Report,
    pace: f64,
    has_changed_gas: bool,
}

impl Gas {
    /// After a failure the gas is as before. Collective.
    pub fn diffuse(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        step: DiffusionStep,
    ) -> Result<Diffused, DiffusionFailure> {
        self.update_outer_state(grid, step.time);
        self.box_sides.find(grid);
        let mut diffusion = std::mem::take(&mut self.diffusion);
        let mut progress = Progress::default();
        let count = diffusion.processes.len();
        let outcome = (0..count).try_for_each(|index| {
            let index = if step.is_reversed { count - 1 - index } else { index };
            self.diffuse_one(comm, grid, step, (&mut diffusion, index), &mut progress)
        });
        if !progress.has_changed_gas {
            diffusion.undiffused.packs.clear();
        }
        self.diffusion = diffusion;
        outcome.inspect_err(|_| self.undo_diffusion())?;
        Ok(Diffused { report: progress.report, pace: comm.max([progress.pace])[0] })
    }

    /// Takes back the last interval, once any stages have been undone.
    pub fn undo_diffusion(&mut self) {
        let undiffused = std::mem::take(&mut self.diffusion.undiffused);
        if !undiffused.packs.is_empty() {
            self.state = undiffused;
        }
    }

    /// Takes the process of this `index` through the interval. Collective.
    fn diffuse_one(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        step: DiffusionStep,
        (diffusion, index): (&mut Diffusion, usize),
        progress: &mut Progress,
    ) -> Result<(), DiffusionFailure> {
        let Diffusion { processes, buffers, undiffused } = diffusion;
        let Buffers { outside, at_start, midway, solution } = buffers;
        let (in_gas, operator, formulas) = &mut processes[index];
        let in_gas = *in_gas;
        formulas.adopt(grid);
        operator.held = std::array::from_fn(|face| {
            std::array::from_fn(|unknown| in_gas.is_held(&self.settings, self.field_frame, face, unknown))
        });
        in_gas.find_outside(grid, &self.settings, &self.outer, outside);

        let mut left = step.duration;
        let mut longest = left;
        while left > 0.0 {
            let DiffusionStep { time, gravity, speed, .. } = step;
            let setting =
                Setting { gas: self, grid, in_gas, operator, formulas, outside, time, gravity, speed };
            setting
                .freeze(comm, None, at_start)
                .map_err(|own| DiffusionFailure::Coefficient(in_gas.process, own))?;
            let stiffness = at_start.stiffness * left;
            if stiffness == 0.0 {
                break;
            }
            if stiffness > STIFFEST_INTERVAL {
                return Err(DiffusionFailure::TooStiff(in_gas.process, stiffness / 2.0));
            }
            longest = longest.min(STIFFEST_SUBSTEP / at_start.stiffness);
            let duration = loop {
                if longest < SHORTEST * step.duration {
                    return Err(DiffusionFailure::Stalled(in_gas.process));
                }
                let duration = left / (left / longest).ceil();
                let excess =
                    setting.attempt(comm, duration, at_start, midway, solution, &mut progress.report)?;
                longest = duration * (1.0 / excess).clamp(SHORTENING, GROWTH);
                if excess <= 2.0 {
                    break duration;
                }
            };
            progress.report =
                std::mem::take(&mut progress.report).merge(setting.count_sides(&solution.fluxes, duration));
            self.deposit(Deposit { grid, in_gas, solution, duration }, at_start, undiffused, progress);
            left -= duration;
        }
        Ok(())
    }

    /// The first deposit of an interval keeps the `undiffused` state.
    fn deposit(
        &mut self,
        deposit: Deposit,
        frozen: &Frozen,
        undiffused: &mut Field,
        progress: &mut Progress,
    ) {
        let Deposit { grid, in_gas, duration, .. } = deposit;
        let mut kept = Rows::new(&mut [], 0);
        if !std::mem::replace(&mut progress.has_changed_gas, true) {
            undiffused.reshape(grid.batches(), self.state.width);
            kept = undiffused.rows();
        }
        let on_batches = |batches: Range<usize>, [mut states, mut kept]: [Rows<Pack>; 2]| {
            let mut report = Report::default();
            let mut pace = Pack::ZERO;
            for (row, batch) in batches.enumerate() {
                let state = states.row(row);
                let len = kept.width;
                kept.row(row).copy_from_slice(&state[..len]);
                let deposited = deposit.change(batch, 1.0, state);
                self.kernels.update_indicator(&self.settings, &grid.basis, state);

                let sums = &mut report.sums;
                let heat = if in_gas.process == Process::Viscosity {
                    &mut sums.viscous_heat
                } else {
                    &mut sums.resistive_heat
                };
                add_over_elements(grid, batch, &deposited.heat, heat);
                add_over_elements(grid, batch, &deposited.floor_energy, &mut sums.floor_energy);
                if in_gas.variables.energy.is_none() {
                    add_over_elements(grid, batch, &-deposited.heat, &mut sums.source_energy);
                }
                let by_change =
                    deposited.largest_change * (1.0 / (CHANGE_PER_TURN * frozen.range * duration));
                pace = pace.max(by_change.min(frozen.medium.stiffness.packs[batch] * (1.0 / UNRESOLVED)));
            }
            (report, pace.0.into_iter().fold(0.0, f64::max))
        };
        let merge = |(a, first): (Report, f64), (b, second): (Report, f64)| (a.merge(b), first.max(second));
        let (report, pace) =
            threads::map_reduce(grid.batches(), grid.grain(), [self.state.rows(), kept], on_batches, merge);
        progress.report = std::mem::take(&mut progress.report).merge(report);
        progress.pace = progress.pace.max(pace);
    }
}

impl Setting<'_> {
    /// Finds the `solution` of a substep. Returns the factor by which that is too long; beyond 2, the solution is of no use. Collective.
    fn attempt(
        &self,
        comm: &Comm,
        duration: f64,
        at_start: &Frozen,
        midway: &mut Frozen,
        solution: &mut Solution,
        report: &mut Report,
    ) -> Result<f64, DiffusionFailure> {
        let Setting { grid, in_gas, operator, outside, .. } = *self;
        let Frozen { values, range, .. } = at_start;
        let mut solve = |Frozen { medium, stiffness, .. }: &Frozen, solution: &mut Solution| {
            let conducts = in_gas.process == Process::Conduction;
            let (stiffness, range) = (*stiffness, *range);
            let problem = Problem {
                operator,
                medium,
                stiffness,
                values,
                range,
                outside,
                duration,
                wants_dissipation: !conducts,
            };
            problem.solve(comm, grid, solution);
            report.counts.diffusion_sweeps += solution.evaluations;
            !conducts || keep_above_minimum(comm, self, &problem, solution)
        };
        if !solve(at_start, solution) {
            return Ok(f64::INFINITY);
        }
        if !self.is_nonlinear() {
            return Ok(0.0);
        }
        let deposit = Deposit { grid, in_gas, solution, duration };
        self.freeze(comm, Some(deposit), midway)
            .map_err(|own| DiffusionFailure::Coefficient(in_gas.process, own))?;
        let change = self.change_of_medium(comm, [at_start, midway], duration);
        let excess =
            (change / COEFFICIENT_CHANGE).max(midway.stiffness * duration / (2.0 * STIFFEST_SUBSTEP));
        let needs_correction = change > NEGLIGIBLE_CHANGE && excess <= 2.0;
        Ok(if needs_correction && !solve(midway, solution) { f64::INFINITY } else { excess })
    }

    /// Whether the process changes anything that its coefficients depend on.
    fn is_nonlinear(&self) -> bool {
        let variables = self.in_gas.variables;
        let reads =
            |mut places: Range<usize>| places.any(|variable| self.formulas.formulas().reads(variable));
        let reads_heat = variables.energy.is_some() && reads(variables.pressure..variables.pressure + 1);
        reads_heat
            || match self.in_gas.process {
                Process::Viscosity => reads(VELOCITY..VELOCITY + variables.components),
                Process::Resistivity => reads(FIELD..FIELD + 3) || self.formulas.formulas().outputs() > 1,
                Process::Conduction => self.is_saturated(),
            }
    }

    /// The largest share by which an element's diffusivities differ. Those too small to act within the `duration` do not count. Collective.
    fn change_of_medium(&self, comm: &Comm, frozen: [&Frozen; 2], duration: f64) -> f64 {
        let grid = self.grid;
        let on_batch = |batch: usize| {
            let spacing = grid.side(batch) / grid.basis.n as f64;
            let negligible = spacing * spacing / (4.0 * duration);
            let change = vectorised!(change_in_batch(grid, frozen, batch, negligible));
            change.0.into_iter().fold(0.0, f64::max)
        };
        let on_batches = |batches: Range<usize>, ()| batches.map(on_batch).fold(0.0, f64::max);
        comm.max([threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, f64::max)])[0]
    }
}

#[inline(always)]
fn change_in_batch<S: Simd>(
    simd: S,
    grid: &Grid,
    [before, after]: [&Frozen; 2],
    batch: usize,
    negligible: f64,
) -> Pack {
    let count = before.medium.coefficients.width / grid.basis.nodes;
    let [old, new] = [before, after].map(|frozen| frozen.medium.coefficients.row(batch).chunks_exact(count));
    let mut change = simd.splat(0.0);
    let mut size = simd.splat(negligible);
    for (node, (old, new)) in old.zip(new).enumerate() {
        let weight =
            simd.load(&before.medium.inverse_capacities.row(batch)[node]) * grid.basis.node_shares[node];
        let larger = simd.load(&old[0]).max(simd.load(&new[0]));
        let mut difference = (simd.load(&new[0]) - simd.load(&old[0])).abs();
        // The others are roots of a diffusivity.
        for k in 1..count {
            difference = difference.max((simd.load(&new[k]) - simd.load(&old[k])).abs() * larger.sqrt());
        }
        change = difference.mul_add(weight, change);
        size = larger.mul_add(weight, size);
    }
    (change / size).to_pack()
}
