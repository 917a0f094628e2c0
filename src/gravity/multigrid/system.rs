//! The equations for the potential `λ` on the faces: `g₁ + g₂ + 2σλ = 0`, where `g` is each side's outgoing
//! characteristic.
//!
//! A vector holds one record of modes for each record of the face plan. On a mortar the unknowns are the fine
//! faces: the coarse element sees their projection, and its `g` is interpolated to them. A face between two
//! ranks is kept on both, with the same bits.

use super::assembly::Action;
use super::element::{FaceRecords, Level};
use crate::dg::faces::{ABSENT, Chunk, FacePack, Kind, REGULAR_POOL};
use crate::dg::gather::gather_face;
use crate::dg::mortar::Parts;
use crate::dg::traces::{HaloBuffers, TraceMap};
use crate::dg::{Basis, Field, Grid, Matrix, Shape, each_axis, specialised, with_scratch};
use crate::mesh::MAX_FACES;
use crate::parallel::Comm;
use crate::parallel::threads::{Rows, Split};
use crate::simd::{LANES, Pack, Vector, prefetch};
use std::ops::Range;
use std::sync::Arc;

/// Which lanes of a record are unknowns, and which of those this rank counts in sums.
#[derive(Clone, Copy)]
pub struct Record {
    pub level: u8,
    pub live: u8,
    pub owned: u8,
    pub on_boundary: bool,
}

/// The right-hand side: the source's modes, and the outer state.
#[derive(Clone, Copy)]
pub struct Load<'a> {
    pub modes: &'a Field,
    pub outer: &'a Field,
}

/// What to do with the left-hand side `Aλ`.
pub enum Update<'a> {
    /// Writes `b - Aλ` to the second field, with `b` zero if absent.
    Residual(Option<&'a Field>, &'a mut Field),
    /// One Jacobi step of the given weight on `Aλ = b`.
    Smooth(&'a Field, f64),
}

pub struct System {
    pub basis: Arc<Basis>,
    pub levels: Vec<Level>,
    /// Per fine level and half, between the modes of a coarse face and a fine one.
    pub to_fine: Vec<[Matrix; 2]>,
    to_coarse: Vec<[Matrix; 2]>,
    pub records: Vec<Record>,
    /// The first record of each pool.
    pub pools: [usize; 3],
    pub map: TraceMap,
    outgoing: Field,
    pub halo: HaloBuffers,
}

impl System {
    pub fn new(grid: &Grid, relaxation_length: f64) -> System {
        let (basis, domain) = (&grid.basis, grid.domain());
        let levels: Vec<_> = (0..=domain.finest_level())
            .map(|l| Level::new(basis, domain.side(l), relaxation_length))
            .collect();
        let pairs = || (0..levels.len()).map(|fine| (&levels[fine.saturating_sub(1)], &levels[fine]));
        let between = |from: &Level, halves: &[Matrix; 2], to: &Level| {
            halves.each_ref().map(|half| to.to_modes.times(half).times(&from.to_nodes))
        };
        let to_fine = pairs().map(|(coarse, fine)| between(coarse, &basis.to_half, fine)).collect();
        let to_coarse = pairs().map(|(coarse, fine)| between(fine, &basis.from_half, coarse)).collect();
        let (records, pools, outgoing, halo) = Default::default();
        let map = TraceMap::by_face(basis.face_nodes);
        let mut system =
            System { basis: basis.clone(), levels, to_fine, to_coarse, records, pools, map, outgoing, halo };
        system.adopt(grid);
        system
    }

    pub fn adopt(&mut self, grid: &Grid) {
        let dim = grid.basis.dim;
        self.records.clear();
        for chunk in &grid.faces.chunks {
            for (batch, axis) in
                chunk.batches.clone().flat_map(|batch| (0..dim).map(move |axis| (batch, axis)))
            {
                let (level, live) =
                    (grid.layout.batches[batch].level, chunk.faces(dim, batch, axis).regular_lanes());
                self.records.push(Record { level, live, owned: live, on_boundary: false });
            }
        }
        for (index, set) in grid.faces.irregular.iter().enumerate() {
            self.pools[1 + index] = self.records.len();
            for pack in &set.packs {
                for elements in pack.finest(dim).0 {
                    let bits = |len: usize, limit: usize| {
                        (0..len).map(|lane| u8::from((elements[lane] as usize) < limit) << lane).sum()
                    };
                    let (live, owned) =
                        (bits(LANES, ABSENT as usize), bits(pack.len.into(), grid.forest.leaves.len()));
                    self.records.push(Record {
                        level: pack.level,
                        live,
                        owned,
                        on_boundary: matches!(pack.kind, Kind::Boundary(_)),
                    });
                }
                if pack.kind == Kind::Mortar {
                    self.records.push(Record {
                        level: pack.level - 1,
                        live: 0,
                        owned: 0,
                        on_boundary: false,
                    });
                }
            }
        }
    }

