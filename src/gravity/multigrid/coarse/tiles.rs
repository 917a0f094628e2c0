//! A table of vertices by their level and coordinates.
//!
//! Vertices belong to ranks in *tiles*, each to the rank that holds the tile's middle. So small levels gather on few
//! ranks, and no rank has a part in all levels. The table has entries only for the tiles that were looked up.

use super::ladder::Ladder;
use crate::mesh::Forest;
use rustc_hash::FxHashMap;

/// The bits of a tile's key that its coordinates share. Its level lies above them.
const COORDINATE_BITS: usize = 58;
/// The key of no tile.
const NO_KEY: u64 = u64::MAX;

#[derive(Clone, Copy)]
struct Tile {
    key: u64,
    owner: usize,
    /// Where its vertices start in the entries.
    start: usize,
}

/// What the table knows of a vertex.
pub struct Location<'a> {
    pub owner: usize,
    /// For the table's user; zero at first.
    pub entry: &'a mut u32,
}

/// The table.
pub struct Tiles<'a, const D: usize> {
    forest: &'a Forest,
    ladder: Ladder<'a>,
    by_key: FxHashMap<u64, Tile>,
    /// The latest tile for each parity of the coordinates. Tiles that touch differ in parity, so this spares most
    /// look-ups their hashing.
    recent: [Tile; 8],
    entries: Vec<u32>,
}

impl<'a, const D: usize> Tiles<'a, D> {
    /// A tile has 16² or 8³ vertices.
    const SIDE_BITS: u32 = if D == 2 { 4 } else { 3 };
    const SIDE: u32 = 1 << Self::SIDE_BITS;

    pub fn new(forest: &'a Forest, ladder: Ladder<'a>) -> Self {
        let recent = [Tile { key: NO_KEY, owner: 0, start: 0 }; 8];
        Tiles { forest, ladder, by_key: FxHashMap::default(), recent, entries: Vec::new() }
    }

    /// Finds a vertex within the domain or on its walls.
    #[inline(always)]
    pub fn locate(&mut self, level: u8, coordinates: [u32; 3]) -> Location<'_> {
        let mut key = u64::from(level);
        let mut parity = 0;
        let mut within_tile = 0;
        for axis in (0..D).rev() {
            let tile = coordinates[axis] / Self::SIDE;
            key = (key << (COORDINATE_BITS / D)) | u64::from(tile);
            parity = 2 * parity + (tile % 2) as usize;
            within_tile = Self::SIDE as usize * within_tile + (coordinates[axis] % Self::SIDE) as usize;
        }
        if self.recent[parity].key != key {
            self.recent[parity] = self.find_or_add(key, level, coordinates);
        }
        let tile = self.recent[parity];
        Location { owner: tile.owner, entry: &mut self.entries[tile.start + within_tile] }
    }

    fn find_or_add(&mut self, key: u64, level: u8, coordinates: [u32; 3]) -> Tile {
        *self.by_key.entry(key).or_insert_with(|| {
            let start = self.entries.len();
            self.entries.resize(start + Self::SIDE.pow(D as u32) as usize, 0);
            Tile { key, owner: self.forest.owner(Self::middle(self.ladder, level, coordinates)), start }
        })
    }

    /// A key in the middle of a vertex's tile. All the coarsest level counts as one tile, and a tile that holds only a high
    /// wall goes with the tile below it.
    fn middle(ladder: Ladder, level: u8, coordinates: [u32; 3]) -> u64 {
        let cells = ladder.cells(level);
        if level == 0 || cells.iter().all(|&count| count <= Self::SIDE) {
            let halves = ladder.cells(ladder.of_roots + 1);
            return ladder.first_key(ladder.of_roots + 1, halves.map(|count| count / 2));
        }
        let middle = std::array::from_fn(|axis| {
            let inside = coordinates[axis].min(cells[axis] - 1);
            let first = inside - inside % Self::SIDE;
            first + Self::SIDE.min(cells[axis] - first) / 2
        });
        ladder.first_key(level, middle)
    }
}
