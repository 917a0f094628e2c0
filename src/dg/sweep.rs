//! One Runge-Kutta stage as a single pass over the solution, overlapped with one exchange of traces.

use super::faces::{Chunk, FacePack, Irregular, Kind, REGULAR_POOL};
use super::gather::{Piece, gather, gather_records};
use super::runge_kutta::Registers;
use super::traces::{HaloBuffers, TraceMap, Traces};
use super::volume::{FaceFluxes, each_axis, load_rotated};
use super::{Field, Grid, Shape, mortar, with_scratch};
use crate::equations::Vars;
use crate::mesh::MAX_FACES;
use crate::parallel::Comm;
use crate::parallel::threads::Rows;
use crate::simd::{Pack, Vector};

/// What a system of equations adds to the sweep. A face's record is `[face node][variable]`, then the tail.
pub trait Stage: Sync {
    type Report: Default + Send;

    fn merge(first: Self::Report, second: Self::Report) -> Self::Report;
    /// Packs of scratch that `advance` needs.
    fn scratch(&self) -> usize;
    /// Calls [`FaceWork::run`] with the numerical flux.
    fn face_fluxes(&self, work: FaceWork);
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
    fn advance(&self, batch: BatchWork, report: &mut Self::Report);
}

pub struct BatchWork<'a> {
    pub batch: usize,
    pub fluxes: &'a FaceFluxes<'a>,
    pub state: &'a mut [Pack],
    pub registers: Registers<'a>,
    pub scratch: &'a mut [Pack],
}

pub enum FaceWork<'a> {
    /// Between two gathered traces.
    Pair { axis: usize, lower: &'a [Pack], upper: &'a [Pack], flux: &'a mut [Pack] },
    /// The regular high faces of a batch, on all axes. `states` starts with that batch.
    Regular { chunk: &'a Chunk, batch: usize, states: &'a [Pack], flux: &'a mut [Pack] },
}

impl FaceWork<'_> {
    /// `riemann` maps two rotated states to their flux. A tail value becomes the larger of the two sides.
    #[inline(always)]
    pub fn run<V: Vector, const D: usize, const N: usize>(
        self,
        zero: V,
        shape: Shape<D, N>,
        (vars, tail): (usize, usize),
        riemann: impl Fn(&Vars<V>, &Vars<V>) -> Vars<V>,
    ) {
        let (body, width) = (shape.face_nodes() * vars, shape.nodes() * vars + tail);
        match self {
            FaceWork::Pair { axis, lower, upper, flux } => {
                for at in (0..body).step_by(vars) {
                    let lower = load_rotated::<V, D>(zero, axis, &lower[at..at + vars]);
                    let upper = load_rotated::<V, D>(zero, axis, &upper[at..at + vars]);
                    store(&riemann(&lower, &upper), &mut flux[at..at + vars]);
                }
                for at in body..body + tail {
                    flux[at] = zero.load(&lower[at]).max(zero.load(&upper[at])).pack();
                }
            }
            FaceWork::Regular { chunk, batch, states, flux } => each_axis!(D, |axis| {
                let pieces = chunk.faces(D, batch, axis).upper_traces;
                if let Some(first) = pieces.first() {
                    let own = &states[..width];
                    let flux = &mut flux[axis * (body + tail)..][..body + tail];
                    let source = |piece: &Piece| &states[(piece.record as usize - batch) * width..][..width];
                    // Two pieces are the rule; they stay in registers.
                    let second = pieces.get(1).unwrap_or(first);
                    let (a, to_a) = (source(first), zero.shuffle(&first.route));
                    let (b, to_b) = (source(second), zero.shuffle(&second.route));
                    let others = pieces.get(2..).unwrap_or(&[]);
                    for node in 0..shape.face_nodes() {
                        let low = shape.line_start(axis, node) * vars;
                        let high = low + (shape.n() - 1) * shape.stride(axis) * vars;
                        let lower = load_rotated::<V, D>(zero, axis, &own[high..high + vars]);
                        let mut upper = lower;
                        merge_rotated::<V, D>(&mut upper, axis, &a[low..low + vars], to_a);
                        merge_rotated::<V, D>(&mut upper, axis, &b[low..low + vars], to_b);
                        for piece in others {
                            merge_rotated::<V, D>(
                                &mut upper,
                                axis,
                                &source(piece)[low..low + vars],
                                zero.shuffle(&piece.route),
                            );
                        }
                        store(&riemann(&lower, &upper), &mut flux[node * vars..][..vars]);
                    }
                    for (index, at) in (width - tail..width).enumerate() {
                        let mut upper = zero;
                        for piece in pieces {
                            upper = upper.merge(&source(piece)[at], zero.shuffle(&piece.route));
                        }
                        flux[body + index] = zero.load(&own[at]).max(upper).pack();
                    }
                }
            }),
        }
    }
}

