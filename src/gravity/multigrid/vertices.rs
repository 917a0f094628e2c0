//! The corners of the tree's cells, level by level: the unknowns of the coarse space.
//!
//! Level `l` has the corners of every cell of that level, leaf or not. Vertices belong to ranks in tiles,
//! each to the rank that holds the tile's first cell, so small levels gather on few ranks. Nothing but the
//! ownership depends on the partition.

use crate::mesh::{Cell, Forest};
use crate::parallel::{Comm, Peer};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The index of a vertex that does not exist. Its value is always zero.
pub const VOID: u32 = 0;
/// Set in a vertex's flags, above one bit for each adjacent cell that exists, if one of those has children.
const REFINED: u16 = 1 << 8;

#[derive(Clone, Copy)]
pub struct Vertex {
    pub coordinates: [u32; 3],
    flags: u16,
}

impl Vertex {
    pub fn has_cells(&self, cells: u8) -> bool {
        self.flags as u8 & cells == cells
    }

    pub fn touches_finer_level(&self) -> bool {
        self.flags & REFINED != 0
    }
}

/// Which values travel to keep ghost vertices up to date.
#[derive(Default)]
pub struct Sharing {
    peers: Vec<Peer>,
    owned: Vec<u32>,
    ghosts: Vec<u32>,
}

impl Sharing {
    pub fn add(&mut self, rank: usize, owned: impl Iterator<Item = u32>, ghosts: impl Iterator<Item = u32>) {
        let starts = (self.owned.len(), self.ghosts.len());
        self.owned.extend(owned);
        self.ghosts.extend(ghosts);
        let peer = Peer { rank, send: starts.0..self.owned.len(), receive: starts.1..self.ghosts.len() };
        self.peers.extend((!peer.send.is_empty() || !peer.receive.is_empty()).then_some(peer));
    }

    fn reversed(&self) -> Sharing {
        let peers = self.peers.iter().map(|peer| Peer {
            rank: peer.rank,
            send: peer.receive.clone(),
            receive: peer.send.clone(),
        });
        Sharing { peers: peers.collect(), owned: self.ghosts.clone(), ghosts: self.owned.clone() }
    }

    /// Sends the owned values, and lets `store` put each one received into its place.
    pub fn exchange(
        &self,
        comm: &Comm,
        values: &mut [f64],
        buffer: &mut Vec<f64>,
        store: impl Fn(&mut f64, f64),
    ) {
        buffer.clear();
        buffer.extend(self.owned.iter().map(|&index| values[index as usize]));
        buffer.resize(self.owned.len() + self.ghosts.len(), 0.0);
        let (sent, received) = buffer.split_at_mut(self.owned.len());
        comm.exchange(&self.peers, 1, sent, received, || ());
        self.ghosts
            .iter()
            .zip(received)
            .for_each(|(&index, value)| store(&mut values[index as usize], *value));
    }
}

/// The exchanges of a finished numbering.
pub struct Exchanges {
    pub per_level: Vec<Sharing>,
    /// For the vertices that were looked up before the others, from their owners and to them.
    pub spread: Sharing,
    pub collect: Sharing,
    pub len: usize,
}

struct Tile {
    owner: usize,
    /// Where its vertices start in `Numbering::slots`.
    start: usize,
}

/// Indices run over the void, the owned vertices by level, then the ghosts.
pub struct Numbering<'a, const D: usize> {
    forest: &'a Forest,
    rank: usize,
    tiles: FxHashMap<u64, Tile>,
    /// The latest tile of each parity: its key, owner and start.
    recent: [(u64, usize, usize); 8],
    /// An owned vertex's place in its level plus one, or a ghost's index; zero if not met yet.
    slots: Vec<u32>,
    pub owned: Vec<Vec<Vertex>>,
    starts: Vec<u32>,
    /// Per ghost, its owner, level and coordinates.
    ghosts: Vec<(usize, u8, [u32; 3])>,
}

impl<'a, const D: usize> Numbering<'a, D> {
    const TILE_BITS: u32 = if D == 2 { 4 } else { 3 };

