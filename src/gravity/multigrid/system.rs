//! The equations for the potential `λ` on the faces: `g₁ + g₂ + 2σλ = 0`, where `g` is each side's outgoing
//! characteristic.
//!
//! A vector holds one record of modes for each record of the face plan. On a mortar the unknowns are the fine
//! faces: the coarse element sees their projection, and its `g` is interpolated to them. A face between two
//! ranks is kept on both, with the same bits.

use super::element::{FaceRecords, Level};
use crate::dg::faces::{ABSENT, Chunk, FacePack, Irregular, Kind, REGULAR_POOL};
use crate::dg::gather::gather_records;
use crate::dg::matrix::tensor;
use crate::dg::mortar::Parts;
use crate::dg::traces::{HaloBuffers, TraceMap, Traces};
use crate::dg::{Basis, Field, Grid, MAX_NODES, Matrix, Shape, each_axis, specialised, with_scratch};
use crate::mesh::MAX_FACES;
use crate::parallel::Comm;
use crate::parallel::threads::{Rows, Split};
use crate::simd::{LANES, Pack, Vector};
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

/// How the sum of a face's two sides enters the target.
#[derive(Clone, Copy)]
enum Action<'a> {
    Residual {
        unknowns: &'a Field,
        right: Option<&'a Field>,
    },
    Smooth {
        right: &'a Field,
        weight: f64,
    },
    /// The sides are copies of the unknown; a boundary or a fine face has only one.
    Average,
}

