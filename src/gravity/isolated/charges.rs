//! The source as point charges at Gauss points, with fewer of them in elements far from the boundary.

use super::boxes::{Bins, Boxes, NO_BOX};
use super::multipole::Harmonics;
use crate::dg::basis::Rule;
use crate::dg::matrix::tensor;
use crate::dg::{Basis, Field, Grid, Matrix, with_scratch};
use crate::parallel::Comm;
use crate::parallel::threads::{self, Rows};
use crate::simd::{LANES, Pack, Peak, Real, Vector, strict_max, vectorised};

/// The charges at one Gauss rule's points, for some lanes of a batch.
struct Group {
    batch: usize,
    lanes: u8,
    /// Points per direction.
    count: usize,
    first_point: usize,
    centres: [Pack; 3],
    half_side: f64,
}

/// A Gauss rule, with the projection of nodal values onto its points.
struct Points {
    offsets: Vec<[f64; 3]>,
    shares: Vec<f64>,
    projection: Matrix,
}

pub struct Charges {
    dim: usize,
    /// By points per direction.
    rules: Vec<Points>,
    groups: Vec<Group>,
    /// Per point of each group.
    bins: Vec<[u16; LANES]>,
    values: Vec<Pack>,
    bin_count: usize,
    /// A bound on the magnitude of any charge on any rank.
    largest: f64,
    /// Per thread's part, the moments by lane.
    sums: Vec<Field>,
    integers: Vec<i64>,
}

impl Charges {
    pub fn new(basis: &Basis) -> Charges {
        let exact = Rule::gauss(basis.n);
        let points = |count: usize| {
            let rule = Rule::gauss(count);
            let weight =
                |i: usize, k: usize| exact.weights[k] * rule.lagrange(i, exact.points[k]) / rule.weights[i];
            let projection =
                Matrix::from_fn(count, basis.n, weight).times(&basis.rule.interpolation(&exact.points));
            let offset = |index: usize, axis: usize| {
                if axis < basis.dim { rule.points[index / count.pow(axis as u32) % count] } else { 0.0 }
            };
            let shares = rule.shares(basis.dim);
            Points {
                offsets: (0..shares.len()).map(|index| [0, 1, 2].map(|axis| offset(index, axis))).collect(),
                shares,
                projection,
            }
        };
        let (groups, bins, values, sums, integers) = Default::default();
        Charges {
            dim: basis.dim,
            rules: (0..=basis.n).map(points).collect(),
            groups,
            bins,
            values,
            bin_count: 0,
            largest: 0.0,
            sums,
            integers,
        }
    }

    pub fn adopt(&mut self, grid: &Grid, bins: &Bins, accuracy: f64) {
        let (domain, n) = (grid.domain(), grid.basis.n);
        self.groups.clear();
        self.bins.clear();
        self.bin_count = bins.len();
        for (batch, layout) in grid.layout.batches.iter().enumerate() {
            // From integers, so that the same problem in other units has the same points and bins.
            let side =
                1.0 / (f64::from(domain.roots.into_iter().fold(1, u32::max)) * (1u64 << layout.level) as f64);
            let centre = |coordinates: [u32; 3]| {
                std::array::from_fn(|axis| {
                    if axis < self.dim { (f64::from(coordinates[axis]) + 0.5) * side } else { 0.0 }
                })
            };
            let centres: [[f64; 3]; LANES] = grid.cells(batch).map(|cell| centre(domain.coordinates(cell)));
            let mut lanes_by_count = [0u8; crate::dg::MAX_NODES + 1];
            for (lane, &centre) in centres.iter().enumerate().take(layout.len.into()) {
                // Gauss quadrature of the kernel with k points errs by about (h/d)^(2k) / (30·5^(k-2)).
                let ratio = (side / bins.distance_to_wall(centre)).powi(2);
                let (mut count, mut error) = (2, ratio * ratio / 30.0);
                while count < n && error > accuracy {
                    (count, error) = (count + 1, error * ratio / 5.0);
                }
                lanes_by_count[count] |= 1 << lane;
            }
            for (count, &lanes) in lanes_by_count.iter().enumerate().filter(|(_, lanes)| **lanes != 0) {
                let packs = std::array::from_fn(|axis| Pack(centres.map(|centre| centre[axis])));
                self.groups.push(Group {
                    batch,
                    lanes,
                    count,
                    first_point: self.bins.len(),
                    centres: packs,
                    half_side: side / 2.0,
                });
                let per_length: [f64; 3] =
                    std::array::from_fn(|axis| bins.counts[axis] as f64 / bins.extent[axis].max(1e-300));
                self.bins.extend(self.rules[count].offsets.iter().map(|offset| {
                    let place = |centre: [f64; 3], axis: usize| {
                        ((centre[axis] + offset[axis] * side / 2.0) * per_length[axis]) as u16
                    };
                    centres.map(|centre| {
                        place(centre, 0)
                            + bins.counts[0] as u16
                                * (place(centre, 1) + bins.counts[1] as u16 * place(centre, 2))
                    })
                }));
            }
        }
    }

