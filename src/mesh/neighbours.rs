//! Face neighbours in linear time: a child's neighbour is a sibling or a child of its parent's neighbour.

use super::domain::{Cell, Domain};
use super::face::{MAX_FACES, child_beside, child_on_face, opposite, outer_face};
use super::tree::{Kind, Link, Tree};

/// What lies across a face, as indices of leaves and ghosts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Neighbour<'a> {
    /// The end of an axis that is not periodic.
    Boundary,
    /// One element of the same level. Along a periodic axis it can be the leaf itself.
    Same(&'a u32),
    /// One element that is a level coarser.
    Coarser(&'a u32),
    /// Two elements in 2D and four in 3D that are a level finer, in the order of [`child_on_face`].
    Finer(&'a [u32]),
}

impl<'a> Neighbour<'a> {
    /// All the elements across the face, whatever their level.
    #[inline]
    pub fn elements(self) -> &'a [u32] {
        match self {
            Neighbour::Boundary => &[],
            Neighbour::Same(index) | Neighbour::Coarser(index) => std::slice::from_ref(index),
            Neighbour::Finer(indices) => indices,
        }
    }

    /// Their level, beside a leaf of this one.
    pub fn level_beside(self, level: u8) -> u8 {
        match self {
            Neighbour::Boundary | Neighbour::Same(_) => level,
            Neighbour::Coarser(_) => level - 1,
            Neighbour::Finer(_) => level + 1,
        }
    }
}

/// What lies across each face of a cell.
type Around = [Link; MAX_FACES];

/// The neighbours of all of a rank's leaves.
#[derive(Default)]
pub(super) struct Neighbours {
    dim: usize,
    /// Per leaf and face. A branch's index points into `finer`.
    links: Vec<Link>,
    /// For each link to a branch, the indices of its children on that face.
    finer: Vec<u32>,
}

impl Neighbours {
    /// `leaves` and `ghosts` are those of a forest, each in key order.
    pub fn find(domain: &Domain, leaves: &[Cell], ghosts: &[Cell]) -> Neighbours {
        let tree = Tree::new(domain, leaves, ghosts);
        let links = Vec::with_capacity(leaves.len() * domain.faces());
        let mut found = Neighbours { dim: domain.dim, links, finer: Vec::new() };
        for root in &tree.roots {
            let mut around = [Link::NOTHING; MAX_FACES];
            for face in 0..domain.faces() {
                if let Some(other) = domain.across(root.cell, face) {
                    around[face] = tree.find_root(other);
                }
            }
            if domain.dim == 2 {
                found.visit::<2>(&tree, root.link, &around);
            } else {
                found.visit::<3>(&tree, root.link, &around);
            }
        }
        found
    }

    /// To be filled by [`Neighbours::push`].
    pub fn none(dim: usize) -> Neighbours {
        Neighbours { dim, ..Neighbours::default() }
    }

    /// Appends what lies across the next face.
    #[inline]
    pub fn push(&mut self, neighbour: Neighbour) {
        self.links.push(match neighbour {
            Neighbour::Boundary => Link::NOTHING,
            Neighbour::Same(&index) => Link { kind: Kind::Leaf, index },
            Neighbour::Coarser(&index) => Link { kind: Kind::CoarserLeaf, index },
            Neighbour::Finer(indices) => {
                self.finer.extend_from_slice(indices);
                Link { kind: Kind::Branch, index: (self.finer.len() - indices.len()) as u32 }
            }
        });
    }

    /// Records the neighbours of the leaves within a cell, in `D` dimensions. It reaches them in key order,
    /// which is the order of `links`.
    #[inline(always)]
    fn visit<const D: usize>(&mut self, tree: &Tree, cell: Link, around: &Around) {
        match cell.kind {
            Kind::Branch => self.visit_children::<D>(tree, cell, around),
            Kind::Leaf => {
                let is_ghost = cell.index >= tree.leaf_count;
                if !is_ghost {
                    self.record_leaf::<D>(tree, around);
                }
            }
            Kind::Nothing | Kind::CoarserLeaf => (),
        }
    }

    /// Derives what lies around each child of a branch from what lies around the branch, and visits the child.
    fn visit_children<const D: usize>(&mut self, tree: &Tree, branch: Link, around: &Around) {
        let children = &tree.children[branch.index as usize..][..1 << D];
        for (number, &child) in children.iter().enumerate() {
            let mut around_child = [Link::NOTHING; MAX_FACES];
            for axis in 0..D {
                let face = outer_face(number, axis);
                let beside = child_beside(number, axis);
                let outside = around[face];
                around_child[opposite(face)] = children[beside];
                around_child[face] = match outside.kind {
                    Kind::Branch => tree.children[outside.index as usize + beside],
                    Kind::Leaf => Link { kind: Kind::CoarserLeaf, ..outside },
                    Kind::Nothing | Kind::CoarserLeaf => outside,
                };
            }
            self.visit::<D>(tree, child, &around_child);
        }
    }

    /// Appends the links of the next leaf.
    #[inline(always)]
    fn record_leaf<const D: usize>(&mut self, tree: &Tree, around: &Around) {
        let mut links = *around;
        for face in 0..2 * D {
            let link = &mut links[face];
            if link.is_branch() {
                // By balance, its children on this face are leaves. They are copied, as the tree will go.
                let children = &tree.children[link.index as usize..];
                let child_at = |place: usize| children[child_on_face(opposite(face), place)].index;
                link.index = self.finer.len() as u32;
                self.finer.extend((0..children_per_face(D)).map(child_at));
            }
        }
        self.links.extend_from_slice(&links[..2 * D]);
    }

    /// Whether any face of a leaf has finer neighbours.
    #[inline]
    pub fn has_finer(&self, leaf: usize) -> bool {
        let faces = 2 * self.dim;
        // Without an early exit, the loop has no branch that depends on the mesh.
        let mut found = false;
        for link in &self.links[leaf * faces..][..faces] {
            found |= link.is_branch();
        }
        found
    }

    /// What lies across a face of a leaf.
    #[inline]
    pub fn get(&self, leaf: usize, face: usize) -> Neighbour<'_> {
        let faces = 2 * self.dim;
        let link = &self.links[leaf * faces + face];
        match link.kind {
            Kind::Nothing => Neighbour::Boundary,
            Kind::Leaf => Neighbour::Same(&link.index),
            Kind::CoarserLeaf => Neighbour::Coarser(&link.index),
            Kind::Branch => {
                Neighbour::Finer(&self.finer[link.index as usize..][..children_per_face(self.dim)])
            }
        }
    }
}

#[inline(always)]
fn children_per_face(dim: usize) -> usize {
    1 << (dim - 1)
}
