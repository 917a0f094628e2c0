//! What one adaptation can do to a leaf.

use std::cmp::Ordering;

/// Ordered by the level that results, so the greater of two demands satisfies both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    /// The leaf's parent replaces it and its siblings.
    Merge = 0,
    /// The leaf keeps its level.
    Stay = 1,
    /// The leaf's children replace it.
    Refine = 2,
}

impl Change {
    /// The number that stands for a change in messages.
    #[inline]
    pub(super) fn code(self) -> u8 {
        self as u8
    }

    /// The change whose discriminant is `code`. Panics if there is none.
    pub fn from_code(code: u8) -> Change {
        const BY_CODE: [Change; 3] = [Change::Merge, Change::Stay, Change::Refine];
        BY_CODE[usize::from(code)]
    }

    /// Whether the leaf is replaced.
    #[inline]
    pub(super) fn replaces_leaf(self) -> bool {
        match self {
            Change::Merge | Change::Refine => true,
            Change::Stay => false,
        }
    }
}

impl Change {
    /// The one that takes a leaf of `level` towards `target`.
    pub fn toward(level: u8, target: u8) -> Change {
        match target.cmp(&level) {
            Ordering::Less => Change::Merge,
            Ordering::Equal => Change::Stay,
            Ordering::Greater => Change::Refine,
        }
    }
}
