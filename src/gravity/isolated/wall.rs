//! The field on one side of the domain, as polynomials on the faces of the blocks.
//!
//! A *plane* holds all those modes: a row for each along the wall's second axis, and in it a pack for each block along
//! its first. In 2D it has one row.

use super::blocks::MODES;
use super::convolution::Convolution;
use super::moments::Moments;
use crate::dg::{Grid, with_scratch};
use crate::equations::POTENTIAL;
use crate::simd::{Pack, Real, Simd, vectorised};

/// From one mode to the next, those of a smooth field fall by about this factor.
const DECAY: f64 = 0.25;

/// One Gaussian of Green's function.
pub struct Term {
    pub weight: f64,
    /// Per axis.
    pub convolutions: Vec<Convolution>,
}

pub struct Wall {
    pub side: usize,
    /// Its own two axes.
    first: usize,
    second: Option<usize>,
    row_len: usize,
    /// `φ + L_r q·n`, as a plane.
    field: Vec<Pack>,
    /// This rank's part of that, in quanta, which add exactly.
    pub quanta: Vec<i64>,
}

impl Wall {
    pub fn new(side: usize, moments: &Moments) -> Wall {
        let mut axes = (0..moments.blocks.len()).filter(|&axis| axis != side / 2);
        let first = axes.next().expect("there are two axes or more");
        let second = axes.next();
        let row_len = moments.blocks[first].count;
        let rows = second.map_or(1, |axis| moments.blocks[axis].count * MODES);
        let field = vec![Pack::ZERO; rows * row_len];
        Wall { side, first, second, row_len, quanta: vec![0; field.len() * MODES], field }
    }

    /// Makes `quanta` the sum of some terms.
    pub fn sum_terms(&mut self, moments: &Moments, terms: &[Term], quantum: f64) {
        self.quanta.fill(0);
        if terms.is_empty() {
            return;
        }
        let per_quantum = 1.0 / quantum;
        let len = self.field.len();
        with_scratch(moments.values.len() + 2 * len, |scratch| {
            let (layers, planes) = scratch.split_at_mut(moments.values.len());
            let (mut plane, mut spread) = planes.split_at_mut(len);
            self.stack_in_planes(moments, layers);
            for term in terms {
                let to_wall = &term.convolutions[self.side / 2].to_walls[self.side % 2];
                vectorised!(collapse(layers, to_wall, term.weight, plane));
                spread.fill(Pack::ZERO);
                vectorised!(add_along_rows(&term.convolutions[self.first], self.row_len, plane, spread));
                if let Some(second) = self.second {
                    std::mem::swap(&mut plane, &mut spread);
                    spread.fill(Pack::ZERO);
                    vectorised!(add_across_rows(&term.convolutions[second], self.row_len, plane, spread));
                }
                for (sum, &value) in self.quanta.iter_mut().zip(bytemuck::cast_slice::<Pack, f64>(spread)) {
                    *sum += (value * per_quantum) as i64;
                }
            }
        });
    }

    /// From the `quanta` of all terms.
    pub fn set_field(&mut self, quanta: &[i64], quantum: f64) {
        for (value, &count) in bytemuck::cast_slice_mut::<Pack, f64>(&mut self.field).iter_mut().zip(quanta) {
            *value = count as f64 * quantum;
        }
    }

    /// Reorders the moments into one plane for each mode across the wall.
    fn stack_in_planes(&self, moments: &Moments, layers: &mut [Pack]) {
        let stride =
            |axis: usize| moments.blocks[..axis].iter().map(|blocks| blocks.count * MODES).product::<usize>();
        let across = stride(self.side / 2);
        let along_first = stride(self.first);
        let along_second = self.second.map_or(0, stride);
        let values = bytemuck::cast_slice::<Pack, f64>(&moments.values);
        for (layer, plane) in layers.chunks_exact_mut(self.field.len()).enumerate() {
            for (index, row) in plane.chunks_exact_mut(self.row_len).enumerate() {
                let values = &values[layer * across + index * along_second..];
                for (place, target) in bytemuck::cast_slice_mut::<Pack, f64>(row).iter_mut().enumerate() {
                    *target = values[place * along_first];
                }
            }
        }
    }

