//! The sum, or the difference, of what the two sides of each face hold at its nodes.
//!
//! A mortar takes it at the fine nodes. The coarse side gets it through the adjoint of the interpolation, which keeps an operator
//! symmetric.

use crate::dg::faces::{Across, Chunk, FaceGroup, IrregularFaces, Kind};
use crate::dg::halo::HaloBuffers;
use crate::dg::mortar::Parts;
use crate::dg::traces::{TraceMap, Traces};
use crate::dg::{Field, Grid, Kernel, StateOf, unroll, with_scratch};
use crate::equations::State;
use crate::parallel::{Comm, Rows, Split};
use crate::simd::{Pack, Real, Simd, prefetch_range};

/// So many face nodes stay in registers while their pieces are merged.
const NODES_AT_ONCE: usize = 4;
/// The first side, a mortar's coarse side, and room for tensor products.
const GROUP_SCRATCH: usize = 3;

/// Each face gets its lower side's values plus `upper_sign` times its upper side's.
#[derive(Clone, Copy)]
pub struct Operands<'a> {
    pub field: &'a Field,
    pub map: &'a TraceMap,
    pub upper_sign: f64,
}

/// Turns the trace of a group on the boundary into its result. It is also given the group's place in `Faces::boundaries`.
pub type BoundaryRule<'a> = &'a (dyn Fn(usize, &FaceGroup, &mut [Pack]) + Sync);

/// The results on the irregular faces. Each element finds those on its regular ones itself.
#[derive(Default)]
pub struct FaceSums {
    halo: HaloBuffers,
    records: Field,
}

impl FaceSums {
    /// Collective.
    pub(super) fn find<K: Kernel>(
        &mut self,
        kernel: K,
        comm: &Comm,
        grid: &Grid,
        operands: Operands,
        on_boundary: BoundaryRule,
    ) {
        let Operands { field, map, upper_sign } = operands;
        let faces = &grid.faces;
        let on_set = |set: &IrregularFaces, ghosts: &[Pack], records: Rows<Pack>| {
            let work =
                GroupSums { grid, set, traces: Traces { map, field, ghosts }, upper_sign, on_boundary };
            set.in_parallel(records, |groups, records| work.run(kernel, groups, records), |(), ()| ());
        };
        self.records.reshape(faces.local.records + faces.remote.records, kernel.trace_len());
        faces.halo.prepare(map, field, &mut self.halo);
        faces.halo.exchange(comm, &mut self.halo, || on_set(&faces.local, &[], self.records.rows()));
        if !faces.remote.groups.is_empty() {
            on_set(&faces.remote, self.halo.ghosts(), self.records.rows().split(faces.local.records).1);
        }
    }

    /// Those of a group on the boundary.
    pub(super) fn of_group(&self, group: &FaceGroup) -> &[Pack] {
        self.records.row(group.first_record as usize)
    }

    /// Writes all of a batch's, as `[face][face node][variable]`. The field holds its values by node, or else likewise `BY_FACE`.
    #[inline(always)]
    pub(super) fn of_batch<K: Kernel, const BY_FACE: bool>(
        &self,
        kernel: K,
        operands: Operands,
        (chunk, batch): (&Chunk, usize),
        sums: &mut [Pack],
    ) {
        unroll!(for axis in 0..K::DIM {
            let [low, high] = [2 * axis, 2 * axis + 1].map(|face| face * kernel.trace_len());
            self.of_face::<K, BY_FACE>(kernel, operands, (chunk, batch), 2 * axis, &mut sums[low..]);
            self.of_face::<K, BY_FACE>(kernel, operands, (chunk, batch), 2 * axis + 1, &mut sums[high..]);
        });
    }

