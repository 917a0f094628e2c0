//! The elements around a point.

use crate::dg::Grid;
use crate::mesh::Domain;
use glam::DVec3;
use std::ops::RangeInclusive;

/// A leaf near a point, or near one of its periodic copies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Nearby {
    pub leaf: usize,
    /// By how many periods that copy is shifted.
    pub periods: [i8; 3],
}

/// This rank's leaves that overlap a cell of `level` within `distance` of a point, each once per copy of the point.
pub fn leaves_near(grid: &Grid, level: u8, periods: DVec3, point: DVec3, distance: f64) -> Vec<Nearby> {
    let domain = grid.domain();
    let leaves = &grid.forest.leaves;
    let [along_x, along_y, along_z] =
        std::array::from_fn(|axis| layers_near(domain, level, axis, periods[axis], point[axis], distance));
    let mut found = Vec::new();
    for z in &along_z {
        for y in &along_y {
            for x in &along_x {
                if DVec3::new(x.gap, y.gap, z.gap).length_squared() > distance * distance {
                    continue;
                }
                let cell = domain.cell(level, [x.index, y.index, z.index]);
                let first = leaves.partition_point(|leaf| leaf.key + domain.span(leaf.level) <= cell.key);
                let overlapping = (first..leaves.len())
                    .take_while(|&leaf| leaves[leaf].key < cell.key + domain.span(level));
                found.extend(
                    overlapping.map(|leaf| Nearby { leaf, periods: [x.periods, y.periods, z.periods] }),
                );
            }
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

/// The cells of one level that share a coordinate.
struct Layer {
    index: u32,
    periods: i8,
    /// Its distance from the point's copy.
    gap: f64,
}

fn layers_near(
    domain: &Domain,
    level: u8,
    axis: usize,
    period: f64,
    point: f64,
    distance: f64,
) -> Vec<Layer> {
    if axis >= domain.dim {
        return vec![Layer { index: 0, periods: 0, gap: 0.0 }];
    }
    let side = domain.side(level);
    let last = i64::from(domain.roots[axis] << level) - 1;
    // An image in a mirror lies up to two periods away.
    let shifts: RangeInclusive<i8> = if period > 0.0 { -2..=2 } else { 0..=0 };
    let mut layers = Vec::new();
    for periods in shifts {
        let offset = point + f64::from(periods) * period - domain.min[axis];
        let [lowest, highest] = [offset - distance, offset + distance].map(|end| (end / side).floor() as i64);
        for index in lowest.max(0)..=highest.min(last) {
            let gap = ((index as f64 + 0.5) * side - offset).abs() - side / 2.0;
            layers.push(Layer { index: index as u32, periods, gap: gap.max(0.0) });
        }
    }
    layers
}
