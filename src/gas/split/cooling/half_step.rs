//! Cools the nodes for half a step, or for a part of that.

use super::march::{EXEMPT, FLOOR, March, OWN_COLUMNS, PRESSURE, TIME_LEFT};
use super::pressures::Cooled;
use crate::config::StateLayout;
use crate::dg::irregular_fluxes::Merge;
use crate::dg::runge_kutta::STAGES;
use crate::dg::{Grid, with_scratch};
use crate::equations::{DENSITY, VELOCITY};
use crate::gas::kernel::formula_state::Evaluated;
use crate::gas::kernel::potentials::Potential;
use crate::gas::kernel::report::{BadNode, Report, add_over_elements};
use crate::gas::kernel::signals::largest_gain;
use crate::gas::solver::Gas;
use crate::parallel::{Rows, threads};
use crate::simd::{LANES, Mask, Pack, Real, Simd, vectorised};
use std::ops::Range;

/// Whatever the floor, the internal energy stays above this share of the kinetic energy, in whose round-off it would be lost.
const LEAST_INTERNAL: f64 = 1e-11;
/// And `p/ρ` stays above this share of the squared speed that would have crossed one element by now, far from underflow.
const LEAST_TEMPERATURE: f64 = 1e-30;

/// Cooling is stiff if a step lasts more than so many of its time scales. Around that, both ways of splitting err alike.
const STIFF_STEP: f64 = 2.0;

/// The cooling within the step of length `dt` from `start`.
#[derive(Clone, Copy)]
pub struct CoolingStep {
    pub start: f64,
    pub dt: f64,
    pub part: CoolingPart,
    /// Heating that takes a node beyond this Courant number fails the step.
    pub largest_courant: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum CoolingPart {
    FirstHalf,
    /// Only stiff nodes cool before any stage but the first.
    BeforeStage(usize),
    SecondHalf,
}

impl CoolingStep {
    /// For a node that is not stiff, and for one that is.
    fn durations(self) -> [f64; 2] {
        let half = self.dt / 2.0;
        match self.part {
            CoolingPart::FirstHalf => [half, half],
            CoolingPart::BeforeStage(_) => [0.0, half / STAGES as f64],
            CoolingPart::SecondHalf => [half, half / STAGES as f64],
        }
    }

