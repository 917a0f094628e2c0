//! The fluxes on irregular faces, and the one exchange of traces that a stage overlaps with its other work.

use super::basis::Basis;
use super::face_fluxes::{FaceKernel, NumericalFlux};
use super::faces::{Across, FaceGroup, IrregularFaces, Kind};
use super::field::Field;
use super::gather::{Piece, gather};
use super::grid::Grid;
use super::halo::HaloBuffers;
use super::kernel::Kernel;
use super::mortar::Parts;
use super::scratch::with_scratch;
use super::traces::{TraceMap, Traces};
use crate::parallel::{Comm, Rows, Split};
use crate::simd::{Pack, Real, claim};
use std::borrow::Borrow;

/// Two sides, a mortar's coarse trace, and room for its interpolation.
const SCRATCH_RECORDS: usize = 4;

/// What threads find out during a pass. The order of merging must not matter.
pub trait Merge: Default + Send {
    fn merge(self, other: Self) -> Self;
}

/// What a solver does on boundaries and mortars, besides its flux. Traces come without their indicator.
pub trait FaceRules {
    /// Writes the trace outside a boundary.
    fn outer_trace(&mut self, boundary: &BoundaryFaces, outer: &mut [Pack]);
    /// Sees, and may change, the finished record of a boundary.
    fn finish_boundary(&mut self, _group: &FaceGroup, _record: &mut [Pack]) {}
    /// May turn a mortar's coarse trace into other variables, in which it is then interpolated.
    fn before_interpolation(&mut self, _coarse: &mut [Pack]) {}
    /// Turns the trace on one part of that mortar back.
    fn after_interpolation(
        &mut self,
        _group: &FaceGroup,
        _part: usize,
        _coarse: &[Pack],
        _fine: &mut [Pack],
    ) {
    }
    /// Sees the finished record of that part, if the coarse side needs it.
    fn finish_part(&mut self, _part: usize, _record: &[Pack]) {}
    /// Sees, and may change, the finished record of a mortar's `coarse` side.
    fn finish_mortar(&mut self, _group: &FaceGroup, _coarse: &[Pack], _record: &mut [Pack]) {}
}

/// A group of faces on the boundary.
pub struct BoundaryFaces<'a> {
    /// Its place in `Faces::boundaries`.
    pub index: usize,
    pub face: usize,
    pub inner_trace: &'a [Pack],
    elements: &'a [Piece],
    field: &'a Field,
}

impl BoundaryFaces<'_> {
    /// Fetches the whole elements behind the faces.
    pub fn gather_elements(&self, target: &mut [Pack]) {
        gather(self.elements, |piece| self.field.row(piece.record as usize), target);
    }
}

/// Which batches advance: first those that need no ghost, while the traces travel, and then the others.
#[derive(Clone, Copy)]
pub enum Turn {
    Interior,
    NextToGhosts,
}

impl Turn {
    #[inline(always)]
    pub fn includes(self, needs_ghosts: bool) -> bool {
        match self {
            Turn::Interior => !needs_ghosts,
            Turn::NextToGhosts => needs_ghosts,
        }
    }
}

/// The buffers for the irregular faces of one field.
pub struct IrregularFluxes {
    pub map: TraceMap,
    halo: HaloBuffers,
    /// See `Faces::given_traces`.
    pub given_traces: Field,
    records: Field,
    pub record_len: usize,
}

impl IrregularFluxes {
    /// For a flux that comes with so many `jumps` per face node.
    pub fn new(basis: &Basis, variables: usize, has_indicator: bool, jumps: usize) -> IrregularFluxes {
        let map = TraceMap::nodal(basis, variables, has_indicator);
        let record_len = map.len() + basis.face_nodes * jumps;
        IrregularFluxes {
            map,
            halo: HaloBuffers::default(),
            given_traces: Field::default(),
            records: Field::default(),
            record_len,
        }
    }

