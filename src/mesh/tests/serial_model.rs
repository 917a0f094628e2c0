//! A slow and plain mesh on one rank, to compare the forest with.

use crate::mesh::change::Change;
use crate::mesh::domain::{Cell, Domain};
use crate::mesh::face::{axis_of, child_on_face, opposite, side_of};
use std::collections::BTreeSet;

/// The whole mesh, as a set of leaves.
pub struct SerialModel<'a> {
    domain: &'a Domain,
    pub leaves: BTreeSet<Cell>,
}

impl<'a> SerialModel<'a> {
    /// The mesh of the root cells.
    pub fn new(domain: &'a Domain) -> SerialModel<'a> {
        SerialModel { domain, leaves: domain.root_cells().into_iter().collect() }
    }

    /// The cell of the same level across a face, found by coordinates and not by arithmetic on keys.
    fn across(&self, cell: Cell, face: usize) -> Option<Cell> {
        let axis = axis_of(face);
        let mut coordinates = self.domain.coordinates(cell);
        let extent = i64::from(self.domain.roots[axis]) << cell.level;
        let step = if side_of(face) == 0 { -1 } else { 1 };
        let moved = i64::from(coordinates[axis]) + step;
        if !(0..extent).contains(&moved) && !self.domain.periodic[axis] {
            return None;
        }
        coordinates[axis] = moved.rem_euclid(extent) as u32;
        Some(self.domain.cell(cell.level, coordinates))
    }

    /// The leaves that share a face with `cell`, in key order.
    pub fn touching(&self, cell: Cell, face: usize) -> Vec<Cell> {
        let Some(other) = self.across(cell, face) else { return Vec::new() };
        for level in 0..=cell.level {
            let ancestor = self.domain.enclosing(other.key, level);
            if self.leaves.contains(&ancestor) {
                return vec![ancestor];
            }
        }
        let mut found = Vec::new();
        let mut pending = vec![other];
        while let Some(descendant) = pending.pop() {
            if self.leaves.contains(&descendant) {
                found.push(descendant);
                continue;
            }
            for place in 0..self.domain.children() / 2 {
                pending.push(self.domain.child(descendant, child_on_face(opposite(face), place)));
            }
        }
        found.sort();
        found
    }

    /// Refines, balances, then merges the finest families first.
    pub fn adapt(&mut self, request: impl Fn(Cell) -> Change) {
        let mut to_refine = Vec::new();
        let mut may_merge = BTreeSet::new();
        for &leaf in &self.leaves {
            match request(leaf) {
                Change::Refine => to_refine.push(leaf),
                Change::Stay => (),
                Change::Merge => {
                    may_merge.insert(leaf);
                }
            }
        }
        self.refine_and_balance(to_refine);
        self.merge(&may_merge);
    }

    fn refine_and_balance(&mut self, mut to_refine: Vec<Cell>) {
        while !to_refine.is_empty() {
            for cell in to_refine {
                self.leaves.remove(&cell);
                self.leaves.extend(self.children(cell));
            }
            to_refine = self.leaves.iter().copied().filter(|&leaf| self.is_too_coarse(leaf)).collect();
        }
    }

    /// Merges each family whose members all may and are still leaves, unless that breaks the balance.
    fn merge(&mut self, may_merge: &BTreeSet<Cell>) {
        let parents_by_level: BTreeSet<_> =
            may_merge.iter().map(|&leaf| (leaf.level, self.domain.parent(leaf))).collect();
        for (_, parent) in parents_by_level.into_iter().rev() {
            let family = self.children(parent);
            let all_agree =
                family.iter().all(|child| may_merge.contains(child) && self.leaves.contains(child));
            if all_agree && !self.is_too_coarse(parent) {
                for child in &family {
                    assert!(self.leaves.remove(child));
                }
                self.leaves.insert(parent);
            }
        }
    }

    fn children(&self, cell: Cell) -> Vec<Cell> {
        (0..self.domain.children()).map(|number| self.domain.child(cell, number)).collect()
    }

    /// Whether a leaf that is more than one level finer touches `cell`.
    fn is_too_coarse(&self, cell: Cell) -> bool {
        let mut neighbours = (0..self.domain.faces()).flat_map(|face| self.touching(cell, face));
        neighbours.any(|other| other.level > cell.level + 1)
    }
}
