//! From faces to elements: gives each batch the records of its own faces.

use super::element::FaceRecords;
use super::space::{FaceSpace, Pools};
use crate::dg::faces::{Chunk, FaceGroup, Kind, REGULAR_POOL};
use crate::dg::gather::{Piece, gather_face};
use crate::dg::mortar::Parts;
use crate::dg::{Field, Grid, Kernel, specialised, unroll, with_scratch};
use crate::equations::Scalar;
use crate::mesh::MAX_FACES;
use crate::parallel::Rows;
use crate::simd::{Pack, prefetch_range};

const ALL_LANES: u8 = u8::MAX;

/// A face vector as the elements see it: the coarse record of each mortar is filled.
#[derive(Clone, Copy)]
pub struct ElementFaces<'a> {
    pub grid: &'a Grid,
    pub space: &'a FaceSpace,
    pub vector: &'a Field,
}

impl<'a> ElementFaces<'a> {
    /// After [`project_mortars`].
    pub fn project(grid: &'a Grid, space: &'a FaceSpace, vector: &'a mut Field) -> Self {
        project_mortars(grid, space, vector);
        ElementFaces { grid, space, vector }
    }

    /// Calls `visit` with each batch, its faces' records, its row of `target`, and `scratch_len` packs.
    pub fn for_each_batch(
        self,
        target: &mut Field,
        scratch_len: usize,
        visit: impl Fn(usize, &FaceRecords, &mut [Pack], &mut [Pack]) + Sync,
    ) {
        let all_faces = self.space.packs_per_batch();
        let work = |chunk: &Chunk, mut rows: Rows<Pack>, ()| {
            with_scratch(all_faces + scratch_len, |scratch| {
                let (gathered, scratch) = scratch.split_at_mut(all_faces);
                for (row, batch) in chunk.batches.clone().enumerate() {
                    let faces = self.gather_outside_kernel(chunk, batch, gathered);
                    visit(batch, &faces, rows.row(row), scratch);
                }
            })
        };
        self.grid.faces.in_parallel(target.rows(), (), work, |(), ()| ());
    }

    fn gather_outside_kernel(self, chunk: &Chunk, batch: usize, gathered: &'a mut [Pack]) -> FaceRecords<'a> {
        specialised!(Scalar, self.space.basis, self.gather(chunk, batch, gathered))
    }

    /// A batch's records. Those that the vector does not hold lane for lane are put together in `gathered`.
    #[inline(always)]
    pub fn gather<K: Kernel>(
        self,
        kernel: K,
        chunk: &Chunk,
        batch: usize,
        mut gathered: &'a mut [Pack],
    ) -> FaceRecords<'a> {
        let len = kernel.face_nodes();
        let packs = &self.vector.packs[..];
        let first_irregular = self.space.first_local;
        let mut records: FaceRecords = [&[]; MAX_FACES];
        unroll!(for axis in 0..K::DIM {
            let faces = chunk.faces(K::DIM, batch, axis);
            prefetch_range(packs.as_ptr(), ((batch + 1) * K::DIM + axis) * len, len);
            for side in 0..2 {
                records[2 * axis + side] = if side == 1 && faces.regular_lanes() == ALL_LANES {
                    &packs[(batch * K::DIM + axis) * len..][..len]
                } else {
                    let (target, rest) = std::mem::take(&mut gathered).split_at_mut(len);
                    gathered = rest;
                    gather_face(
                        kernel,
                        faces.records(side),
                        #[inline(always)]
                        |piece| &packs[record_of::<K>(piece, axis, first_irregular) * len..],
                        target,
                    );
                    target
                };
            }
        });
        records
    }
}

/// The record of a vector that a piece of the faces across `axis` comes from.
#[inline(always)]
fn record_of<K: Kernel>(piece: &Piece, axis: usize, first_irregular: usize) -> usize {
    if piece.pool == REGULAR_POOL {
        piece.record as usize * K::DIM + axis
    } else {
        first_irregular + piece.record as usize
    }
}

/// Fills the coarse record of each mortar with the L2 projection of its fine ones.
pub fn project_mortars(grid: &Grid, space: &FaceSpace, vector: &mut Field) {
    let work = |groups: &[FaceGroup], records: Rows<Pack>| {
        with_scratch(space.basis.face_nodes, |scratch| {
            specialised!(Scalar, space.basis, project_groups(space, groups, records.values, scratch))
        })
    };
    let Pools { local, remote, .. } = space.pools(vector);
    grid.faces.local.in_parallel(local, work, |(), ()| ());
    grid.faces.remote.in_parallel(remote, work, |(), ()| ());
}

#[inline(always)]
fn project_groups<K: Kernel>(
    kernel: K,
    space: &FaceSpace,
    groups: &[FaceGroup],
    records: &mut [Pack],
    scratch: &mut [Pack],
) {
    let len = kernel.face_nodes();
    let mortar = Parts { by: kernel, axes: K::DIM - 1, variables: 1 };
    for group in groups.iter().filter(|group| group.kind == Kind::Mortar) {
        let row = (group.first_record - groups[0].first_record) as usize;
        let (fine, coarse) = records[row * len..].split_at_mut(len << mortar.axes);
        for (part, values) in fine.chunks_exact(len).enumerate() {
            mortar.project(&space.to_coarse[usize::from(group.level)], part, values, coarse, scratch);
        }
    }
}