    /// Swaps the buffers that hold nothing between passes.
    pub fn swap_workspace(&mut self, other: &mut IrregularFluxes) {
        std::mem::swap(&mut self.records, &mut other.records);
        std::mem::swap(&mut self.given_traces, &mut other.given_traces);
    }

    pub fn free_workspace(&mut self) {
        self.records = Field::default();
    }

    /// Those of the last pass, and the place for those that the next is given.
    pub fn records(&mut self, grid: &Grid) -> &mut Field {
        self.records.reshape(grid.faces.local.records + grid.faces.remote.records, self.record_len);
        &mut self.records
    }

    /// Lets `change` work on the records of this rank's own faces, outside a pass.
    pub fn revise(
        &mut self,
        grid: &Grid,
        state: &Field,
        change: impl Fn(&[FaceGroup], Traces, Rows<Pack>) + Sync,
    ) {
        let traces = Traces { map: &self.map, field: state, ghosts: &self.given_traces.packs };
        grid.faces.local.in_parallel(
            self.records.rows(),
            |groups, records| change(groups, traces, records),
            |(), ()| (),
        );
    }

    /// Lets `compute` fill the records, and calls `advance` with them for each [`Turn`]. A turn may change its own
    /// batches of `state`. Collective.
    pub fn overlapped<F: Borrow<Field>, R: Merge>(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        mut state: F,
        compute: impl Fn(GroupWork) -> R + Sync,
        mut advance: impl FnMut(&mut F, &Field, Turn) -> R,
    ) -> R {
        self.records(grid);
        let IrregularFluxes { map, halo, given_traces, records, .. } = self;
        let faces = &grid.faces;
        let compute_all = |set: &IrregularFaces, traces: Traces, records: Rows<Pack>| {
            let on_groups = |groups: &[FaceGroup], rows: Rows<Pack>| {
                with_scratch(SCRATCH_RECORDS * rows.width, |scratch| {
                    compute(GroupWork {
                        basis: &grid.basis,
                        set,
                        groups,
                        traces,
                        records: rows.values,
                        scratch,
                    })
                })
            };
            set.in_parallel(records, on_groups, R::merge)
        };
        let mut report = R::default();
        faces.halo.prepare(map, state.borrow(), halo);
        faces.halo.exchange(comm, halo, || {
            let traces = Traces { map, field: state.borrow(), ghosts: &given_traces.packs };
            let on_faces = compute_all(&faces.local, traces, records.rows());
            comm.progress();
            report = on_faces.merge(advance(&mut state, records, Turn::Interior));
        });
        if faces.remote.groups.is_empty() {
            return report;
        }
        let traces = Traces { map, field: state.borrow(), ghosts: halo.ghosts() };
        let (_, remote_records) = records.rows().split(faces.local.records);
        let on_faces = compute_all(&faces.remote, traces, remote_records);
        report.merge(on_faces).merge(advance(&mut state, records, Turn::NextToGhosts))
    }
}

/// Some groups of irregular faces, and their records.
pub struct GroupWork<'a> {
    basis: &'a Basis,
    set: &'a IrregularFaces,
    groups: &'a [FaceGroup],
    traces: Traces<'a>,
    records: &'a mut [Pack],
    scratch: &'a mut [Pack],
}

