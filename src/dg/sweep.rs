//! One Runge-Kutta stage as a single pass over the solution, overlapped with one exchange of traces.

use super::face_fluxes::{FaceFluxes, FaceKernel, Riemann};
use super::faces::{Chunk, FacePack, Irregular, Kind, REGULAR_POOL};
use super::gather::gather;
use super::mortar::Parts;
use super::traces::{HaloBuffers, TraceMap, Traces};
use super::{Basis, Field, Grid, each_axis, with_scratch};
use crate::mesh::MAX_FACES;
use crate::parallel::Comm;
use crate::parallel::threads::Rows;
use crate::simd::{Pack, Vector};
use std::hint::select_unpredictable;

/// What a system of equations adds to the sweep. A face's record is `[face node][variable]`, then the tail.
pub trait Stage: Sync + Sized {
    type Report: Default + Send;

    fn merge(first: Self::Report, second: Self::Report) -> Self::Report;
    /// Packs of scratch that advancing a batch needs.
    fn scratch(&self) -> usize;
    /// Calls [`ChunkWork::run`] for the instruction set and the element's shape.
    fn sweep_chunk(&self, work: ChunkWork, report: &mut Self::Report);
    /// Calls [`PackWork::run`] likewise.
    fn sweep_packs(&self, work: PackWork, report: &mut Self::Report);
    /// The outer trace of a boundary pack, given its whole elements and their inner trace.
    fn outer_trace(
        &self,
        boundary: usize,
        elements: &dyn Fn(&mut [Pack]),
        inner: &[Pack],
        outer: &mut [Pack],
    );
    fn note_boundary_flux(&self, _pack: &FacePack, _flux: &[Pack], _report: &mut Self::Report) {}
    /// May mend the trace that a mortar has interpolated to one of its parts.
    fn mend_interpolated(&self, _part: usize, _coarse: &[Pack], _fine: &mut [Pack]) {}
}

pub struct BatchWork<'a> {
    pub batch: usize,
    pub fluxes: &'a FaceFluxes<'a>,
    pub state: &'a mut [Pack],
    pub registers: [&'a mut [Pack]; 2],
    pub scratch: &'a mut [Pack],
}

/// The batches of a chunk that wait for ghosts, or the others.
pub struct ChunkWork<'a> {
    chunk: &'a Chunk,
    waiting: bool,
    irregular: [&'a Field; 2],
    ring: &'a mut [Pack],
    state: Rows<'a, Pack>,
    registers: [Rows<'a, Pack>; 2],
    scratch: &'a mut [Pack],
}

impl ChunkWork<'_> {
    /// The first pass also computes all regular fluxes, which read later batches before they change.
    #[inline(always)]
    pub fn run<V: Vector, const D: usize, const N: usize>(
        self,
        faces: FaceKernel<V, D, N, impl Riemann>,
        mut advance: impl FnMut(BatchWork),
    ) {
        let ChunkWork {
            chunk,
            waiting,
            irregular,
            ring,
            mut state,
            registers: [mut first, mut second],
            scratch,
        } = self;
        let record = faces.record();
        let (gathered, scratch) = scratch.split_at_mut(2 * D * record);
        for (row, batch) in chunk.batches.clone().enumerate() {
            if !waiting {
                faces.regular(chunk, batch, &state.values[row * state.width..], ring);
            }
            if chunk.waits[row] != waiting {
                continue;
            }
            let (mut fluxes, mut targets): (FaceFluxes, _) =
                ([&[]; MAX_FACES], gathered.chunks_exact_mut(record));
            let pools: [&[Pack]; 4] = [ring, &irregular[0].packs, &irregular[1].packs, &[]];
            each_axis!(D, |axis| {
                let plan = chunk.faces(D, batch, axis);
                for (side, target) in (0..2).zip(&mut targets) {
                    fluxes[2 * axis + side] = if side == 1 && plan.regular_lanes == u8::MAX {
                        &ring[chunk.ring_place(D, batch, axis) * record..][..record]
                    } else {
                        faces.gather(
                            plan.records[side],
                            #[inline(always)]
                            |piece| {
                                // No branch: the pools follow each other without a pattern.
                                let (is_regular, index) = (piece.pool == REGULAR_POOL, piece.record as usize);
                                let place =
                                    chunk.ring_place(D, select_unpredictable(is_regular, index, batch), axis);
                                &pools[usize::from(piece.pool) % pools.len()]
                                    [select_unpredictable(is_regular, place, index) * record..]
                            },
                            target,
                        );
                        target
                    };
                }
            });
            advance(BatchWork {
                batch,
                fluxes: &fluxes,
                state: state.row(row),
                registers: [first.row(row), second.row(row)],
                scratch,
            });
        }
    }
}

/// Some packs of irregular faces, and their records.
pub struct PackWork<'a> {
    basis: &'a Basis,
    set: &'a Irregular,
    packs: &'a [FacePack],
    traces: Traces<'a>,
    fluxes: &'a mut [Pack],
    scratch: &'a mut [Pack],
}

