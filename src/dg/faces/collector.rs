//! Finds the irregular faces, and sorts them into packs.

use super::{ABSENT, FacePack, Faces, Irregular, Kind};
use crate::dg::Layout;
use crate::dg::gather::Source;
use crate::mesh::{Forest, MAX_FACES, Neighbour, place_on_face};
use crate::simd::LANES;

/// Faces that may share a pack, if they also share their level and side.
#[derive(Clone, Copy, PartialEq)]
enum Group {
    Conforming,
    Boundary,
    Mortar,
    /// One fine face of a mortar whose coarse element is a ghost.
    MortarPart,
}

pub struct Collector<'a> {
    forest: &'a Forest,
    layout: &'a Layout,
    irregular: &'a mut [Irregular; 2],
    boundaries: &'a mut Vec<u32>,
    /// The pack being filled, by set, group and face.
    open: [[[usize; MAX_FACES]; 4]; 2],
    /// Per batch and face: each lane's record, if the face is irregular.
    sources: Vec<[Source; LANES]>,
}

impl Collector<'_> {
    pub fn collect(forest: &Forest, layout: &Layout, faces: &mut Faces) -> Vec<[Source; LANES]> {
        let sources = vec![[Source::NONE; LANES]; layout.batches.len() * forest.domain.faces()];
        let Faces { chunks, irregular, boundaries, .. } = faces;
        let mut collector =
            Collector { forest, layout, irregular, boundaries, open: [[[usize::MAX; 6]; 4]; 2], sources };
        for chunk in chunks.iter() {
            collector.irregular.iter_mut().for_each(|set| set.chunk_starts.push(set.packs.len()));
            for batch in chunk.batches.clone() {
                for lane in 0..layout.batches[batch].len.into() {
                    collector.visit(batch * LANES + lane, chunk.batches.end * LANES);
                }
            }
        }
        collector.sources
    }

    #[inline]
    fn visit(&mut self, slot: usize, chunk_end: usize) {
        let (forest, level) = (self.forest, self.layout.batches[slot / LANES].level);
        let leaf = self.layout.leaf_of_slot.as_flattened()[slot];
        let is_ghost = |element: u32| element as usize >= forest.leaves.len();
        for face in 0..forest.domain.faces() {
            match forest.neighbour(leaf as usize, face) {
                Neighbour::Same(&other) if face & 1 == 1 => {
                    let later = slot + 1..chunk_end;
                    if is_ghost(other)
                        || !later.contains(&(self.layout.slot_of_leaf[other as usize] as usize))
                    {
                        self.add(Group::Conforming, face, level, leaf, &[other]);
                    }
                }
                Neighbour::Same(&other) if is_ghost(other) => {
                    self.add(Group::Conforming, face ^ 1, level, other, &[leaf])
                }
                Neighbour::Boundary => self.add(Group::Boundary, face, level, leaf, &[]),
                Neighbour::Finer(others) => self.add(Group::Mortar, face, level + 1, leaf, others),
                Neighbour::Coarser(&other) if is_ghost(other) => {
                    // The coarse element's owner sees the whole mortar; this rank needs only its own part.
                    let mut others = [ABSENT; 4];
                    others[place_on_face(face / 2, forest.domain.child_number(forest.cell(leaf)))] = leaf;
                    self.add(
                        Group::MortarPart,
                        face ^ 1,
                        level,
                        other,
                        &others[..forest.domain.children() / 2],
                    );
                }
                Neighbour::Same(_) | Neighbour::Coarser(_) => (),
            }
        }
    }

    fn add(&mut self, group: Group, face: usize, level: u8, first: u32, others: &[u32]) {
        let is_ghost = |&element: &u32| element != ABSENT && element as usize >= self.forest.leaves.len();
        let set_index = usize::from(is_ghost(&first) || others.iter().any(is_ghost));
        let (set, open) = (&mut self.irregular[set_index], &mut self.open[set_index][group as usize][face]);
        let fine_records = if matches!(group, Group::Mortar | Group::MortarPart) { others.len() } else { 0 };
        if set.packs.get(*open).is_none_or(|pack| pack.level != level || usize::from(pack.len) == LANES) {
            *open = set.packs.len();
            let kind = match group {
                Group::Conforming => Kind::Conforming,
                Group::Boundary => Kind::Boundary(self.boundaries.len() as u32),
                Group::Mortar | Group::MortarPart => Kind::Mortar,
            };
            self.boundaries.extend((group == Group::Boundary).then_some(*open as u32));
            let (first_record, elements) = (set.records as u32, [[ABSENT; LANES]; 5]);
            set.packs.push(FacePack {
                kind,
                face: face as u8,
                level,
                len: 0,
                is_shared: false,
                first_record,
                first_gather: 0,
                elements,
            });
            set.records += fine_records + 1;
        }
        let pack = &mut set.packs[*open];
        let lane = usize::from(pack.len);
        pack.len += 1;
        let mut join = |member: usize, element: u32, face: usize, record: usize| {
            pack.elements[member][lane] = element;
            if let Some(&slot) = self.layout.slot_of_leaf.get(element as usize) {
                let source = Source::new(1 + set_index, (pack.first_record as usize + record) * LANES + lane);
                self.sources[slot as usize / LANES * self.forest.domain.faces() + face]
                    [slot as usize % LANES] = source;
            }
        };
        join(0, first, face, fine_records);
        others.iter().enumerate().for_each(|(index, &other)| join(1 + index, other, face ^ 1, index));
    }
}
