//! Irregular faces, eight at a time.

use crate::dg::gather::{Gathers, Piece};
use crate::mesh::opposite;
use crate::parallel::{Split, threads};
use crate::simd::LANES;

/// The pool of face records that has one record per batch and axis.
pub const REGULAR_POOL: u8 = 0;
/// The records of the local irregular faces, then those of the remote ones.
pub(super) const IRREGULAR_POOL: u8 = 1;
/// The remote ones, until it is known how many local ones there are.
pub(super) const REMOTE_POOL: u8 = 2;

/// Marks a missing element of a mortar.
pub const ABSENT: u32 = u32::MAX;
/// The elements of a mortar in 3D.
pub(super) const MOST_MEMBERS: usize = 5;
/// Fewer groups are not worth a second thread.
const PARALLEL_GROUPS: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Joins the high face of a lower element to an upper one. One record.
    Conforming,
    /// With its place in `Faces::boundaries`. One record.
    Boundary(u32),
    /// Joins a coarse element to its fine neighbours. One record for each of them, then the coarse one's.
    Mortar,
}

/// With local time steps, the steps of the elements across a face.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Across {
    Alike,
    /// Their traces are given.
    Slower,
    /// They have taken their steps, so the records are given, but for a mortar's coarse one.
    Faster,
}

/// Up to eight faces of one kind, level and orientation.
pub struct FaceGroup {
    pub kind: Kind,
    pub across: Across,
    /// Whether it is a mortar whose coarse elements are leaves. Of any other, only the fine records are of use here.
    pub has_coarse_leaves: bool,
    /// The face of the first member.
    pub face: u8,
    /// The level of the finest members.
    pub level: u8,
    /// Lanes beyond these repeat the last.
    pub len: u8,
    /// Whether another thread reads its records.
    pub is_shared: bool,
    pub first_record: u32,
    pub(super) first_gather: u32,
    /// The *members*: the leaves and ghosts that meet, in the order that [`Kind`] names them.
    pub elements: [[u32; LANES]; MOST_MEMBERS],
}

impl FaceGroup {
    pub(super) fn members(&self, dim: usize) -> usize {
        match self.kind {
            Kind::Boundary(_) => 1,
            Kind::Conforming => 2,
            Kind::Mortar => 1 + (1 << (dim - 1)),
        }
    }

    /// For each record but a mortar's last, the first elements that have it as a whole face, and which face.
    pub fn finest(&self, dim: usize) -> (&[[u32; LANES]], usize) {
        let face = usize::from(self.face);
        match self.kind {
            Kind::Mortar => (&self.elements[1..self.members(dim)], opposite(face)),
            Kind::Conforming | Kind::Boundary(_) => (&self.elements[..1], face),
        }
    }

    /// Whether any lane has a member for this part of a mortar.
    #[inline(always)]
    pub fn has_part(&self, part: usize) -> bool {
        self.elements[1 + part] != [ABSENT; LANES]
    }

    /// Whether `face` is at the high end of its axis.
    #[inline(always)]
    pub fn is_high(&self) -> bool {
        self.face & 1 == 1
    }

    /// The sign of that face's normal.
    #[inline(always)]
    pub fn outward(&self) -> f64 {
        if self.is_high() { 1.0 } else { -1.0 }
    }
}

#[derive(Default)]
pub struct IrregularFaces {
    pub groups: Vec<FaceGroup>,
    /// How many all groups have together.
    pub records: usize,
    /// The trace of each member of each group.
    pub(super) gathers: Gathers,
    /// Per chunk, the first group of its elements: the same thread has their traces in cache.
    pub(super) chunk_starts: Vec<usize>,
}

impl IrregularFaces {
    /// Where the traces of a group's member come from.
    #[inline(always)]
    pub fn traces(&self, group: &FaceGroup, member: usize) -> &[Piece] {
        self.gathers.get(group.first_gather as usize + member)
    }

    /// Runs `work` on parts of the groups, each with its own rows of `records`.
    pub fn in_parallel<D: Split, R: Send>(
        &self,
        records: D,
        work: impl Fn(&[FaceGroup], D) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        let parts = if self.groups.len() < PARALLEL_GROUPS { 1 } else { self.chunk_starts.len() };
        let start = |part: usize| if part < parts { self.chunk_starts[part] } else { self.groups.len() };
        let first_record = |part: usize| match self.groups.get(start(part)) {
            Some(group) => group.first_record as usize,
            None => self.records,
        };
        let on_part = |part: usize, records: D, ()| work(&self.groups[start(part)..start(part + 1)], records);
        threads::map_parts(parts, first_record, records, (), on_part, merge)
    }
}
