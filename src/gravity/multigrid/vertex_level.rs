//! The finite-element Laplacian on the vertices of one level.

use super::vertices::{Numbering, Vertex};
use crate::mesh::Domain;
use crate::parallel::threads::{self, Rows};
use std::ops::Range;

/// Vertices that are worth a thread.
const GRAIN: usize = 512;
const ROOT_TOLERANCE: f64 = 1e-3;

/// The owned vertices of one level. Tables hold `3^dim` indices per row, or `2^dim` for `parents`.
#[derive(Default)]
pub struct VertexLevel {
    pub range: Range<usize>,
    neighbours: Vec<u32>,
    pub parents: Vec<u32>,
    /// The rows that touch the finer level, and the finer vertices around each.
    pub refined: Vec<u32>,
    pub children: Vec<u32>,
    /// Per row, which walls it lies on, as an index into `stencils`.
    class: Vec<u8>,
    stencils: Vec<[f64; 27]>,
    /// Zero on the rim of the level, where the coarser levels decide.
    pub inverse_diagonal: Vec<f64>,
}

#[inline(always)]
pub fn weighted_sum<const K: usize>(weights: &[f64], indices: &[u32; K], values: &[f64]) -> f64 {
    let (weights, mut sums) = (&weights[..K], [0.0; 3]);
    for first in (0..K).step_by(3) {
        for k in 0..3 {
            if first + k < K {
                sums[k] += weights[first + k] * values[indices[first + k] as usize];
            }
        }
    }
    sums[0] + sums[1] + sums[2]
}

impl VertexLevel {
    pub fn build<const D: usize>(
        numbering: &mut Numbering<D>,
        domain: &Domain,
        level: usize,
        sigma: f64,
        overlap: f64,
    ) -> VertexLevel {
        let vertices: Vec<Vertex> = numbering.owned[level].clone();
        let mut rows = VertexLevel { range: numbering.range(level), ..VertexLevel::default() };
        if vertices.is_empty() {
            return rows;
        }
        let (stencil, level) = (3u32.pow(D as u32), level as u8);
        rows.stencils = (0..stencil).map(|class| stencil_of::<D>(class, sigma, overlap)).collect();
        let around = |centre: [u32; 3], k: u32| {
            [centre[0] + k % 3, centre[1] + k / 3 % 3, centre[2] + if D == 3 { k / 9 } else { 1 }]
                .map(|x| x.wrapping_sub(1))
        };
        rows.neighbours.reserve(vertices.len() * stencil as usize);
        for vertex in &vertices {
            for k in 0..stencil {
                rows.neighbours.push(numbering.index(level, around(vertex.coordinates, k)));
            }
            let (mut class, mut cells) = (0, ((1u16 << (1 << D)) - 1) as u8);
            for axis in (0..D).rev() {
                // The cells of which a vertex is the high corner along this axis.
                let below = [0xaa, 0xcc, 0xf0][axis];
                let wall = match vertex.coordinates[axis] {
                    _ if domain.periodic[axis] => 1,
                    0 => 0,
                    coordinate => 1 + u8::from(coordinate == domain.roots[axis] << level),
                };
                (class, cells) = (3 * class + wall, cells & [!below, u8::MAX, below][usize::from(wall)]);
            }
            rows.class.push(class);
            let diagonal = rows.stencils[usize::from(class)][stencil as usize / 2];
            rows.inverse_diagonal.push(if vertex.has_cells(cells) { 1.0 / diagonal } else { 0.0 });
        }
        for vertex in vertices.iter().filter(|_| level > 0) {
            for corner in 0..1 << D {
                rows.parents.push(numbering.index(
                    level - 1,
                    std::array::from_fn(|axis| (vertex.coordinates[axis] + (corner >> axis & 1)) / 2),
                ));
            }
        }
        for (row, vertex) in vertices.iter().enumerate().filter(|(_, vertex)| vertex.touches_finer_level()) {
            rows.refined.push(row as u32);
            for k in 0..stencil {
                rows.children.push(numbering.index(level + 1, around(vertex.coordinates.map(|x| 2 * x), k)));
            }
        }
        rows
    }