impl PackWork<'_> {
    #[inline(always)]
    pub fn run<V: Vector, const D: usize, const N: usize, S: Stage>(
        self,
        faces: FaceKernel<V, D, N, impl Riemann>,
        stage: &S,
        report: &mut S::Report,
    ) {
        let (
            PackWork { basis, set, packs, traces, fluxes, scratch },
            FaceKernel { zero, shape, vars, tail, .. },
        ) = (self, faces);
        let (record, body, sizes) =
            (faces.record(), shape.face_nodes() * vars, (shape.face_nodes(), vars, tail));
        let (first, scratch) = scratch.split_at_mut(record);
        let (second, scratch) = scratch.split_at_mut(record);
        let (coarse, scratch) = scratch.split_at_mut(record);
        let mortar = Parts { contraction: (zero, shape), axes: D - 1, vars };
        for pack in packs {
            let (is_mortar, records) = (
                pack.kind == Kind::Mortar,
                &mut fluxes[(pack.first_record - packs[0].first_record) as usize * record..],
            );
            let (parts, projected) = records.split_at_mut(if is_mortar { record << (D - 1) } else { record });
            traces.gather(zero, sizes, set.traces(pack, 0), if is_mortar { coarse } else { first });
            for (part, flux) in parts.chunks_exact_mut(record).enumerate() {
                if is_mortar {
                    mortar.interpolate(&basis.to_half, part, &coarse[..body], first, scratch);
                    first[body..].copy_from_slice(&coarse[body..]);
                    stage.mend_interpolated(part, &coarse[..body], &mut first[..body]);
                }
                if let Kind::Boundary(index) = pack.kind {
                    let elements = |target: &mut [Pack]| {
                        gather(set.traces(pack, 0), |piece| traces.field.batch(piece.record as usize), target)
                    };
                    stage.outer_trace(index as usize, &elements, &first[..body], &mut second[..body]);
                    second[body..].fill(Pack::ZERO);
                } else {
                    traces.gather(zero, sizes, set.traces(pack, 1 + part), second);
                }
                faces.between(
                    usize::from(pack.face / 2).min(D - 1),
                    if pack.face & 1 == 1 { [first, second] } else { [second, first] },
                    flux,
                );
                if is_mortar {
                    mortar.project(&basis.from_half, part, &flux[..body], projected, scratch);
                    for at in body..record {
                        projected[at] = zero
                            .load(&flux[at])
                            .max(if part == 0 { zero } else { zero.load(&projected[at]) })
                            .pack();
                    }
                } else if pack.kind != Kind::Conforming {
                    stage.note_boundary_flux(pack, flux, report);
                }
            }
        }
    }
}

/// The buffers of a sweep.
pub struct Sweep {
    map: TraceMap,
    halo: HaloBuffers,
    irregular: [Field; 2],
    /// Per chunk.
    rings: Vec<Field>,
}

impl Sweep {
    /// For `vars` variables per node and `tail` values per element.
    pub fn new(grid: &Grid, vars: usize, tail: usize) -> Sweep {
        let (halo, irregular, rings) = Default::default();
        Sweep { map: TraceMap::nodal(&grid.basis, vars, tail), halo, irregular, rings }
    }

    pub fn run<S: Stage>(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        stage: &S,
        state: &mut Field,
        registers: &mut [Field; 2],
    ) -> S::Report {
        let Sweep { map, halo, irregular: [local, remote], rings } = self;
        let (faces, record) = (&grid.faces, map.len());
        rings.resize_with(faces.chunks.len(), Field::default);
        let context = Context { grid, stage, record };
        let mut report = S::Report::default();
        faces.halo.prepare(map, state, halo);
        faces.halo.exchange(comm, halo, || {
            let traces = Traces { map, field: state, ghosts: &[] };
            let on_faces = context.irregular_fluxes(&faces.irregular[0], traces, local);
            report = S::merge(on_faces, context.chunks(false, [local, remote], state, registers, rings));
        });
        if !faces.irregular[1].packs.is_empty() {
            context.irregular_fluxes(
                &faces.irregular[1],
                Traces { map, field: state, ghosts: halo.ghosts() },
                remote,
            );
            report = S::merge(report, context.chunks(true, [local, remote], state, registers, rings));
        }
        report
    }
}

struct Context<'a, S> {
    grid: &'a Grid,
    stage: &'a S,
    /// Packs in a face's record.
    record: usize,
}

impl<S: Stage> Context<'_, S> {
    fn irregular_fluxes(&self, set: &Irregular, traces: Traces, fluxes: &mut Field) -> S::Report {
        fluxes.reshape(set.records, self.record);
        let work = |packs: &[FacePack], rows: Rows<Pack>| {
            let mut report = S::Report::default();
            with_scratch(4 * self.record, |scratch| {
                self.stage.sweep_packs(
                    PackWork { basis: &self.grid.basis, set, packs, traces, fluxes: rows.values, scratch },
                    &mut report,
                );
            });
            report
        };
        set.in_parallel(fluxes.rows(), work, S::merge)
    }

    fn chunks(
        &self,
        waiting: bool,
        irregular: [&Field; 2],
        state: &mut Field,
        [first, second]: &mut [Field; 2],
        rings: &mut [Field],
    ) -> S::Report {
        let work = |chunk: &Chunk,
                    (state, first, second): (Rows<Pack>, Rows<Pack>, Rows<Pack>),
                    rings: Rows<Field>| {
            let (ring, mut report) = (&mut rings.values[0], S::Report::default());
            ring.reshape(chunk.ring_size, self.record);
            with_scratch(MAX_FACES * self.record + self.stage.scratch(), |scratch| {
                let work = ChunkWork {
                    chunk,
                    waiting,
                    irregular,
                    ring: &mut ring.packs,
                    state,
                    registers: [first, second],
                    scratch,
                };
                self.stage.sweep_chunk(work, &mut report);
            });
            report
        };
        self.grid.faces.in_parallel(
            (state.rows(), first.rows(), second.rows()),
            Rows::new(rings, 1),
            work,
            S::merge,
        )
    }
}
