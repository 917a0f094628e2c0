//! The box of root cells, and the geometry and kinship of the cells in it.

use super::face::{MAX_FACES, axis_of, side_of};
use super::morton;

/// A square or cube of the tree. Cells sort along the Morton curve, a parent before its children.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cell {
    /// The Morton key of the low corner, in units of the finest possible cell. All root cells share one key
    /// space, and a cell covers the [`Domain::span`] keys from its own onwards.
    pub key: u64,
    /// 0 for a root cell. Each level halves the side.
    pub level: u8,
}

/// A box of equal root cells. It is the same on every rank.
#[derive(Clone, Debug)]
pub struct Domain {
    /// 2 or 3.
    pub dim: usize,
    /// The low corner.
    pub min: [f64; 3],
    /// The number of root cells along each axis; 1 along z in 2D.
    pub roots: [u32; 3],
    /// Per axis, whether its two ends are joined.
    pub periodic: [bool; 3],
    /// Per side, whether it is a plane of symmetry.
    pub mirrors: [bool; MAX_FACES],
    root_side: f64,
    /// The level whose cells are the unit of the keys.
    depth: u8,
    /// Per axis, its bits in a key.
    axis_masks: [u64; 3],
    /// Per axis, those bits of the last cell of level `depth`.
    last_positions: [u64; 3],
}

impl Domain {
    /// The box that starts at `min` and has `roots` cells of side `root_side` along each axis.
    pub fn new(dim: usize, min: [f64; 3], root_side: f64, roots: [u32; 3], periodic: [bool; 3]) -> Domain {
        // The high bits of a coordinate count root cells, and each of the others is one level.
        let most_roots = roots.into_iter().fold(1, u32::max);
        let root_bits = most_roots.next_power_of_two().ilog2();
        let depth = (morton::bits_per_axis(dim) - root_bits) as u8;

        let mut axis_masks = [0; 3];
        let mut last_positions = [0; 3];
        for axis in 0..dim {
            let last_coordinate = (roots[axis] << depth) - 1;
            axis_masks[axis] = morton::axis_mask(dim, axis);
            last_positions[axis] = morton::dilate(dim, last_coordinate) << axis;
        }
        Domain {
            dim,
            min,
            roots,
            periodic,
            mirrors: [false; MAX_FACES],
            root_side,
            depth,
            axis_masks,
            last_positions,
        }
    }

    /// How many faces a cell has.
    pub fn faces(&self) -> usize {
        2 * self.dim
    }

    /// How many children a cell has. Half of them touch each face.
    pub fn children(&self) -> usize {
        1 << self.dim
    }

    /// Whether something other than the box's own copies and images lies beyond a side.
    pub fn is_open(&self, side: usize) -> bool {
        !self.periodic[axis_of(side)] && !self.mirrors[side]
    }

    /// Whether those copies and images fill all space.
    pub fn is_closed(&self) -> bool {
        !(0..self.faces()).any(|side| self.is_open(side))
    }

    /// The side of a cell: `root_side / 2^level`.
    #[inline]
    pub fn side(&self, level: u8) -> f64 {
        self.root_side * inverse_power_of_two(level)
    }

    /// The volume of a cell, or its area in 2D.
    #[inline]
    pub fn cell_volume(&self, level: u8) -> f64 {
        let side = self.side(level);
        let height = if self.dim == 3 { side } else { 1.0 };
        side * side * height
    }

    /// The length of the box along an axis.
    pub fn length(&self, axis: usize) -> f64 {
        self.root_side * f64::from(self.roots[axis])
    }

    pub fn longest_side(&self) -> f64 {
        (0..self.dim).map(|axis| self.length(axis)).fold(0.0, f64::max)
    }

    /// The volume of the box, or its area in 2D.
    pub fn volume(&self) -> f64 {
        (0..self.dim).map(|axis| self.length(axis)).product()
    }

    /// A distance within which two ways to compute a position may differ.
    pub fn round_off(&self) -> f64 {
        let reach = |axis: usize| self.min[axis].abs() + self.length(axis);
        4.0 * f64::EPSILON * (0..self.dim).map(reach).fold(0.0, f64::max)
    }

    /// The finest level that a leaf may have. The search for ghosts needs keys for cells of half its size.
    pub fn finest_level(&self) -> u8 {
        self.depth - 1
    }

    /// How many low bits of a key tell places within a cell apart. They are zero in the cell's own key.
    #[inline(always)]
    fn inner_bits(&self, level: u8) -> usize {
        self.dim * usize::from(self.depth - level)
    }

