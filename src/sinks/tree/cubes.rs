//! The cubes of the tree that hold this rank's leaves, level by level. Like the leaves, they lie in rows of eight.

use crate::dg::Grid;
use crate::mesh::{Cell, Domain};
use crate::parallel::Peer;
use crate::simd::{LANES, Pack};
use glam::DVec3;

/// Unlike a [`Cell`], it may be larger than a root, and reach beyond the box.
#[derive(Clone, Copy)]
struct Cube {
    level: i32,
    key: u64,
}

impl Cube {
    fn span(self, domain: &Domain) -> u64 {
        1 << (domain.span(0).ilog2() as i32 - domain.dim as i32 * self.level)
    }

    fn parent(self, domain: &Domain) -> Cube {
        let level = self.level - 1;
        Cube { level, key: self.key & !(Cube { level, ..self }.span(domain) - 1) }
    }

    /// One bit per axis, x lowest.
    fn child_number(self, domain: &Domain) -> usize {
        (self.key / self.span(domain)) as usize % domain.children()
    }

    /// The cell at its low corner.
    fn first_cell(self) -> Cell {
        Cell { key: self.key, level: self.level.max(0) as u8 }
    }

    fn is_in_box(self, domain: &Domain) -> bool {
        let root = domain.coordinates(Cell { key: self.key, level: 0 });
        (0..domain.dim).all(|axis| root[axis] < domain.roots[axis])
    }
}

pub fn side_of(domain: &Domain, level: i32) -> f64 {
    libm::scalbn(domain.side(0), -level)
}

/// Eight cubes or leaves of one level. Spare lanes repeat the last.
pub struct Row {
    pub level: i32,
    pub side: f64,
    pub centres: [Pack; 3],
    /// Their slots in the tier above, if there is one.
    pub parents: [u32; LANES],
    /// Per axis, one bit for each lane that is the upper half of its parent.
    pub upper_halves: [u8; 3],
}

impl Row {
    pub fn centre(&self, lane: usize) -> DVec3 {
        DVec3::from(self.centres.map(|along| along.0[lane]))
    }

    /// The lanes that share a parent: its slot, and one bit for each.
    pub fn families(&self) -> impl Iterator<Item = (usize, u8)> {
        let mut first = 0;
        self.parents.chunk_by(|a, b| a == b).map(move |siblings| {
            let lanes = ((1u16 << siblings.len()) - 1) << first;
            first += siblings.len();
            (siblings[0] as usize, lanes as u8)
        })
    }

    /// Lists the `sources` that were too `near` to its parents, each with the lanes that it is left to.
    pub fn take_over<T: Copy + Ord>(&self, near: &[Vec<T>], sources: &mut Vec<(T, u8)>) {
        sources.clear();
        for (parent, lanes) in self.families() {
            sources.extend(near[parent].iter().map(|&source| (source, lanes)));
        }
        unite(sources);
    }
}

/// Sorts the sources, so that each lane meets its own in one order on any partition, and lists each once.
pub fn unite<T: Ord>(sources: &mut Vec<(T, u8)>) {
    sources.sort();
    sources.dedup_by(|(later, more), (earlier, lanes)| {
        if later == earlier {
            *lanes |= *more;
        }
        later == earlier
    });
}

/// Moves each of the `sources` to the lists of those lanes that it `is_near` to.
#[inline(always)]
pub fn set_aside<T: Copy>(
    sources: &mut Vec<(T, u8)>,
    near: &mut [Vec<T>],
    is_near: impl Fn(T, usize) -> bool,
) {
    near.iter_mut().for_each(Vec::clear);
    sources.retain_mut(|(source, lanes)| {
        for (lane, near) in near.iter_mut().enumerate() {
            if *lanes >> lane & 1 == 1 && is_near(*source, lane) {
                near.push(*source);
                *lanes &= !(1 << lane);
            }
        }
        *lanes != 0
    });
}

/// Where a child's share of its parent's masses is found.
#[derive(Clone, Copy)]
pub enum Child {
    /// By its slot in the mesh.
    Leaf(u32),
    /// By its slot in the next tier.
    Cube(u32),
    /// By its place among those that other ranks send.
    Received(u32),
    /// It is a hole in a part of the mesh.
    Absent,
}

/// The cubes of one level. The rank that has a cube's first leaf *owns* it, and sums its masses.
#[derive(Default)]
pub struct Tier {
    keys: Vec<u64>,
    pub rows: Vec<Row>,
    /// Per cube, in their order; none if another rank owns it.
    pub children: Vec<Vec<Child>>,
    /// The children that this rank has of the cube that another owns.
    pub sent: Vec<Child>,
    pub peers: Vec<Peer>,
    pub received: usize,
}

#[derive(Default)]
pub struct Cubes {
    /// The level of the first tier. Leaves that are no finer have no parents.
    pub top: i32,
    pub tiers: Vec<Tier>,
    /// By batch.
    pub leaves: Vec<Row>,
}

