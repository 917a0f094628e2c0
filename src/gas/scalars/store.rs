//! The scalars on one rank.

use super::relations::Group;
use crate::config::{self, GasBoundary, StateLayout};
use crate::dg::halo::HaloBuffers;
use crate::dg::traces::TraceMap;
use crate::dg::{Basis, Field, Grid};
use crate::formula::Interval;
use crate::gas::kernel::context::{Batch, Stage};
use crate::gas::kernel::formula_state::BatchGas;
use crate::gas::kernel::potentials::Potential;
use crate::gas::kernel::report::Escapes;
use crate::parallel::{Comm, ExactSum};
use crate::simd::{Pack, strict_max};

pub struct Scalars {
    /// Per batch, as `[scalar][node]`.
    pub fractions: Field,
    /// Those at the start of the step, once its first stage is done.
    pub(in crate::gas) start: Field,
    /// Per scalar, what it must stay within.
    pub ranges: Vec<Interval>,
    /// Those that are limited as one.
    pub related: Group,
    pub(super) ranges_at_start: Vec<Interval>,
    pub(super) boundary: [GasBoundary; 6],
    /// Per scalar and boundary group, the fractions outside a `fixed` side.
    pub(super) outer: Vec<Field>,
    /// The [`Grid::serial`] that those belong to.
    outer_mesh: Option<u64>,
    /// The number of the gas's conserved variables.
    pub(super) variables: usize,
    pub map: TraceMap,
    pub(super) halo: HaloBuffers,
    /// See `Faces::given_traces`.
    pub given_traces: Field,
    /// Per record of an irregular face, the fluxes as `[scalar][face node]`.
    pub(super) records: Field,
}

/// A scalar's `∫ρs`, and its least and greatest value.
pub struct Content {
    pub total: f64,
    pub extrema: [f64; 2],
}

impl Scalars {
    pub fn new(settings: &config::Gas, basis: &Basis) -> Scalars {
        let count = settings.scalars.len();
        Scalars {
            fractions: Field::default(),
            start: Field::default(),
            ranges: vec![Interval::ALL; count],
            related: Group::default(),
            ranges_at_start: vec![Interval::ALL; count],
            boundary: settings.boundary,
            outer: vec![Field::default(); count],
            outer_mesh: None,
            variables: settings.layout.variables.conserved,
            map: TraceMap::by_variable(basis, count),
            halo: HaloBuffers::default(),
            given_traces: Field::default(),
            records: Field::default(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.ranges.is_empty()
    }

    /// Together with the conserved `state` of a batch in a stage.
    #[inline(always)]
    pub fn in_gas<'a>(&'a self, batch: Batch<'a>, state: &'a [Pack]) -> BatchGas<'a> {
        let Stage { settings, potentials, sink_fields, .. } = batch.stage;
        self.beside(
            settings.layout,
            batch.index,
            state,
            potentials.solved,
            sink_fields.map_or(&[], |fields| fields.row(batch.index)),
        )
    }