    /// How many keys a cell covers.
    #[inline]
    pub fn span(&self, level: u8) -> u64 {
        1 << self.inner_bits(level)
    }

    /// The first key after those that a cell covers.
    #[inline]
    pub(super) fn end_key(&self, cell: Cell) -> u64 {
        cell.key + self.span(cell.level)
    }

    /// The cell at `coordinates`, counted in cells of its level. They must lie in the box.
    pub fn cell(&self, level: u8, coordinates: [u32; 3]) -> Cell {
        let mut key = 0;
        for axis in 0..self.dim {
            let in_finest_cells = coordinates[axis] << (self.depth - level);
            key += morton::dilate(self.dim, in_finest_cells) << axis;
        }
        Cell { key, level }
    }

    /// The inverse of [`Self::cell`]. In 2D the last coordinate is 0.
    #[inline]
    pub fn coordinates(&self, cell: Cell) -> [u32; 3] {
        let along = |axis: usize| {
            let in_finest_cells = morton::contract(self.dim, cell.key >> axis);
            in_finest_cells >> (self.depth - cell.level)
        };
        [along(0), along(1), if self.dim == 3 { along(2) } else { 0 }]
    }

    /// `min + (coordinates + 1/2) side`. In 2D the last entry is 0.
    pub fn centre(&self, cell: Cell) -> [f64; 3] {
        let coordinates = self.coordinates(cell);
        let side = self.side(cell.level);
        let along = |axis: usize| self.min[axis] + (f64::from(coordinates[axis]) + 0.5) * side;
        [along(0), along(1), if self.dim == 3 { along(2) } else { 0.0 }]
    }

    /// The root cells in key order.
    pub fn root_cells(&self) -> Vec<Cell> {
        let [nx, ny, nz] = self.roots;
        let mut cells = Vec::with_capacity((nx * ny * nz) as usize);
        for z in 0..nz {
            for y in 0..ny {
                for x in 0..nx {
                    cells.push(self.cell(0, [x, y, z]));
                }
            }
        }
        cells.sort_unstable();
        cells
    }

    /// The child of a cell that has a [`Self::child_number`].
    #[inline]
    pub fn child(&self, cell: Cell, number: usize) -> Cell {
        let level = cell.level + 1;
        Cell { key: cell.key + number as u64 * self.span(level), level }
    }

    /// The cell of a level that holds a key.
    #[inline]
    pub fn enclosing(&self, key: u64, level: u8) -> Cell {
        let inner_mask = self.span(level) - 1;
        Cell { key: key & !inner_mask, level }
    }

    /// The parent of a cell, which must not be a root.
    #[inline]
    pub fn parent(&self, cell: Cell) -> Cell {
        self.enclosing(cell.key, cell.level - 1)
    }

    /// Which child of its parent a cell is: one bit per axis, x lowest.
    #[inline]
    pub fn child_number(&self, cell: Cell) -> usize {
        let place_in_level = (cell.key >> self.inner_bits(cell.level)) as usize;
        place_in_level & (self.children() - 1)
    }

    /// The cell of the same level across a face, unless that is a boundary. Periodic axes wrap around.
    #[inline]
    pub fn across(&self, cell: Cell, face: usize) -> Option<Cell> {
        // Only one axis's bits change, so they are counted up or down where they lie in the key.
        let axis = axis_of(face);
        let mask = self.axis_masks[axis];
        let position = cell.key & mask;
        let last = self.enclosing(self.last_positions[axis], cell.level).key;
        let one_cell = self.span(cell.level) << axis;

        let moved = if side_of(face) == 0 {
            if position != 0 {
                morton::dilated_difference(position, one_cell, mask)
            } else if self.periodic[axis] {
                last
            } else {
                return None;
            }
        } else if position != last {
            morton::dilated_sum(position, one_cell, mask)
        } else if self.periodic[axis] {
            0
        } else {
            return None;
        };
        Some(Cell { key: (cell.key & !mask) | moved, level: cell.level })
    }
}

/// `2^-exponent`, written straight into the exponent field of a double: exact, and with no division.
#[inline(always)]
fn inverse_power_of_two(exponent: u8) -> f64 {
    const EXPONENT_BIAS: u64 = 1023;
    const FRACTION_BITS: u32 = 52;
    f64::from_bits((EXPONENT_BIAS - u64::from(exponent)) << FRACTION_BITS)
}