    #[inline(always)]
    fn of_face<K: Kernel, const BY_FACE: bool>(
        &self,
        kernel: K,
        Operands { field, upper_sign, .. }: Operands,
        (chunk, batch): (&Chunk, usize),
        face: usize,
        sums: &mut [Pack],
    ) {
        let simd = kernel.simd();
        let axis = face / 2;
        let side = face % 2;
        let plan = chunk.faces(K::DIM, batch, axis);
        let width = if BY_FACE { 2 * K::DIM * kernel.trace_len() } else { kernel.batch_len() };
        let place = |side: usize, line: usize| match BY_FACE {
            true => (2 * axis + side) * kernel.face_nodes() + line,
            false => kernel.node_on_line(axis, line, side * (kernel.n() - 1)),
        };
        let own = &field.packs[batch * width..][..width];
        let sums = &mut sums[..kernel.trace_len()];
        // The next batch's far neighbour is not in cache yet, and the processor cannot guess it.
        let upcoming =
            chunk.faces(K::DIM, (batch + 1).min(chunk.batches.end - 1), axis).farthest(side) * width;
        for first in (0..kernel.face_nodes()).step_by(NODES_AT_ONCE) {
            // Beyond the face's last node, that one is done again.
            let line = |k: usize| (first + k).min(kernel.face_nodes() - 1);
            let mut values = [StateOf::<K>::filled(kernel.zero()); NODES_AT_ONCE];
            for piece in plan.neighbours(side) {
                let neighbours = &field.packs[piece.record as usize * width..][..width];
                let shuffle = simd.shuffle(&piece.route);
                for k in 0..NODES_AT_ONCE {
                    merge_node(kernel, &mut values[k], neighbours, place(1 - side, line(k)), shuffle);
                }
            }
            for k in 0..NODES_AT_ONCE {
                prefetch_range(
                    field.packs.as_ptr(),
                    upcoming + place(1 - side, line(k)) * K::VARIABLES,
                    K::VARIABLES,
                );
                if BY_FACE {
                    prefetch_range(
                        own.as_ptr(),
                        2 * width + place(side, line(k)) * K::VARIABLES,
                        K::VARIABLES,
                    );
                }
                let own: StateOf<K> = kernel.load_node(own, place(side, line(k)));
                let (lower, upper) = if side == 0 { (values[k], own) } else { (own, values[k]) };
                values[k] = upper.mul_add(upper_sign, lower);
            }
            for piece in plan.irregular(side) {
                let record = &self.records.row(piece.record as usize)[..kernel.trace_len()];
                let shuffle = simd.shuffle(&piece.route);
                for k in 0..NODES_AT_ONCE {
                    merge_node(kernel, &mut values[k], record, line(k), shuffle);
                }
            }
            for k in 0..NODES_AT_ONCE {
                kernel.store_node(values[k], sums, line(k));
            }
        }
    }
}

#[inline(always)]
fn merge_node<K: Kernel>(
    kernel: K,
    values: &mut StateOf<K>,
    source: &[Pack],
    node: usize,
    shuffle: <K::Simd as Simd>::Shuffle,
) {
    for variable in 0..K::VARIABLES {
        values[variable] =
            kernel.simd().merge(values[variable], &source[node * K::VARIABLES + variable], shuffle);
    }
}

/// The work on the local irregular faces, or on the remote ones.
struct GroupSums<'a> {
    grid: &'a Grid,
    set: &'a IrregularFaces,
    traces: Traces<'a>,
    upper_sign: f64,
    on_boundary: BoundaryRule<'a>,
}

impl GroupSums<'_> {
    fn run<K: Kernel>(&self, kernel: K, groups: &[FaceGroup], records: Rows<Pack>) {
        with_scratch(GROUP_SCRATCH * kernel.trace_len(), |scratch| {
            kernel.vectorised(
                #[inline(always)]
                || {
                    for group in groups {
                        let row = (group.first_record - groups[0].first_record) as usize;
                        self.of_group(kernel, group, &mut records.values[row * records.width..], scratch);
                    }
                },
            )
        })
    }

    #[inline(always)]
    fn of_group<K: Kernel>(&self, kernel: K, group: &FaceGroup, records: &mut [Pack], scratch: &mut [Pack]) {
        let basis = &*self.grid.basis;
        let len = kernel.trace_len();
        let mortar = Parts { by: kernel, axes: K::DIM - 1, variables: K::VARIABLES };
        let is_mortar = group.kind == Kind::Mortar;
        let parts = if is_mortar { 1 << mortar.axes } else { 1 };
        if group.across != Across::Alike {
            // A part of the mesh is insulated from the rest.
            return records[..(parts + usize::from(is_mortar)) * len].fill(Pack::ZERO);
        }
        let (first, scratch) = scratch.split_at_mut(len);
        let (coarse, scratch) = scratch.split_at_mut(len);
        self.traces.gather(kernel, false, self.set.traces(group, 0), if is_mortar { coarse } else { first });
        if let Kind::Boundary(index) = group.kind {
            (self.on_boundary)(index as usize, group, first);
            return records[..len].copy_from_slice(first);
        }

        let (of_parts, of_coarse) = records.split_at_mut(parts * len);
        for (part, record) in of_parts.chunks_exact_mut(len).enumerate() {
            if is_mortar {
                mortar.interpolate(&basis.to_half, part, coarse, first, scratch);
            }
            self.traces.gather(kernel, false, self.set.traces(group, 1 + part), record);
            for (first, second) in first.iter().zip(record.iter_mut()) {
                let [lower, upper] = if group.is_high() { [first, &*second] } else { [&*second, first] };
                kernel.store(kernel.load(upper).mul_add(self.upper_sign, kernel.load(lower)), second);
            }
            if is_mortar {
                mortar.project(&basis.adjoint_of_to_half, part, record, &mut of_coarse[..len], scratch);
            }
        }
    }
}
