//! The weights of the `3^dim` vertices around one.
//!
//! A *point* of a stencil has one ternary digit per axis, x lowest: below the centre, level with it, or above it. A
//! vertex's *class* has one too: on the low wall, inside, or on the high wall.

use crate::dg::quadrature::Rule;
use crate::mesh::MAX_FACES;

/// Room for a stencil in 3D.
pub type Stencil = [f64; 27];

/// The digits of a class.
pub const ON_LOW_WALL: u8 = 0;
pub const INSIDE: u8 = 1;
pub const ON_HIGH_WALL: u8 = 2;

/// So many sums run side by side in [`weighted_sum`], so that an addition need not wait for the last.
const PARTIAL_SUMS: usize = 3;

/// The digit of a point or class for an axis.
#[inline(always)]
const fn digit(number: usize, axis: usize) -> usize {
    number / [1, 3, 9][axis] % 3
}

/// The coordinates of a stencil's point. Below zero they wrap around.
#[inline(always)]
pub fn point_around<const D: usize>(mut centre: [u32; 3], point: usize) -> [u32; 3] {
    for axis in 0..D {
        centre[axis] = (centre[axis] + digit(point, axis) as u32).wrapping_sub(1);
    }
    centre
}

/// The integral of the product of a cell's two hat functions, `∫ (1 - x²)/4`, under the elements' own quadrature.
pub fn hat_overlap(rule: &Rule) -> f64 {
    rule.points.iter().zip(&rule.weights).map(|(x, w)| w * (1.0 - x * x) / 4.0).sum()
}

/// The Laplacian for cells of side 2, with each wall's own Robin term. Each axis adds its stiffness matrix, times the mass
/// matrices of the others.
pub fn laplacian<const D: usize>(class: usize, sigmas: [f64; MAX_FACES], overlap: f64) -> Stencil {
    // By the digit of the class, then by that of the point.
    let stiffness = |axis: usize| {
        [[0.0, 0.5 + sigmas[2 * axis], -0.5], [-0.5, 1.0, -0.5], [-0.5, 0.5 + sigmas[2 * axis + 1], 0.0]]
    };
    let mass = [
        [0.0, 1.0 - overlap, overlap],
        [overlap, 2.0 - 2.0 * overlap, overlap],
        [overlap, 1.0 - overlap, 0.0],
    ];
    std::array::from_fn(|point| {
        let factor = |along: usize, axis: usize| {
            let matrix = if axis == along { stiffness(axis) } else { mass };
            matrix[digit(class, axis)][digit(point, axis)]
        };
        let term = |along: usize| (0..D).map(|axis| factor(along, axis)).product::<f64>();
        (0..D).map(term).sum()
    })
}

/// The values of a vertex's hat function at the finer vertices around it: the transpose of interpolation.
pub const fn full_weighting<const STENCIL: usize>() -> [f64; STENCIL] {
    const ON_A_LINE: [f64; 3] = [0.5, 1.0, 0.5];
    let mut weights = [0.0; STENCIL];
    let mut point = 0;
    while point < STENCIL {
        let along_z = if STENCIL == 27 { ON_A_LINE[digit(point, 2)] } else { 1.0 };
        weights[point] = ON_A_LINE[digit(point, 0)] * ON_A_LINE[digit(point, 1)] * along_z;
        point += 1;
    }
    weights
}

/// `Σ weights[k] · values[indices[k]]`.
#[inline(always)]
pub fn weighted_sum<const STENCIL: usize>(weights: &[f64], indices: &[u32; STENCIL], values: &[f64]) -> f64 {
    const { assert!(STENCIL.is_multiple_of(PARTIAL_SUMS)) };
    let weights = &weights[..STENCIL];
    let mut sums = [0.0; PARTIAL_SUMS];
    for first in (0..STENCIL).step_by(PARTIAL_SUMS) {
        for k in 0..PARTIAL_SUMS {
            sums[k] += weights[first + k] * values[indices[first + k] as usize];
        }
    }
    sums[0] + sums[1] + sums[2]
}