    /// Runs `work` on parts of the groups, each with its own points' values and its own entry of `per_part`.
    fn in_parallel<R: Send>(
        &mut self,
        work: impl Fn(&Charges, &[Group], &mut [Pack], &mut Field) -> R + Sync,
        merge: impl Fn(R, R) -> R + Sync,
    ) -> R {
        let (mut values, mut sums) = (std::mem::take(&mut self.values), std::mem::take(&mut self.sums));
        let parts = threads::shares(self.bins.len(), 256).min(self.groups.len().max(1));
        values.resize(self.bins.len(), Pack::ZERO);
        sums.resize_with(parts, Field::default);
        let start = |part: usize| self.groups.len() * part / parts;
        let point = |part: usize| self.groups[start(part)].first_point;
        let work = |part: usize, values: Rows<Pack>, sums: Rows<Field>| {
            work(self, &self.groups[start(part)..start(part + 1)], values.values, &mut sums.values[0])
        };
        let result = threads::map_parts(
            parts,
            point,
            (Rows::new(&mut values, 1), Rows::new(&mut sums, 1)),
            work,
            merge,
        );
        (self.values, self.sums) = (values, sums);
        result
    }

    /// Takes the charges of `source` less a uniform background, which it returns: the value nearest to zero on
    /// the boundary.
    pub fn measure(&mut self, comm: &Comm, grid: &Grid, source: &Field) -> f64 {
        let mut range = [f64::NEG_INFINITY; 2];
        for pack in (0..grid.faces.boundaries.len()).map(|index| grid.faces.boundary(index)) {
            let node = grid.basis.node_on_face(pack.face.into(), 0);
            for value in pack.elements[0]
                .map(|leaf| source.get(grid.layout.slot_of_leaf[leaf as usize] as usize, node))
            {
                range = [range[0].max(-value), range[1].max(value)];
            }
        }
        let [low, high] = comm.max(range);
        let ambient = 0f64.clamp(-low, high);
        let work = |charges: &Charges, groups: &[Group], mut values: &mut [Pack], _: &mut Field| {
            with_scratch(2 * grid.basis.nodes, |scratch| {
                let peaks = groups.iter().map(|group| {
                    let (rule, own) = (
                        &charges.rules[group.count],
                        values.split_off_mut(..charges.rules[group.count].shares.len()).unwrap_or_default(),
                    );
                    tensor::<false>(
                        charges.dim,
                        |_| &rule.projection,
                        1,
                        source.batch(group.batch),
                        own,
                        scratch,
                    );
                    let volume = (2.0 * group.half_side).powi(charges.dim as i32);
                    vectorised!(|zero| {
                        let (mut peak, lanes) = (Peak::new(zero), zero.mask_of(group.lanes));
                        for (value, share) in own.iter_mut().zip(&rule.shares) {
                            let charge =
                                ((zero.load(value) - ambient) * (share * volume)).or_else(lanes, zero);
                            peak.include(charge);
                            *value = charge.pack();
                        }
                        peak.value()
                    })
                });
                peaks.fold(0.0, strict_max)
            })
        };
        [self.largest] = comm.max([self.in_parallel(work, strict_max)]);
        ambient
    }