    /// An estimate of the RMS of the modes that the polynomials lack, from their last two.
    pub fn error(&self) -> f64 {
        let mut sum = 0.0;
        for (index, row) in self.field.chunks_exact(self.row_len).enumerate() {
            for (mode, value) in row.iter().flat_map(|pack| pack.0.into_iter().enumerate()) {
                let next = match MODES - mode.max(index % MODES) {
                    1 => DECAY * value,
                    2 => DECAY * DECAY * value,
                    _ => 0.0,
                };
                sum += next * next;
            }
        }
        let area_of_block = if self.second.is_some() { 4.0 } else { 2.0 };
        (sum / (area_of_block * (self.row_len * self.field.len().div_ceil(self.row_len * MODES)) as f64))
            .sqrt()
    }

    /// Writes the outer state of a boundary group on this wall, with the field times `unit` as its potential.
    pub fn sample(&self, grid: &Grid, moments: &Moments, index: usize, unit: f64, outer: &mut [Pack]) {
        let n = grid.basis.n;
        let variables = grid.basis.dim + 1;
        outer.fill(Pack::ZERO);
        for (lane, &leaf) in grid.faces.boundary(index).elements[0].iter().enumerate() {
            let along_first = &moments.span(leaf, self.first).nodes;
            for (j, line) in outer.chunks_exact_mut(n * variables).enumerate() {
                let mut latest = None;
                let mut modes = Pack::ZERO;
                for (node, &(block, values)) in line.chunks_exact_mut(variables).zip(along_first) {
                    if latest.replace(block) != Some(block) {
                        modes = self.modes_on_line(moments, leaf, j, block);
                    }
                    node[POTENTIAL].0[lane] =
                        unit * modes.0.iter().zip(values.0).map(|(a, b)| a * b).sum::<f64>();
                }
            }
        }
    }

    /// Within one block along the first axis, on line `j` of the nodes of a leaf's face.
    fn modes_on_line(&self, moments: &Moments, leaf: u32, j: usize, block: usize) -> Pack {
        let Some(second) = self.second else { return self.field[block] };
        let (block_along_second, values) = moments.span(leaf, second).nodes[j];
        let rows =
            self.field[block_along_second * MODES * self.row_len + block..].iter().step_by(self.row_len);
        rows.zip(values.0).fold(Pack::ZERO, |sum, (&modes, value)| sum + modes * value)
    }
}

/// Sums the `layers` within reach into one plane.
#[inline(always)]
fn collapse<S: Simd>(simd: S, layers: &[Pack], to_wall: &[(usize, Pack)], weight: f64, plane: &mut [Pack]) {
    let len = plane.len();
    plane.fill(Pack::ZERO);
    for &(block, factors) in to_wall {
        let layers = &layers[block * MODES * len..][..MODES * len];
        add_combination(simd, factors * weight, layers, plane);
    }
}

#[inline(always)]
fn add_along_rows<S: Simd>(
    simd: S,
    convolution: &Convolution,
    row_len: usize,
    from: &[Pack],
    to: &mut [Pack],
) {
    for source in 0..row_len {
        for target in 0..row_len {
            for coupling in convolution.couplings(source, target) {
                let Some(coupling) = coupling else { continue };
                for (from, to) in from.chunks_exact(row_len).zip(to.chunks_exact_mut(row_len)) {
                    let mut sum = simd.load(&to[target]);
                    for mode in 0..MODES {
                        sum = simd.load(&coupling[mode]).mul_add(from[source].0[mode], sum);
                    }
                    simd.store(sum, &mut to[target]);
                }
            }
        }
    }
}

#[inline(always)]
fn add_across_rows<S: Simd>(
    simd: S,
    convolution: &Convolution,
    row_len: usize,
    from: &[Pack],
    to: &mut [Pack],
) {
    for (source, from) in from.chunks_exact(MODES * row_len).enumerate() {
        for (target, to) in to.chunks_exact_mut(MODES * row_len).enumerate() {
            for coupling in convolution.couplings(source, target) {
                let Some(coupling) = coupling else { continue };
                for (mode, row) in to.chunks_exact_mut(row_len).enumerate() {
                    add_combination(simd, Pack(coupling.map(|modes| modes.0[mode])), from, row);
                }
            }
        }
    }
}

/// `target += Σ factor · part`, where `parts` holds one as long as the target for each factor.
#[inline(always)]
fn add_combination<S: Simd>(simd: S, factors: Pack, parts: &[Pack], target: &mut [Pack]) {
    let len = target.len();
    let parts: [&[Pack]; MODES] = std::array::from_fn(|part| &parts[part * len..][..len]);
    for index in 0..len {
        let mut sum = simd.load(&target[index]);
        for part in 0..MODES {
            sum = simd.load(&parts[part][index]).mul_add(factors.0[part], sum);
        }
        simd.store(sum, &mut target[index]);
    }
}
