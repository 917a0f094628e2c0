//! The equations for the potential `λ` on the faces: `g₁ + g₂ + 2σλ = 0`, where `g` is each side's outgoing
//! characteristic.
//!
//! A vector holds one record of modes for each record of the face plan. On a mortar the unknowns are the fine
//! faces: the coarse element sees their projection, and its `g` is interpolated to them. A face between two
//! ranks is kept on both, with the same bits.

use super::element::Level;
use crate::dg::faces::{ABSENT, Chunk, FacePack, Kind, REGULAR_POOL};
use crate::dg::gather::{Piece, gather_records};
use crate::dg::matrix::tensor;
use crate::dg::traces::{HaloBuffers, TraceMap, Traces};
use crate::dg::volume::FaceFluxes;
use crate::dg::{Basis, Field, Grid, Matrix, Shape, specialised, with_scratch};
use crate::mesh::MAX_FACES;
use crate::parallel::Comm;
use crate::parallel::threads::{Rows, Split};
use crate::simd::{LANES, Pack, Real, Vector, vectorised};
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
                let members = if pack.kind == Kind::Mortar { 1..1 + (1 << (dim - 1)) } else { 0..1 };
                for elements in &pack.elements[members] {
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

    /// Calls `visit` with each batch, its faces' records, its row of `target` and `scratch` packs.
    pub fn for_each_batch(
        &self,
        grid: &Grid,
        unknowns: &mut Field,
        (target, scratch): (&mut Field, usize),
        visit: impl Fn(usize, &FaceFluxes, &mut [Pack], &mut [Pack]) + Sync,
    ) {
        self.project_mortars(grid, unknowns);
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
    ) -> FaceFluxes<'a> {
        specialised!(self.basis, |zero, shape| self.faces_of((zero, shape), place, unknowns, gathered))
    }

    #[inline(always)]
    fn faces_of<'a, V: Vector, const D: usize, const N: usize>(
        &self,
        (zero, shape): (V, Shape<D, N>),
        (chunk, batch): (&Chunk, usize),
        unknowns: &'a Field,
        mut gathered: &'a mut [Pack],
    ) -> FaceFluxes<'a> {
        let (len, mut records): (_, FaceFluxes) = (shape.face_nodes(), [&[]; MAX_FACES]);
        for axis in 0..D {
            let faces = chunk.faces(D, batch, axis);
            let source = |piece: &Piece| match (piece.pool, piece.record as usize) {
                (REGULAR_POOL, batch) => &unknowns.packs[(batch * D + axis) * len..],
                (pool, record) => &unknowns.packs[(self.pools[usize::from(pool)] + record) * len..],
            };
            for side in 0..2 {
                records[2 * axis + side] = if side == 1 && faces.regular_lanes == u8::MAX {
                    &unknowns.packs[(batch * D + axis) * len..][..len]
                } else {
                    let target;
                    (target, gathered) = std::mem::take(&mut gathered).split_at_mut(len);
                    gather_records(zero, faces.records[side], source, target);
                    target
                };
            }
        }
        records
    }

    /// The three pools of a vector.
    fn pools<'a>(&self, vector: &'a mut Field) -> [Rows<'a, Pack>; 3] {
        let (regular, irregular) = vector.rows().split(self.pools[1]);
        let (local, remote) = irregular.split(self.pools[2] - self.pools[1]);
        [regular, local, remote]
    }

    /// Fills the coarse record of each mortar.
    fn project_mortars(&self, grid: &Grid, unknowns: &mut Field) {
        let (axes, len) = (self.basis.dim - 1, self.basis.face_nodes);
        let work = |packs: &[FacePack], rows: Rows<Pack>| {
            with_scratch(len, |scratch| {
                for pack in packs.iter().filter(|pack| pack.kind == Kind::Mortar) {
                    let records =
                        &mut rows.values[(pack.first_record - packs[0].first_record) as usize * len..];
                    let ((parts, coarse), halves) =
                        (records.split_at_mut(len << axes), &self.to_coarse[usize::from(pack.level)]);
                    tensor::<false>(axes, |_| &halves[0], 1, &parts[..len], coarse, scratch);
                    for part in 1..1 << axes {
                        tensor::<true>(
                            axes,
                            |axis| &halves[part >> axis & 1],
                            1,
                            &parts[part * len..][..len],
                            coarse,
                            scratch,
                        );
                    }
                }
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
                    for pack in packs {
                        let target = &mut rows.values
                            [(pack.first_record - packs[0].first_record) as usize * rows.width..];
                        let gather = |member: usize, trace: &mut [Pack]| {
                            traces.gather(set.traces(pack, member), trace)
                        };
                        let record = self.pools[1 + index] + pack.first_record as usize;
                        self.assemble_pack((pack, record), (&gather, outer), action, target, scratch);
                    }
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
        let (len, mut targets) = (shape.face_nodes(), target.chunks_exact_mut(shape.face_nodes()));
        for batch in chunk.batches.clone() {
            for (axis, target) in (0..D).zip(&mut targets) {
                let Some((first, others)) = chunk.faces(D, batch, axis).upper_traces.split_first() else {
                    target.fill(Pack::ZERO);
                    continue;
                };
                let upper = |piece: &Piece| &sides.batch(piece.record as usize)[2 * axis * len..][..len];
                let (own, second) =
                    (&sides.batch(batch)[(2 * axis + 1) * len..][..len], others.first().unwrap_or(first));
                let (a, to_a, b, to_b) =
                    (upper(first), zero.shuffle(&first.route), upper(second), zero.shuffle(&second.route));
                self.act(
                    zero,
                    (action, batch * D + axis),
                    #[inline(always)]
                    |mode| {
                        let mut other = zero.merge(&a[mode], to_a).merge(&b[mode], to_b);
                        for piece in others.iter().skip(1) {
                            other = other.merge(&upper(piece)[mode], zero.shuffle(&piece.route));
                        }
                        zero.load(&own[mode]) + other
                    },
                    target,
                );
            }
        }
    }

    fn assemble_pack(
        &self,
        (pack, record): (&FacePack, usize),
        (gather, outer): (&impl Fn(usize, &mut [Pack]), Option<&Field>),
        action: Action,
        target: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let (axes, len) = (self.basis.dim - 1, self.basis.face_nodes);
        let (own, scratch) = scratch.split_at_mut(len);
        let (other, scratch) = scratch.split_at_mut(len);
        let (coarse, scratch) = scratch.split_at_mut(len);
        let level = &self.levels[usize::from(pack.level)];
        let mut finish = |part: usize, own: &[Pack], other: &[Pack], share: f64| {
            let target = &mut target[part * len..][..len];
            vectorised!(|zero| self.act(
                zero,
                (action, record + part),
                #[inline(always)]
                |mode| zero.load(&own[mode]).plus(zero.load(&other[mode]), share),
                target
            ))
        };
        let copies = matches!(action, Action::Average);
        gather(0, if pack.kind == Kind::Mortar { coarse } else { own });
        match (pack.kind, outer) {
            (Kind::Conforming, _) => {
                gather(1, other);
                finish(0, own, other, 1.0);
            }
            (Kind::Boundary(_), None) => finish(0, own, own, f64::from(copies)),
            (Kind::Boundary(index), Some(outer)) => {
                let inward = if pack.face & 1 == 1 { -level.half_side } else { level.half_side };
                for (value, node) in coarse.iter_mut().zip(outer.batch(index as usize).chunks_exact(axes + 2))
                {
                    *value = node[1 + usize::from(pack.face / 2)] * inward - node[0] * level.sigma;
                }
                tensor::<false>(axes, |_| &level.to_modes, 1, coarse, other, scratch);
                finish(0, own, other, 1.0);
            }
            (Kind::Mortar, _) => {
                let halves = &self.to_fine[usize::from(pack.level)];
                for part in 0..1 << axes {
                    gather(1 + part, own);
                    tensor::<false>(axes, |axis| &halves[part >> axis & 1], 1, coarse, other, scratch);
                    // The coarse characteristic is in units of a side twice as long.
                    if copies { finish(part, own, own, 1.0) } else { finish(part, own, other, 0.5) }
                }
                target[len << axes..][..len].fill(Pack::ZERO);
            }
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
