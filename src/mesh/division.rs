//! Divides a mesh into *parts*, each of which is shared evenly among the ranks by its own cuts along the curve.
//!
//! The parts take turns, as the classes of local time steps do. Under the whole mesh's partition, most ranks would have none of the
//! part whose turn it is. A part is a [`Forest`] with holes: besides leaves and ghosts, it knows the *outsiders* across its faces.

use super::domain::{Cell, Domain};
use super::face::{MAX_FACES, child_on_face, opposite};
use super::forest::{Forest, Outsider, Place};
use super::ghosts::ghost_values;
use super::neighbours::{Neighbour, Neighbours};
use super::partition::Partition;
use crate::parallel::{Comm, Peer};
use bytemuck::{Pod, Zeroable};

/// Fewer elements would not fill a rank's vectors.
const LEAST_SHARE: u64 = 8;
/// Across one face, in 3D.
const MOST_NEIGHBOURS: usize = 4;

/// How many elements each part has, which says on which rank each is.
#[derive(Clone)]
pub struct Shares {
    pub sizes: Vec<u64>,
    ranks: u64,
}

impl Shares {
    /// Of each rank but the last that has any.
    fn share(&self, part: usize) -> u64 {
        self.sizes[part].div_ceil(self.ranks).max(LEAST_SHARE)
    }

    pub fn rank_of(&self, place: Place) -> usize {
        (place.number() / self.share(place.part())) as usize
    }

    /// Its index among the leaves of that rank's forest of its part.
    pub fn leaf_of(&self, place: Place) -> usize {
        (place.number() % self.share(place.part())) as usize
    }
}

/// A leaf of the whole mesh.
#[derive(Clone, Copy)]
pub struct Home {
    pub rank: usize,
    pub leaf: u32,
}

pub struct Part {
    pub forest: Forest,
    /// Per leaf.
    pub homes: Vec<Home>,
}

pub struct Division {
    pub shares: Shares,
    /// Per leaf of the whole mesh on this rank.
    pub places: Vec<Place>,
    pub parts: Vec<Part>,
}

/// An element on its way to the rank that has it in its part.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Member {
    key: u64,
    place: Place,
    leaf: u32,
    level: u8,
    /// Per face, the level of its neighbours, and how many there are.
    levels: [u8; MAX_FACES],
    counts: [u8; MAX_FACES],
    padding: [u8; 7],
    neighbours: [[Place; MOST_NEIGHBOURS]; MAX_FACES],
}

impl Forest {
    /// Into so many `parts`, of which each leaf has one. Collective.
    pub fn divide(&self, comm: &Comm, part_of_leaf: &[u8], parts: usize) -> Division {
        let (shares, places) = number_leaves(comm, part_of_leaf, parts);
        let of_ghosts = ghost_values(comm, &self.peers, &self.border, |leaf| places[leaf]);
        let place_of = |element: u32| match (element as usize).checked_sub(places.len()) {
            Some(ghost) => of_ghosts[ghost],
            None => places[element as usize],
        };

        let mut staying = Vec::new();
        let mut leaving = std::collections::BTreeMap::<usize, Vec<Member>>::new();
        for leaf in 0..self.leaves.len() {
            let member = self.member(leaf, place_of);
            match shares.rank_of(member.place) {
                rank if rank == comm.rank() => staying.push(member),
                rank => leaving.entry(rank).or_default().push(member),
            }
        }
        let mut held =
            comm.deliver(&Vec::from_iter(leaving.iter().map(|(&rank, members)| (rank, &members[..]))));
        held.insert(held.partition_point(|(sender, _)| *sender < comm.rank()), (comm.rank(), staying));

        let mut by_part = vec![Vec::new(); parts];
        for (rank, members) in &held {
            members.iter().for_each(|member| by_part[member.place.part()].push((*rank, member)));
        }
        let parts = by_part.iter().map(|members| assemble(&self.domain, &shares, members)).collect();
        Division { shares, places, parts }
    }

    fn member(&self, leaf: usize, place_of: impl Fn(u32) -> Place) -> Member {
        let Cell { key, level } = self.leaves[leaf];
        let mut member =
            Member { key, level, place: place_of(leaf as u32), leaf: leaf as u32, ..Member::zeroed() };
        for face in 0..self.domain.faces() {
            let others = self.neighbour(leaf, face).elements();
            member.counts[face] = others.len() as u8;
            member.levels[face] = self.neighbour(leaf, face).level_beside(level);
            for (place, &other) in member.neighbours[face].iter_mut().zip(others) {
                *place = place_of(other);
            }
        }
        member
    }
}

