//! The part of the tree above a rank's leaves and ghosts. It exists only while their neighbours are found.

use super::domain::{Cell, Domain};

/// What a [`Link`] leads to.
#[derive(Clone, Copy)]
pub enum Kind {
    /// A boundary, or a part of the tree that this rank does not see.
    Nothing,
    /// A leaf or a ghost.
    Leaf,
    /// A leaf or a ghost that is larger than the cell that links to it. Only links across faces are such.
    CoarserLeaf,
    /// A cell that has children.
    Branch,
}

/// A reference to a cell of the tree.
#[derive(Clone, Copy)]
pub struct Link {
    pub kind: Kind,
    /// A leaf's index among the leaves and ghosts, or the start of a branch's children.
    pub index: u32,
}

impl Link {
    pub const NOTHING: Link = Link { kind: Kind::Nothing, index: 0 };

    #[inline(always)]
    pub fn is_branch(self) -> bool {
        match self.kind {
            Kind::Branch => true,
            Kind::Nothing | Kind::Leaf | Kind::CoarserLeaf => false,
        }
    }
}

/// A root cell that holds some leaf or ghost.
pub struct Root {
    pub cell: Cell,
    pub link: Link,
}

/// This rank's leaves and ghosts, and their ancestors.
pub struct Tree {
    /// In key order.
    pub roots: Vec<Root>,
    /// The children of each branch, by child number, from the branch's index on.
    pub children: Vec<Link>,
    /// Indices from here on are those of ghosts.
    pub leaf_count: u32,
}

/// A branch on the path from a root down to the cell that was added last.
struct Ancestor {
    last_key: u64,
    first_child: usize,
}

impl Tree {
    /// Takes linear time, as `leaves` and `ghosts` are each in key order.
    pub fn new(domain: &Domain, leaves: &[Cell], ghosts: &[Cell]) -> Tree {
        let mut tree = Tree {
            roots: Vec::new(),
            // A whole tree has at most 4/3 as many cells as leaves; the rest is room for the ghosts.
            children: Vec::with_capacity(2 * leaves.len()),
            leaf_count: leaves.len() as u32,
        };
        // The leaves are one piece of the curve, so each ghost lies before all of them or after.
        let count_before = leaves.first().map_or(0, |first| ghosts.partition_point(|ghost| ghost < first));
        let (ghosts_before, ghosts_after) = ghosts.split_at(count_before);
        let mut path = Vec::new();
        tree.add_cells(domain, ghosts_before, leaves.len(), &mut path);
        tree.add_cells(domain, leaves, 0, &mut path);
        tree.add_cells(domain, ghosts_after, leaves.len() + count_before, &mut path);
        tree
    }

    /// Adds cells that come after all earlier ones, with their missing ancestors, and numbers them from
    /// `first_index`. `path` holds one ancestor per level, and carries over from call to call.
    #[inline]
    fn add_cells(&mut self, domain: &Domain, cells: &[Cell], first_index: usize, path: &mut Vec<Ancestor>) {
        for (offset, &cell) in cells.iter().enumerate() {
            // Climb to the last ancestor in common with the previous cell, and descend from there.
            while path.last().is_some_and(|ancestor| ancestor.last_key < cell.key) {
                path.pop();
            }
            for level in path.len() as u8..cell.level {
                let branch = domain.enclosing(cell.key, level);
                let first_child = self.children.len();
                self.children.resize(first_child + domain.children(), Link::NOTHING);
                let link = Link { kind: Kind::Branch, index: first_child as u32 };
                self.attach(domain, path.last(), branch, link);
                path.push(Ancestor { last_key: domain.end_key(branch) - 1, first_child });
            }
            let link = Link { kind: Kind::Leaf, index: (first_index + offset) as u32 };
            self.attach(domain, path.last(), cell, link);
        }
    }

    /// Enters a cell among its parent's children, or among the roots if it has no parent.
    #[inline(always)]
    fn attach(&mut self, domain: &Domain, parent: Option<&Ancestor>, cell: Cell, link: Link) {
        match parent {
            Some(parent) => self.children[parent.first_child + domain.child_number(cell)] = link,
            None => self.roots.push(Root { cell, link }),
        }
    }

    /// The link to a root cell, which is to nothing if this rank sees no part of it.
    pub fn find_root(&self, cell: Cell) -> Link {
        match self.roots.binary_search_by_key(&cell, |root| root.cell) {
            Ok(place) => self.roots[place].link,
            Err(_) => Link::NOTHING,
        }
    }
}
