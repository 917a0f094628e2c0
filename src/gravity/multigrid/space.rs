//! The numbering of the unknowns: the modes of `λ` on each face.
//!
//! A *face vector* is a field with one row, or *record*, of modes for eight faces. Its records are those of the face
//! plan: one per batch and axis for the regular high faces, then the local irregular ones, then the remote ones.
//!
//! On a mortar the unknowns are the fine faces: the coarse element sees their projection, which has a record of its
//! own, and its `g` is interpolated to them. A face between two ranks is kept on both, with the same bits.

use super::level::{FaceKind, Level};
use crate::dg::faces::{ABSENT, IrregularFaces, Kind};
use crate::dg::{Basis, Field, Grid, Matrix};
use crate::parallel::{Rows, Split};
use crate::simd::{LANES, Pack};
use std::ops::Range;
use std::sync::Arc;

/// The most packs in a [`Run`], so that it stays in the nearest cache.
const RUN_PACKS: usize = 128;
/// The longest runs that are worth a thread.
const GRAIN_RUNS: usize = 8;

/// In 3D, refined elements keep this `σ`, or that of the base level if it is less. See [`Level`].
const LEAST_SIGMA: f64 = 0.09;

/// What `σ` follows from.
#[derive(Clone, Copy)]
pub struct Scales {
    pub relaxation_length: f64,
    pub base_level: u8,
}

/// What the lanes of a record are. The masks have one bit per lane.
#[derive(Clone, Copy)]
pub struct Record {
    pub level: u8,
    /// The lanes that are unknowns.
    pub live: u8,
    /// Those of them that this rank counts in sums.
    pub owned: u8,
    pub kind: FaceKind,
}

/// The unknowns of one face.
#[derive(Clone, Copy)]
pub struct Unknown {
    pub record: usize,
    pub lane: usize,
    /// A leaf or ghost that has it as a whole face: the lower one, where there are two.
    pub element: u32,
    /// Which of that element's faces it is.
    pub face: usize,
}

/// A few successive records of one level.
pub struct Run {
    pub records: Range<usize>,
    pub level: u8,
}

/// The records of a face vector, by the kind of their faces.
pub struct Pools<'a> {
    pub regular: Rows<'a, Pack>,
    pub local: Rows<'a, Pack>,
    pub remote: Rows<'a, Pack>,
}

/// The space of `λ` on one rank: each level's modes, and the records of the present mesh.
pub struct FaceSpace {
    pub basis: Arc<Basis>,
    /// For every level that the domain allows.
    pub levels: Vec<Level>,
    /// Per fine level and half, between the modes of a coarse face and a fine one.
    pub to_fine: Vec<[Matrix; 2]>,
    pub to_coarse: Vec<[Matrix; 2]>,
    pub records: Vec<Record>,
    /// The first record of the local irregular faces, and of the remote ones.
    pub first_local: usize,
    pub first_remote: usize,
}

impl FaceSpace {
    pub fn new(grid: &Grid, scales: Scales) -> FaceSpace {
        let basis = &grid.basis;
        let domain = grid.domain();
        let Scales { relaxation_length, base_level } = scales;
        let base_sigma = domain.side(base_level) / 2.0 / relaxation_length;
        let least_sigma = if basis.dim == 3 { base_sigma.min(LEAST_SIGMA) } else { 0.0 };
        let new_level = |level: u8| Level::new(basis, domain.side(level), relaxation_length, least_sigma);
        let levels: Vec<_> = (0..=domain.finest_level()).map(new_level).collect();
        let mut to_fine = Vec::with_capacity(levels.len());
        let mut to_coarse = Vec::with_capacity(levels.len());
        for (index, fine) in levels.iter().enumerate() {
            let coarse = &levels[index.saturating_sub(1)];
            to_fine.push(between_modes(coarse, &basis.to_half, fine));
            to_coarse.push(between_modes(fine, &basis.from_half, coarse));
        }
        let mut space = FaceSpace {
            basis: basis.clone(),
            levels,
            to_fine,
            to_coarse,
            records: Vec::new(),
            first_local: 0,
            first_remote: 0,
        };
        space.adopt(grid);
        space
    }

    /// Numbers the faces of a new mesh.
    pub fn adopt(&mut self, grid: &Grid) {
        self.records.clear();
        self.add_regular(grid);
        self.first_local = self.records.len();
        self.add_irregular(grid, &grid.faces.local);
        self.first_remote = self.records.len();
        self.add_irregular(grid, &grid.faces.remote);
    }

    fn add_regular(&mut self, grid: &Grid) {
        let dim = grid.basis.dim;
        for chunk in &grid.faces.chunks {
            for batch in chunk.batches.clone() {
                let level = grid.layout.batches[batch].level;
                for axis in 0..dim {
                    let live = chunk.faces(dim, batch, axis).regular_lanes();
                    self.records.push(Record { level, live, owned: live, kind: FaceKind::Conforming });
                }
            }
        }
    }

