//! Which elements lie at the sides of the box, the periodic ones included.

use crate::dg::Grid;
use crate::mesh::MAX_FACES;
use crate::simd::LANES;

/// Per face, one bit for each element of a batch that has it on a side.
pub type SideLanes = [u8; MAX_FACES];

#[derive(Default)]
pub struct BoxSides {
    /// By batch.
    pub lanes: Vec<SideLanes>,
    /// The [`Grid::serial`] that they belong to.
    mesh: Option<u64>,
}

impl BoxSides {
    pub fn find(&mut self, grid: &Grid) {
        if self.mesh.replace(grid.serial) == Some(grid.serial) {
            return;
        }
        self.lanes.clear();
        self.lanes.resize(grid.batches(), [0; MAX_FACES]);
        let mut mark = |leaf: usize, face: usize| {
            let slot = grid.layout.slot_of_leaf[leaf] as usize;
            self.lanes[slot / LANES][face] |= 1 << (slot % LANES);
        };
        for group in (0..grid.faces.boundaries.len()).map(|index| grid.faces.boundary(index)) {
            group.elements[0].iter().for_each(|&leaf| mark(leaf as usize, group.face.into()));
        }
        let domain = grid.domain();
        for axis in (0..domain.dim).filter(|&axis| domain.periodic[axis]) {
            for (leaf, &cell) in grid.forest.leaves.iter().enumerate() {
                let index = domain.coordinates(cell)[axis];
                if index == 0 {
                    mark(leaf, 2 * axis);
                }
                if index + 1 == domain.roots[axis] << cell.level {
                    mark(leaf, 2 * axis + 1);
                }
            }
        }
    }
}
