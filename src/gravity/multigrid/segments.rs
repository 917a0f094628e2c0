//! The parts of chains that a rank holds, and the *margins* that it needs beyond them.
//!
//! A step of the chains' iteration reaches one face further. So a rank that knows the residual on margins as long as there
//! are steps can take them all without a message, and gets the bits that a single rank would.

use super::level::FaceKind;
use super::space::FaceSpace;
use crate::mesh::{Forest, Neighbour};
use bytemuck::{Pod, Zeroable};

/// Successive elements of one level along an axis, with the faces across that axis. It can travel between ranks.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Segment {
    /// The coordinate of its first element, which a periodic image has outside the domain.
    pub first: i64,
    /// `1/d` of its first and its last face.
    pub ends: [f64; 2],
    /// The other coordinate.
    across: u32,
    pub level: u8,
    axis: u8,
    /// Whether the chain goes on at either end: 0 or 1.
    goes_on: [u8; 2],
    pub elements: u64,
}

impl Segment {
    /// Equal for all that may be parts of one chain.
    pub fn row(&self) -> (u8, u8, u32) {
        (self.level, self.axis, self.across)
    }

    /// The coordinate of its last face.
    pub fn end(&self) -> i64 {
        self.first + self.elements as i64
    }

    pub fn is_whole_chain(&self) -> bool {
        self.goes_on == [0, 0]
    }
}

/// An end of one of this rank's segments, for the rank whose chain it may continue.
pub struct Margin {
    pub rank: usize,
    pub segment: Segment,
    /// Where its first face is on this rank.
    pub source: Place,
}

/// A face, by its segment and its number in that.
#[derive(Clone, Copy)]
pub struct Place {
    pub segment: u32,
    pub face: u32,
}

/// The segments of this rank's leaves, in 2D.
pub struct Segments<'a> {
    forest: &'a Forest,
    space: &'a FaceSpace,
    mode: usize,
    pub all: Vec<Segment>,
    /// Per leaf and axis, its low face.
    pub places: Vec<[Option<Place>; 2]>,
}

impl<'a> Segments<'a> {
    /// For one `mode` of the faces.
    pub fn find(forest: &'a Forest, space: &'a FaceSpace, mode: usize) -> Self {
        let places = vec![[None; 2]; forest.leaves.len()];
        let mut segments = Segments { forest, space, mode, all: Vec::new(), places };
        for axis in 0..2 {
            for leaf in 0..forest.leaves.len() {
                // Keys rise along a segment, so the first leaf met is its start.
                if segments.places[leaf][axis].is_none() {
                    segments.add(leaf, axis);
                }
            }
        }
        segments
    }

    fn add(&mut self, first_leaf: usize, axis: usize) {
        let forest = self.forest;
        let mut place = Place { segment: self.all.len() as u32, face: 0 };
        let mut last_leaf = first_leaf;
        self.places[first_leaf][axis] = Some(place);
        while let Neighbour::Same(&next) = forest.neighbour(last_leaf, 2 * axis + 1)
            && (last_leaf + 1..forest.leaves.len()).contains(&(next as usize))
        {
            last_leaf = next as usize;
            place.face += 1;
            self.places[last_leaf][axis] = Some(place);
        }

        let cell = forest.leaves[first_leaf];
        let coordinates = forest.domain.coordinates(cell);
        let ends = [(first_leaf, 2 * axis), (last_leaf, 2 * axis + 1)];
        self.all.push(Segment {
            first: coordinates[axis].into(),
            ends: ends.map(|(leaf, face)| self.inverse_diagonal(leaf, face)),
            across: coordinates[1 - axis],
            level: cell.level,
            axis: axis as u8,
            goes_on: ends
                .map(|(leaf, face)| matches!(forest.neighbour(leaf, face), Neighbour::Same(_)).into()),
            elements: u64::from(place.face) + 1,
        });
    }

    fn inverse_diagonal(&self, leaf: usize, face: usize) -> f64 {
        let kind = match self.forest.neighbour(leaf, face) {
            Neighbour::Same(_) => FaceKind::Conforming,
            // The mode is not one of the finer faces' own, so they hold it still.
            Neighbour::Finer(_) => return 0.0,
            Neighbour::Boundary if self.forest.domain.mirrors[face] => FaceKind::Mirror,
            Neighbour::Boundary | Neighbour::Coarser(_) => FaceKind::Boundary,
        };
        self.space.level(self.forest.leaves[leaf].level).inverse_diagonal(kind)[self.mode]
    }

    /// `1/d` within a chain.
    pub fn inner_inverse_diagonal(&self, level: u8) -> f64 {
        self.space.level(level).inverse_diagonal(FaceKind::Conforming)[self.mode]
    }

    /// For each rank that may have elements within `reach` of a segment's end, sorted by that rank. This `rank` itself needs
    /// periodic images only.
    pub fn margins(&self, rank: usize, reach: i64) -> Vec<Margin> {
        let mut margins = Vec::new();
        for (index, segment) in self.all.iter().enumerate() {
            for side in (0..2).filter(|&side| segment.goes_on[side] == 1) {
                let mut previous = None;
                for gap in 0..reach {
                    let along = if side == 0 { segment.first - 1 - gap } else { segment.end() + gap };
                    let Some((holder, shift)) = self.holder(segment, along) else { break };
                    let is_new = previous != Some((holder, shift));
                    let has_it_already = holder == rank && shift == 0;
                    previous = Some((holder, shift));
                    if is_new && !has_it_already {
                        let mut margin = self.end_of(index, side, reach - gap, holder);
                        margin.segment.first -= shift;
                        margins.push(margin);
                    }
                }
            }
        }
        margins.sort_by_key(|margin| margin.rank);
        margins
    }

    /// The rank that has the cell at a coordinate `along` a segment's row, and by how much that lies beyond the domain. `None`
    /// beyond a wall.
    fn holder(&self, segment: &Segment, along: i64) -> Option<(usize, i64)> {
        let domain = &self.forest.domain;
        let axis = usize::from(segment.axis);
        let inside = along.rem_euclid(i64::from(domain.roots[axis]) << segment.level);
        let mut coordinates = [segment.across, segment.across, 0];
        coordinates[axis] = inside as u32;
        let holder = || self.forest.owner(domain.cell(segment.level, coordinates).key);
        (inside == along || domain.periodic[axis]).then(|| (holder(), along - inside))
    }

    /// At most so many `elements` from one side of a segment.
    fn end_of(&self, index: usize, side: usize, elements: i64, rank: usize) -> Margin {
        let mut segment = self.all[index];
        let cut_off = segment.elements.saturating_sub(elements as u64);
        let skipped = if side == 0 { 0 } else { cut_off };
        if cut_off > 0 {
            segment.ends[1 - side] = self.inner_inverse_diagonal(segment.level);
        }
        segment.first += skipped as i64;
        segment.elements -= cut_off;
        Margin { rank, segment, source: Place { segment: index as u32, face: skipped as u32 } }
    }
}
