//! Looks for what an element's nodes miss, in the cells that refinement would make of it.

use crate::dg::grid::{Grid, Space};
use crate::mesh::Cell;
use crate::simd::LANES;

/// A search gives up after so many families. Finding a point or a sheet takes a few per level; only bounds that raise
/// false alarms take more.
const MOST_FAMILIES: usize = 512;

pub struct Search<'a> {
    /// The finest level to look at.
    pub finest: u8,
    /// False only if nothing is to be found in a box.
    pub may_lie_in: &'a dyn Fn(Space) -> bool,
    /// Whether the nodes of any of these cells, which have one level, find it.
    pub is_seen_by: &'a dyn Fn(&[Cell; LANES]) -> bool,
}

impl Search<'_> {
    /// Whether any descendant of `cell` finds it.
    pub fn succeeds_below(&self, grid: &Grid, cell: Cell) -> bool {
        let mut families_left = MOST_FAMILIES;
        self.descend(grid, cell, &mut families_left)
    }

    fn descend(&self, grid: &Grid, cell: Cell, families_left: &mut usize) -> bool {
        if cell.level >= self.finest || *families_left == 0 || !(self.may_lie_in)(grid.interior(cell)) {
            return false;
        }
        *families_left -= 1;
        let count = grid.domain().children();
        let children = std::array::from_fn(|lane| grid.domain().child(cell, lane % count));
        (self.is_seen_by)(&children)
            || children[..count].iter().any(|&child| self.descend(grid, child, families_left))
    }
}