pub struct System {
    pub basis: Arc<Basis>,
    pub levels: Vec<Level>,
    /// Per fine level and half, between the modes of a coarse face and a fine one.
    to_fine: Vec<[Matrix; 2]>,
    to_coarse: Vec<[Matrix; 2]>,
    pub records: Vec<Record>,
    /// The first record of each pool.
    pub pools: [usize; 3],
    map: TraceMap,
    outgoing: Field,
    halo: HaloBuffers,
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
                    (grid.layout.batches[batch].level, chunk.faces(dim, batch, axis).regular_lanes);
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
            for side in 0..2 {
                records[2 * axis + side] = if side == 1 && faces.regular_lanes == u8::MAX {
                    &unknowns.packs[(batch * D + axis) * len..][..len]
                } else {
                    let target;
                    (target, gathered) = std::mem::take(&mut gathered).split_at_mut(len);
                    gather_records::<_, 4>(
                        zero,
                        faces.records[side],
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
    fn pools<'a>(&self, vector: &'a mut Field) -> [Rows<'a, Pack>; 3] {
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

    /// Sums the two sides of every face, and acts on `target`.
    fn assemble(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        (sides, outer): (&Field, Option<&Field>),
        action: Action,
        target: &mut Field,
    ) {
        self.shape(target);
        let mut halo = std::mem::take(&mut self.halo);
        let [regular, local, remote] = self.pools(target);
        let irregular = |index: usize, ghosts: &[Pack], rows: Rows<Pack>| {
            let (set, traces) =
                (&grid.faces.irregular[index], Traces { map: &self.map, field: sides, ghosts });
            let work = |packs: &[FacePack], rows: Rows<Pack>| {
                with_scratch(4 * self.basis.face_nodes, |scratch| {
                    specialised!(self.basis, |zero, shape| for pack in packs {
                        let target = &mut rows.values
                            [(pack.first_record - packs[0].first_record) as usize * rows.width..];
                        let record = self.pools[1 + index] + pack.first_record as usize;
                        self.assemble_pack(
                            (zero, shape),
                            (set, pack, record),
                            (traces, outer),
                            action,
                            target,
                            scratch,
                        );
                    })
                })
            };
            set.in_parallel(rows, work, |(), ()| ());
        };
        let mut interior = Some((Rows::new(regular.values, self.basis.dim * regular.width), local));
        grid.faces.halo.prepare(&self.map, sides, &mut halo);
        grid.faces.halo.exchange(comm, &mut halo, || {
            let Some((regular, local)) = interior.take() else { return };
            let work = |chunk: &Chunk, rows: Rows<Pack>, ()| {
                specialised!(self.basis, |zero, shape| self.assemble_regular(
                    (zero, shape),
                    chunk,
                    sides,
                    action,
                    rows.values
                ))
            };
            grid.faces.in_parallel(regular, (), work, |(), ()| ());
            irregular(0, &[], local);
        });
        irregular(1, halo.ghosts(), remote);
        self.halo = halo;
    }

    #[inline(always)]
    fn assemble_regular<V: Vector, const D: usize, const N: usize>(
        &self,
        (zero, shape): (V, Shape<D, N>),
        chunk: &Chunk,
        sides: &Field,
        action: Action,
        target: &mut [Pack],
    ) {
        let (len, width, packs) = (shape.face_nodes(), sides.width, &sides.packs[..]);
        let mut upper = [Pack::ZERO; MAX_NODES * MAX_NODES];
        for (batch, targets) in chunk.batches.clone().zip(target.chunks_exact_mut(D * len)) {
            each_axis!(D, |axis| {
                let (own, upper) = (&packs[batch * width + (2 * axis + 1) * len..][..len], &mut upper[..len]);
                gather_records::<V, 4>(
                    zero,
                    chunk.faces(D, batch, axis).upper_traces,
                    #[inline(always)]
                    |piece| &packs[piece.record as usize * width + 2 * axis * len..],
                    upper,
                );
                self.act(
                    zero,
                    (action, batch * D + axis),
                    #[inline(always)]
                    |mode| zero.load(&own[mode]) + zero.load(&upper[mode]),
                    &mut targets[axis * len..][..len],
                );
            });
        }
    }

    #[inline(always)]
    fn assemble_pack<V: Vector, const D: usize, const N: usize>(
        &self,
        (zero, shape): (V, Shape<D, N>),
        (set, pack, record): (&Irregular, &FacePack, usize),
        (traces, outer): (Traces, Option<&Field>),
        action: Action,
        target: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let (len, level, is_mortar) =
            (shape.face_nodes(), &self.levels[usize::from(pack.level)], pack.kind == Kind::Mortar);
        let (first, scratch) = scratch.split_at_mut(len);
        let (second, scratch) = scratch.split_at_mut(len);
        let (whole, scratch) = scratch.split_at_mut(len);
        let (mortar, copies) =
            (Parts { contraction: (zero, shape), axes: D - 1, vars: 1 }, matches!(action, Action::Average));
        traces.gather(zero, (len, 1, 0), set.traces(pack, 0), if is_mortar { whole } else { first });
        for part in 0..if is_mortar { 1 << (D - 1) } else { 1 } {
            match (pack.kind, outer) {
                (Kind::Boundary(_), None) => second.fill(Pack::ZERO),
                (Kind::Boundary(index), Some(outer)) => {
                    let inward = if pack.face & 1 == 1 { -level.half_side } else { level.half_side };
                    for (value, node) in whole.iter_mut().zip(outer.batch(index as usize).chunks_exact(D + 1))
                    {
                        *value = (zero.load(&node[1 + usize::from(pack.face / 2)]) * inward)
                            .plus(zero.load(&node[0]), -level.sigma)
                            .pack();
                    }
                    tensor::<false>(D - 1, |_| &level.to_modes, 1, whole, second, scratch);
                }
                _ => traces.gather(zero, (len, 1, 0), set.traces(pack, 1 + part), second),
            }
            if is_mortar {
                mortar.interpolate(&self.to_fine[usize::from(pack.level)], part, whole, first, scratch);
            }
            let [first_share, second_share] = match pack.kind {
                Kind::Mortar if copies => [0.0, 2.0],
                // The coarse characteristic is in units of a side twice as long.
                Kind::Mortar => [0.5, 1.0],
                Kind::Boundary(_) if copies => [2.0, 0.0],
                _ => [1.0, 1.0],
            };
            self.act(
                zero,
                (action, record + part),
                #[inline(always)]
                |mode| (zero.load(&first[mode]) * first_share).plus(zero.load(&second[mode]), second_share),
                &mut target[part * len..][..len],
            );
        }
        if is_mortar {
            target[len << (D - 1)..][..len].fill(Pack::ZERO);
        }
    }

    /// Lanes that are not unknowns become zero.
    #[inline(always)]
    fn act<V: Vector>(
        &self,
        zero: V,
        (action, index): (Action, usize),
        sides: impl Fn(usize) -> V,
        target: &mut [Pack],
    ) {
        let (record, len) = (self.records[index], target.len());
        let (level, live) = (&self.levels[usize::from(record.level)], zero.mask_of(record.live));
        match action {
            Action::Residual { unknowns, right } => {
                let (unknowns, right) = (
                    &unknowns.packs[index * len..][..len],
                    right.map(|right| &right.packs[index * len..][..len]),
                );
                for mode in 0..len {
                    let right = if let Some(right) = right { zero.load(&right[mode]) } else { zero };
                    target[mode] = (right - sides(mode).plus(zero.load(&unknowns[mode]), 2.0 * level.sigma))
                        .or_else(live, zero)
                        .pack();
                }
            }
            Action::Smooth { right, weight } => {
                let (right, inverse) = (
                    &right.packs[index * len..][..len],
                    &level.inverse_diagonal[usize::from(record.on_boundary)][..len],
                );
                for mode in 0..len {
                    let old = zero.load(&target[mode]);
                    let residual = zero.load(&right[mode]) - sides(mode).plus(old, 2.0 * level.sigma);
                    target[mode] = old.plus(residual, weight * inverse[mode]).or_else(live, zero).pack();
                }
            }
            Action::Average => {
                for (mode, target) in target.iter_mut().enumerate() {
                    *target = (sides(mode) * 0.5).or_else(live, zero).pack();
                }
            }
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
