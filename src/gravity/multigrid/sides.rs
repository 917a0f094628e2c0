//! Face vectors as data of elements, each with a copy of its faces: the form in which they follow the mesh.

use super::element_faces::ElementFaces;
use super::space::FaceSpace;
use crate::dg::mortar::Parts;
use crate::dg::tensor::{AnySize, Contraction, TensorProduct};
use crate::dg::transfer::LevelChange;
use crate::dg::{Field, Grid, with_scratch};
use crate::equations::POTENTIAL;
use crate::mesh::{child_on_face, place_on_face};
use crate::simd::Pack;

/// Writes each element's faces to `sides`, followed by its nodal potential if a `(φ, q)` state is given.
pub fn from_vector(
    grid: &Grid,
    space: &FaceSpace,
    vector: &mut Field,
    state: Option<&Field>,
    sides: &mut Field,
) {
    let basis = &grid.basis;
    let all_faces = space.packs_per_batch();
    let potential_len = if state.is_some() { basis.nodes } else { 0 };
    sides.reshape(grid.batches(), all_faces + potential_len);
    ElementFaces::project(grid, space, vector).for_each_batch(sides, 0, |batch, faces, row, _| {
        let (copies, potential) = row.split_at_mut(all_faces);
        for (copy, face) in copies.chunks_exact_mut(basis.face_nodes).zip(faces) {
            copy.copy_from_slice(face);
        }
        if let Some(state) = state {
            for (copy, node) in potential.iter_mut().zip(state.row(batch).chunks_exact(basis.dim + 1)) {
                *copy = node[POTENTIAL];
            }
        }
    });
}

/// The traces of the potential in a `(φ, q)` state.
pub fn from_potential(grid: &Grid, space: &FaceSpace, state: &Field) -> Field {
    let basis = &grid.basis;
    let len = basis.face_nodes;
    let variables = basis.dim + 1;
    let mut sides = Field::new(grid.batches(), space.packs_per_batch());
    let mut trace = vec![Pack::ZERO; len];
    let mut scratch = vec![Pack::ZERO; len];
    for (batch, row) in sides.packs.chunks_exact_mut(sides.width).enumerate() {
        let to_modes = TensorProduct::of(&space.level_of_batch(grid, batch).to_modes, basis.dim - 1);
        for (face, record) in row.chunks_exact_mut(len).enumerate() {
            for (node, value) in trace.iter_mut().enumerate() {
                *value = state.row(batch)[basis.node_on_face(face, node) * variables + POTENTIAL];
            }
            to_modes.apply(AnySize, &trace, record, &mut scratch);
        }
    }
    sides
}

/// A face that persists keeps its polynomial. A new one takes the parent's potential, or without that the one that
/// its faces suggest.
pub struct SidesTransfer<'a> {
    pub space: &'a FaceSpace,
}

impl SidesTransfer<'_> {
    fn to_nodes(&self, level: u8) -> TensorProduct<'_> {
        TensorProduct::of(&self.space.level(level).to_nodes, self.space.basis.dim - 1)
    }

    fn to_modes(&self, level: u8) -> TensorProduct<'_> {
        TensorProduct::of(&self.space.level(level).to_modes, self.space.basis.dim - 1)
    }

    fn parts_of_face(&self) -> Parts<AnySize> {
        Parts { by: AnySize, axes: self.space.basis.dim - 1, variables: 1 }
    }

    /// Fills an element from the nodal values on its `faces`. Each axis in turn adds what is missing on its two faces,
    /// linearly between them (Gordon and Hall, 1973).
    fn blend_faces(&self, faces: &[Pack], potential: &mut [Pack]) {
        let basis = &self.space.basis;
        let len = basis.face_nodes;
        potential.fill(Pack::ZERO);
        for axis in 0..basis.dim {
            let stride = basis.n.pow(axis as u32);
            for line in 0..len {
                let first = basis.node_on_face(2 * axis, line);
                let low = faces[2 * axis * len + line] - potential[first];
                let high = faces[(2 * axis + 1) * len + line] - potential[first + (basis.n - 1) * stride];
                for (i, point) in basis.rule.points.iter().enumerate() {
                    let value = &mut potential[first + i * stride];
                    *value = *value + low * ((1.0 - point) / 2.0) + high * ((1.0 + point) / 2.0);
                }
            }
        }
    }
}

impl LevelChange for SidesTransfer<'_> {
    fn refine(&self, level: u8, parent: &[Pack], children: &mut [Pack]) {
        let basis = &self.space.basis;
        let len = basis.face_nodes;
        let (faces, potential) = parent.split_at(self.space.packs_per_batch());
        let to_middle = basis.rule.interpolation(&[0.0]);
        // The parent's faces and potential, its middle plane, a child's face, and room for tensor products.
        with_scratch(2 * faces.len() + basis.nodes + 2 * len, |scratch| {
            let (nodal_faces, scratch) = scratch.split_at_mut(faces.len());
            let (blended, scratch) = scratch.split_at_mut(basis.nodes);
            let (middle, scratch) = scratch.split_at_mut(len);
            let (nodal, scratch) = scratch.split_at_mut(len);
            self.to_nodes(level).apply(AnySize, faces, nodal_faces, scratch);
            let potential = if potential.is_empty() {
                self.blend_faces(nodal_faces, blended);
                &*blended
            } else {
                potential
            };
            for axis in 0..basis.dim {
                AnySize.along::<false>(&to_middle, basis.n.pow(axis as u32), potential, middle);
                for (number, child) in children.chunks_exact_mut(parent.len()).enumerate() {
                    let part = place_on_face(axis, number);
                    for side in 0..2 {
                        let face = 2 * axis + side;
                        let is_on_parents_face = child_on_face(face, part) == number;
                        let whole =
                            if is_on_parents_face { &nodal_faces[face * len..][..len] } else { &*middle };
                        self.parts_of_face().interpolate(&basis.to_half, part, whole, nodal, scratch);
                        self.to_modes(level + 1).apply(AnySize, nodal, &mut child[face * len..], scratch);
                    }
                }
            }
        });
    }

    fn coarsen(&self, level: u8, children: &[Pack], parent: &mut [Pack]) {
        let basis = &self.space.basis;
        let len = basis.face_nodes;
        let width = parent.len();
        let parts = self.parts_of_face();
        // The parent's face, a child's, and a record for tensor products.
        with_scratch(3 * len, |scratch| {
            let (whole, scratch) = scratch.split_at_mut(len);
            let (nodal, scratch) = scratch.split_at_mut(len);
            for face in 0..2 * basis.dim {
                for part in 0..1 << parts.axes {
                    let modes = &children[child_on_face(face, part) * width + face * len..][..len];
                    self.to_nodes(level + 1).apply(AnySize, modes, nodal, scratch);
                    parts.project(&basis.from_half, part, nodal, whole, scratch);
                }
                self.to_modes(level).apply(AnySize, whole, &mut parent[face * len..], scratch);
            }
        });
    }
}