    fn following_stage(self) -> usize {
        match self.part {
            CoolingPart::FirstHalf => 0,
            CoolingPart::BeforeStage(stage) => stage,
            CoolingPart::SecondHalf => STAGES,
        }
    }
}

impl Gas {
    /// Does nothing without `gas.cooling`. The first half keeps the energies for [`Gas::undo_cooling`].
    pub fn cool(&mut self, grid: &Grid, step: CoolingStep, gravity: Option<Potential>) -> Report {
        let (Some(settings), Some(cooling)) = (&self.settings.cooling, &self.formulas.cooling) else {
            return Report::default();
        };
        let (Some(energy), Some(gamma)) = (self.variables.energy, self.settings.eos.adiabatic_index()) else {
            return Report::default();
        };
        let is_first = step.part == CoolingPart::FirstHalf;
        let is_between_stages = matches!(step.part, CoolingPart::BeforeStage(_));
        let layout = self.settings.layout;
        let nodes = grid.basis.nodes;
        let first_of_state = OWN_COLUMNS + settings.rate.steady.outputs();
        let march = March {
            cooling,
            time: step.start + step.dt * if is_first { 0.25 } else { 0.75 },
            pressure_per_energy: gamma - 1.0,
            columns: first_of_state + layout.len(),
            first_of_state,
            probe: first_of_state + layout.pressure(),
        };
        let cooler = Cooler { grid, layout, floor: settings.floor, step };
        self.uncooled.reshape(grid.batches(), nodes);
        self.stiff_nodes.reshape(grid.batches(), nodes);
        let coldest = self.registers.coldest_mut();
        coldest.reshape(grid.batches(), 1);

        let on_batches =
            |batches: Range<usize>,
             [mut states, mut uncooled, mut stiff_nodes, mut coldest]: [Rows<Pack>; 4]| {
                let mut report = Report::default();
                with_scratch((march.columns + 2 + layout.len()) * nodes, |scratch| {
                    let (columns, scratch) = scratch.split_at_mut(march.columns * nodes);
                    let (pressures, scratch) = scratch.split_at_mut(nodes);
                    let (outruns, before) = scratch.split_at_mut(nodes);
                    for (row, batch) in batches.enumerate() {
                        let state = states.row(row);
                        let is_stiff = stiff_nodes.row(row);
                        if is_between_stages && is_stiff.iter().all(|flags| *flags == Pack::ZERO) {
                            continue;
                        }
                        if is_first {
                            let energies = state.iter().skip(energy).step_by(self.variables.conserved);
                            uncooled
                                .row(row)
                                .iter_mut()
                                .zip(energies)
                                .for_each(|(kept, energy)| *kept = *energy);
                        }
                        self.kernels.write_state(
                            self.scalars.beside(layout, batch, state, gravity, self.sink_fields.row(batch)),
                            &|_| true,
                            before,
                        );
                        columns[first_of_state * nodes..].copy_from_slice(before);
                        columns[OWN_COLUMNS * nodes..first_of_state * nodes]
                            .copy_from_slice(cooling.kept(batch));
                        match &self.equilibrium {
                            Some(equilibrium) => columns[EXEMPT * nodes..][..nodes]
                                .copy_from_slice(equilibrium.cooling.row(batch)),
                            None => columns[EXEMPT * nodes..][..nodes].fill(Pack::ZERO),
                        }
                        vectorised!(cooler.start(batch, before, is_stiff, columns));
                        march.run(columns, pressures, is_first.then_some(&mut *is_stiff));
                        if is_first {
                            vectorised!(cooler.flag_stiff(is_stiff));
                        }

                        let fastest =
                            step.largest_courant * grid.side(batch) / (grid.basis.n as f64 * step.dt);
                        let cooled = Cooled {
                            basis: &grid.basis,
                            before,
                            pressures,
                            fastest,
                            largest_gain: largest_gain(&self.settings, grid.basis.dim),
                            finds_coldest: is_between_stages,
                            outruns,
                        };
                        let imposed = self.kernels.impose_pressures(cooled, state);
                        add_over_elements(grid, batch, &imposed.gain, &mut report.sums.source_energy);
                        if imposed.has_failed {
                            cooler.report_failures(
                                batch,
                                march.time,
                                before,
                                pressures,
                                outruns,
                                &mut report,
                            );
                        }
                        let old_indicator = state[state.len() - 1];
                        self.kernels.update_indicator(&self.settings, &grid.basis, state);
                        if is_between_stages {
                            vectorised!(after_stiff_part(
                                imposed.coldest,
                                is_stiff,
                                old_indicator,
                                state,
                                &mut coldest.row(row)[0]
                            ));
                        }
                    }
                });
                report
            };
        threads::map_reduce(
            grid.batches(),
            1,
            [self.state.rows(), self.uncooled.rows(), self.stiff_nodes.rows(), coldest.rows()],
            on_batches,
            Report::merge,
        )
    }

    /// Takes back the first half, once the stages have been undone.
    pub(in crate::gas) fn undo_cooling(&mut self) {
        let Some(energy) = self.variables.energy.filter(|_| self.settings.cooling.is_some()) else { return };
        let states = self.state.packs.chunks_exact_mut(self.state.width);
        for (state, uncooled) in states.zip(self.uncooled.packs.chunks_exact(self.uncooled.width)) {
            for (node, &kept) in state.chunks_exact_mut(self.variables.conserved).zip(uncooled) {
                node[energy] = kept;
            }
        }
    }
}

/// The minimum principle must allow the temperature that stiff nodes have `cooled` to. An element without any keeps the bits of its indicator.
#[inline(always)]
fn after_stiff_part<S: Simd>(
    simd: S,
    cooled: Pack,
    is_stiff: &[Pack],
    old_indicator: Pack,
    state: &mut [Pack],
    coldest: &mut Pack,
) {
    simd.store(simd.load(coldest).min(simd.load(&cooled)), coldest);
    let mut stiff_count = simd.splat(0.0);
    for flags in is_stiff {
        stiff_count = stiff_count + simd.load(flags);
    }
    let indicator = &mut state[state.len() - 1];
    simd.store(stiff_count.greater(0.0).select(simd.load(indicator), simd.load(&old_indicator)), indicator);
}

struct Cooler<'a> {
    grid: &'a Grid,
    layout: StateLayout,
    floor: f64,
    step: CoolingStep,
}