impl Cubes {
    /// Those of the first tier are the largest that are no wider than `widest`, or else one that holds the whole box.
    pub fn above(grid: &Grid, widest: f64) -> Cubes {
        let domain = grid.domain();
        let whole = -(domain.roots.into_iter().fold(1, u32::max).next_power_of_two().ilog2() as i32);
        let top = (whole..).find(|&level| side_of(domain, level) <= widest).unwrap_or(whole);
        let finest = if grid.forest.leaves.is_empty() { top } else { i32::from(grid.layout.finest_level()) };
        let mut cubes =
            Cubes { top, tiers: (top..finest).map(|_| Tier::default()).collect(), leaves: Vec::new() };
        for &Cell { key, level } in &grid.forest.leaves {
            cubes.add_ancestors(domain, Cube { level: level.into(), key });
        }
        for (index, level) in (top..finest).enumerate() {
            let eights = cubes.tiers[index].keys.chunks(LANES);
            cubes.tiers[index].rows = eights.map(|keys| cubes.row(domain, level, keys)).collect();
        }
        let of_batch = |batch: usize| {
            let cells = grid.cells(batch);
            let len = grid.layout.batches[batch].len.into();
            cubes.row(domain, cells[0].level.into(), &cells.map(|cell| cell.key)[..len])
        };
        cubes.leaves = (0..grid.batches()).map(of_batch).collect();
        cubes
    }

    /// Only sums that go up the tree need those.
    pub fn with_children(mut self, grid: &Grid, rank: usize) -> Cubes {
        (0..self.tiers.len()).for_each(|index| self.find_children(grid, rank, index));
        self
    }

    /// The tier that holds the parents of a level.
    pub fn tier_above(&self, level: i32) -> Option<usize> {
        usize::try_from(level - 1 - self.top).ok()
    }

    /// Leaves come in the order of their keys, so each tier's do too.
    fn add_ancestors(&mut self, domain: &Domain, mut cube: Cube) {
        while let Some(tier) = self.tier_above(cube.level) {
            cube = cube.parent(domain);
            if self.tiers[tier].keys.last() == Some(&cube.key) {
                return;
            }
            self.tiers[tier].keys.push(cube.key);
        }
    }

    fn row(&self, domain: &Domain, level: i32, keys: &[u64]) -> Row {
        let side = side_of(domain, level);
        let mut row =
            Row { level, side, centres: [Pack::ZERO; 3], parents: [0; LANES], upper_halves: [0; 3] };
        for lane in 0..LANES {
            let cube = Cube { level, key: keys[lane.min(keys.len() - 1)] };
            let corner = cube.first_cell();
            let centre = domain.centre(corner);
            for axis in 0..domain.dim {
                row.centres[axis].0[lane] = centre[axis] + (side - domain.side(corner.level)) / 2.0;
                row.upper_halves[axis] |= ((cube.child_number(domain) >> axis & 1) as u8) << lane;
            }
            if let Some(tier) = self.tier_above(level) {
                row.parents[lane] = self.tiers[tier].keys.partition_point(|&key| key <= cube.key) as u32 - 1;
            }
        }
        row
    }

    fn find_children(&mut self, grid: &Grid, rank: usize, index: usize) {
        let domain = grid.domain();
        let forest = &grid.forest;
        let level = self.top + index as i32;
        let (tier, finer) = self.tiers[index..].split_first_mut().expect("the tier exists");
        let own_child = |child: Cube| match finer.first().map(|next| next.keys.binary_search(&child.key)) {
            Some(Ok(slot)) => Child::Cube(slot as u32),
            Some(Err(_)) | None => match forest.leaves.binary_search_by_key(&child.key, |leaf| leaf.key) {
                Ok(leaf) => Child::Leaf(grid.layout.slot_of_leaf[leaf]),
                Err(_) => Child::Absent,
            },
        };
        for &key in &tier.keys {
            let owner = forest.owner(key);
            let span = Cube { level: level + 1, key }.span(domain);
            let all = (0..domain.children() as u64)
                .map(|number| Cube { level: level + 1, key: key + number * span });
            let mut children = Vec::new();
            for child in all.filter(|child| level >= 0 || child.is_in_box(domain)) {
                let Some(holder) = forest.holder(child.key..child.key + span) else { continue };
                match (owner == rank, holder) {
                    (true, holder) if holder == rank => children.push(own_child(child)),
                    (true, holder) => {
                        peer(&mut tier.peers, holder, tier.received).receive.end += 1;
                        children.push(Child::Received(tier.received as u32));
                        tier.received += 1;
                    }
                    (false, holder) if holder == rank => {
                        peer(&mut tier.peers, owner, 0).send.end += 1;
                        tier.sent.push(own_child(child));
                    }
                    (false, _) => (),
                }
            }
            tier.children.push(children);
        }
    }
}

/// Ranks come in their order, so one that is known is the last.
fn peer(peers: &mut Vec<Peer>, rank: usize, received: usize) -> &mut Peer {
    if peers.last().is_none_or(|last| last.rank != rank) {
        peers.push(Peer { rank, send: 0..0, receive: received..received });
    }
    peers.last_mut().expect("there is one now")
}
