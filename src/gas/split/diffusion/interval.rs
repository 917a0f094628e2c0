//! Takes each process through an interval, in substeps that are as long as they are accurate. Coefficients that do not change on the way
//! need only one.

use super::coefficients::Setting;
use super::deposit::Deposit;
use super::paces::Paces;
use super::store::{Diffusion, Frozen, Part};
use super::substep::{Attempt, STIFFEST};
use crate::config::Process;
use crate::dg::irregular_fluxes::Merge;
use crate::dg::{Field, Grid};
use crate::gas::kernel::potentials::Potential;
use crate::gas::kernel::report::{FormulaFailure, Report, add_over_elements};
use crate::gas::solver::Gas;
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{Pack, Real};
use std::ops::Range;

/// The `τλ` of an interval that would never end.
const STIFFEST_INTERVAL: f64 = 1e9;
/// A substep is at least this share of the last one tried, and at most this multiple.
const SHORTENING: f64 = 0.25;
const GROWTH: f64 = 2.0;
/// A substep that would be shorter than this share of the interval ends the run.
const SHORTEST: f64 = 1e-14;

#[derive(Clone, Copy)]
pub struct DiffusionStep<'a> {
    pub start: f64,
    pub duration: f64,
    /// Before the gas's step the processes act in the reverse order, which makes the two halves symmetric.
    pub is_reversed: bool,
    /// That of the gas's signals.
    pub speed: f64,
    pub gravity: Option<Potential<'a>>,
}

#[derive(Default)]
pub struct Diffused {
    pub report: Report,
    pub paces: Paces,
}

impl Merge for Diffused {
    fn merge(self, other: Diffused) -> Diffused {
        Diffused { report: self.report.merge(other.report), paces: self.paces.merge(other.paces) }
    }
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

impl Part {
    fn setting<'a>(&'a mut self, gas: &'a Gas, grid: &'a Grid, step: DiffusionStep<'a>) -> Setting<'a> {
        let Part { in_gas, operator, formulas } = self;
        formulas.adopt(grid);
        operator.held = std::array::from_fn(|face| {
            std::array::from_fn(|unknown| in_gas.is_held(&gas.settings, gas.field_frame, face, unknown))
        });
        let DiffusionStep { start, duration, speed, gravity, .. } = step;
        Setting { gas, grid, in_gas: *in_gas, operator, formulas, gravity, speed, end: start + duration }
    }
}

impl Setting<'_> {
    /// Freezes the process at a `start`, with so much time `left`. Returns its stiffness. Collective.
    fn begin(
        &self,
        comm: &Comm,
        [start, left]: [f64; 2],
        frozen: &mut Frozen,
    ) -> Result<f64, DiffusionFailure> {
        let process = self.in_gas.process;
        self.freeze(comm, start, None, frozen).map_err(|own| DiffusionFailure::Coefficient(process, own))?;
        if frozen.stiffness * left > STIFFEST_INTERVAL {
            return Err(DiffusionFailure::TooStiff(process, frozen.stiffness * left / 2.0));
        }
        Ok(frozen.stiffness)
    }
}

/// What an interval has come to so far.
#[derive(Default)]
struct Progress {
    diffused: Diffused,
    has_changed_gas: bool,
}

impl Progress {
    fn add(&mut self, more: Diffused) {
        self.diffused = std::mem::take(&mut self.diffused).merge(more);
    }
}

impl Gas {
    /// After a failure the gas is as before. Collective.
    pub fn diffuse(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        step: DiffusionStep,
    ) -> Result<Diffused, DiffusionFailure> {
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
        Ok(Diffused { paces: progress.diffused.paces.over_ranks(comm), ..progress.diffused })
    }

    /// The quickest that the coefficients allow, for a run that has not yet seen the gas change. Collective.
    pub fn first_paces(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        step: DiffusionStep,
    ) -> Result<Paces, DiffusionFailure> {
        self.box_sides.find(grid);
        let mut diffusion = std::mem::take(&mut self.diffusion);
        let frozen = &mut diffusion.substep.at_start;
        let stiffness = diffusion.processes.iter_mut().try_fold(0.0, |stiffest: f64, part| {
            Ok(stiffest.max(part.setting(self, grid, step).begin(
                comm,
                [step.start, step.duration],
                frozen,
            )?))
        });
        self.diffusion = diffusion;
        stiffness.map(Paces::quickest)
    }

    /// Takes back the last interval, which was one before a step, once any stages have been undone.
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
        let Diffusion { processes, substep, undiffused } = diffusion;
        let is_last = index + 1 == processes.len();
        let part = &mut processes[index];
        let in_gas = part.in_gas;
        let process = in_gas.process;
        let blame_coefficient = |own| DiffusionFailure::Coefficient(process, own);

        let mut left = step.duration;
        let mut longest = left;
        while left > 0.0 {
            let start = step.start + (step.duration - left);
            let setting = part.setting(self, grid, step);
            let stiffness = setting.begin(comm, [start, left], &mut substep.at_start)?;
            if stiffness == 0.0 && !setting.formulas.formulas().depends_on_time() {
                break;
            }
            longest = longest.min(STIFFEST / stiffness);
            let (duration, mut report) = loop {
                if longest < SHORTEST * step.duration {
                    return Err(DiffusionFailure::Stalled(process));
                }
                let duration = left / (left / longest).ceil();
                let Attempt { excess, through_sides } =
                    setting.attempt(comm, [start, duration], substep).map_err(blame_coefficient)?;
                longest = duration * (1.0 / excess).clamp(SHORTENING, GROWTH);
                if let Some(report) = through_sides {
                    break (duration, report);
                }
            };
            report.counts.diffusion_sweeps = std::mem::take(&mut substep.solution.evaluations);
            progress.add(Diffused { report, ..Diffused::default() });
            let deposit = Deposit { grid, in_gas, solution: &substep.solution, duration };
            left -= duration;
            // Nothing can fail after the last deposit that follows a step.
            let is_final = !step.is_reversed && is_last && left == 0.0;
            let is_first = !std::mem::replace(&mut progress.has_changed_gas, true);
            progress.add(self.deposit(
                deposit,
                &substep.at_start,
                (is_first && !is_final).then_some(undiffused),
            ));
        }
        Ok(())
    }

    /// May keep the state from before.
    fn deposit(&mut self, deposit: Deposit, frozen: &Frozen, undiffused: Option<&mut Field>) -> Diffused {
        let Deposit { grid, in_gas, duration, .. } = deposit;
        let mut kept = Rows::new(&mut [], 0);
        if let Some(undiffused) = undiffused {
            undiffused.reshape(grid.batches(), self.state.width);
            kept = undiffused.rows();
        }
        let on_batches = |batches: Range<usize>, [mut states, mut kept]: [Rows<Pack>; 2]| {
            let mut report = Report::default();
            let mut paces = Paces::default();
            for (row, batch) in batches.enumerate() {
                let state = states.row(row);
                let len = kept.width;
                kept.row(row).copy_from_slice(&state[..len]);
                let deposited = deposit.change(batch, state);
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
                let rate_of_change = deposited.change_squared.sqrt() * (1.0 / (frozen.range * duration));
                paces = paces.merge(Paces::of(rate_of_change, frozen.medium.stiffness.packs[batch]));
            }
            Diffused { report, paces }
        };
        let rows = [self.state.rows(), kept];
        threads::map_reduce(grid.batches(), grid.grain(), rows, on_batches, Diffused::merge)
    }
}
