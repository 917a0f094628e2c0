//! Finds the chains of a mesh, and lays them end to end in one array of *slots*.
//!
//! A chain has a slot for each of its faces, and a *guard* at each end, which holds zero or a copy of the next face.
//! Padding lies before and after the chains, and the faces of the ghosts come last. Slot 0 is always zero.

use super::level::FaceKind;
use super::sharing::Sharing;
use super::space::FaceSpace;
use crate::dg::Grid;
use crate::mesh::{Forest, Neighbour};
use crate::parallel::Peer;
use crate::simd::LANES;

/// The empty slots at each end of the chains, which keep shifted loads in range.
pub const PADDING: usize = LANES;
/// For what has no slot.
const ZERO_SLOT: u32 = 0;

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
pub struct ChainLayout {
    /// Per face record, each lane's slot.
    pub slots: Vec<[u32; LANES]>,
    /// `1/d` for every slot, and `c/d` for those before the ghosts'; zero where there is no unknown.
    pub inverse_diagonal: Vec<f64>,
    pub coupling: Vec<f64>,
    /// Where a chain is cut, by a periodic boundary or between ranks, its guard copies the next face.
    pub guards: Vec<SlotCopy>,
    /// The face at a cut has a slot on each side. Its record names the lower chain's, which the other copies.
    pub twins: Vec<SlotCopy>,
    /// The ghosts' faces that guards copy.
    pub guard_sources: Sharing,
    /// All faces of the ghosts, for the result.
    pub ghost_faces: Sharing,
}

impl ChainLayout {
    /// For one `mode` of the faces.
    pub fn new(grid: &Grid, space: &FaceSpace, mode: usize) -> ChainLayout {
        let forest = &grid.forest;
        let mut builder = Builder::new(forest, space, mode);
        for axis in 0..builder.dim {
            for leaf in 0..forest.leaves.len() {
                // Keys rise along a chain, so the first leaf met is its start.
                if builder.slot(leaf, 2 * axis) == ZERO_SLOT {
                    builder.add_chain(leaf, axis);
                }
            }
        }
        builder.add_ghosts();

        let mut slots = vec![[ZERO_SLOT; LANES]; space.records.len()];
        space.for_each_unknown(grid, |unknown| {
            slots[unknown.record][unknown.lane] = builder.slot(unknown.element as usize, unknown.face);
        });
        let guards = builder.guards();
        ChainLayout {
            slots,
            twins: builder.twins(),
            guard_sources: builder.share_guard_sources(&guards),
            ghost_faces: builder.share_ghost_faces(),
            guards,
            inverse_diagonal: builder.inverse_diagonal,
            coupling: builder.coupling,
        }
    }
}

/// An end of a chain, beyond which the row of faces goes on.
struct Cut {
    guard: u32,
    /// The face of the chain's element at that end, and the element across it.
    face: usize,
    neighbour: usize,
}

struct Builder<'a> {
    forest: &'a Forest,
    space: &'a FaceSpace,
    dim: usize,
    mode: usize,
    /// Per element and axis, the slot of its low face; that of its high face is the next.
    low_slots: Vec<u32>,
    inverse_diagonal: Vec<f64>,
    coupling: Vec<f64>,
    cuts: Vec<Cut>,
}

impl<'a> Builder<'a> {
    fn new(forest: &'a Forest, space: &'a FaceSpace, mode: usize) -> Self {
        let dim = forest.domain.dim;
        Builder {
            forest,
            space,
            dim,
            mode,
            low_slots: vec![ZERO_SLOT; (forest.leaves.len() + forest.ghosts.len()) * dim],
            inverse_diagonal: vec![0.0; PADDING],
            coupling: vec![0.0; PADDING],
            cuts: Vec::new(),
        }
    }

    /// The slot of a face of a leaf or ghost.
    #[inline]
    fn slot(&self, element: usize, face: usize) -> u32 {
        self.low_slots[element * self.dim + face / 2] + (face % 2) as u32
    }

    fn add_chain(&mut self, first_leaf: usize, axis: usize) {
        let forest = self.forest;
        let low_guard = self.inverse_diagonal.len();
        let first_slot = low_guard + 1;
        let mut last_leaf = first_leaf;
        let mut last_slot = first_slot + 1;
        self.low_slots[first_leaf * self.dim + axis] = first_slot as u32;
        while let Neighbour::Same(&next) = forest.neighbour(last_leaf, 2 * axis + 1)
            && (last_leaf + 1..forest.leaves.len()).contains(&(next as usize))
        {
            last_leaf = next as usize;
            self.low_slots[last_leaf * self.dim + axis] = last_slot as u32;
            last_slot += 1;
        }
        let high_guard = last_slot + 1;

        let level = self.space.level(forest.leaves[first_leaf].level);
        self.inverse_diagonal.push(0.0);
        self.inverse_diagonal.resize(high_guard, level.inverse_diagonal(FaceKind::Conforming)[self.mode]);
        self.inverse_diagonal.push(0.0);
        self.end_chain(first_leaf, 2 * axis, first_slot, low_guard);
        self.end_chain(last_leaf, 2 * axis + 1, last_slot, high_guard);

        let across = level.coupling_across(self.mode, self.space.basis.n);
        self.coupling.extend(self.inverse_diagonal[low_guard..].iter().map(|inverse| inverse * across));
    }

