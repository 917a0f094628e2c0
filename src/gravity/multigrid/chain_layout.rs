//! Joins a rank's segments and their margins into chains, and lays those end to end in one array of *slots*.
//!
//! A chain has a slot for each of its faces, and an empty one after it. Padding lies before and after the chains, and the
//! ghosts' faces on mortars come last. Slot 0 is always zero.

use super::segments::{Margin, Place, Segment, Segments};
use super::sharing::{Addressed, Sharing, deliver};
use super::space::FaceSpace;
use crate::dg::Grid;
use crate::mesh::{Forest, Neighbour, opposite};
use crate::parallel::Comm;
use crate::simd::LANES;
use std::ops::Range;

/// The empty slots at each end of the chains, which keep shifted loads in range.
pub const PADDING: usize = LANES;
/// For what has no slot.
const ZERO_SLOT: u32 = 0;
const FACES: usize = 4;

/// One slot takes the value of another.
pub struct SlotCopy {
    to: u32,
    from: u32,
}

impl SlotCopy {
    #[inline(always)]
    pub fn apply(&self, values: &mut [f64]) {
        values[self.to as usize] = values[self.from as usize];
    }
}

/// The chains' matrices, and how their slots relate to the faces and to each other.
#[derive(Default)]
pub struct ChainLayout {
    /// Per face record, each lane's slot.
    pub slots: Vec<[u32; LANES]>,
    /// `1/d` for every slot, and `c/d` for those before the ghosts'; zero where there is no unknown.
    pub inverse_diagonal: Vec<f64>,
    pub coupling: Vec<f64>,
    /// A face on a periodic boundary has a slot on each side. Its record names the high one, which the other copies.
    pub twins: Vec<SlotCopy>,
    /// The margins: those that are periodic images of this rank's own faces, and the others.
    pub images: Vec<SlotCopy>,
    pub margins: Sharing,
    /// The ghosts' faces on mortars, for the result.
    pub ghost_faces: Sharing,
}

impl ChainLayout {
    /// For one `mode` of the faces, and margins of `reach` elements. Collective.
    pub fn new(comm: &Comm, grid: &Grid, space: &FaceSpace, mode: usize, reach: usize) -> ChainLayout {
        let forest = &grid.forest;
        let own = Segments::find(forest, space, mode);
        let (images, sent): (Vec<_>, Vec<_>) =
            own.margins(comm.rank(), reach as i64).into_iter().partition(|margin| margin.rank == comm.rank());
        let addressed = |margin: &Margin| Addressed { rank: margin.rank, message: margin.segment };
        let received = deliver(comm, &Vec::from_iter(sent.iter().map(addressed)));

        let mut segments = own.all.clone();
        segments.extend(images.iter().map(|image| image.segment));
        segments.extend(received.iter().flat_map(|(_, margins)| margins));
        let mut layout = ChainLayout::default();
        let starts = layout.lay_out(&segments, &own, space, mode);
        let slot_of = |place: Place| starts[place.segment as usize] + place.face;
        let source_of = |margin: &Margin| slots_from(slot_of(margin.source), &margin.segment);

        let mut margin_slots = (own.all.len()..).map(|index| slots_from(starts[index], &segments[index]));
        for (image, slots) in images.iter().zip(&mut margin_slots) {
            layout.images.extend(slots.zip(source_of(image)).map(|(to, from)| SlotCopy { to, from }));
        }
        for to_one_rank in sent.chunk_by(|a, b| a.rank == b.rank) {
            layout.margins.add(
                to_one_rank[0].rank,
                to_one_rank.iter().flat_map(source_of),
                std::iter::empty(),
            );
        }
        for (rank, margins) in &received {
            layout.margins.add(
                *rank,
                std::iter::empty(),
                margin_slots.by_ref().take(margins.len()).flatten(),
            );
        }

        let mut face_slots = vec![[ZERO_SLOT; FACES]; forest.leaves.len() + forest.ghosts.len()];
        for (slots, places) in face_slots.iter_mut().zip(&own.places) {
            let [along_x, along_y] = places.map(|place| place.map_or(ZERO_SLOT, slot_of));
            *slots = [along_x, along_x + 1, along_y, along_y + 1];
        }
        layout.join_cuts(forest, &mut face_slots);
        layout.share_mortars(forest, &mut face_slots);
        layout.slots = vec![[ZERO_SLOT; LANES]; space.records.len()];
        space.for_each_unknown(grid, |unknown| {
            layout.slots[unknown.record][unknown.lane] = face_slots[unknown.element as usize][unknown.face];
        });
        layout
    }