impl GroupWork<'_> {
    /// Computes the records. A mortar's coarse trace is interpolated to each fine face, and the fluxes there are
    /// projected back, so that both sides see the same total.
    #[inline(always)]
    pub fn run<K: Kernel, F: NumericalFlux<K::System>>(
        self,
        faces: FaceKernel<K, F>,
        rules: &mut impl FaceRules,
    ) {
        let GroupWork { basis, set, groups, traces, records, scratch } = self;
        let kernel = faces.kernel;
        let len = faces.record_len();
        let trace_len = kernel.trace_len();
        let mortar = Parts { by: kernel, axes: K::DIM - 1, variables: K::VARIABLES };
        let (first, scratch) = scratch.split_at_mut(faces.side_len());
        let (second, scratch) = scratch.split_at_mut(faces.side_len());
        let (coarse, scratch) = scratch.split_at_mut(faces.side_len());
        // One loop serves all kinds, so that the flux is compiled only once.
        for group in groups {
            let is_mortar = group.kind == Kind::Mortar;
            let is_given = group.across == Across::Faster;
            if is_given && !group.has_coarse_leaves {
                continue;
            }
            let parts = if is_mortar { 1 << mortar.axes } else { 1 };
            let records = &mut records[(group.first_record - groups[0].first_record) as usize * len..];
            let (part_records, coarse_record) = records.split_at_mut(parts * len);
            if group.is_shared {
                claim(part_records);
            }
            traces.gather(
                kernel,
                F::HAS_INDICATOR,
                set.traces(group, 0),
                if is_mortar { coarse } else { first },
            );
            if is_mortar {
                rules.before_interpolation(&mut coarse[..trace_len]);
            }

            for (part, record) in part_records.chunks_exact_mut(len).enumerate() {
                if is_mortar {
                    if !group.has_part(part) {
                        continue;
                    }
                    mortar.interpolate(&basis.to_half, part, &coarse[..trace_len], first, scratch);
                    first[trace_len..].copy_from_slice(&coarse[trace_len..]);
                    rules.after_interpolation(group, part, &coarse[..trace_len], &mut first[..trace_len]);
                }
                match group.kind {
                    Kind::Mortar if is_given => (),
                    Kind::Boundary(index) => {
                        let boundary = BoundaryFaces {
                            index: index as usize,
                            face: group.face.into(),
                            inner_trace: &first[..trace_len],
                            elements: set.traces(group, 0),
                            field: traces.field,
                        };
                        rules.outer_trace(&boundary, &mut second[..trace_len]);
                        second[trace_len..].fill(Pack::ZERO);
                    }
                    Kind::Conforming | Kind::Mortar => {
                        traces.gather(kernel, F::HAS_INDICATOR, set.traces(group, 1 + part), second)
                    }
                }

                // The bound changes nothing, but spares the rotation its bounds checks.
                let axis = usize::from(group.face / 2).min(K::DIM - 1);
                let lower = if group.is_high() { &*first } else { &*second };
                let upper = if group.is_high() { &*second } else { &*first };
                for half in faces.halves().filter(|_| !is_given) {
                    half.between(axis, lower, upper, record);
                }

                match group.kind {
                    Kind::Boundary(_) => rules.finish_boundary(group, record),
                    Kind::Mortar if group.has_coarse_leaves => {
                        project_record(faces, basis, part, record, coarse_record, scratch);
                        rules.finish_part(part, record);
                    }
                    Kind::Conforming | Kind::Mortar => (),
                }
            }
            if group.has_coarse_leaves {
                rules.finish_mortar(group, &coarse[..trace_len], coarse_record);
            }
        }
    }
}

/// Adds one part of a mortar to the record of its coarse side.
#[inline(always)]
fn project_record<K: Kernel, F: NumericalFlux<K::System>>(
    faces: FaceKernel<K, F>,
    basis: &Basis,
    part: usize,
    fine: &[Pack],
    coarse: &mut [Pack],
    scratch: &mut [Pack],
) {
    let kernel = faces.kernel;
    let fluxes = Parts { by: kernel, axes: K::DIM - 1, variables: K::VARIABLES };
    fluxes.project(&basis.from_half, part, &fine[..kernel.trace_len()], coarse, scratch);
    if F::JUMPS > 0 {
        let jumps = Parts { variables: F::JUMPS, ..fluxes };
        let fine_jumps = &fine[kernel.trace_len()..][..kernel.face_nodes() * F::JUMPS];
        jumps.project(&basis.from_half, part, fine_jumps, &mut coarse[kernel.trace_len()..], scratch);
    }
    if F::HAS_INDICATOR {
        let last = faces.record_len() - 1;
        let so_far = if part == 0 { kernel.zero() } else { kernel.load(&coarse[last]) };
        kernel.store(kernel.load(&fine[last]).max(so_far), &mut coarse[last]);
    }
}
