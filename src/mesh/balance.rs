//! Turns wishes to refine or merge into changes that keep the mesh 2:1 balanced across faces.
//!
//! A leaf's change only ever rises, from merging to staying to refining, when a neighbour demands it. The
//! result is the least fixed point of these demands, whatever the order or the partition. It equals
//! refining, balancing, and then merging the finest families first.

use super::{Forest, Neighbour};
use crate::parallel::Comm;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Merge,
    Stay,
    Refine,
}

impl Change {
    pub fn from_code(code: u8) -> Change {
        [Change::Merge, Change::Stay, Change::Refine][usize::from(code)]
    }
}

/// Reused from step to step, so that a step that changes nothing allocates nothing.
#[derive(Default)]
pub struct Changes {
    /// The wishes before balancing, and the changes after.
    pub per_leaf: Vec<Change>,
    /// Whether any leaf of any rank changes.
    pub any: bool,
    /// Whether some family that merges lies on several ranks.
    pub(super) straddle: bool,
    pending: Vec<u32>,
    messages: Vec<u8>,
}

impl From<Vec<Change>> for Changes {
    fn from(wishes: Vec<Change>) -> Changes {
        Changes { per_leaf: wishes, ..Changes::default() }
    }
}

impl Forest {
    pub fn balance(&self, comm: &Comm, changes: &mut Changes) {
        let (count, Changes { per_leaf, pending, messages, .. }) = (self.leaves.len(), &mut *changes);
        per_leaf.resize(count + self.ghosts.len(), Change::Merge);
        self.settle(per_leaf, 0..count as u32, pending);
        loop {
            messages.clear();
            messages.extend(self.mirrors.iter().map(|&leaf| per_leaf[leaf as usize] as u8));
            messages.resize(self.mirrors.len() + self.ghosts.len(), 0);
            let (sent, received) = messages.split_at_mut(self.mirrors.len());
            comm.exchange(&self.peers, 1, sent, received, || ());
            per_leaf[count..]
                .iter_mut()
                .zip(received)
                .for_each(|(ghost, code)| *ghost = Change::from_code(*code));
            self.settle(per_leaf, self.mirrors.iter().copied(), pending);
            let stale =
                self.mirrors.iter().zip(sent).any(|(&leaf, sent)| per_leaf[leaf as usize] as u8 != *sent);
            let any = per_leaf[..count].iter().any(|&change| change != Change::Stay);
            let straddle =
                count > 0 && per_leaf[0] == Change::Merge && self.domain.child_number(self.leaves[0]) > 0;
            let mut flags = [stale, any, straddle].map(i64::from);
            comm.max_integers(&mut flags);
            if flags[0] == 0 {
                per_leaf.truncate(count);
                (changes.any, changes.straddle) = (flags[1] != 0, flags[2] != 0);
                return;
            }
        }
    }

    fn settle(&self, changes: &mut [Change], suspects: impl Iterator<Item = u32>, pending: &mut Vec<u32>) {
        // Only a finer neighbour can force a leaf to refine.
        let may_rise = |leaf: usize, changes: &[Change]| match changes[leaf] {
            Change::Merge => true,
            Change::Stay => self.neighbours.has_finer(leaf),
            Change::Refine => false,
        };
        for suspect in suspects {
            pending.push(suspect);
            while let Some(leaf) = pending.pop() {
                let leaf = leaf as usize;
                if !may_rise(leaf, changes) {
                    continue;
                }
                let demanded = self.demanded(leaf, changes);
                if demanded <= changes[leaf] {
                    continue;
                }
                changes[leaf] = demanded;
                for face in 0..self.domain.faces() {
                    for &other in self.neighbour(leaf, face).elements() {
                        if (other as usize) < self.leaves.len() && changes[other as usize] < demanded {
                            pending.push(other);
                        }
                    }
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
            let within_family = number >> (face / 2) & 1 != face & 1;
            match self.neighbour(leaf, face) {
                Neighbour::Same(&other) => {
                    let veto = if within_family { Change::Stay } else { Change::Refine };
                    if changes[other as usize] >= veto {
                        least = least.max(Change::Stay);
                    }
                }
                Neighbour::Finer(others) => {
                    least = least.max(if within_family { Change::Stay } else { Change::Merge });
                    least = others.iter().fold(least, |least, &other| least.max(changes[other as usize]));
                }
                Neighbour::Boundary | Neighbour::Coarser(_) => (),
            }
        }
        least
    }
}