    /// Sums the magnitudes in each bin, in whole units.
    pub fn bin(&self, comm: &Comm, (sums, unit): &mut (Vec<i64>, f64)) {
        // As fine a unit as keeps the sum of all charges within 63 bits.
        let count = comm.sum(
            self.groups
                .iter()
                .map(|group| {
                    u64::from(group.lanes.count_ones()) * self.rules[group.count].shares.len() as u64
                })
                .sum(),
        );
        *unit = self.largest / (1u64 << (count.leading_zeros() - 2).min(50)) as f64;
        sums.clear();
        sums.resize(self.bin_count, 0);
        let per_unit = if *unit > 0.0 { 1.0 / *unit } else { 0.0 };
        for (&bin, value) in
            self.bins.as_flattened().iter().zip(bytemuck::cast_slice::<Pack, f64>(&self.values))
        {
            sums[usize::from(bin)] += (value.abs() * per_unit) as i64;
        }
        comm.sum_integers(sums);
    }

    /// Computes the moments of every box.
    pub fn expand(&mut self, comm: &Comm, harmonics: &Harmonics, boxes: &mut Boxes) {
        let len = boxes.expansions.last().map_or(0, |last| last.moments.end);
        // No harmonic exceeds 1 within the radius, so no partial sum exceeds the box's magnitude.
        let quantum =
            |magnitude: f64| f64::from_bits(magnitude.to_bits() & 0x7ff << 52) / (1u64 << 48) as f64;
        let work = |charges: &Charges, groups: &[Group], values: &mut [Pack], sums: &mut Field| {
            sums.reshape(len, 1);
            sums.packs.fill(Pack::ZERO);
            vectorised!(|zero| for group in groups {
                for (index, offset) in charges.rules[group.count].offsets.iter().enumerate() {
                    let point = group.first_point + index;
                    let owners = charges.bins[point].map(|bin| boxes.box_of_bin[usize::from(bin)]);
                    let lanes_of = |owner: u16| {
                        (0..LANES).fold(0, |bits, lane| bits | u8::from(owners[lane] == owner) << lane)
                    };
                    let mut pending = group.lanes & !lanes_of(NO_BOX);
                    while pending != 0 {
                        let owner = owners[pending.trailing_zeros() as usize];
                        let (expansion, bits) =
                            (&boxes.expansions[usize::from(owner)], pending & lanes_of(owner));
                        let (lanes, mut position) = (zero.mask_of(bits), [zero; 3]);
                        for axis in 0..3 {
                            let own = zero.load(&group.centres[axis]) + offset[axis] * group.half_side;
                            position[axis] = own.or_else(lanes, zero.splat(expansion.centre[axis]));
                        }
                        let charge = zero.load(&values[point - groups[0].first_point]).or_else(lanes, zero);
                        let rounder = quantum(expansion.magnitude) * (3u64 << 51) as f64;
                        harmonics.accumulate(
                            expansion,
                            rounder,
                            position,
                            charge,
                            &mut sums.packs[expansion.moments.clone()],
                        );
                        pending &= !bits;
                    }
                }
            })
        };
        self.in_parallel(work, |(), ()| ());
        self.integers.clear();
        for expansion in &boxes.expansions {
            let total = |index: usize| self.sums.iter().flat_map(|sums| sums.packs[index].0).sum::<f64>();
            self.integers.extend(
                expansion.moments.clone().map(|index| (total(index) / quantum(expansion.magnitude)) as i64),
            );
        }
        comm.sum_integers(&mut self.integers);
        boxes.moments.clear();
        for expansion in &mut boxes.expansions {
            boxes.moments.extend(
                self.integers[expansion.moments.clone()]
                    .iter()
                    .map(|&count| count as f64 * quantum(expansion.magnitude)),
            );
            harmonics.measure_reach(expansion, &boxes.moments[expansion.moments.clone()]);
        }
    }
}