    /// Calls `visit` with each unknown's record and lane, and a face of an element of its level that it is: the
    /// lower element's, where there are two.
    #[inline]
    pub fn for_each_unknown(&self, grid: &Grid, mut visit: impl FnMut(usize, usize, u32, usize)) {
        let dim = self.basis.dim;
        let mut if_live = |record: usize, lane: usize, element: u32, face: usize| {
            if self.records[record].live >> lane & 1 == 1 {
                visit(record, lane, element, face);
            }
        };
        for (batch, leaves) in grid.layout.leaf_of_slot.iter().enumerate() {
            for (lane, &leaf) in leaves.iter().enumerate() {
                (0..dim).for_each(|axis| if_live(batch * dim + axis, lane, leaf, 2 * axis + 1));
            }
        }
        for (irregular, first) in grid.faces.irregular.iter().zip(&self.pools[1..]) {
            for pack in &irregular.packs {
                let (members, face) = pack.finest(dim);
                for (part, elements) in members.iter().enumerate() {
                    (0..LANES).for_each(|lane| {
                        if_live(first + pack.first_record as usize + part, lane, elements[lane], face)
                    });
                }
            }
        }
    }

    pub fn shape(&self, vector: &mut Field) {
        vector.reshape(self.records.len(), self.basis.face_nodes);
    }

    pub fn apply(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        unknowns: &mut Field,
        load: Option<Load>,
        update: Update,
    ) {
        let mut outgoing = std::mem::take(&mut self.outgoing);
        outgoing.reshape(grid.batches(), 2 * self.basis.dim * self.basis.face_nodes);
        let (basis, len) = (&*self.basis, outgoing.width);
        self.project_mortars(grid, unknowns);
        let work = |chunk: &Chunk, mut rows: Rows<Pack>, ()| {
            with_scratch(3 * len, |scratch| {
                specialised!(basis, |zero, shape| {
                    let (gathered, scratch) = scratch.split_at_mut(len);
                    for (row, batch) in chunk.batches.clone().enumerate() {
                        let faces = self.faces_of((zero, shape), (chunk, batch), unknowns, gathered);
                        let level = &self.levels[usize::from(grid.layout.batches[batch].level)];
                        match load {
                            Some(load) => level.outgoing(
                                (zero, shape),
                                basis,
                                (&faces, Some(load.modes.batch(batch))),
                                rows.row(row),
                                scratch,
                            ),
                            None => {
                                level.outgoing((zero, shape), basis, (&faces, None), rows.row(row), scratch)
                            }
                        }
                    }
                })
            })
        };
        grid.faces.in_parallel(outgoing.rows(), (), work, |(), ()| ());
        let outer = load.map(|load| load.outer);
        match update {
            Update::Residual(right, target) => {
                self.assemble(comm, grid, (&outgoing, outer), Action::Residual { unknowns, right }, target)
            }
            Update::Smooth(right, weight) => {
                self.assemble(comm, grid, (&outgoing, outer), Action::Smooth { right, weight }, unknowns)
            }
        }
        self.outgoing = outgoing;
    }

    /// Calls `visit` with each batch, its faces' records, its row of `target` and `scratch` packs. The mortars
    /// must have been projected.
    pub fn for_each_batch(
        &self,
        grid: &Grid,
        unknowns: &Field,
        (target, scratch): (&mut Field, usize),
        visit: impl Fn(usize, &FaceRecords, &mut [Pack], &mut [Pack]) + Sync,
    ) {
        let len = 2 * self.basis.dim * self.basis.face_nodes;
        let work = |chunk: &Chunk, mut rows: Rows<Pack>, ()| {
            with_scratch(len + scratch, |scratch| {
                let (gathered, scratch) = scratch.split_at_mut(len);
                for (row, batch) in chunk.batches.clone().enumerate() {
                    visit(
                        batch,
                        &self.gather_faces((chunk, batch), unknowns, gathered),
                        rows.row(row),
                        scratch,
                    );
                }
            })
        };
        grid.faces.in_parallel(target.rows(), (), work, |(), ()| ());
    }

