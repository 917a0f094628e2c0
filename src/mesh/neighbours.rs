//! Face neighbours in linear time: a child's neighbour is a sibling or a child of its parent's neighbour.

use super::{Cell, Domain, MAX_FACES, child_on_face};

/// What lies across a face, as indices of leaves and ghosts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Neighbour<'a> {
    Boundary,
    Same(&'a u32),
    Coarser(&'a u32),
    /// In the order of [`child_on_face`].
    Finer(&'a [u32]),
}

impl<'a> Neighbour<'a> {
    #[inline]
    pub fn elements(self) -> &'a [u32] {
        match self {
            Neighbour::Boundary => &[],
            Neighbour::Same(index) | Neighbour::Coarser(index) => std::slice::from_ref(index),
            Neighbour::Finer(indices) => indices,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A boundary, or a part of the tree that this rank does not see.
    Nothing,
    Leaf,
    CoarserLeaf,
    Branch,
}

#[derive(Clone, Copy)]
struct Link {
    kind: Kind,
    index: u32,
}

const NOTHING: Link = Link { kind: Kind::Nothing, index: 0 };

#[derive(Default)]
pub(super) struct Neighbours {
    dim: usize,
    /// Per leaf and face. A branch's index points into `finer`.
    links: Vec<Link>,
    finer: Vec<u32>,
}

impl Neighbours {
    pub fn find(domain: &Domain, leaves: &[Cell], ghosts: &[Cell]) -> Neighbours {
        let tree = Tree::grow(domain, leaves, ghosts);
        let links = Vec::with_capacity(leaves.len() * domain.faces());
        let mut found = Neighbours { dim: domain.dim, links, finer: Vec::new() };
        for &(cell, root) in &tree.roots {
            let mut around = [NOTHING; MAX_FACES];
            for (face, link) in around.iter_mut().enumerate().take(domain.faces()) {
                let place = |other: Cell| tree.roots.binary_search_by_key(&other, |root| root.0).ok();
                *link =
                    domain.across(cell, face).and_then(place).map_or(NOTHING, |place| tree.roots[place].1);
            }
            match domain.dim {
                2 => found.visit::<2>(&tree, root, &around),
                _ => found.visit::<3>(&tree, root, &around),
            }
        }
        found
    }

    /// Reaches the leaves in key order, which is the order of `links`.
    #[inline(always)]
    fn visit<const D: usize>(&mut self, tree: &Tree, node: Link, around: &[Link; MAX_FACES]) {
        if node.kind == Kind::Branch {
            self.visit_children::<D>(tree, node, around);
        } else if node.kind == Kind::Leaf && node.index < tree.leaf_count {
            let mut links = *around;
            for (face, link) in links.iter_mut().enumerate().take(2 * D) {
                if link.kind == Kind::Branch {
                    let children = &tree.children[link.index as usize..];
                    link.index = self.finer.len() as u32;
                    self.finer.extend((0..1 << (D - 1)).map(|i| children[child_on_face(face ^ 1, i)].index));
                }
            }
            self.links.extend_from_slice(&links[..2 * D]);
        }
    }

    fn visit_children<const D: usize>(&mut self, tree: &Tree, node: Link, around: &[Link; MAX_FACES]) {
        let children = &tree.children[node.index as usize..][..1 << D];
        for (number, &child) in children.iter().enumerate() {
            let mut next = [NOTHING; MAX_FACES];
            for axis in 0..D {
                let (outer_face, mirrored) = (2 * axis + (number >> axis & 1), number ^ 1 << axis);
                let outer = around[outer_face];
                next[outer_face ^ 1] = children[mirrored];
                next[outer_face] = match outer.kind {
                    Kind::Branch => tree.children[outer.index as usize + mirrored],
                    Kind::Leaf => Link { kind: Kind::CoarserLeaf, ..outer },
                    _ => outer,
                };
            }
            self.visit::<D>(tree, child, &next);
        }
    }

    #[inline]
    pub fn has_finer(&self, leaf: usize) -> bool {
        self.links[leaf * 2 * self.dim..][..2 * self.dim]
            .iter()
            .fold(false, |found, link| found | (link.kind == Kind::Branch))
    }

    #[inline]
    pub fn get(&self, leaf: usize, face: usize) -> Neighbour<'_> {
        let link = &self.links[leaf * 2 * self.dim + face];
        match link.kind {
            Kind::Nothing => Neighbour::Boundary,
            Kind::Leaf => Neighbour::Same(&link.index),
            Kind::CoarserLeaf => Neighbour::Coarser(&link.index),
            Kind::Branch => Neighbour::Finer(&self.finer[link.index as usize..][..1 << (self.dim - 1)]),
        }
    }
}

/// The ancestors of this rank's leaves and ghosts.
struct Tree {
    roots: Vec<(Cell, Link)>,
    /// A branch's index is the start of its children here.
    children: Vec<Link>,
    leaf_count: u32,
}

impl Tree {
    fn grow(domain: &Domain, leaves: &[Cell], ghosts: &[Cell]) -> Tree {
        let mut tree =
            Tree { roots: Vec::new(), children: Vec::with_capacity(2 * leaves.len()), leaf_count: 0 };
        tree.leaf_count = leaves.len() as u32;
        let before = leaves.first().map_or(0, |first| ghosts.partition_point(|ghost| ghost < first));
        let runs =
            [(&ghosts[..before], leaves.len()), (leaves, 0), (&ghosts[before..], leaves.len() + before)];
        // The branches that hold the previous cell: each one's last key, and the start of its children.
        let mut path: Vec<(u64, usize)> = Vec::new();
        for (cells, first_index) in runs {
            for (index, &cell) in cells.iter().enumerate() {
                while path.last().is_some_and(|branch| branch.0 < cell.key) {
                    path.pop();
                }
                for level in path.len() as u8..=cell.level {
                    let ancestor = domain.enclosing(cell.key, level);
                    let parent = path.last().map(|branch| branch.1);
                    let link = if level == cell.level {
                        Link { kind: Kind::Leaf, index: (first_index + index) as u32 }
                    } else {
                        let start = tree.children.len();
                        tree.children.resize(start + domain.children(), NOTHING);
                        path.push((ancestor.key + (domain.span(level) - 1), start));
                        Link { kind: Kind::Branch, index: start as u32 }
                    };
                    match parent {
                        Some(start) => tree.children[start + domain.child_number(ancestor)] = link,
                        None => tree.roots.push((ancestor, link)),
                    }
                }
            }
        }
        tree
    }
}