#[inline(always)]
fn merge_rotated<V: Vector, const D: usize>(
    values: &mut Vars<V>,
    axis: usize,
    node: &[Pack],
    shuffle: V::Shuffle,
) {
    for var in 0..node.len() {
        values[var] = values[var].merge(&node[super::volume::rotated::<D>(axis, var)], shuffle);
    }
}

#[inline(always)]
pub fn store<V: Vector>(values: &Vars<V>, node: &mut [Pack]) {
    for var in 0..node.len() {
        node[var] = values[var].pack();
    }
}

/// The buffers of a sweep.
pub struct Sweep {
    vars: usize,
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
        Sweep { vars, map: TraceMap::nodal(&grid.basis, vars, tail), halo, irregular, rings }
    }

    pub fn run<S: Stage>(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        stage: &S,
        state: &mut Field,
        registers: &mut [Field; 2],
    ) -> S::Report {
        let Sweep { vars, map, halo, irregular: [local, remote], rings } = self;
        let (faces, record) = (&grid.faces, map.len());
        rings.resize_with(faces.chunks.len(), Field::default);
        let context = Context { grid, stage, vars: *vars, record };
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
    vars: usize,
    /// Packs in a face's record.
    record: usize,
}

impl<S: Stage> Context<'_, S> {
    fn irregular_fluxes(&self, set: &Irregular, traces: Traces, fluxes: &mut Field) -> S::Report {
        fluxes.reshape(set.records, self.record);
        let work = |packs: &[FacePack], rows: Rows<Pack>| {
            let mut report = S::Report::default();
            with_scratch(4 * self.record, |scratch| {
                for pack in packs {
                    let flux = &mut rows.values
                        [(pack.first_record - packs[0].first_record) as usize * self.record..];
                    self.pack_fluxes(set, pack, traces, flux, scratch);
                    if matches!(pack.kind, Kind::Boundary(_)) {
                        self.stage.note_boundary_flux(pack, flux, &mut report);
                    }
                }
            });
            report
        };
        set.in_parallel(fluxes.rows(), work, S::merge)
    }

    fn pack_fluxes(
        &self,
        set: &Irregular,
        pack: &FacePack,
        traces: Traces,
        flux: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let (basis, record, stage) = (&*self.grid.basis, self.record, self.stage);
        let (first, scratch) = scratch.split_at_mut(record);
        let (second, scratch) = scratch.split_at_mut(record);
        let between = |first: &[Pack], second: &[Pack], flux: &mut [Pack]| {
            let (lower, upper) = if pack.face & 1 == 1 { (first, second) } else { (second, first) };
            stage.face_fluxes(FaceWork::Pair { axis: usize::from(pack.face / 2), lower, upper, flux });
        };
        let body = basis.face_nodes * self.vars;
        traces.gather(set.traces(pack, 0), first);
        match pack.kind {
            Kind::Conforming => {
                traces.gather(set.traces(pack, 1), second);
                between(first, second, flux);
            }
            Kind::Boundary(index) => {
                let batch = |piece: &Piece| traces.field.batch(piece.record as usize);
                let elements = |target: &mut [Pack]| gather(set.traces(pack, 0), batch, target);
                stage.outer_trace(index as usize, &elements, &first[..body], &mut second[..body]);
                second[body..].fill(Pack::ZERO);
                between(first, second, flux);
            }
            Kind::Mortar => {
                let (axes, (interpolated, scratch)) = (basis.dim - 1, scratch.split_at_mut(record));
                let (parts, coarse) = flux.split_at_mut(record << axes);
                interpolated[body..].copy_from_slice(&first[body..]);
                coarse[body..record].fill(Pack::ZERO);
                for (part, flux) in parts.chunks_exact_mut(record).enumerate() {
                    mortar::to_part(basis, axes, part, self.vars, &first[..body], interpolated, scratch);
                    stage.mend_interpolated(part, &first[..body], &mut interpolated[..body]);
                    traces.gather(set.traces(pack, 1 + part), second);
                    between(interpolated, second, flux);
                    mortar::from_part(basis, axes, part, self.vars, &flux[..body], coarse, scratch);
                    for (largest, tail) in coarse[body..record].iter_mut().zip(&flux[body..]) {
                        *largest = crate::simd::Real::max(*largest, *tail);
                    }
                }
            }
        }
    }

    /// Advances the batches that wait for ghosts, or the others. The first pass also computes all regular
    /// fluxes, which read later batches before they change.
    fn chunks(
        &self,
        waiting: bool,
        irregular: [&Field; 2],
        state: &mut Field,
        [first, second]: &mut [Field; 2],
        rings: &mut [Field],
    ) -> S::Report {
        let (dim, record) = (self.grid.basis.dim, self.record);
        let work = |chunk: &Chunk, rows: (Rows<Pack>, Rows<Pack>, Rows<Pack>), rings: Rows<Field>| {
            let ((mut state, mut first, mut second), ring) = (rows, &mut rings.values[0]);
            let mut report = S::Report::default();
            ring.reshape(chunk.ring_size, dim * record);
            with_scratch(MAX_FACES * record + self.stage.scratch(), |scratch| {
                let (gathered, scratch) = scratch.split_at_mut(2 * dim * record);
                for (row, batch) in chunk.batches.clone().enumerate() {
                    if !waiting {
                        let states = &state.values[row * state.width..];
                        let flux =
                            &mut ring.packs[chunk.ring_place[row] as usize * ring.width..][..ring.width];
                        self.stage.face_fluxes(FaceWork::Regular { chunk, batch, states, flux });
                    }
                    if chunk.waits[row] == waiting {
                        let fluxes = &self.collect_fluxes(chunk, batch, ring, irregular, gathered);
                        let (state, registers) = (state.row(row), [first.row(row), second.row(row)]);
                        self.stage
                            .advance(BatchWork { batch, fluxes, state, registers, scratch }, &mut report);
                    }
                }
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

    fn collect_fluxes<'a>(
        &self,
        chunk: &Chunk,
        batch: usize,
        ring: &'a Field,
        irregular: [&'a Field; 2],
        mut gathered: &'a mut [Pack],
    ) -> FaceFluxes<'a> {
        let (dim, record) = (self.grid.basis.dim, self.record);
        crate::simd::vectorised!(|zero| {
            let mut fluxes: FaceFluxes = [&[]; MAX_FACES];
            for axis in 0..dim {
                let faces = chunk.faces(dim, batch, axis);
                let source = |piece: &Piece| match piece.pool {
                    REGULAR_POOL => {
                        let place = chunk.ring_place[piece.record as usize - chunk.batches.start];
                        &ring.packs[(place as usize * dim + axis) * record..]
                    }
                    pool => irregular[usize::from(pool) - 1].batch(piece.record as usize),
                };
                for side in 0..2 {
                    fluxes[2 * axis + side] = if side == 1 && faces.regular_lanes == u8::MAX {
                        &source(&faces.records[1][0])[..record]
                    } else {
                        let target;
                        (target, gathered) = std::mem::take(&mut gathered).split_at_mut(record);
                        gather_records(zero, faces.records[side], source, target);
                        target
                    };
                }
            }
            fluxes
        })
    }
}