    /// The steady `(φ, q)` of every element.
    pub fn reconstruct(&self, grid: &Grid, unknowns: &mut Field, modes: &Field, state: &mut Field) {
        self.project_mortars(grid, unknowns);
        let scratch = (4 + 2 * self.basis.dim) * self.basis.nodes;
        self.for_each_batch(grid, unknowns, (state, scratch), |batch, faces, state, scratch| {
            let level = &self.levels[usize::from(grid.layout.batches[batch].level)];
            level.reconstruct(&self.basis, faces, modes.batch(batch), state, scratch);
        });
    }

    /// Builds a vector from each element's copies of its faces, at the start of its row of `sides`.
    pub fn average(&mut self, comm: &Comm, grid: &Grid, sides: &Field, vector: &mut Field) {
        self.assemble(comm, grid, (sides, None), Action::Average, vector);
    }

    fn gather_faces<'a>(
        &self,
        place: (&Chunk, usize),
        unknowns: &'a Field,
        gathered: &'a mut [Pack],
    ) -> FaceRecords<'a> {
        specialised!(self.basis, |zero, shape| self.faces_of((zero, shape), place, unknowns, gathered))
    }

    #[inline(always)]
    fn faces_of<'a, V: Vector, const D: usize, const N: usize>(
        &self,
        (zero, shape): (V, Shape<D, N>),
        (chunk, batch): (&Chunk, usize),
        unknowns: &'a Field,
        mut gathered: &'a mut [Pack],
    ) -> FaceRecords<'a> {
        let (len, mut records): (_, FaceRecords) = (shape.face_nodes(), [&[]; MAX_FACES]);
        each_axis!(D, |axis| {
            let faces = chunk.faces(D, batch, axis);
            for mode in 0..len {
                prefetch(unknowns.packs.as_ptr(), ((batch + 1) * D + axis) * len + mode);
            }
            for side in 0..2 {
                records[2 * axis + side] = if side == 1 && faces.regular_lanes() == u8::MAX {
                    &unknowns.packs[(batch * D + axis) * len..][..len]
                } else {
                    let target;
                    (target, gathered) = std::mem::take(&mut gathered).split_at_mut(len);
                    gather_face(
                        (zero, shape),
                        faces.records(side),
                        #[inline(always)]
                        |piece| match (piece.pool, piece.record as usize) {
                            (REGULAR_POOL, batch) => &unknowns.packs[(batch * D + axis) * len..],
                            (pool, record) => {
                                &unknowns.packs[(self.pools[usize::from(pool)] + record) * len..]
                            }
                        },
                        target,
                    );
                    target
                };
            }
        });
        records
    }

    /// The three pools of a vector.
    pub fn pools<'a>(&self, vector: &'a mut Field) -> [Rows<'a, Pack>; 3] {
        let (regular, irregular) = vector.rows().split(self.pools[1]);
        let (local, remote) = irregular.split(self.pools[2] - self.pools[1]);
        [regular, local, remote]
    }

    /// Fills the coarse record of each mortar.
    pub fn project_mortars(&self, grid: &Grid, unknowns: &mut Field) {
        let work = |packs: &[FacePack], rows: Rows<Pack>| {
            with_scratch(self.basis.face_nodes, |scratch| {
                specialised!(self.basis, |zero, shape| {
                    let (mortar, len) = (
                        Parts { contraction: (zero, shape), axes: shape.dim() - 1, vars: 1 },
                        shape.face_nodes(),
                    );
                    for pack in packs.iter().filter(|pack| pack.kind == Kind::Mortar) {
                        let records =
                            &mut rows.values[(pack.first_record - packs[0].first_record) as usize * len..];
                        let (parts, coarse) = records.split_at_mut(len << mortar.axes);
                        for (part, values) in parts.chunks_exact(len).enumerate() {
                            mortar.project(
                                &self.to_coarse[usize::from(pack.level)],
                                part,
                                values,
                                coarse,
                                scratch,
                            );
                        }
                    }
                })
            })
        };
        for (set, rows) in grid.faces.irregular.iter().zip(self.pools(unknowns).into_iter().skip(1)) {
            set.in_parallel(rows, work, |(), ()| ());
        }
    }

    /// Splits records into short runs of one level.
    pub fn runs(&self, records: Range<usize>) -> impl Iterator<Item = (Range<usize>, &Level)> {
        let mut start = records.start;
        let runs = self.records[records]
            .chunk_by(|a, b| a.level == b.level)
            .flat_map(|run| run.chunks(self.longest_run()));
        runs.map(move |run| {
            start += run.len();
            (start - run.len()..start, &self.levels[usize::from(run[0].level)])
        })
    }

    pub fn longest_run(&self) -> usize {
        128 / self.basis.face_nodes
    }

    /// The number of records that is worth a thread.
    pub fn grain(&self) -> usize {
        8 * self.longest_run()
    }
}