    #[inline(always)]
    pub fn product<const STENCIL: usize>(&self, row: usize, values: &[f64]) -> f64 {
        weighted_sum(
            &self.stencils[usize::from(self.class[row])],
            &self.neighbours.as_chunks::<STENCIL>().0[row],
            values,
        )
    }

    pub fn fill(&self, target: &mut [f64], value: impl Fn(usize) -> f64 + Sync) {
        threads::for_each(
            self.range.len(),
            GRAIN,
            Rows::new(&mut target[self.range.clone()], 1),
            |rows, target| {
                rows.zip(target.values).for_each(|(row, target)| *target = value(row));
            },
        );
    }

    pub fn smooth<const STENCIL: usize>(
        &self,
        weight: f64,
        right: &[f64],
        solution: &mut [f64],
        spare: &mut [f64],
    ) {
        self.fill(spare, |row| {
            solution[self.range.start + row]
                + weight * self.inverse_diagonal[row] * (right[row] - self.product::<STENCIL>(row, solution))
        });
        solution[self.range.clone()].copy_from_slice(&spare[self.range.clone()]);
    }

    /// Conjugate gradients; all of this level lies on one rank.
    pub fn solve_roots<const STENCIL: usize>(
        &self,
        is_singular: bool,
        right: &[f64],
        solution: &mut [f64],
        direction: &mut [f64],
        [residual, product]: &mut [Vec<f64>; 2],
    ) {
        let (range, dot) =
            (self.range.clone(), |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>());
        let (right, solution) = (&right[range.clone()], &mut solution[range.clone()]);
        let mean = if is_singular { right.iter().sum::<f64>() / range.len() as f64 } else { 0.0 };
        residual.clear();
        residual.extend(right.iter().map(|value| value - mean));
        solution.fill(0.0);
        direction[range.clone()].copy_from_slice(residual);
        let mut square = dot(residual, residual);
        let enough = (square * ROOT_TOLERANCE * ROOT_TOLERANCE).max(dot(right, right) * 1e-24);
        for _ in 0..2 * range.len() {
            if square <= enough {
                break;
            }
            product.clear();
            product.extend((0..range.len()).map(|row| self.product::<STENCIL>(row, direction)));
            let direction = &mut direction[range.clone()];
            let step = square / dot(direction, product);
            solution.iter_mut().zip(&*direction).for_each(|(value, along)| *value += step * along);
            residual.iter_mut().zip(&*product).for_each(|(value, along)| *value -= step * along);
            let previous = std::mem::replace(&mut square, dot(residual, residual));
            direction
                .iter_mut()
                .zip(&*residual)
                .for_each(|(along, value)| *along = value + square / previous * *along);
        }
    }
}

/// The Laplacian with a Robin term on walls, for cells of side 2. `class` has one ternary digit per axis: on
/// the low wall, inside, or on the high wall.
fn stencil_of<const D: usize>(class: u32, sigma: f64, overlap: f64) -> [f64; 27] {
    let stiffness = [[0.0, 0.5 + sigma, -0.5], [-0.5, 1.0, -0.5], [-0.5, 0.5 + sigma, 0.0]];
    let mass = [
        [0.0, 1.0 - overlap, overlap],
        [overlap, 2.0 - 2.0 * overlap, overlap],
        [overlap, 1.0 - overlap, 0.0],
    ];
    let digit = |number: usize, axis: usize| number / [1, 3, 9][axis] % 3;
    std::array::from_fn(|k| {
        let factor = |along: usize, axis: usize| {
            (if axis == along { &stiffness } else { &mass })[digit(class as usize, axis)][digit(k, axis)]
        };
        (0..D).map(|along| (0..D).map(|axis| factor(along, axis)).product::<f64>()).sum()
    })
}
