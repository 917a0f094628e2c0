//! Face vectors as data of elements, each with a copy of its faces: the form in which they follow the mesh.

use super::element::Level;
use super::system::System;
use crate::dg::matrix::tensor;
use crate::dg::mortar::Parts;
use crate::dg::transfer::Rule;
use crate::dg::{Basis, Field, Grid, with_scratch};
use crate::mesh::{child_on_face, place_on_face};
use crate::simd::Pack;

/// Each element's faces, followed by its nodal potential if a `(φ, q)` state is given.
pub fn from_vector(
    grid: &Grid,
    system: &System,
    vector: &mut Field,
    state: Option<&Field>,
    sides: &mut Field,
) {
    let (basis, len) = (&grid.basis, 2 * grid.basis.dim * grid.basis.face_nodes);
    sides.reshape(grid.batches(), len + state.map_or(0, |_| basis.nodes));
    system.project_mortars(grid, vector);
    system.for_each_batch(grid, vector, (sides, 0), |batch, faces, row, _| {
        let (copies, potential) = row.split_at_mut(len);
        copies
            .chunks_exact_mut(basis.face_nodes)
            .zip(faces)
            .for_each(|(copy, face)| copy.copy_from_slice(face));
        if let Some(state) = state {
            potential
                .iter_mut()
                .zip(state.batch(batch).iter().step_by(basis.dim + 1))
                .for_each(|(copy, phi)| *copy = *phi);
        }
    });
}

/// The traces of the potential in a `(φ, q)` state.
pub fn from_potential(grid: &Grid, levels: &[Level], state: &Field) -> Field {
    let (basis, len) = (&grid.basis, grid.basis.face_nodes);
    let (mut sides, mut scratch) = (Field::new(grid.batches(), 2 * basis.dim * len), vec![Pack::ZERO; len]);
    for (index, record) in sides.packs.chunks_exact_mut(len).enumerate() {
        let (batch, face) = (index / (2 * basis.dim), index % (2 * basis.dim));
        let trace: Vec<_> = (0..len)
            .map(|node| state.batch(batch)[basis.node_on_face(face, node) * (basis.dim + 1)])
            .collect();
        let level = &levels[usize::from(grid.layout.batches[batch].level)];
        tensor::<false>(basis.dim - 1, |_| &level.to_modes, 1, &trace, record, &mut scratch);
    }
    sides
}

/// A face that persists keeps its polynomial. A new one takes the parent's potential, or without that the
/// mean of the two faces beside it.
pub struct SidesTransfer<'a> {
    pub basis: &'a Basis,
    pub levels: &'a [Level],
}

impl Rule for SidesTransfer<'_> {
    fn refine(&self, level: u8, parent: &[Pack], children: &mut [Pack]) {
        let (basis, axes, len) = (self.basis, self.basis.dim - 1, self.basis.face_nodes);
        let [coarse, fine] = [level, level + 1].map(|level| &self.levels[usize::from(level)]);
        let (faces, potential) = parent.split_at(2 * basis.dim * len);
        let centre = basis.rule.interpolation(&[0.0]);
        with_scratch(6 * len, |scratch| {
            // The low, the high and the middle plane across an axis.
            let (planes, scratch) = scratch.split_at_mut(3 * len);
            let (part, scratch) = scratch.split_at_mut(len);
            for axis in 0..basis.dim {
                let (ends, middle) = planes.split_at_mut(2 * len);
                tensor::<false>(
                    axes,
                    |_| &coarse.to_nodes,
                    1,
                    &faces[2 * axis * len..][..2 * len],
                    ends,
                    scratch,
                );
                if potential.is_empty() {
                    middle
                        .iter_mut()
                        .enumerate()
                        .for_each(|(node, value)| *value = (ends[node] + ends[len + node]) * 0.5);
                } else {
                    centre.along::<false>(basis.n.pow(axis as u32), potential, middle);
                }
                for (number, child) in children.chunks_exact_mut(parent.len()).enumerate() {
                    for side in 0..2 {
                        let plane = &planes[if number >> axis & 1 == side { side } else { 2 } * len..][..len];
                        Parts { contraction: (), axes, vars: 1 }.interpolate(
                            &basis.to_half,
                            place_on_face(axis, number),
                            plane,
                            part,
                            scratch,
                        );
                        tensor::<false>(
                            axes,
                            |_| &fine.to_modes,
                            1,
                            part,
                            &mut child[(2 * axis + side) * len..],
                            scratch,
                        );
                    }
                }
            }
        });
    }

    fn coarsen(&self, level: u8, children: &[Pack], parent: &mut [Pack]) {
        let (basis, axes, len, width) = (self.basis, self.basis.dim - 1, self.basis.face_nodes, parent.len());
        let [coarse, fine] = [level, level + 1].map(|level| &self.levels[usize::from(level)]);
        with_scratch(3 * len, |scratch| {
            let (whole, scratch) = scratch.split_at_mut(len);
            let (nodal, scratch) = scratch.split_at_mut(len);
            for face in 0..2 * basis.dim {
                for part in 0..1 << axes {
                    let modes = &children[child_on_face(face, part) * width + face * len..][..len];
                    tensor::<false>(axes, |_| &fine.to_nodes, 1, modes, nodal, scratch);
                    Parts { contraction: (), axes, vars: 1 }.project(
                        &basis.from_half,
                        part,
                        nodal,
                        whole,
                        scratch,
                    );
                }
                tensor::<false>(axes, |_| &coarse.to_modes, 1, whole, &mut parent[face * len..], scratch);
            }
        });
    }
}
