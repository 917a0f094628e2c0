//! The L2 projection of the source onto the blocks' polynomials, with the same bits on any partition.
//!
//! Each element's terms are rounded to a whole number of one *quantum*, so that all sums are exact.

use super::blocks::{Blocks, MODES};
use super::spans::{Overlap, Span, Spans};
use crate::dg::{Field, Grid, Kernel, MAX_NODES, specialised, with_scratch};
use crate::equations::Scalar;
use crate::parallel::{Comm, ExactSum, Rows, threads};
use crate::simd::{Pack, Real, Simd, vectorised};
use std::ops::Range;

/// The bits of a real that hold its exponent.
const EXPONENT_BITS: u64 = 0x7ff << 52;
/// The quanta in the whole charge, if it filled one block. A real counts up to 2⁵³ exactly, which leaves room for the
/// peaks of the modes.
const QUANTA: f64 = (1u64 << 41) as f64;
/// Around this number, reals have a spacing of 1.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// `∫f` and `∫|f|`, in units of the domain's longest side.
#[derive(Clone, Copy)]
pub struct Charge {
    pub net: f64,
    pub magnitude: f64,
}

impl Charge {
    /// Collective.
    pub fn of(comm: &Comm, grid: &Grid, source: &Field) -> Charge {
        let on_batches = |batches: Range<usize>, ()| {
            with_scratch(2 * batches.len(), |terms| {
                let (net, magnitudes) = terms.split_at_mut(batches.len());
                vectorised!(integrate(grid, source, batches, net, magnitudes));
                [net, magnitudes].map(|terms| {
                    let mut sum = ExactSum::default();
                    sum.add_packs(terms);
                    sum
                })
            })
        };
        let sums = threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, ExactSum::merged);
        let unit_volume: f64 = (0..grid.basis.dim).map(|_| grid.domain().longest_side()).product();
        let [net, magnitude] = ExactSum::totals(comm, sums).map(|total| total / unit_volume);
        Charge { net, magnitude }
    }
}

#[inline(always)]
fn integrate<S: Simd>(
    simd: S,
    grid: &Grid,
    source: &Field,
    batches: Range<usize>,
    net: &mut [Pack],
    magnitudes: &mut [Pack],
) {
    for (row, batch) in batches.enumerate() {
        let mut mean = simd.splat(0.0);
        let mut mean_magnitude = simd.splat(0.0);
        for (value, &share) in source.row(batch).iter().zip(&grid.basis.node_shares) {
            mean = simd.load(value).mul_add(share, mean);
            mean_magnitude = simd.load(value).abs().mul_add(share, mean_magnitude);
        }
        let volumes = simd.load(&grid.volumes(batch));
        simd.store(mean * volumes, &mut net[row]);
        simd.store(mean_magnitude * volumes, &mut magnitudes[row]);
    }
}

pub struct Moments {
    pub blocks: Vec<Blocks>,
    /// The coefficients, as one array of all blocks' modes along each axis, x fastest.
    pub values: Vec<Pack>,
    spans: Vec<Spans>,
    /// Per leaf and axis. Empty until it is needed on a mesh.
    spans_of_leaves: Vec<[u32; 3]>,
    /// Per part of this rank's batches.
    part_sums: Vec<Vec<Pack>>,
    integers: Vec<i64>,
}

impl Moments {
    pub fn new(blocks: Vec<Blocks>) -> Moments {
        let len = blocks.iter().map(|blocks| blocks.count * MODES).product::<usize>() / MODES;
        Moments {
            values: vec![Pack::ZERO; len],
            spans: blocks.iter().map(|&blocks| Spans::new(blocks)).collect(),
            blocks,
            spans_of_leaves: Vec::new(),
            part_sums: Vec::new(),
            integers: Vec::new(),
        }
    }

    pub fn forget_mesh(&mut self) {
        self.spans_of_leaves.clear();
    }

    /// Holds once the moments have been computed on a mesh.
    #[inline(always)]
    pub fn span(&self, leaf: u32, axis: usize) -> &Span {
        &self.spans[axis].all[self.spans_of_leaves[leaf as usize][axis] as usize]
    }

    fn adopt(&mut self, grid: &Grid) {
        let leaves = &grid.forest.leaves;
        // A moving mesh would collect spans without end.
        self.spans.iter_mut().filter(|spans| spans.all.len() > 2 * leaves.len()).for_each(Spans::clear);
        for &leaf in leaves {
            let coordinates = grid.domain().coordinates(leaf);
            let mut places = [0; 3];
            for (axis, spans) in self.spans.iter_mut().enumerate() {
                places[axis] = spans.find(&grid.basis, leaf.level, coordinates[axis]);
            }
            self.spans_of_leaves.push(places);
        }
    }

    /// The source if the whole charge filled one block, rounded down to a power of two.
    pub fn source_in_one_block(&self, charge: Charge) -> f64 {
        let block_volume: f64 = self.blocks.iter().map(|blocks| blocks.width).product();
        f64::from_bits((charge.magnitude / block_volume).to_bits() & EXPONENT_BITS)
    }