/// Numbers each part's elements along the curve. Collective.
fn number_leaves(comm: &Comm, part_of_leaf: &[u8], parts: usize) -> (Shares, Vec<Place>) {
    let mut counts = vec![0; parts];
    part_of_leaf.iter().for_each(|&part| counts[usize::from(part)] += 1);
    let mut next = Vec::from_iter(counts.iter().map(|&count| comm.prefix_sum(count as u64)));
    comm.sum_integers(&mut counts);
    let place = |&part: &u8| {
        next[usize::from(part)] += 1;
        Place::new(part.into(), next[usize::from(part)] - 1)
    };
    let places = part_of_leaf.iter().map(place).collect();
    (
        Shares { sizes: counts.into_iter().map(|count| count as u64).collect(), ranks: comm.size() as u64 },
        places,
    )
}

impl Member {
    fn cell(&self) -> Cell {
        Cell { key: self.key, level: self.level }
    }

    fn across(&self, face: usize) -> &[Place] {
        &self.neighbours[face][..self.counts[face].into()]
    }

    /// That of the neighbour with this `index` across a face.
    fn cell_across(&self, domain: &Domain, face: usize, index: usize) -> Cell {
        let beside = domain.across(self.cell(), face).expect("it has a neighbour there");
        if self.levels[face] > self.level {
            domain.child(beside, child_on_face(opposite(face), index))
        } else {
            domain.enclosing(beside.key, self.levels[face])
        }
    }
}

/// One rank's forest of a part, from its `members` and the ranks that they come from, in key order.
fn assemble(domain: &Domain, shares: &Shares, members: &[(usize, &Member)]) -> Part {
    let mut forest = Forest::loose(domain.clone(), members.iter().map(|(_, member)| member.cell()).collect());
    let homes = members.iter().map(|&(rank, member)| Home { rank, leaf: member.leaf }).collect();
    let (Some((_, first)), Some((_, last))) = (members.first(), members.last()) else {
        return Part { forest, homes };
    };
    let own = first.place..=last.place;
    let part = first.place.part();

    let mut ghosts = Vec::new();
    let mut border = Vec::new();
    let mut outsiders = Vec::new();
    for (leaf, (_, member)) in members.iter().enumerate() {
        for face in 0..domain.faces() {
            for (index, &place) in member.across(face).iter().enumerate() {
                if place.part() != part {
                    outsiders.push(place);
                } else if !own.contains(&place) {
                    ghosts.push((place, member.cell_across(domain, face, index)));
                    border.push((shares.rank_of(place), leaf as u32));
                }
            }
        }
    }
    sort_and_dedup(&mut ghosts);
    sort_and_dedup(&mut border);
    sort_and_dedup(&mut outsiders);

    let index_of = |place: Place| {
        let index = if own.contains(&place) {
            (place.number() - first.place.number()) as usize
        } else if place.part() == part {
            members.len() + ghosts.partition_point(|&(ghost, _)| ghost < place)
        } else {
            members.len() + ghosts.len() + outsiders.partition_point(|&outsider| outsider < place)
        };
        index as u32
    };
    forest.neighbours = Neighbours::none(domain.dim);
    for (_, member) in members {
        for face in 0..domain.faces() {
            let mut indices = [0; MOST_NEIGHBOURS];
            indices.iter_mut().zip(member.across(face)).for_each(|(index, &place)| *index = index_of(place));
            forest.neighbours.push(match member.across(face).len() {
                0 => Neighbour::Boundary,
                1 if member.levels[face] == member.level => Neighbour::Same(&indices[0]),
                1 => Neighbour::Coarser(&indices[0]),
                count => Neighbour::Finer(&indices[..count]),
            });
        }
    }

    // Adjacency is mutual, so border and ghosts have the same ranks, in the same order.
    let mut sent = 0;
    let mut received = 0;
    for to_one_rank in border.chunk_by(|a, b| a.0 == b.0) {
        let (rank, _) = to_one_rank[0];
        let end = ghosts.partition_point(|&(ghost, _)| shares.rank_of(ghost) <= rank);
        forest.peers.push(Peer { rank, send: sent..sent + to_one_rank.len(), receive: received..end });
        sent += to_one_rank.len();
        received = end;
    }
    forest.border = border.iter().map(|&(_, leaf)| leaf).collect();
    forest.ghosts = ghosts.iter().map(|&(_, cell)| cell).collect();
    forest.outsiders =
        outsiders.iter().map(|&place| Outsider { place, is_later: place.part() > part }).collect();
    Part { forest, homes }
}

fn sort_and_dedup<T: Ord>(items: &mut Vec<T>) {
    items.sort_unstable();
    items.dedup();
}

impl Forest {
    /// Lets a part's forest tell each [`Forest::holder`]. Collective.
    pub fn find_holders(&mut self, comm: &Comm) {
        self.partition = Partition::with_holes(comm, &self.domain, &self.leaves);
    }
}
