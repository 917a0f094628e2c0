//! Where the charges lie: at Gauss points, with fewer of them in elements far from the boundary.

use super::bins::Bins;
use crate::dg::quadrature::Rule;
use crate::dg::{Basis, Grid, MAX_NODES, Matrix};
use crate::parallel::{Split, threads};
use crate::simd::{LANES, Pack};
use std::array::from_fn;

/// On an element of side `h` at a distance `d`, Gauss quadrature of a charge's potential with `k` points per direction
/// errs by about `(h/d)^(2k)/(30·5^(k-2))`.
const FEWEST_POINTS: usize = 2;
const FIRST_DIVISOR: f64 = 30.0;
const DIVISOR_PER_POINT: f64 = 5.0;
/// The packs of points that are worth a thread.
const POINT_GRAIN: usize = 256;

/// A Gauss rule on the reference element.
pub struct GaussRule {
    /// Each point's position, and its share of the element.
    pub offsets: Vec<[f64; 3]>,
    pub shares: Vec<f64>,
    /// Along one axis, the L2 projection from the nodes to the points. It keeps the lowest moments.
    pub projection: Matrix,
}

impl GaussRule {
    /// With `count` points per direction. The `exact` rule integrates the projection.
    fn new(basis: &Basis, exact: &Rule, count: usize) -> GaussRule {
        let rule = Rule::gauss(count);
        let weight =
            |i: usize, k: usize| exact.weights[k] * rule.lagrange(i, exact.points[k]) / rule.weights[i];
        let to_exact = basis.rule.interpolation(&exact.points);
        let projection = Matrix::from_fn(count, basis.n, weight).times(&to_exact);
        let coordinate = |point: usize, axis: usize| {
            if axis < basis.dim { rule.points[point / count.pow(axis as u32) % count] } else { 0.0 }
        };
        let shares = rule.shares(basis.dim);
        let offsets = (0..shares.len()).map(|point| from_fn(|axis| coordinate(point, axis))).collect();
        GaussRule { offsets, shares, projection }
    }

    /// The number of points.
    #[inline]
    pub fn len(&self) -> usize {
        self.shares.len()
    }
}

/// The points of one rule, in those lanes of a batch that take it.
pub struct PointSet {
    pub batch: usize,
    /// One bit for each.
    pub lanes: u8,
    /// Points per direction.
    count: usize,
    /// Its place among the points of all sets.
    pub first_point: usize,
    /// Of the elements.
    pub centres: [Pack; 3],
    pub half_side: f64,
}

/// All points on this rank. Each stands for eight, one per lane.
pub struct Points {
    /// By points per direction.
    rules: Vec<GaussRule>,
    sets: Vec<PointSet>,
    /// The bin of each point.
    pub bins: Vec<[u16; LANES]>,
}

impl Points {
    /// None, until they are placed.
    pub fn new(basis: &Basis) -> Points {
        let exact = Rule::gauss(basis.n);
        let rules = (0..=basis.n).map(|count| GaussRule::new(basis, &exact, count)).collect();
        Points { rules, sets: Vec::new(), bins: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.bins.len()
    }

    /// The charges that they hold, over all lanes that are in use.
    pub fn charge_count(&self) -> u64 {
        self.sets.iter().map(|set| u64::from(set.lanes.count_ones()) * self.rule(set).len() as u64).sum()
    }

    #[inline(always)]
    pub fn rule(&self, set: &PointSet) -> &GaussRule {
        &self.rules[set.count]
    }

    /// Gives each element of a mesh as few points as the relative `accuracy` allows.
    pub fn place(&mut self, grid: &Grid, bins: &Bins, accuracy: f64) {
        self.sets.clear();
        self.bins.clear();
        for (batch, layout) in grid.layout.batches.iter().enumerate() {
            let side = bins.element_side(layout.level);
            let centres =
                grid.cells(batch).map(|cell| centre(bins.dim, grid.domain().coordinates(cell), side));
            let mut lanes_by_count = [0u8; MAX_NODES + 1];
            for lane in 0..usize::from(layout.len) {
                let count = points_needed(side, bins.distance_to_wall(centres[lane]), accuracy, grid.basis.n);
                lanes_by_count[count] |= 1 << lane;
            }
            for (count, lanes) in lanes_by_count.into_iter().enumerate() {
                if lanes == 0 {
                    continue;
                }
                self.sets.push(PointSet {
                    batch,
                    lanes,
                    count,
                    first_point: self.bins.len(),
                    centres: from_fn(|axis| Pack(centres.map(|centre| centre[axis]))),
                    half_side: side / 2.0,
                });
                for offset in &self.rules[count].offsets {
                    let point_in =
                        |centre: [f64; 3]| from_fn(|axis| centre[axis] + offset[axis] * side / 2.0);
                    self.bins.push(centres.map(|centre| bins.index_at(point_in(centre))));
                }
            }
        }
    }

    /// Into how many parts [`Points::in_parallel`] cuts the sets.
    pub fn parts(&self) -> usize {
        threads::shares(self.len(), POINT_GRAIN).min(self.sets.len().max(1))
    }

    /// Runs `work` on parts of the sets, each with its own points' rows of `per_point` and its own row of `per_part`.
    pub fn in_parallel<I: Split, P: Split, R: Send>(
        &self,
        per_point: I,
        per_part: P,
        work: impl Fn(&[PointSet], I, P) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        let parts = self.parts();
        let start = |part: usize| self.sets.len() * part / parts;
        let first_point = |part: usize| self.sets[start(part)].first_point;
        let on_part =
            |part: usize, points: I, own: P| work(&self.sets[start(part)..start(part + 1)], points, own);
        threads::map_parts(parts, first_point, per_point, per_part, on_part, merge)
    }
}

/// Of the element with these integer coordinates.
fn centre(dim: usize, coordinates: [u32; 3], side: f64) -> [f64; 3] {
    from_fn(|axis| if axis < dim { (f64::from(coordinates[axis]) + 0.5) * side } else { 0.0 })
}

/// Per direction, for an element at a distance from the wall.
fn points_needed(side: f64, distance: f64, accuracy: f64, most: usize) -> usize {
    let ratio_square = (side / distance).powi(2);
    let mut count = FEWEST_POINTS;
    let mut error = ratio_square * ratio_square / FIRST_DIVISOR;
    while count < most && error > accuracy {
        count += 1;
        error = error * ratio_square / DIVISOR_PER_POINT;
    }
    count
}
