//! Measuring the present gas, and evaluating formulas of it.

use super::diagnostics::{Diagnostics, Measurements};
use super::step_limits::{BatchLimits, StepLimits};
use crate::dg::{Grid, OnMesh, with_scratch};
use crate::formula::{Formulas, Split};
use crate::gas::kernel::formula_state::{BatchGas, Evaluated};
use crate::gas::kernel::potentials::{Potential, Potentials, SinksGravity};
use crate::gas::kernel::report::FormulaFailure;
use crate::gas::kernel::signals::largest_gain;
use crate::gas::solver::Gas;
use crate::parallel::{Comm, ExactSum, Rows, threads};
use crate::simd::{LANES, Mask, Pack, Real, Simd, vectorised};
use std::ops::Range;

/// What a formula reads besides the gas.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    pub time: f64,
    pub gravity: Option<Potential<'a>>,
    /// It is no part of `phi`.
    pub sinks: Option<SinksGravity<'a>>,
}

impl Gas {
    /// Collective.
    pub fn diagnostics(&self, comm: &Comm, grid: &Grid, moment: Moment) -> Diagnostics {
        let potentials = self.potentials(moment);
        let measure =
            |batches, ()| self.kernels.measure(grid, self.state(), potentials, moment.time, batches);
        let measurements =
            threads::map_reduce(grid.batches(), grid.grain(), (), measure, Measurements::merge);
        let mut diagnostics = measurements.over_ranks(comm);
        if let Some(limits) = &self.formulas.limits {
            let [stiffness, acceleration, per_side] = comm.max(self.source_limits(grid, limits, moment));
            diagnostics.stiffness = stiffness;
            diagnostics.acceleration += acceleration;
            diagnostics.acceleration_per_side += per_side;
        }
        diagnostics
    }

    /// By leaf.
    pub fn step_limits(&self, grid: &Grid, moment: Moment) -> Vec<StepLimits> {
        let mut by_batch = vec![BatchLimits::default(); grid.batches()];
        threads::for_each(grid.batches(), grid.grain(), Rows::new(&mut by_batch, 1), |batches, rows| {
            for (batch, found) in batches.zip(rows.values) {
                *found = self.kernels.step_limits(
                    grid,
                    batch,
                    self.state.row(batch),
                    self.potentials(moment),
                    moment.time,
                    largest_gain(&self.settings, grid.basis.dim),
                );
                if let Some(limits) = &self.formulas.limits {
                    let [stiffness, squared] = self
                        .with_values(grid, batch, limits, moment, |values| vectorised!(finite_peaks(values)));
                    found.stiffness = stiffness;
                    found.acceleration = found.acceleration + squared.sqrt();
                }
            }
        });
        let of_slot = |&slot: &u32| by_batch[slot as usize / LANES].lane(slot as usize % LANES);
        grid.layout.slot_of_leaf.iter().map(of_slot).collect()
    }

    fn potentials<'a>(&'a self, moment: Moment<'a>) -> Potentials<'a> {
        Potentials { solved: moment.gravity, external: self.formulas.external.as_ref(), sinks: moment.sinks }
    }