    pub fn new(comm: &Comm, forest: &'a Forest) -> Self {
        let (tiles, slots, starts, ghosts) = Default::default();
        let owned = vec![Vec::new(); usize::from(forest.domain.finest_level()) + 1];
        let mut numbering = Numbering {
            forest,
            rank: comm.rank(),
            tiles,
            recent: [(u64::MAX, 0, 0); 8],
            slots,
            owned,
            starts,
            ghosts,
        };
        let mut foreign = Vec::new();
        let domain = &forest.domain;
        // The roots come in a fixed order, since the solver on their level sums over them.
        if forest.owner(0) == comm.rank() {
            domain.root_cells().into_iter().for_each(|root| numbering.add_corners(root, 0, &mut foreign));
        }
        for &leaf in &forest.leaves {
            // Each branch is reported by the rank that holds its first leaf.
            let (mut cell, mut flags) = (leaf, 0);
            loop {
                numbering.add_corners(cell, flags, &mut foreign);
                if cell.level == 0 || domain.child_number(cell) != 0 {
                    break;
                }
                (cell, flags) = (domain.parent(cell), REFINED);
            }
        }
        foreign.sort_unstable_by_key(|(owner, _)| *owner);
        for (_, vertices) in deliver_by_owner(comm, &foreign) {
            for [x, y, z, rest] in vertices {
                numbering.add((rest >> 16) as u8, [x, y, z], rest as u16, &mut Vec::new());
            }
        }
        numbering.starts.push(VOID + 1);
        for level in 0..numbering.owned.len() {
            numbering.starts.push(numbering.starts[level] + numbering.owned[level].len() as u32);
        }
        numbering
    }

    fn add_corners(&mut self, cell: Cell, flags: u16, foreign: &mut Vec<(usize, [u32; 4])>) {
        let origin = self.forest.domain.coordinates(cell);
        for corner in 0..1 << D {
            let coordinates =
                self.wrapped(cell.level, std::array::from_fn(|axis| origin[axis] + (corner >> axis & 1)));
            self.add(cell.level, coordinates, flags | 1 << corner, foreign);
        }
    }

    #[inline(always)]
    fn add(&mut self, level: u8, coordinates: [u32; 3], flags: u16, foreign: &mut Vec<(usize, [u32; 4])>) {
        let (owner, slot) = self.locate(level, coordinates);
        if owner != self.rank {
            let [x, y, z] = coordinates;
            return foreign.push((owner, [x, y, z, u32::from(level) << 16 | u32::from(flags)]));
        }
        let vertices = &mut self.owned[usize::from(level)];
        match self.slots[slot] {
            0 => {
                vertices.push(Vertex { coordinates, flags });
                self.slots[slot] = vertices.len() as u32;
            }
            place => vertices[place as usize - 1].flags |= flags,
        }
    }

    /// Takes coordinates from -1 (wrapped around) to one past the end. Outside a wall they stay out of range.
    #[inline(always)]
    fn wrapped(&self, level: u8, mut coordinates: [u32; 3]) -> [u32; 3] {
        let domain = &self.forest.domain;
        for axis in 0..D {
            let extent = domain.roots[axis] << level;
            if coordinates[axis] >= extent && domain.periodic[axis] {
                coordinates[axis] =
                    if coordinates[axis] == u32::MAX { extent - 1 } else { coordinates[axis] - extent };
            }
        }
        coordinates
    }

    /// A vertex's owner and its place in `slots`.
    #[inline(always)]
    fn locate(&mut self, level: u8, coordinates: [u32; 3]) -> (usize, usize) {
        let (mut key, mut parity, mut within) = (u64::from(level), 0, 0);
        for axis in (0..D).rev() {
            let tile = coordinates[axis] >> Self::TILE_BITS;
            key = key << (58 / D) | u64::from(tile);
            parity = parity << 1 | (tile & 1) as usize;
            within = within << Self::TILE_BITS | (coordinates[axis] & ((1 << Self::TILE_BITS) - 1)) as usize;
        }
        if self.recent[parity].0 != key {
            self.recent[parity] = self.find_tile(key, level, coordinates);
        }
        let (_, owner, start) = self.recent[parity];
        (owner, start + within)
    }

