//! The elements around a sink. All are on the finest level, so each rank knows their nodes without asking another.
//!
//! The lattice goes on beyond the sides of the box. What lies there comes back in through a periodic side, is reflected by a mirror or a
//! wall, and is lost through any other.

use crate::config::GasBoundary;
use crate::dg::Grid;
use crate::mesh::Cell;
use glam::DVec3;

#[derive(Clone, Copy)]
pub struct Lattice<'a> {
    pub grid: &'a Grid,
    pub level: u8,
    pub boundary: [GasBoundary; 6],
}

/// An element of the lattice.
#[derive(Clone, Copy)]
pub struct Site {
    /// Of its centre, from the point that it lies around.
    pub offset: DVec3,
    /// Of the element of the mesh that it stands for, or of the nearest if it is lost.
    centre: DVec3,
    /// That element's, if this rank has it.
    pub slot: Option<usize>,
    /// -1 along each axis that is reflected on the way there.
    pub signs: DVec3,
    pub is_lost: bool,
}

/// A site along one axis.
#[derive(Clone, Copy)]
struct Layer {
    offset: f64,
    index: u32,
    sign: f64,
    is_lost: bool,
}

impl Lattice<'_> {
    /// Those within a `radius` of a `point`, in an order that is the same on all ranks.
    pub fn sites(&self, point: DVec3, radius: f64) -> Vec<Site> {
        let half_side = self.grid.domain().side(self.level) / 2.0;
        let [along_x, along_y, along_z] = std::array::from_fn(|axis| self.layers(axis, point[axis], radius));
        let mut sites = Vec::new();
        for z in &along_z {
            for y in &along_y {
                for x in &along_x {
                    let offset = DVec3::new(x.offset, y.offset, z.offset);
                    if (offset.abs() - half_side).max(DVec3::ZERO).length() >= radius {
                        continue;
                    }
                    let cell = self.grid.domain().cell(self.level, [x.index, y.index, z.index]);
                    sites.push(Site {
                        offset,
                        centre: self.grid.domain().centre(cell).into(),
                        slot: self.slot_of(cell),
                        signs: DVec3::new(x.sign, y.sign, z.sign),
                        is_lost: x.is_lost || y.is_lost || z.is_lost,
                    });
                }
            }
        }
        sites
    }

    fn layers(&self, axis: usize, point: f64, radius: f64) -> Vec<Layer> {
        let domain = self.grid.domain();
        if axis >= domain.dim {
            return vec![Layer { offset: 0.0, index: 0, sign: 1.0, is_lost: false }];
        }
        let side = domain.side(self.level);
        let from_corner = point - domain.min[axis];
        let [lowest, highest] = [-radius, radius].map(|end| ((from_corner + end) / side).floor() as i64);
        let layer = |index: i64| self.fold(axis, index, (index as f64 + 0.5) * side - from_corner);
        (lowest..=highest).map(layer).collect()
    }

    /// Brings the layer of this `index` into the box.
    fn fold(&self, axis: usize, mut index: i64, offset: f64) -> Layer {
        let domain = self.grid.domain();
        let count = i64::from(domain.roots[axis] << self.level);
        let is_wall = |end: usize| {
            matches!(self.boundary[2 * axis + end], GasBoundary::Mirror | GasBoundary::Reflecting)
        };
        let mut sign = 1.0;
        loop {
            if domain.periodic[axis] {
                index = index.rem_euclid(count);
            }
            index = match index {
                ..0 if is_wall(0) => -1 - index,
                _ if index >= count && is_wall(1) => 2 * count - 1 - index,
                _ => break,
            };
            sign = -sign;
        }
        let nearest = index.clamp(0, count - 1);
        Layer { offset, index: nearest as u32, sign, is_lost: nearest != index }
    }

    fn slot_of(&self, cell: Cell) -> Option<usize> {
        let leaves = &self.grid.forest.leaves;
        let leaf = leaves.binary_search_by_key(&cell.key, |leaf| leaf.key).ok()?;
        assert_eq!(leaves[leaf].level, cell.level, "the mesh around a sink is on the finest level");
        Some(self.grid.layout.slot_of_leaf[leaf] as usize)
    }

    /// Of a `node` of the element that a site stands for.
    pub fn position(&self, site: &Site, node: usize) -> DVec3 {
        site.centre
            + DVec3::from(self.grid.basis.node_points[node]) * (self.grid.domain().side(self.level) / 2.0)
    }

    /// The node of its element that a `node` of a site stands for.
    pub fn node_of(&self, site: &Site, node: usize) -> usize {
        let n = self.grid.basis.n;
        let mut reflected = node;
        for axis in (0..self.grid.basis.dim).filter(|&axis| site.signs[axis] < 0.0) {
            let stride = n.pow(axis as u32);
            let layer = node / stride % n;
            reflected = reflected - layer * stride + (n - 1 - layer) * stride;
        }
        reflected
    }
}
