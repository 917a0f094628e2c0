//! Turns requests to refine or merge into changes that keep the mesh 2:1 balanced across faces.
//!
//! A leaf's change only ever rises, from merging to staying to refining, when a neighbour demands it. The
//! result is the least fixed point of these demands, whatever the order or the partition. It equals
//! refining, balancing, and then merging the finest families first.

use super::change::Change;
use super::face::is_outer_face;
use super::forest::Forest;
use super::neighbours::Neighbour;
use crate::parallel::Comm;

/// What each leaf of this rank is to do. Reused from step to step, so that a step that changes nothing
/// allocates nothing.
#[derive(Default)]
pub struct Changes {
    /// The requests before [`Forest::balance`], and the changes after.
    pub per_leaf: Vec<Change>,
    /// Whether any leaf of any rank changes.
    pub any: bool,
    /// Whether some family that merges lies on several ranks.
    pub(super) merges_across_ranks: bool,
    /// Leaves whose change may have to rise.
    pending: Vec<u32>,
    /// The codes of the last exchange: those sent for the border leaves, then those received for the ghosts.
    messages: Vec<u8>,
}

impl From<Vec<Change>> for Changes {
    fn from(requests: Vec<Change>) -> Changes {
        Changes { per_leaf: requests, ..Changes::default() }
    }
}

impl Forest {
    /// Raises the requested changes as little as keeps the mesh balanced. Collective.
    ///
    /// On entry `changes.per_leaf` holds one request per leaf; no root may ask to merge, and no leaf of the
    /// finest level to refine. On return it holds the changes for [`Self::migrate`], in which a family merges
    /// as a whole or not at all, and `changes.any` is set. The forest must know its neighbours.
    pub fn balance(&self, comm: &Comm, changes: &mut Changes) {
        let leaf_count = self.leaves.len();
        // The ghosts' changes follow the leaves'. Until their owners report, they demand the least.
        changes.per_leaf.resize(leaf_count + self.ghosts.len(), Change::Merge);
        self.propagate(&mut changes.per_leaf, 0..leaf_count as u32, &mut changes.pending);
        loop {
            self.exchange_changes(comm, changes);
            self.propagate(&mut changes.per_leaf, self.border.iter().copied(), &mut changes.pending);

            // One reduction serves all three questions, though only the last round's answers are kept.
            let own = &changes.per_leaf[..leaf_count];
            let mut flags = [
                i64::from(self.has_unsent_change(changes)),
                i64::from(own.iter().any(|change| change.replaces_leaf())),
                i64::from(self.merges_with_lower_rank(own)),
            ];
            comm.max_integers(&mut flags);
            let [needs_another_round, any, merges_across_ranks] = flags.map(|flag| flag != 0);
            if !needs_another_round {
                changes.per_leaf.truncate(leaf_count);
                changes.any = any;
                changes.merges_across_ranks = merges_across_ranks;
                return;
            }
        }
    }

    /// Sends the border leaves' changes and receives the ghosts'. Collective.
    fn exchange_changes(&self, comm: &Comm, changes: &mut Changes) {
        let (of_leaves, of_ghosts) = changes.per_leaf.split_at_mut(self.leaves.len());
        changes.messages.clear();
        changes.messages.extend(self.border.iter().map(|&leaf| of_leaves[leaf as usize].code()));
        changes.messages.resize(self.border.len() + self.ghosts.len(), 0);
        let (sent, received) = changes.messages.split_at_mut(self.border.len());
        comm.exchange(&self.peers, 1, sent, received, || ());
        for (change, code) in of_ghosts.iter_mut().zip(received) {
            *change = Change::from_code(*code);
        }
    }

    /// Whether some border leaf's change has risen since the last exchange.
    fn has_unsent_change(&self, changes: &Changes) -> bool {
        let sent = &changes.messages[..self.border.len()];
        self.border.iter().zip(sent).any(|(&leaf, &code)| changes.per_leaf[leaf as usize].code() != code)
    }

    /// Whether this rank's first leaf merges with siblings that come before it.
    fn merges_with_lower_rank(&self, changes: &[Change]) -> bool {
        match changes.first() {
            Some(Change::Merge) => self.domain.child_number(self.leaves[0]) > 0,
            Some(Change::Stay | Change::Refine) | None => false,
        }
    }

    /// Raises each leaf of `starts` to what its neighbours demand, and follows every rise through this rank's
    /// leaves. `pending` is empty before and after.
    fn propagate(&self, changes: &mut [Change], starts: impl Iterator<Item = u32>, pending: &mut Vec<u32>) {
        for start in starts {
            pending.push(start);
            while let Some(leaf) = pending.pop() {
                let leaf = leaf as usize;
                if !self.may_rise(leaf, changes[leaf]) {
                    continue;
                }
                let demanded = self.demanded(leaf, changes);
                if demanded > changes[leaf] {
                    changes[leaf] = demanded;
                    self.queue_neighbours(leaf, changes, pending);
                }
            }
        }
    }

    /// A quick test that spares most leaves the look at their neighbours' changes.
    #[inline(always)]
    fn may_rise(&self, leaf: usize, change: Change) -> bool {
        match change {
            Change::Merge => true,
            // Only a finer neighbour can force a leaf to refine.
            Change::Stay => self.neighbours.has_finer(leaf),
            Change::Refine => false,
        }
    }

    /// Queues this rank's leaves around `leaf` whose change is less than its own: it never demands more.
    #[inline(always)]
    fn queue_neighbours(&self, leaf: usize, changes: &[Change], pending: &mut Vec<u32>) {
        let change = changes[leaf];
        for face in 0..self.domain.faces() {
            for &other in self.neighbour(leaf, face).elements() {
                let is_own = (other as usize) < self.leaves.len();
                if is_own && changes[other as usize] < change {
                    pending.push(other);
                }
            }
        }
    }

    /// The least change that a leaf's neighbours allow it.
    #[inline]
    fn demanded(&self, leaf: usize, changes: &[Change]) -> Change {
        let number = self.domain.child_number(self.leaves[leaf]);
        let mut least = Change::Merge;
        for face in 0..self.domain.faces() {
            let faces_sibling = !is_outer_face(number, face);
            match self.neighbour(leaf, face) {
                Neighbour::Same(&other) => {
                    // A sibling prevents a merge unless it merges too; another leaf only if it refines.
                    let prevents_merge = if faces_sibling { Change::Stay } else { Change::Refine };
                    if changes[other as usize] >= prevents_merge {
                        least = least.max(Change::Stay);
                    }
                }
                Neighbour::Finer(others) => {
                    // A family merges only if all its members are leaves.
                    if faces_sibling {
                        least = least.max(Change::Stay);
                    }
                    // These are one level finer already, so the leaf must keep up with each.
                    for &other in others {
                        least = least.max(changes[other as usize]);
                    }
                }
                Neighbour::Boundary | Neighbour::Coarser(_) => (),
            }
        }
        least
    }
}
