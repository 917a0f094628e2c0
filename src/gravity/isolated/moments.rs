//! The moments of every box, with the same bits on any partition.
//!
//! Each term is rounded to a whole number of its box's *quantum*, so that all sums are exact. No harmonic exceeds 1
//! within the radius, so no partial sum exceeds the box's magnitude.

use super::boxes::{Boxes, NO_BOX};
use super::charges::Charges;
use super::expansion::Expansion;
use super::harmonics::Harmonics;
use super::points::PointSet;
use crate::dg::Field;
use crate::parallel::{Comm, Rows};
use crate::simd::{LANES, Mask, Pack, Simd, vectorised};

/// The bits of a real that hold its exponent.
const EXPONENT_BITS: u64 = 0x7ff << 52;
/// The quanta in a box's magnitude, to a factor of 2. A real counts up to 2⁵³ exactly, which leaves a margin.
const QUANTA: f64 = (1u64 << 48) as f64;
/// Around this number, reals have a spacing of 1.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// A power of 2.
#[inline(always)]
fn quantum(expansion: &Expansion) -> f64 {
    f64::from_bits(expansion.magnitude.to_bits() & EXPONENT_BITS) / QUANTA
}

#[derive(Default)]
pub struct Moments {
    /// Box after box.
    pub values: Vec<f64>,
    /// The same in quanta.
    integers: Vec<i64>,
    /// Per part of this rank's points, their sums by lane.
    part_sums: Vec<Field>,
}

impl Moments {
    /// Collective.
    pub fn compute(&mut self, comm: &Comm, charges: &Charges, harmonics: &Harmonics, boxes: &Boxes) {
        let terms = Terms { charges, harmonics, boxes };
        let on_sets = |sets: &[PointSet], (), own: Rows<Field>| {
            let sums = &mut own.values[0];
            sums.reshape(boxes.moments_len(), 1);
            sums.packs.fill(Pack::ZERO);
            vectorised!(terms.add_sets(sets, &mut sums.packs));
        };
        self.part_sums.resize_with(charges.points.parts(), Field::default);
        charges.points.in_parallel((), Rows::new(&mut self.part_sums, 1), on_sets, |(), ()| ());

        self.integers.clear();
        for expansion in &boxes.expansions {
            for index in expansion.moments.clone() {
                let sum: f64 = self.part_sums.iter().flat_map(|sums| sums.packs[index].0).sum();
                self.integers.push((sum / quantum(expansion)) as i64);
            }
        }
        comm.sum_integers(&mut self.integers);

        self.values.clear();
        for expansion in &boxes.expansions {
            let integers = &self.integers[expansion.moments.clone()];
            self.values.extend(integers.iter().map(|&quanta| quanta as f64 * quantum(expansion)));
        }
    }

    pub fn total_charge(&self, boxes: &Boxes) -> f64 {
        boxes.expansions.iter().map(|expansion| self.values[expansion.moments.start]).sum()
    }
}

/// What the terms of the sums are made from.
struct Terms<'a> {
    charges: &'a Charges,
    harmonics: &'a Harmonics,
    boxes: &'a Boxes,
}

impl Terms<'_> {
    #[inline(always)]
    fn add_sets<S: Simd>(&self, simd: S, sets: &[PointSet], sums: &mut [Pack]) {
        for set in sets {
            for (index, offset) in self.charges.points.rule(set).offsets.iter().enumerate() {
                self.add_point(simd, set, set.first_point + index, offset, sums);
            }
        }
    }

    /// The lanes may lie in different boxes, which are served one after the other.
    #[inline(always)]
    fn add_point<S: Simd>(
        &self,
        simd: S,
        set: &PointSet,
        point: usize,
        offset: &[f64; 3],
        sums: &mut [Pack],
    ) {
        let zero = simd.splat(0.0);
        let owners = self.charges.points.bins[point].map(|bin| self.boxes.box_of_bin[usize::from(bin)]);
        let mut pending = set.lanes & !lanes_of(&owners, NO_BOX);
        while pending != 0 {
            let owner = owners[pending.trailing_zeros() as usize];
            let expansion = &self.boxes.expansions[usize::from(owner)];
            let lanes = pending & lanes_of(&owners, owner);
            pending &= !lanes;

            // The other lanes get no charge, at the box's centre.
            let is_in_box = simd.mask(lanes);
            let mut position = [zero; 3];
            for axis in 0..3 {
                let coordinate = simd.load(&set.centres[axis]) + offset[axis] * set.half_side;
                position[axis] = is_in_box.select(coordinate, simd.splat(expansion.centre[axis]));
            }
            let charge = is_in_box.select(simd.load(&self.charges.values[point]), zero);
            let rounder = quantum(expansion) * ROUNDER;
            self.harmonics.add_moments(
                simd,
                expansion,
                rounder,
                position,
                charge,
                &mut sums[expansion.moments.clone()],
            );
        }
    }
}

/// One bit for each lane that belongs to `owner`.
#[inline(always)]
fn lanes_of(owners: &[u16; LANES], owner: u16) -> u8 {
    let mut lanes = 0;
    for lane in 0..LANES {
        lanes |= u8::from(owners[lane] == owner) << lane;
    }
    lanes
}