    /// Collective.
    pub fn compute(&mut self, comm: &Comm, grid: &Grid, source: &Field, charge: Charge) {
        if self.spans_of_leaves.is_empty() {
            self.adopt(grid);
        }
        let quantum = (self.source_in_one_block(charge) / QUANTA).max(f64::MIN_POSITIVE);

        // A thread's own sums take no more memory than its part of the source.
        let grain = self.values.len().div_ceil(grid.basis.nodes).max(grid.grain());
        let parts = threads::shares(grid.batches(), grain);
        let start = |part: usize| grid.batches() * part / parts;
        let mut part_sums = std::mem::take(&mut self.part_sums);
        part_sums.resize_with(parts, Vec::new);
        let deposit = Deposit { moments: self, grid, source, rounder: quantum * ROUNDER };
        let on_part = |part: usize, (), own: Rows<Vec<Pack>>| {
            let sums = &mut own.values[0];
            sums.clear();
            sums.resize(self.values.len(), Pack::ZERO);
            specialised!(Scalar, grid.basis, deposit.add_batches(start(part)..start(part + 1), sums));
        };
        threads::map_parts(parts, start, (), Rows::new(&mut part_sums, 1), on_part, |(), ()| ());

        self.values.copy_from_slice(&part_sums[0]);
        for sums in &part_sums[1..] {
            self.values.iter_mut().zip(sums).for_each(|(value, more)| *value = *value + *more);
        }
        self.part_sums = part_sums;
        if comm.size() > 1 {
            self.sum_over_ranks(comm, quantum);
        }
    }

    /// Collective.
    fn sum_over_ranks(&mut self, comm: &Comm, quantum: f64) {
        let values = bytemuck::cast_slice_mut::<Pack, f64>(&mut self.values);
        let per_quantum = 1.0 / quantum;
        self.integers.clear();
        self.integers.extend(values.iter().map(|value| (value * per_quantum) as i64));
        comm.sum_integers(&mut self.integers);
        for (value, &quanta) in values.iter_mut().zip(&self.integers) {
            *value = quanta as f64 * quantum;
        }
    }
}

/// What the terms of the sums are made from. Here a vector holds the modes along x of one element.
struct Deposit<'a> {
    moments: &'a Moments,
    grid: &'a Grid,
    source: &'a Field,
    rounder: f64,
}

impl Deposit<'_> {
    #[inline(always)]
    fn add_batches<K: Kernel>(&self, kernel: K, batches: Range<usize>, sums: &mut [Pack]) {
        let layout = &self.grid.layout;
        let mut lines = [kernel.zero(); MAX_NODES * MAX_NODES];
        for batch in batches {
            let source = &self.source.row(batch)[..kernel.nodes()];
            for (lane, &leaf) in
                layout.leaf_of_slot[batch].iter().enumerate().take(layout.batches[batch].len.into())
            {
                for along_x in &self.moments.span(leaf, 0).overlaps {
                    for line in 0..kernel.face_nodes() {
                        let mut sum = kernel.zero();
                        for i in 0..kernel.n() {
                            sum = kernel
                                .load(&along_x.modes[i])
                                .mul_add(source[line * kernel.n() + i].0[lane], sum);
                        }
                        lines[line] = sum;
                    }
                    for along_y in &self.moments.span(leaf, 1).overlaps {
                        self.add_lines(kernel, leaf, &lines, along_x.block, along_y, sums);
                    }
                }
            }
        }
    }

    /// Takes an element's `lines` along x to the modes along the other axes.
    #[inline(always)]
    fn add_lines<K: Kernel>(
        &self,
        kernel: K,
        leaf: u32,
        lines: &[K::Real; MAX_NODES * MAX_NODES],
        block_along_x: usize,
        along_y: &Overlap,
        sums: &mut [Pack],
    ) {
        let n = kernel.n();
        let row_len = self.moments.blocks[0].count;
        let plane_len = row_len * self.moments.blocks[1].count * MODES;
        for mode_y in 0..MODES {
            let mut planes = [kernel.zero(); MAX_NODES];
            for k in 0..if K::DIM == 3 { n } else { 1 } {
                for j in 0..n {
                    planes[k] = lines[j + n * k].mul_add(along_y.modes[j].0[mode_y], planes[k]);
                }
            }
            let place = (along_y.block * MODES + mode_y) * row_len + block_along_x;
            if K::DIM == 2 {
                self.add_rounded(kernel, planes[0], &mut sums[place]);
                continue;
            }
            for along_z in &self.moments.span(leaf, 2).overlaps {
                for mode_z in 0..MODES {
                    let mut term = kernel.zero();
                    for k in 0..n {
                        term = planes[k].mul_add(along_z.modes[k].0[mode_z], term);
                    }
                    self.add_rounded(
                        kernel,
                        term,
                        &mut sums[(along_z.block * MODES + mode_z) * plane_len + place],
                    );
                }
            }
        }
    }

    #[inline(always)]
    fn add_rounded<K: Kernel>(&self, kernel: K, term: K::Real, sum: &mut Pack) {
        kernel.store(kernel.load(sum) + (term + self.rounder - self.rounder), sum);
    }
}