    /// Likewise outside one.
    #[inline(always)]
    pub fn beside<'a>(
        &'a self,
        layout: StateLayout,
        batch: usize,
        state: &'a [Pack],
        gravity: Option<Potential<'a>>,
        sink_fields: &'a [Pack],
    ) -> BatchGas<'a> {
        BatchGas {
            batch,
            layout,
            conserved: state,
            scalars: self.fractions.row(batch),
            ranges: &self.ranges,
            gravity,
            sink_fields,
        }
    }

    pub fn set_ranges(&mut self, settings: &config::Gas, ranges: impl IntoIterator<Item = Interval>) {
        self.ranges = ranges.into_iter().collect();
        for index in (0..settings.scalars.len()).filter(|&index| settings.changes_scalar(index)) {
            self.open_range(index);
        }
    }

    /// A scalar that sources change starts with the range of any fraction, from 0 to 1. Where it does not lie within that, it gets ample
    /// room, which spares its smooth extrema. Its sources then widen the range.
    pub fn open_range(&mut self, index: usize) {
        let range = &mut self.ranges[index];
        let room = range.hull(Interval::point(0.0)).width();
        range.low = if range.low >= 0.0 { 0.0 } else { range.low - room };
        range.high = if range.high <= 1.0 { 1.0 } else { range.high + room };
    }

    /// Fetches what a stage needs from other ranks and from outside the box. Collective.
    pub fn prepare_stage(&mut self, comm: &Comm, grid: &Grid, settings: &config::Gas, time: f64) {
        if self.is_empty() {
            return;
        }
        if self.boundary.contains(&GasBoundary::Fixed) {
            let is_new_mesh = self.outer_mesh.replace(grid.serial) != Some(grid.serial);
            for (index, scalar) in settings.scalars.iter().enumerate() {
                if is_new_mesh || scalar.outer().depends_on_time() {
                    grid.sample_boundary(scalar.outer(), time, &mut self.outer[index]);
                    self.admit_outer(comm, grid, index);
                }
            }
        }
        let faces = &grid.faces;
        self.records(grid);
        faces.halo.prepare(&self.map, &self.fractions, &mut self.halo);
        faces.halo.exchange(comm, &mut self.halo, || ());
    }

    /// Those of the last stage, and the place for those that the next is given.
    pub fn records(&mut self, grid: &Grid) -> &mut Field {
        self.records.reshape(grid.faces.local.records + grid.faces.remote.records, self.map.len());
        &mut self.records
    }

    pub fn begin_step(&mut self) {
        self.ranges_at_start.clone_from(&self.ranges);
    }

    pub fn widen_ranges(&mut self, escapes: Escapes) {
        for (range, escapes) in self.ranges.iter_mut().zip(escapes.chunks_exact(2)) {
            range.low -= escapes[0];
            range.high += escapes[1];
        }
    }

    /// Takes over the fractions that a stage has written.
    pub fn finish_stage(&mut self, next: &mut Field, is_first: bool) {
        std::mem::swap(&mut self.fractions, next);
        if is_first {
            std::mem::swap(&mut self.start, next);
        }
    }

    pub fn undo_step(&mut self) {
        std::mem::swap(&mut self.fractions, &mut self.start);
        self.ranges.clone_from(&self.ranges_at_start);
        self.outer_mesh = None;
    }

    /// Returns to earlier values on the same mesh.
    pub fn restore(&mut self, fractions: Field, ranges: Vec<Interval>) {
        self.fractions = fractions;
        self.ranges = ranges;
        // The ranges may not have admitted the outer values yet.
        self.outer_mesh = None;
    }

    /// Widens a scalar's range by what may come in. Collective.
    fn admit_outer(&mut self, comm: &Comm, grid: &Grid, index: usize) {
        let is_fixed = |&group: &usize| {
            self.boundary[usize::from(grid.faces.boundary(group).face)] == GasBoundary::Fixed
        };
        let groups = (0..grid.faces.boundaries.len()).filter(is_fixed);
        let [low, high] = extrema(comm, groups.flat_map(|group| self.outer[index].row(group)));
        self.ranges[index] = self.ranges[index].hull(Interval { low, high });
    }

    /// One scalar on a batch.
    pub fn of(&self, grid: &Grid, batch: usize, index: usize) -> &[Pack] {
        &self.fractions.row(batch)[index * grid.basis.nodes..][..grid.basis.nodes]
    }

    /// In the gas of this `state`. Collective.
    pub fn content(&self, comm: &Comm, grid: &Grid, state: &Field, index: usize) -> Content {
        let mut total = ExactSum::default();
        for batch in 0..grid.batches() {
            let densities = state.row(batch).iter().step_by(self.variables);
            let terms = densities.zip(self.of(grid, batch, index)).zip(&grid.basis.node_shares);
            let mean = terms
                .fold(Pack::ZERO, |sum, ((&density, &fraction), &share)| sum + density * fraction * share);
            total.add_packs(&mut [mean * grid.volumes(batch)]);
        }
        let [total] = ExactSum::totals(comm, [total]);
        Content {
            total,
            extrema: extrema(comm, (0..grid.batches()).flat_map(|batch| self.of(grid, batch, index))),
        }
    }
}

/// The least and the greatest on all ranks. Collective.
pub fn extrema<'a>(comm: &Comm, packs: impl Iterator<Item = &'a Pack>) -> [f64; 2] {
    let widen =
        |[negated, high]: [f64; 2], value: f64| [strict_max(negated, -value), strict_max(high, value)];
    let [negated, high] = comm.max(packs.flat_map(|pack| pack.0).fold([f64::NEG_INFINITY; 2], widen));
    [-negated, high]
}