    /// The condition at the `face` of a `leaf` at which a chain ends.
    fn end_chain(&mut self, leaf: usize, face: usize, slot: usize, guard: usize) {
        match self.forest.neighbour(leaf, face) {
            Neighbour::Same(&other) => {
                self.cuts.push(Cut { guard: guard as u32, face, neighbour: other as usize })
            }
            // The mode is not one of the finer faces' own, so they hold it still.
            Neighbour::Finer(_) => self.inverse_diagonal[slot] = 0.0,
            Neighbour::Boundary | Neighbour::Coarser(_) => {
                let level = self.space.level(self.forest.leaves[leaf].level);
                let forest = self.forest;
                let is_mirror =
                    forest.domain.mirrors[face] && forest.neighbour(leaf, face) == Neighbour::Boundary;
                let kind = if is_mirror { FaceKind::Mirror } else { FaceKind::Boundary };
                self.inverse_diagonal[slot] = level.inverse_diagonal(kind)[self.mode];
            }
        }
    }

    /// Pads the chains, and gives each face of each ghost a slot after them.
    fn add_ghosts(&mut self) {
        let mut end = self.inverse_diagonal.len().next_multiple_of(LANES) + PADDING;
        self.coupling.resize(end, 0.0);
        for low_slot in &mut self.low_slots[self.forest.leaves.len() * self.dim..] {
            *low_slot = end as u32;
            end += 2;
        }
        self.inverse_diagonal.resize(end, 0.0);
    }

    /// The first slot of a ghost, or for one past the last ghost, the end.
    fn start_of_ghost(&self, ghost: usize) -> u32 {
        (self.coupling.len() + 2 * self.dim * ghost) as u32
    }

    /// Each copies the neighbour's far face.
    fn guards(&self) -> Vec<SlotCopy> {
        self.cuts
            .iter()
            .map(|cut| SlotCopy { to: cut.guard, from: self.slot(cut.neighbour, cut.face) })
            .collect()
    }

    /// A chain's first face, after its low guard, is also the high face of the neighbour below.
    fn twins(&self) -> Vec<SlotCopy> {
        let low_cuts = self.cuts.iter().filter(|cut| cut.face % 2 == 0);
        low_cuts
            .map(|cut| SlotCopy { to: cut.guard + 1, from: self.slot(cut.neighbour, opposite(cut.face)) })
            .collect()
    }

    /// Each face of each leaf that is a ghost of a peer, as the leaf and the face.
    fn mirrored_faces(&self, peer: &Peer) -> impl Iterator<Item = (usize, usize)> {
        let mirrors = &self.forest.mirrors[peer.send.clone()];
        mirrors.iter().flat_map(|&leaf| (0..2 * self.dim).map(move |face| (leaf as usize, face)))
    }

    fn share_ghost_faces(&self) -> Sharing {
        let mut sharing = Sharing::default();
        for peer in &self.forest.peers {
            let sent = self.mirrored_faces(peer).map(|(leaf, face)| self.slot(leaf, face));
            let received = self.start_of_ghost(peer.receive.start)..self.start_of_ghost(peer.receive.end);
            sharing.add(peer.rank, sent, received);
        }
        sharing
    }

    /// A chain that goes on in a ghost needs that ghost's far face.
    fn share_guard_sources(&self, guards: &[SlotCopy]) -> Sharing {
        let mut sources: Vec<u32> = guards.iter().map(|guard| guard.from).collect();
        sources.sort_unstable();
        let sources_before =
            |ghost: usize| sources.partition_point(|&slot| slot < self.start_of_ghost(ghost));
        let mut sharing = Sharing::default();
        for peer in &self.forest.peers {
            let far_faces =
                self.mirrored_faces(peer).filter(|&(leaf, face)| self.goes_on_in(peer, leaf, opposite(face)));
            let sent = far_faces.map(|(leaf, face)| self.slot(leaf, face));
            let received = &sources[sources_before(peer.receive.start)..sources_before(peer.receive.end)];
            sharing.add(peer.rank, sent, received.iter().copied());
        }
        sharing
    }

    /// Whether the chain through a leaf's face goes on in an element of a peer.
    fn goes_on_in(&self, peer: &Peer, leaf: usize, face: usize) -> bool {
        match self.forest.neighbour(leaf, face) {
            Neighbour::Same(&other) => {
                let ghost = (other as usize).checked_sub(self.forest.leaves.len());
                ghost.is_some_and(|ghost| peer.receive.contains(&ghost))
            }
            Neighbour::Boundary | Neighbour::Coarser(_) | Neighbour::Finer(_) => false,
        }
    }
}

/// The face at the other end of the same axis.
fn opposite(face: usize) -> usize {
    face ^ 1
}