    /// Fills the matrices, and returns each segment's first slot. Segments that touch or overlap make one chain.
    fn lay_out(&mut self, segments: &[Segment], own: &Segments, space: &FaceSpace, mode: usize) -> Vec<u32> {
        let (mut order, mut parts): (Vec<_>, Vec<_>) =
            (0..segments.len()).partition(|&index| segments[index].is_whole_chain());
        parts.sort_unstable_by_key(|&index| (segments[index].row(), segments[index].first));
        order.append(&mut parts);

        self.inverse_diagonal.resize(PADDING, 0.0);
        self.coupling.resize(PADDING, 0.0);
        let mut starts = vec![ZERO_SLOT; segments.len()];
        let mut rest = &order[..];
        while let Some(&index) = rest.first() {
            let head = &segments[index];
            let mut end = head.end();
            let mut members = 0;
            for segment in rest.iter().map(|&index| &segments[index]) {
                if segment.row() != head.row() || !(head.first..=end).contains(&segment.first) {
                    break;
                }
                end = end.max(segment.end());
                members += 1;
            }
            let (chain, later) = rest.split_at(members);
            rest = later;

            let first_slot = self.inverse_diagonal.len();
            let slot = |face: i64| first_slot + (face - head.first) as usize;
            self.inverse_diagonal.resize(slot(end) + 1, own.inner_inverse_diagonal(head.level));
            for &index in chain {
                let segment = &segments[index];
                starts[index] = slot(segment.first) as u32;
                self.inverse_diagonal[slot(segment.first)] = segment.ends[0];
                self.inverse_diagonal[slot(segment.end())] = segment.ends[1];
            }
            self.inverse_diagonal.push(0.0);
            let across = space.level(head.level).coupling_across(mode, space.basis.n);
            self.coupling.extend(self.inverse_diagonal[first_slot..].iter().map(|inverse| inverse * across));
        }
        let end = self.coupling.len().next_multiple_of(LANES) + PADDING;
        self.inverse_diagonal.resize(end, 0.0);
        self.coupling.resize(end, 0.0);
        starts
    }

    /// A leaf's low face is the high face of its neighbour, by which the records name it.
    fn join_cuts(&mut self, forest: &Forest, face_slots: &mut [[u32; FACES]]) {
        for leaf in 0..forest.leaves.len() {
            for low_face in [0, 2] {
                let Neighbour::Same(&below) = forest.neighbour(leaf, low_face) else { continue };
                let own = face_slots[leaf][low_face];
                let named = &mut face_slots[below as usize][low_face + 1];
                if *named == ZERO_SLOT {
                    *named = own;
                } else if *named != own {
                    self.twins.push(SlotCopy { to: own, from: *named });
                }
            }
        }
    }

    /// Gives a slot to each face of a ghost that is finer than the leaf beside it.
    fn share_mortars(&mut self, forest: &Forest, face_slots: &mut [[u32; FACES]]) {
        for peer in &forest.peers {
            let ghosts = forest.leaves.len() + peer.receive.start..forest.leaves.len() + peer.receive.end;
            let is_ghost = |element: &&u32| ghosts.contains(&(**element as usize));
            let mut sent = Vec::new();
            let mut finer = Vec::new();
            for leaf in forest.border[peer.send.clone()].iter().map(|&leaf| leaf as usize) {
                for face in 0..FACES {
                    let neighbour = forest.neighbour(leaf, face);
                    let of_peer = neighbour.elements().iter().filter(is_ghost);
                    match neighbour {
                        Neighbour::Coarser(_) => sent.extend(of_peer.map(|_| face_slots[leaf][face])),
                        Neighbour::Finer(_) => {
                            finer.extend(of_peer.map(|&ghost| (ghost as usize, opposite(face))))
                        }
                        Neighbour::Same(_) | Neighbour::Boundary => (),
                    }
                }
            }
            finer.sort_unstable();
            let first_slot = self.inverse_diagonal.len() as u32;
            for (ghost, face) in finer {
                face_slots[ghost][face] = self.inverse_diagonal.len() as u32;
                self.inverse_diagonal.push(0.0);
            }
            self.ghost_faces.add(peer.rank, sent.into_iter(), first_slot..self.inverse_diagonal.len() as u32);
        }
    }
}

/// Those of a segment's faces.
fn slots_from(first: u32, segment: &Segment) -> Range<u32> {
    first..first + segment.elements as u32 + 1
}
