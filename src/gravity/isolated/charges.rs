//! The source as a uniform background plus point charges.

use super::bins::{BinCharges, Bins};
use super::points::{PointSet, Points};
use crate::dg::tensor::{AnySize, TensorProduct};
use crate::dg::{Basis, Field, Grid, with_scratch};
use crate::parallel::{Comm, Rows};
use crate::simd::{Mask, Pack, Peak, Simd, strict_max, vectorised};

/// When charges are summed as integers, the largest has at most this many bits, and their sum leaves this many of the
/// 64 unused.
const MOST_CHARGE_BITS: u32 = 50;
const UNUSED_BITS: u32 = 2;

/// The value nearest to zero within the range of `source` on the boundary, as one node of each face has it. Collective.
pub fn uniform_background(comm: &Comm, grid: &Grid, source: &Field) -> f64 {
    let mut negated_least = f64::NEG_INFINITY;
    let mut greatest = f64::NEG_INFINITY;
    for index in 0..grid.faces.boundaries.len() {
        let group = grid.faces.boundary(index);
        let node = grid.basis.node_on_face(group.face.into(), 0);
        for leaf in group.elements[0] {
            let value = source.get(grid.layout.slot_of_leaf[leaf as usize] as usize, node);
            negated_least = negated_least.max(-value);
            greatest = greatest.max(value);
        }
    }
    let [negated_least, greatest] = comm.max([negated_least, greatest]);
    0f64.clamp(-negated_least, greatest)
}

pub struct Charges {
    pub points: Points,
    /// At each point. Lanes that are not in its set hold zero.
    pub values: Vec<Pack>,
    /// The largest magnitude of any charge on any rank.
    largest: f64,
}

impl Charges {
    pub fn new(basis: &Basis) -> Charges {
        Charges { points: Points::new(basis), values: Vec::new(), largest: 0.0 }
    }

    /// Gives each point the charge `(source - background) × its volume`. Collective.
    pub fn measure(&mut self, comm: &Comm, grid: &Grid, source: &Field, background: f64) {
        let points = &self.points;
        let dim = grid.basis.dim;
        let on_sets = |sets: &[PointSet], rows: Rows<Pack>, ()| {
            with_scratch(2 * grid.basis.nodes, |scratch| {
                let mut largest = 0.0;
                for set in sets {
                    let rule = points.rule(set);
                    let values = &mut rows.values[set.first_point - sets[0].first_point..][..rule.len()];
                    TensorProduct::of(&rule.projection, dim).apply(
                        AnySize,
                        source.row(set.batch),
                        values,
                        scratch,
                    );
                    let volume = (2.0 * set.half_side).powi(dim as i32);
                    let peak =
                        vectorised!(turn_into_charges(values, background, &rule.shares, volume, set.lanes));
                    largest = strict_max(largest, peak);
                }
                largest
            })
        };
        self.values.resize(points.len(), Pack::ZERO);
        let own_largest = points.in_parallel(Rows::new(&mut self.values, 1), (), on_sets, strict_max);
        [self.largest] = comm.max([own_largest]);
    }

    /// Sums the magnitudes in each bin, in as fine a unit as cannot overflow. Collective.
    pub fn sum_by_bin(&self, comm: &Comm, bins: &Bins, result: &mut BinCharges) {
        let count = comm.sum(self.points.charge_count());
        let bits = (count.leading_zeros() - UNUSED_BITS).min(MOST_CHARGE_BITS);
        result.unit = self.largest / (1u64 << bits) as f64;
        let per_unit = if result.unit > 0.0 { 1.0 / result.unit } else { 0.0 };

        let sums = &mut result.sums;
        sums.clear();
        sums.resize(bins.len(), 0);
        let charges = bytemuck::cast_slice::<Pack, f64>(&self.values);
        for (&bin, charge) in self.points.bins.as_flattened().iter().zip(charges) {
            sums[usize::from(bin)] += (charge.abs() * per_unit) as i64;
        }
        comm.sum_integers(sums);
    }
}

/// From the source's `values` at points with these `shares` of a `volume`. Returns the largest magnitude.
#[inline(always)]
fn turn_into_charges<S: Simd>(
    simd: S,
    values: &mut [Pack],
    background: f64,
    shares: &[f64],
    volume: f64,
    lanes: u8,
) -> f64 {
    let zero = simd.splat(0.0);
    let is_in_set = simd.mask(lanes);
    let mut peak = Peak::new(zero);
    for (value, share) in values.iter_mut().zip(shares) {
        let charge = is_in_set.select((simd.load(value) - background) * (share * volume), zero);
        peak.include(charge);
        simd.store(charge, value);
    }
    peak.value()
}
