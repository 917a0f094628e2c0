//! Cools all nodes for half a step.

use super::march::{EXEMPT, FLOOR, March, OWN_COLUMNS, PRESSURE};
use crate::config::{Eos, StateLayout};
use crate::dg::irregular_fluxes::Merge;
use crate::dg::runge_kutta::STAGES;
use crate::dg::{Grid, with_scratch};
use crate::equations::{DENSITY, VELOCITY};
use crate::gas::kernel::formula_state::{BatchGas, Evaluated};
use crate::gas::kernel::potentials::Potential;
use crate::gas::kernel::report::{Fault, Report, add_over_elements};
use crate::gas::solver::Gas;
use crate::parallel::{Rows, threads};
use crate::simd::{LANES, Mask, Pack, Real, Simd, vectorised};
use std::ops::Range;

/// Whatever the floor, the heat stays above this share of the kinetic energy, in whose round-off it would be lost.
const LEAST_HEAT: f64 = 1e-11;
/// And `p/ρ` stays above this share of the squared speed that would have crossed one element by now, far from underflow.
const LEAST_TEMPERATURE: f64 = 1e-30;

/// One half of the step of length `dt` from `start`.
#[derive(Clone, Copy)]
pub struct HalfStep {
    pub start: f64,
    pub dt: f64,
    pub is_first: bool,
    /// Heating that takes a node beyond this Courant number is a fault.
    pub largest_courant: f64,
}

impl Gas {
    /// Does nothing without `gas.cooling`. The first half keeps the energies for [`Gas::undo_step`].
    pub fn cool(&mut self, grid: &Grid, half: HalfStep, gravity: Option<Potential>) -> Report {
        let (Some(settings), Some(cooling)) = (&self.settings.cooling, &self.formulas.cooling) else {
            return Report::default();
        };
        let Eos::Ideal { gamma } = self.settings.eos else { return Report::default() };
        let layout = self.settings.layout;
        let nodes = grid.basis.nodes;
        let first_of_state = OWN_COLUMNS + settings.rate.steady.outputs();
        let march = March {
            cooling,
            time: half.start + half.dt * if half.is_first { 0.25 } else { 0.75 },
            duration: half.dt / 2.0,
            pressure_per_heat: gamma - 1.0,
            columns: first_of_state + layout.len(),
            first_of_state,
            probe: first_of_state + layout.pressure(),
        };
        let cooler = Cooler { grid, layout, gamma, floor: settings.floor, half };
        self.uncooled.reshape(grid.batches(), nodes);

        let on_batches = |batches: Range<usize>, [mut states, mut uncooled]: [Rows<Pack>; 2]| {
            let mut report = Report::default();
            with_scratch((march.columns + 1 + layout.len()) * nodes, |scratch| {
                let (columns, scratch) = scratch.split_at_mut(march.columns * nodes);
                let (pressures, before) = scratch.split_at_mut(nodes);
                for (row, batch) in batches.enumerate() {
                    let state = states.row(row);
                    if half.is_first {
                        let energies = state.iter().skip(layout.pressure()).step_by(layout.pressure() + 1);
                        uncooled.row(row).iter_mut().zip(energies).for_each(|(kept, energy)| *kept = *energy);
                    }
                    let scalars = self.scalars.fractions.row(batch);
                    self.kernels.write_state(
                        BatchGas {
                            batch,
                            layout,
                            conserved: state,
                            scalars,
                            ranges: &self.scalars.ranges,
                            gravity,
                        },
                        &|_| true,
                        before,
                    );
                    columns[first_of_state * nodes..].copy_from_slice(before);
                    columns[OWN_COLUMNS * nodes..first_of_state * nodes].copy_from_slice(cooling.kept(batch));
                    match &self.equilibrium {
                        Some(equilibrium) => {
                            columns[EXEMPT * nodes..][..nodes].copy_from_slice(equilibrium.cooling.row(batch))
                        }
                        None => columns[EXEMPT * nodes..][..nodes].fill(Pack::ZERO),
                    }
                    vectorised!(cooler.start(batch, before, columns));
                    march.run(columns, pressures);

                    let outcome = vectorised!(cooler.impose(batch, before, pressures, state));
                    add_over_elements(grid, batch, &outcome.heat, &mut report.sums.source_energy);
                    if outcome.has_faults {
                        cooler.report_faults(batch, march.time, before, pressures, &mut report);
                    }
                    self.kernels.update_indicator(&self.settings, &grid.basis, state);
                }
            });
            report
        };
        threads::map_reduce(
            grid.batches(),
            1,
            [self.state.rows(), self.uncooled.rows()],
            on_batches,
            Report::merge,
        )
    }
}

