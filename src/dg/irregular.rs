//! The fluxes on irregular faces, and the one exchange of traces that a stage overlaps with its other work.

use super::face_fluxes::{FaceKernel, Riemann};
use super::faces::{FacePack, Irregular, Kind};
use super::gather::gather;
use super::mortar::Parts;
use super::traces::{HaloBuffers, TraceMap, Traces};
use super::{Basis, Field, Grid, with_scratch};
use crate::parallel::Comm;
use crate::parallel::threads::{Rows, Split};
use crate::simd::{Pack, Vector, claim, each_half};
use std::borrow::Borrow;

/// What a system of equations does on irregular faces. A record is `[face node][variable]`, then the tail.
pub trait FaceRule: Sync + Sized {
    type Report: Default + Send;

    fn merge(first: Self::Report, second: Self::Report) -> Self::Report;
    /// Calls [`PackWork::run`] for the instruction set and the element's shape.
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
    pub fn run<V: Vector, const D: usize, const N: usize, S: FaceRule>(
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
            if pack.is_shared {
                claim(parts);
            }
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
                let (axis, sides) = (
                    usize::from(pack.face / 2).min(D - 1),
                    if pack.face & 1 == 1 { [&*first, second] } else { [&*second, first] },
                );
                each_half!(V, zero, |lanes| faces.on(lanes).between(axis, sides, flux));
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

pub struct IrregularFluxes {
    map: TraceMap,
    halo: HaloBuffers,
    records: Field,
}

impl IrregularFluxes {
    /// For `vars` variables per node and `tail` values per element.
    pub fn new(grid: &Grid, vars: usize, tail: usize) -> IrregularFluxes {
        let (halo, records) = Default::default();
        IrregularFluxes { map: TraceMap::nodal(&grid.basis, vars, tail), halo, records }
    }

    /// Calls `advance` with the records, first for the batches that need no ghost and then, with `true`, for those
    /// that wait for one. Each call may change its own batches.
    pub fn around<S: FaceRule, F: Borrow<Field>>(
        &mut self,
        (comm, grid): (&Comm, &Grid),
        rule: &S,
        mut state: F,
        mut advance: impl FnMut(&mut F, &Field, bool) -> S::Report,
    ) -> S::Report {
        let (IrregularFluxes { map, halo, records }, [local, remote]) = (self, &grid.faces.irregular);
        let mut report = S::Report::default();
        records.reshape(local.records + remote.records, map.len());
        grid.faces.halo.prepare(map, state.borrow(), halo);
        grid.faces.halo.exchange(comm, halo, || {
            let traces = Traces { map, field: state.borrow(), ghosts: &[] };
            let on_faces = compute(&grid.basis, rule, (local, traces), records.rows());
            comm.progress();
            report = S::merge(on_faces, advance(&mut state, records, false));
        });
        if !remote.packs.is_empty() {
            let traces = Traces { map, field: state.borrow(), ghosts: halo.ghosts() };
            compute(&grid.basis, rule, (remote, traces), records.rows().split(local.records).1);
            report = S::merge(report, advance(&mut state, records, true));
        }
        report
    }
}

fn compute<S: FaceRule>(
    basis: &Basis,
    rule: &S,
    (set, traces): (&Irregular, Traces),
    records: Rows<Pack>,
) -> S::Report {
    let work = |packs: &[FacePack], rows: Rows<Pack>| {
        let mut report = S::Report::default();
        with_scratch(4 * rows.width, |scratch| {
            rule.sweep_packs(
                PackWork { basis, set, packs, traces, fluxes: rows.values, scratch },
                &mut report,
            );
        });
        report
    };
    set.in_parallel(records, work, S::merge)
}
