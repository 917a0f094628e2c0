//! Finds the irregular faces, and sorts them into groups.

use super::chunk::Chunk;
use super::group::{ABSENT, Across, FaceGroup, IRREGULAR_POOL, IrregularFaces, Kind, MOST_MEMBERS};
use crate::dg::gather::Address;
use crate::dg::layout::Layout;
use crate::mesh::{Forest, MAX_FACES, Neighbour, opposite, place_on_face};
use crate::simd::LANES;

/// Faces may share a group if they share this, their level and their orientation.
#[derive(Clone, Copy)]
enum Class {
    Conforming,
    Boundary,
    Mortar,
    /// The fine faces that this rank has of a mortar whose coarse element is no leaf.
    MortarPart,
}
const CLASSES: usize = 4;
/// The sets, and then the two kinds of face between different steps, which are local.
const FAMILIES: usize = 4;

/// A face's place among the groups.
#[derive(Clone, Copy)]
struct Lane {
    set: u8,
    lane: u8,
    group: u32,
}

pub struct Collector<'a> {
    forest: &'a Forest,
    layout: &'a Layout,
    /// The local faces, then those that need a ghost.
    pub irregular: [IrregularFaces; 2],
    /// The boundary groups, as places among the local ones.
    pub boundaries: Vec<u32>,
    /// Per batch and face: each lane's record, if the face is irregular.
    pub sources: Vec<[Address; LANES]>,
    /// The group being filled, by family, class and face.
    open: [[[Option<u32>; MAX_FACES]; CLASSES]; FAMILIES],
    /// The mortars that have been begun, per face of each ghost and outsider.
    partial_mortars: Vec<[Option<Lane>; MAX_FACES]>,
}

impl<'a> Collector<'a> {
    pub fn collect(forest: &'a Forest, layout: &'a Layout, chunks: &[Chunk]) -> Self {
        let mut collector = Collector {
            forest,
            layout,
            irregular: Default::default(),
            boundaries: Vec::new(),
            sources: vec![[Address::NONE; LANES]; layout.batches.len() * forest.domain.faces()],
            open: Default::default(),
            partial_mortars: vec![Default::default(); forest.ghosts.len() + forest.outsiders.len()],
        };
        for chunk in chunks {
            for set in &mut collector.irregular {
                set.chunk_starts.push(set.groups.len());
            }
            for batch in chunk.batches.clone() {
                for lane in 0..layout.batches[batch].len.into() {
                    collector.visit(batch * LANES + lane, chunk.batches.end * LANES);
                }
            }
        }
        collector
    }

    #[inline]
    fn is_leaf(&self, element: u32) -> bool {
        (element as usize) < self.forest.leaves.len()
    }

    /// Adds the irregular faces that fall to the element in a slot. Each falls to one local element only.
    #[inline]
    fn visit(&mut self, slot: usize, chunk_end: usize) {
        let forest = self.forest;
        let level = self.layout.batches[slot / LANES].level;
        let leaf = self.layout.leaf_of_slot.as_flattened()[slot];
        for face in 0..forest.domain.faces() {
            match forest.neighbour(leaf as usize, face) {
                Neighbour::Same(&other) if face & 1 == 1 => {
                    let other_slot = self.layout.slot_of_leaf.get(other as usize);
                    let is_regular =
                        other_slot.is_some_and(|&other| (slot + 1..chunk_end).contains(&(other as usize)));
                    if !is_regular {
                        self.add(Class::Conforming, face, level, leaf, &[other]);
                    }
                }
                Neighbour::Same(&other) if !self.is_leaf(other) => {
                    self.add(Class::Conforming, opposite(face), level, other, &[leaf]);
                }
                Neighbour::Boundary => _ = self.add(Class::Boundary, face, level, leaf, &[]),
                Neighbour::Finer(others) => _ = self.add(Class::Mortar, face, level + 1, leaf, others),
                Neighbour::Coarser(&other) if !self.is_leaf(other) => self.add_mortar_part(leaf, face, other),
                Neighbour::Same(_) | Neighbour::Coarser(_) => (),
            }
        }
    }