    /// This rank's largest stiffness, acceleration, and acceleration over the element's side.
    fn source_limits(&self, grid: &Grid, limits: &OnMesh, moment: Moment) -> [f64; 3] {
        let larger = |a: [f64; 3], b: [f64; 3]| std::array::from_fn(|index| a[index].max(b[index]));
        let on_batch = |batch: usize| {
            let peaks =
                self.with_values(grid, batch, limits, moment, |values| vectorised!(finite_peaks(values)));
            let [stiffness, squared] = peaks.map(|lanes| lanes.0.into_iter().fold(0.0, f64::max));
            [stiffness, squared.sqrt(), squared.sqrt() / grid.side(batch)]
        };
        let on_batches = |batches: Range<usize>, ()| batches.map(on_batch).fold([0.0; 3], larger);
        threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, larger)
    }

    /// Makes a `condition` the one that [`Gas::has_reached_goal`] tests. It must be set before the state.
    pub fn set_goal(&mut self, condition: Option<&Split>) {
        self.formulas.until = condition.map(OnMesh::new);
    }

    /// Whether that holds at any node of this rank.
    pub fn has_reached_goal(&self, grid: &Grid, moment: Moment) -> bool {
        let Some(until) = &self.formulas.until else { return false };
        let holds = |values: &[Pack]| {
            values.iter().flat_map(|pack| pack.0).fold(false, |found, value| found | (value.abs() > 0.0))
        };
        let on_batches = |mut batches: Range<usize>, ()| {
            batches.any(|batch| self.with_values(grid, batch, until, moment, holds))
        };
        threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, |a, b| a || b)
    }

    /// Hands `read` the variables of a batch that are `wanted`, as `[variable][node]`.
    pub fn with_state<R>(
        &self,
        grid: &Grid,
        batch: usize,
        gravity: Option<Potential>,
        wanted: &dyn Fn(usize) -> bool,
        read: impl FnOnce(&mut [Pack]) -> R,
    ) -> R {
        let sink_fields = self.sink_fields.row(batch);
        let gas =
            self.scalars.beside(self.settings.layout, batch, self.state.row(batch), gravity, sink_fields);
        self.with_state_of(grid, gas, wanted, read)
    }

    /// Likewise for another state on the mesh.
    pub(in crate::gas) fn with_state_of<R>(
        &self,
        grid: &Grid,
        gas: BatchGas,
        wanted: &dyn Fn(usize) -> bool,
        read: impl FnOnce(&mut [Pack]) -> R,
    ) -> R {
        let layout = gas.layout;
        with_scratch(layout.len() * grid.basis.nodes, |state| {
            if (0..layout.len()).any(wanted) {
                self.kernels.write_state(gas, wanted, state);
            }
            read(state)
        })
    }

    /// Likewise for conserved variables and scalars that are no part of the mesh. The potential and the sinks' fields are zero.
    pub fn write_state_of(&self, conserved: &[Pack], scalars: &[Pack], state: &mut [Pack]) {
        let gas = BatchGas {
            batch: 0,
            layout: self.settings.layout,
            conserved,
            scalars,
            ranges: &self.scalars.ranges,
            gravity: None,
            sink_fields: &[],
        };
        self.kernels.write_state(gas, &|_| true, state);
    }

    /// Hands `read` the values of formulas on a batch, as `[node][output]`.
    pub fn with_values<R>(
        &self,
        grid: &Grid,
        batch: usize,
        formulas: &OnMesh,
        moment: Moment,
        read: impl FnOnce(&[Pack]) -> R,
    ) -> R {
        let whole = formulas.formulas();
        self.with_state(grid, batch, moment.gravity, &|variable| whole.reads(variable), |state| {
            with_scratch(whole.outputs() * grid.basis.nodes, |values| {
                formulas.evaluate(grid, batch, moment.time, state, values);
                read(values)
            })
        })
    }

    /// The integral of each output. Collective.
    pub fn integrals(&self, comm: &Comm, grid: &Grid, formulas: &OnMesh, moment: Moment) -> Vec<f64> {
        let outputs = formulas.formulas().outputs();
        let on_batches = |batches: Range<usize>, ()| {
            with_scratch(outputs * batches.len(), |terms| {
                for (row, batch) in batches.clone().enumerate() {
                    self.with_values(grid, batch, formulas, moment, |values| {
                        for output in 0..outputs {
                            let mean =
                                vectorised!(mean_of(&values[output..], outputs, &grid.basis.node_shares));
                            terms[output * batches.len() + row] = mean * grid.volumes(batch);
                        }
                    });
                }
                let mut sums = vec![ExactSum::default(); outputs];
                for (output, sum) in sums.iter_mut().enumerate() {
                    sum.add_packs(&mut terms[output * batches.len()..][..batches.len()]);
                }
                sums
            })
        };
        let merge = |mut sums: Vec<ExactSum>, others: Vec<ExactSum>| {
            sums.iter_mut().zip(&others).for_each(|(sum, other)| sum.merge(other));
            sums
        };
        let sums = threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, merge);
        sums.into_iter().map(|sum| ExactSum::totals(comm, [sum])[0]).collect()
    }

    /// This rank's first node at which an output `is_wrong`. The formulas see a `p/ρ` of at least `floor`.
    pub fn find_where(
        &self,
        grid: &Grid,
        formulas: &Formulas,
        moment: Moment,
        floor: f64,
        is_wrong: impl Fn(usize, f64) -> bool + Sync,
    ) -> Option<FormulaFailure> {
        let nodes = grid.basis.nodes;
        let outputs = formulas.outputs();
        let on_batch = |batch: usize| {
            self.with_state(grid, batch, moment.gravity, &|_| true, |state| {
                if floor > 0.0 {
                    let (densities, pressures) = state.split_at_mut(self.settings.layout.pressure() * nodes);
                    for (pressure, density) in pressures.iter_mut().zip(&densities[..nodes]) {
                        *pressure =
                            Pack(std::array::from_fn(|lane| pressure.0[lane].max(floor * density.0[lane])));
                    }
                }
                with_scratch(outputs * nodes, |values| {
                    grid.evaluate_in_gas(formulas, moment.time, &grid.cells(batch), state, values);
                    let has_wrong_lane = |output, pack: &Pack| {
                        pack.0.iter().fold(false, |found, &value| found | is_wrong(output, value))
                    };
                    if !(0..outputs).cycle().zip(&*values).any(|(output, pack)| has_wrong_lane(output, pack))
                    {
                        return None;
                    }
                    Evaluated {
                        batch,
                        stage: 0,
                        time: moment.time,
                        layout: self.settings.layout,
                        state,
                        values,
                    }
                    .first_where(grid, &is_wrong)
                })
            })
        };
        let on_batches = |batches: Range<usize>, ()| batches.map(on_batch).fold(None, FormulaFailure::first);
        threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, FormulaFailure::first)
    }
}

/// Of every `stride`th value.
#[inline(always)]
fn mean_of<S: Simd>(simd: S, values: &[Pack], stride: usize, shares: &[f64]) -> Pack {
    let mut mean = simd.splat(0.0);
    for (value, &share) in values.iter().step_by(stride).zip(shares) {
        mean = simd.load(value).mul_add(share, mean);
    }
    mean.to_pack()
}

/// Per element, the largest of each of two outputs. A derivative may be singular where its formula is harmless, as that of `|v|` is
/// at rest, so what is not finite is left out.
#[inline(always)]
fn finite_peaks<S: Simd>(simd: S, values: &[Pack]) -> [Pack; 2] {
    let mut peaks = [simd.splat(0.0); 2];
    for node in values.chunks_exact(2) {
        for output in 0..2 {
            let value = simd.load(&node[output]);
            peaks[output] = value.less(f64::INFINITY).select(value.max(peaks[output]), peaks[output]);
        }
    }
    [peaks[0].to_pack(), peaks[1].to_pack()]
}