struct Cooler<'a> {
    grid: &'a Grid,
    layout: StateLayout,
    gamma: f64,
    floor: f64,
    half: HalfStep,
}

struct Outcome {
    /// Each element's mean gain.
    heat: Pack,
    has_faults: bool,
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
        for axis in 0..self.layout.dim {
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
    fn start<S: Simd>(&self, simd: S, batch: usize, before: &[Pack], columns: &mut [Pack]) {
        let nodes = self.grid.basis.nodes;
        let crossing_speed = self.grid.side(batch) / (self.half.start + self.half.dt);
        let least = self.floor.max(LEAST_TEMPERATURE * crossing_speed * crossing_speed);
        for node in 0..nodes {
            let Node { density, speed_squared, pressure } = self.node(simd, before, node);
            let floor = density * (speed_squared * LEAST_HEAT).max(least);
            simd.store(pressure, &mut columns[PRESSURE * nodes + node]);
            simd.store(floor.min(pressure), &mut columns[FLOOR * nodes + node]);
        }
    }

    /// Gives the conserved `state` its new `pressures`.
    #[inline(always)]
    fn impose<S: Simd>(
        &self,
        simd: S,
        batch: usize,
        before: &[Pack],
        pressures: &[Pack],
        state: &mut [Pack],
    ) -> Outcome {
        let energy = self.layout.pressure();
        let mut heat = simd.splat(0.0);
        let mut has_faults = false;
        for (node, (u, &share)) in
            state.chunks_exact_mut(energy + 1).zip(&self.grid.basis.node_shares).enumerate()
        {
            let old = self.node(simd, before, node);
            let pressure = simd.load(&pressures[node]);
            let old_energy = simd.load(&u[energy]);
            let is_changed = pressure.greater(0.0) & (pressure - old.pressure).abs().greater(0.0);
            let cooled = pressure.mul_add(1.0 / (self.gamma - 1.0), old.density * old.speed_squared * 0.5);
            let new_energy = is_changed.select(cooled, old_energy);
            heat = (new_energy - old_energy).mul_add(share, heat);
            simd.store(new_energy, &mut u[energy]);
            has_faults |= (pressure.less(0.0) | self.outruns(batch, &old, pressure)).any();
        }
        Outcome { heat: heat.to_pack(), has_faults }
    }

    /// Whether heating has made the step too long for a node.
    #[inline(always)]
    fn outruns<R: Real>(&self, batch: usize, old: &Node<R>, pressure: R) -> R::Mask {
        let is_heated = pressure.greater(old.pressure);
        if !is_heated.any() {
            return is_heated;
        }
        let fastest =
            self.half.largest_courant * self.grid.side(batch) / (self.grid.basis.n as f64 * self.half.dt);
        is_heated & (old.speed_squared.sqrt() + (pressure / old.density * self.gamma).sqrt()).greater(fastest)
    }

    #[cold]
    fn report_faults(
        &self,
        batch: usize,
        time: f64,
        before: &mut [Pack],
        pressures: &[Pack],
        report: &mut Report,
    ) {
        let grid = self.grid;
        let nodes = grid.basis.nodes;
        let stage = if self.half.is_first { 0 } else { STAGES };
        for (node, &pressure) in pressures.iter().enumerate() {
            let outruns = vectorised!(self.outrunning_lanes(batch, before, node, &pressure));
            for lane in (0..LANES).filter(|&lane| outruns.0[lane] > 0.0) {
                let fault = Fault { stage, cell: grid.cells(batch)[lane], node, variable: VELOCITY };
                report.fault = Fault::first(report.fault, Some(fault));
            }
            before[self.layout.pressure() * nodes + node] = pressure.abs();
        }
        let evaluated = Evaluated { batch, stage, time, state: before, values: pressures };
        report.add_formula_fault(evaluated.first_where(grid, |_, pressure| pressure < 0.0));
    }

    #[inline(always)]
    fn outrunning_lanes<S: Simd>(
        &self,
        simd: S,
        batch: usize,
        before: &[Pack],
        node: usize,
        pressure: &Pack,
    ) -> Pack {
        self.outruns(batch, &self.node(simd, before, node), simd.load(pressure))
            .select(1.0, simd.splat(0.0))
            .to_pack()
    }
}