    /// The `coarse` element's owner sees the whole mortar; this rank needs only the parts that its own leaves have on it.
    fn add_mortar_part(&mut self, leaf: u32, face: usize, coarse: u32) {
        let domain = &self.forest.domain;
        let cell = self.forest.cell(leaf);
        let foreign = coarse as usize - self.forest.leaves.len();
        let lane = self.partial_mortars[foreign][face].unwrap_or_else(|| {
            let absent = &[ABSENT; MOST_MEMBERS][..domain.children() / 2];
            self.add(Class::MortarPart, opposite(face), cell.level, coarse, absent)
        });
        self.partial_mortars[foreign][face] = Some(lane);
        let part = place_on_face(face / 2, domain.child_number(cell));
        self.join(lane, 1 + part, leaf, face, part);
    }

    /// Adds the face where `first` meets the `others`.
    fn add(&mut self, class: Class, face: usize, level: u8, first: u32, others: &[u32]) -> Lane {
        let mut elements = [&first].into_iter().chain(others);
        let foreign = elements.find(|&&element| element != ABSENT && !self.is_leaf(element));
        let (set, across) = match foreign.map(|&element| self.forest.outsider(element)) {
            None => (0, Across::Alike),
            Some(None) => (1, Across::Alike),
            Some(Some(outsider)) => (0, if outsider.is_later { Across::Slower } else { Across::Faster }),
        };
        let fine_records = match class {
            Class::Mortar | Class::MortarPart => others.len(),
            Class::Conforming | Class::Boundary => 0,
        };
        let index = self.group_with_room((set, across), class, face, level, fine_records + 1);
        let group = &mut self.irregular[set].groups[index];
        let lane = Lane { set: set as u8, lane: group.len, group: index as u32 };
        group.len += 1;
        self.join(lane, 0, first, face, fine_records);
        for (index, &other) in others.iter().enumerate() {
            self.join(lane, 1 + index, other, opposite(face), index);
        }
        lane
    }

    /// Makes an element a `member` of a lane. Its `face` is to read the group's `record` of that number.
    #[inline]
    fn join(&mut self, at: Lane, member: usize, element: u32, face: usize, record: usize) {
        let lane = usize::from(at.lane);
        let group = &mut self.irregular[usize::from(at.set)].groups[at.group as usize];
        group.elements[member][lane] = element;
        if let Some(&slot) = self.layout.slot_of_leaf.get(element as usize) {
            let sources = &mut self.sources[slot as usize / LANES * self.forest.domain.faces() + face];
            let pool = usize::from(IRREGULAR_POOL + at.set);
            sources[slot as usize % LANES] =
                Address::new(pool, (group.first_record as usize + record) * LANES + lane);
        }
    }

    /// The open group if it suits, or else a new one with so many records.
    #[inline]
    fn group_with_room(
        &mut self,
        (set, across): (usize, Across),
        class: Class,
        face: usize,
        level: u8,
        records: usize,
    ) -> usize {
        let family = if across == Across::Alike { set } else { 1 + across as usize };
        let open = &mut self.open[family][class as usize][face];
        let set = &mut self.irregular[set];
        let has_room = |group: &FaceGroup| group.level == level && usize::from(group.len) < LANES;
        if let Some(index) = *open
            && has_room(&set.groups[index as usize])
        {
            return index as usize;
        }
        let index = set.groups.len();
        *open = Some(index as u32);
        let kind = match class {
            Class::Conforming => Kind::Conforming,
            Class::Boundary => {
                self.boundaries.push(index as u32);
                Kind::Boundary(self.boundaries.len() as u32 - 1)
            }
            Class::Mortar | Class::MortarPart => Kind::Mortar,
        };
        set.groups.push(FaceGroup {
            kind,
            across,
            has_coarse_leaves: matches!(class, Class::Mortar),
            face: face as u8,
            level,
            len: 0,
            is_shared: false,
            first_record: set.records as u32,
            first_gather: 0,
            elements: [[ABSENT; LANES]; MOST_MEMBERS],
        });
        set.records += records;
        index
    }
}
