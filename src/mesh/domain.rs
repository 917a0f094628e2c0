//! The box of root cells, and arithmetic on Morton keys.

/// A square or cube of the tree. The key interleaves the bits of its low corner, x lowest, in units of the
/// finest possible cell; all root cells share one key space.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cell {
    pub key: u64,
    pub level: u8,
}

#[derive(Clone, Debug)]
pub struct Domain {
    pub dim: usize,
    pub min: [f64; 3],
    pub roots: [u32; 3],
    pub periodic: [bool; 3],
    root_side: f64,
    /// The level whose cells are the unit of the keys.
    depth: u8,
    /// Per axis, its bits in a key, and those bits of the last cell.
    axis_bits: [u64; 3],
    last: [u64; 3],
}

impl Domain {
    pub fn new(dim: usize, min: [f64; 3], root_side: f64, roots: [u32; 3], periodic: [bool; 3]) -> Domain {
        let bits = 63 / dim as u32;
        let widest = roots.into_iter().fold(1, u32::max);
        let depth = (bits - widest.next_power_of_two().ilog2()) as u8;
        let mut domain =
            Domain { dim, min, roots, periodic, root_side, depth, axis_bits: [0; 3], last: [0; 3] };
        for axis in 0..dim {
            domain.axis_bits[axis] = domain.spread(u32::MAX >> (32 - bits)) << axis;
            domain.last[axis] = domain.spread((roots[axis] << depth) - 1) << axis;
        }
        domain
    }

    fn spread(&self, coordinate: u32) -> u64 {
        let step = |x: u64, (shift, mask): (u32, u64)| (x | x << shift) & mask;
        let masks = if self.dim == 2 { PLANAR_MASKS } else { SPATIAL_MASKS };
        (0..5)
            .map(|i| ((self.dim as u32 - 1) << (4 - i), masks[i as usize + 1]))
            .fold(coordinate.into(), step)
    }

    #[inline]
    fn compact(&self, key: u64) -> u32 {
        let masks = if self.dim == 2 { &PLANAR_MASKS } else { &SPATIAL_MASKS };
        let mut x = key & masks[5];
        for i in 0..5 {
            x = (x | x >> ((self.dim - 1) << i)) & masks[4 - i];
        }
        x as u32
    }

    pub fn faces(&self) -> usize {
        2 * self.dim
    }

    pub fn children(&self) -> usize {
        1 << self.dim
    }

    pub fn is_fully_periodic(&self) -> bool {
        self.periodic[..self.dim].iter().all(|&periodic| periodic)
    }

    #[inline]
    pub fn side(&self, level: u8) -> f64 {
        self.root_side * f64::from_bits((1023 - u64::from(level)) << 52)
    }

    #[inline]
    pub fn cell_volume(&self, level: u8) -> f64 {
        let side = self.side(level);
        side * side * if self.dim == 3 { side } else { 1.0 }
    }

    pub fn length(&self, axis: usize) -> f64 {
        self.root_side * f64::from(self.roots[axis])
    }

    pub fn volume(&self) -> f64 {
        (0..self.dim).map(|axis| self.length(axis)).product()
    }

    /// The finest level that a leaf may have.
    pub fn finest_level(&self) -> u8 {
        self.depth - 1
    }

    /// How many keys a cell covers.
    #[inline]
    pub fn span(&self, level: u8) -> u64 {
        1 << (self.dim * usize::from(self.depth - level))
    }

    /// The cell at `coordinates`, counted in cells of its level.
    pub fn cell(&self, level: u8, coordinates: [u32; 3]) -> Cell {
        let key =
            (0..self.dim).map(|axis| self.spread(coordinates[axis] << (self.depth - level)) << axis).sum();
        Cell { key, level }
    }

    #[inline]
    pub fn coordinates(&self, cell: Cell) -> [u32; 3] {
        let along = |axis: usize| self.compact(cell.key >> axis) >> (self.depth - cell.level);
        [along(0), along(1), if self.dim == 3 { along(2) } else { 0 }]
    }

    pub fn centre(&self, cell: Cell) -> [f64; 3] {
        let (coordinates, side) = (self.coordinates(cell), self.side(cell.level));
        let along = |axis: usize| self.min[axis] + (f64::from(coordinates[axis]) + 0.5) * side;
        [along(0), along(1), if self.dim == 3 { along(2) } else { 0.0 }]
    }

    /// The root cells in key order.
    pub fn root_cells(&self) -> Vec<Cell> {
        let [nx, ny, nz] = self.roots;
        let mut cells: Vec<_> =
            (0..nx * ny * nz).map(|i| self.cell(0, [i % nx, i / nx % ny, i / nx / ny])).collect();
        cells.sort_unstable();
        cells
    }

    #[inline]
    pub fn child(&self, cell: Cell, number: usize) -> Cell {
        Cell { key: cell.key + number as u64 * self.span(cell.level + 1), level: cell.level + 1 }
    }

    /// The cell of a level that holds a key.
    #[inline]
    pub fn enclosing(&self, key: u64, level: u8) -> Cell {
        Cell { key: key & !(self.span(level) - 1), level }
    }

    #[inline]
    pub fn parent(&self, cell: Cell) -> Cell {
        self.enclosing(cell.key, cell.level - 1)
    }

    /// Which child of its parent a cell is: one bit per axis, x lowest.
    #[inline]
    pub fn child_number(&self, cell: Cell) -> usize {
        (cell.key >> (self.dim * usize::from(self.depth - cell.level))) as usize & (self.children() - 1)
    }

    /// The cell of the same level across a face, unless that is a boundary.
    #[inline]
    pub fn across(&self, cell: Cell, face: usize) -> Option<Cell> {
        let (axis, span) = (face / 2, self.span(cell.level));
        let bits = self.axis_bits[axis];
        let (position, last) = (cell.key & bits, self.last[axis] & !(span - 1));
        let moved = match face & 1 {
            0 if position == 0 => self.periodic[axis].then_some(last)?,
            0 => (position - (span << axis)) & bits,
            _ if position == last => self.periodic[axis].then_some(0)?,
            _ => (position | !bits).wrapping_add(span << axis) & bits,
        };
        Some(Cell { key: cell.key & !bits | moved, level: cell.level })
    }
}

const PLANAR_MASKS: [u64; 6] = [
    0xffff_ffff,
    0x0000_ffff_0000_ffff,
    0x00ff_00ff_00ff_00ff,
    0x0f0f_0f0f_0f0f_0f0f,
    0x3333_3333_3333_3333,
    0x5555_5555_5555_5555,
];
const SPATIAL_MASKS: [u64; 6] = [
    0x1f_ffff,
    0x001f_0000_0000_ffff,
    0x001f_0000_ff00_00ff,
    0x100f_00f0_0f00_f00f,
    0x10c3_0c30_c30c_30c3,
    0x1249_2492_4924_9249,
];