    fn add_irregular(&mut self, grid: &Grid, faces: &IrregularFaces) {
        let leaves = grid.forest.leaves.len();
        for group in &faces.groups {
            let (members, _) = group.finest(grid.basis.dim);
            let kind = match group.kind {
                Kind::Conforming => FaceKind::Conforming,
                Kind::Mortar => FaceKind::Mortar,
                Kind::Boundary(_) if grid.domain().mirrors[usize::from(group.face)] => FaceKind::Mirror,
                Kind::Boundary(_) => FaceKind::Boundary,
            };
            for elements in members {
                self.records.push(Record {
                    level: group.level,
                    live: lanes_where(elements, |element| element != ABSENT),
                    owned: lanes_where(&elements[..group.len.into()], |element| (element as usize) < leaves),
                    kind,
                });
            }
            if group.kind == Kind::Mortar {
                self.records.push(Record { level: group.level - 1, live: 0, owned: 0, kind });
            }
        }
    }

    /// Calls `visit` for each live lane of each record.
    #[inline]
    pub fn for_each_unknown(&self, grid: &Grid, mut visit: impl FnMut(Unknown)) {
        let dim = self.basis.dim;
        let mut visit_if_live = |unknown: Unknown| {
            if has_lane(self.records[unknown.record].live, unknown.lane) {
                visit(unknown);
            }
        };
        for (batch, leaves) in grid.layout.leaf_of_slot.iter().enumerate() {
            for (lane, &element) in leaves.iter().enumerate() {
                for axis in 0..dim {
                    visit_if_live(Unknown { record: batch * dim + axis, lane, element, face: 2 * axis + 1 });
                }
            }
        }
        for (faces, first) in [(&grid.faces.local, self.first_local), (&grid.faces.remote, self.first_remote)]
        {
            for group in &faces.groups {
                let (members, face) = group.finest(dim);
                for (part, elements) in members.iter().enumerate() {
                    let record = first + group.first_record as usize + part;
                    for lane in 0..LANES {
                        visit_if_live(Unknown { record, lane, element: elements[lane], face });
                    }
                }
            }
        }
    }

    #[inline(always)]
    pub fn level(&self, level: u8) -> &Level {
        &self.levels[usize::from(level)]
    }

    #[inline(always)]
    pub fn level_of_batch(&self, grid: &Grid, batch: usize) -> &Level {
        self.level(grid.layout.batches[batch].level)
    }

    /// The packs that hold a record for each face of a batch.
    #[inline]
    pub fn packs_per_batch(&self) -> usize {
        2 * self.basis.dim * self.basis.face_nodes
    }

    /// Gives a field the size of a face vector. If that changes it, the contents are undefined.
    pub fn shape(&self, vector: &mut Field) {
        vector.reshape(self.records.len(), self.basis.face_nodes);
    }

    /// Splits a face vector by the kind of its faces.
    pub fn pools<'a>(&self, vector: &'a mut Field) -> Pools<'a> {
        let (regular, irregular) = vector.rows().split(self.first_local);
        let (local, remote) = irregular.split(self.first_remote - self.first_local);
        Pools { regular, local, remote }
    }

    /// Splits records into runs, each of which one tensor product can transform.
    pub fn runs(&self, records: Range<usize>) -> impl Iterator<Item = Run> {
        let mut end = records.start;
        let of_one_level = self.records[records].chunk_by(|a, b| a.level == b.level);
        of_one_level.flat_map(|records| records.chunks(self.longest_run())).map(move |run| {
            let start = end;
            end += run.len();
            Run { records: start..end, level: run[0].level }
        })
    }

    /// In records.
    pub fn longest_run(&self) -> usize {
        RUN_PACKS / self.basis.face_nodes
    }

    /// The number of records that is worth a thread.
    pub fn grain(&self) -> usize {
        GRAIN_RUNS * self.longest_run()
    }
}

/// Successive records of a face vector.
#[inline]
pub fn records_of<'a>(vector: &'a Field, records: &Range<usize>) -> &'a [Pack] {
    &vector.packs[records.start * vector.width..records.end * vector.width]
}

/// Matrices on nodal values, as they act from the modes of one level to those of another.
fn between_modes(from: &Level, nodal: &[Matrix; 2], to: &Level) -> [Matrix; 2] {
    nodal.each_ref().map(|half| to.to_modes.times(half).times(&from.to_nodes))
}

/// The mask of the lanes whose element passes a test.
fn lanes_where(elements: &[u32], test: impl Fn(u32) -> bool) -> u8 {
    let mut mask = 0;
    for (lane, &element) in elements.iter().enumerate() {
        mask |= u8::from(test(element)) << lane;
    }
    mask
}

#[inline(always)]
fn has_lane(mask: u8, lane: usize) -> bool {
    (mask >> lane) & 1 == 1
}
