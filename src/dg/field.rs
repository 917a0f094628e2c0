//! Storage for values on batches of elements, or on groups of faces.

use crate::parallel::Rows;
use crate::simd::{LANES, Pack};

/// A field that outgrows its memory takes one part in this many more than it needs.
const HEADROOM: usize = 16;

/// Rows of `width` packs. A solution has one row per batch, as `[node][variable]`.
#[derive(Clone, Default)]
pub struct Field {
    pub width: usize,
    pub packs: Vec<Pack>,
}

impl Field {
    /// All zero.
    pub fn new(rows: usize, width: usize) -> Field {
        Field { width, packs: vec![Pack::ZERO; rows * width] }
    }

    /// Leaves the contents undefined.
    pub fn reshape(&mut self, rows: usize, width: usize) {
        self.width = width;
        let len = rows * width;
        if len > self.packs.capacity() {
            // A growing mesh should neither copy stale values nor allocate at every change.
            let headroom = if self.packs.capacity() > 0 { len / HEADROOM } else { 0 };
            self.packs = Vec::new();
            self.packs.reserve_exact(len + headroom);
        }
        self.packs.resize(len, Pack::ZERO);
    }

    /// Each row of `first`, followed by that of `second`. Neither may be of zero width.
    pub fn side_by_side(first: &Field, second: &Field) -> Field {
        let mut packs = Vec::with_capacity(first.packs.len() + second.packs.len());
        for (left, right) in
            first.packs.chunks_exact(first.width).zip(second.packs.chunks_exact(second.width))
        {
            packs.extend_from_slice(left);
            packs.extend_from_slice(right);
        }
        Field { width: first.width + second.width, packs }
    }

    /// Undoes [`Field::side_by_side`], where the first field has this `width`.
    pub fn split(&self, width: usize, first: &mut Field, second: &mut Field) {
        let rows = self.packs.len() / self.width;
        first.reshape(rows, width);
        second.reshape(rows, self.width - width);
        for row in 0..rows {
            let (left, right) = self.row(row).split_at(width);
            first.rows().row(row).copy_from_slice(left);
            second.rows().row(row).copy_from_slice(right);
        }
    }

    /// A `share` of the way to an `other` of the same shape.
    pub fn towards(&self, other: &Field, share: f64) -> Field {
        let packs = self.packs.iter().zip(&other.packs).map(|(&own, &other)| own + (other - own) * share);
        Field { width: self.width, packs: packs.collect() }
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> &[Pack] {
        &self.packs[index * self.width..][..self.width]
    }

    /// All rows, for writing.
    pub fn rows(&mut self) -> Rows<'_, Pack> {
        Rows::new(&mut self.packs, self.width)
    }

    /// The values of the element in a slot.
    #[inline]
    pub fn element(&self, slot: usize) -> impl Iterator<Item = f64> {
        self.row(slot / LANES).iter().map(move |pack| pack.0[slot % LANES])
    }
}