/// One node before it cools.
struct Node<R> {
    density: R,
    speed_squared: R,
    pressure: R,
}

impl Cooler<'_> {
    #[inline(always)]
    fn node<S: Simd>(&self, simd: S, state: &[Pack], node: usize) -> Node<S::Real> {
        let nodes = self.grid.basis.nodes;
        let mut speed_squared = simd.splat(0.0);
        for axis in 0..self.layout.variables.components {
            let velocity = simd.load(&state[(VELOCITY + axis) * nodes + node]);
            speed_squared = velocity.mul_add(velocity, speed_squared);
        }
        Node {
            density: simd.load(&state[DENSITY * nodes + node]),
            speed_squared,
            pressure: simd.load(&state[self.layout.pressure() * nodes + node]),
        }
    }

    /// Fills in the pressure and its floor. Gas that is below the floor already stays where it is, unless it is heated.
    #[inline(always)]
    fn start<S: Simd>(
        &self,
        simd: S,
        batch: usize,
        before: &[Pack],
        is_stiff: &[Pack],
        columns: &mut [Pack],
    ) {
        let nodes = self.grid.basis.nodes;
        let crossing_speed = self.grid.side(batch) / (self.step.start + self.step.dt);
        let least = self.floor.max(LEAST_TEMPERATURE * crossing_speed * crossing_speed);
        for node in 0..nodes {
            let Node { density, speed_squared, pressure } = self.node(simd, before, node);
            let floor = density * (speed_squared * LEAST_INTERNAL).max(least);
            let [usual, if_stiff] = self.step.durations();
            let duration = simd.load(&is_stiff[node]).greater(0.0).select(if_stiff, simd.splat(usual));
            // A stage other than the last may leave a cold node without any pressure.
            let duration = pressure.greater(0.0).select(duration, simd.splat(0.0));
            let pressure = duration.greater(0.0).select(pressure, simd.splat(0.0));
            simd.store(duration, &mut columns[TIME_LEFT * nodes + node]);
            simd.store(pressure, &mut columns[PRESSURE * nodes + node]);
            simd.store(floor.min(pressure), &mut columns[FLOOR * nodes + node]);
        }
    }

    /// Turns each node's stiffness into 1 or 0.
    #[inline(always)]
    fn flag_stiff<S: Simd>(&self, simd: S, values: &mut [Pack]) {
        for value in values {
            let is_stiff = (simd.load(value) * self.step.dt).greater(STIFF_STEP);
            simd.store(is_stiff.select(1.0, simd.splat(0.0)), value);
        }
    }

    #[cold]
    fn report_failures(
        &self,
        batch: usize,
        time: f64,
        before: &mut [Pack],
        pressures: &[Pack],
        outruns: &[Pack],
        report: &mut Report,
    ) {
        let grid = self.grid;
        let nodes = grid.basis.nodes;
        let stage = self.step.following_stage();
        for (node, &pressure) in pressures.iter().enumerate() {
            for lane in (0..LANES).filter(|&lane| outruns[node].0[lane] > 0.0) {
                let bad_node = BadNode { stage, cell: grid.cells(batch)[lane], node, variable: VELOCITY };
                report.bad_node = BadNode::first(report.bad_node, Some(bad_node));
            }
            before[self.layout.pressure() * nodes + node] = pressure.abs();
        }
        let evaluated =
            Evaluated { batch, stage, time, layout: self.layout, state: before, values: pressures };
        report.add_formula_failure(evaluated.first_where(grid, |_, pressure| pressure < 0.0));
    }
}