    fn find_tile(&mut self, key: u64, level: u8, coordinates: [u32; 3]) -> (u64, usize, usize) {
        let tile = self.tiles.entry(key).or_insert_with(|| {
            let (domain, start) = (&self.forest.domain, self.slots.len());
            self.slots.resize(start + (1 << (D as u32 * Self::TILE_BITS)), 0);
            let inside = |axis: usize| coordinates[axis].min((domain.roots[axis] << level) - 1);
            let first = domain
                .cell(level, std::array::from_fn(|axis| inside(axis) >> Self::TILE_BITS << Self::TILE_BITS));
            Tile { owner: self.forest.owner(if level == 0 { 0 } else { first.key }), start }
        });
        (key, tile.owner, tile.start)
    }

    /// The index of any vertex; another rank's becomes a ghost.
    #[inline(always)]
    pub fn index(&mut self, level: u8, coordinates: [u32; 3]) -> u32 {
        let coordinates = self.wrapped(level, coordinates);
        if (0..D).any(|axis| coordinates[axis] > self.forest.domain.roots[axis] << level) {
            return VOID;
        }
        let (owner, slot) = self.locate(level, coordinates);
        match self.slots[slot] {
            0 if owner == self.rank => VOID,
            place if owner == self.rank => self.starts[usize::from(level)] + place - 1,
            0 => {
                self.slots[slot] = self.starts[self.owned.len()] + self.ghosts.len() as u32;
                self.ghosts.push((owner, level, coordinates));
                self.slots[slot]
            }
            index => index,
        }
    }

    pub fn range(&self, level: usize) -> Range<usize> {
        self.starts[level] as usize..self.starts[level + 1] as usize
    }

    pub fn ghost_count(&self) -> usize {
        self.ghosts.len()
    }

    /// Asks the owners for the ghosts. The first `early` of them also get an exchange of their own.
    pub fn finish(mut self, comm: &Comm, early: usize) -> Exchanges {
        let first_ghost = self.starts[self.owned.len()];
        let mut order: Vec<usize> = (0..self.ghosts.len()).collect();
        order.sort_by_key(|&ghost| self.ghosts[ghost].0);
        let request = |&ghost: &usize| {
            let (owner, level, [x, y, z]) = self.ghosts[ghost];
            (owner, [x, y, z, u32::from(level) << 1 | u32::from(ghost < early)])
        };
        let requests: Vec<_> = order.iter().map(request).collect();
        // Per rank and direction: each vertex's index, and its level with the flag.
        let mut lists = std::collections::BTreeMap::<usize, [Vec<(u32, u32)>; 2]>::new();
        for (rank, wanted) in deliver_by_owner(comm, &requests) {
            let entry = |[x, y, z, tag]: [u32; 4]| (self.index((tag >> 1) as u8, [x, y, z]), tag);
            lists.entry(rank).or_default()[0] = wanted.into_iter().map(entry).collect();
        }
        for (&ghost, (owner, [.., tag])) in order.iter().zip(requests) {
            lists.entry(owner).or_default()[1].push((first_ghost + ghost as u32, tag));
        }
        let sharing = |includes: &dyn Fn(u32) -> bool| {
            let mut sharing = Sharing::default();
            for (&rank, lists) in &lists {
                let [owned, ghosts] = lists
                    .each_ref()
                    .map(|list| list.iter().filter(|entry| includes(entry.1)).map(|entry| entry.0));
                sharing.add(rank, owned, ghosts);
            }
            sharing
        };
        let shared_levels =
            lists.values().flatten().flatten().map(|entry| entry.1 as usize / 2 + 1).max().unwrap_or(0);
        let levels = shared_levels
            .max(self.owned.iter().rposition(|vertices| !vertices.is_empty()).map_or(1, |last| last + 1));
        let per_level = (0..levels as u32).map(|level| sharing(&|tag| tag >> 1 == level)).collect();
        let spread = sharing(&|tag| tag & 1 == 1);
        Exchanges {
            per_level,
            collect: spread.reversed(),
            spread,
            len: first_ghost as usize + self.ghosts.len(),
        }
    }
}

/// Sends entries that are sorted by their destination.
fn deliver_by_owner(comm: &Comm, entries: &[(usize, [u32; 4])]) -> Vec<(usize, Vec<[u32; 4]>)> {
    let groups = entries.chunk_by(|a, b| a.0 == b.0);
    let parcels: Vec<(usize, Vec<_>)> =
        groups.map(|group| (group[0].0, group.iter().map(|entry| entry.1).collect())).collect();
    comm.deliver(&parcels.iter().map(|(rank, values)| (*rank, &values[..])).collect::<Vec<_>>())
}
