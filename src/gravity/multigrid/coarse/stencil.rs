//! The weights of the vertices around one: of its `2 dim` neighbours in the Laplacian, and of `3^dim` finer ones in the
//! restriction.
//!
//! A *point* among those has one ternary digit per axis, x lowest: below the centre, level with it, or above it. A
//! vertex's *class* has one too: on the low wall, inside, or on the high wall.

use crate::mesh::MAX_FACES;

/// The digits of a class.
pub const ON_LOW_WALL: u8 = 0;
pub const INSIDE: u8 = 1;
pub const ON_HIGH_WALL: u8 = 2;
/// The middle digit of a point.
const LEVEL: usize = 1;

/// Per axis, the cells around a vertex that lie below it: those of which it is a high corner.
pub const CELLS_BELOW: [u8; 3] = [0b1010_1010, 0b1100_1100, 0b1111_0000];

/// So many sums run side by side in [`weighted_sum`], so that an addition need not wait for the last.
const PARTIAL_SUMS: usize = 3;

/// One row of the Laplacian.
#[derive(Clone, Copy)]
pub struct Stencil {
    pub centre: f64,
    /// Of the two neighbours along each axis.
    pub along: [f64; 3],
}

/// The digit of a point or class for an axis.
#[inline(always)]
const fn digit(number: usize, axis: usize) -> usize {
    number / [1, 3, 9][axis] % 3
}

/// The coordinates of a point. Below zero they wrap around.
#[inline(always)]
pub fn point_around<const D: usize>(mut centre: [u32; 3], point: usize) -> [u32; 3] {
    for axis in 0..D {
        centre[axis] = (centre[axis] + digit(point, axis) as u32).wrapping_sub(1);
    }
    centre
}

/// The point that is the neighbour across a face.
#[inline(always)]
pub fn point_across<const D: usize>(face: usize) -> usize {
    let centre = 3usize.pow(D as u32) / 2;
    let step = 3usize.pow(face as u32 / 2);
    if face.is_multiple_of(2) { centre - step } else { centre + step }
}

/// The cells around a vertex that touch a point.
#[inline(always)]
pub fn cells_towards<const D: usize>(point: usize) -> u8 {
    let along = |axis: usize| [CELLS_BELOW[axis], u8::MAX, !CELLS_BELOW[axis]][digit(point, axis)];
    (0..D).map(along).fold(u8::MAX, |cells, along| cells & along)
}

/// Whether finer `coordinates` lie between coarser vertices along just those axes on which their point is off the centre.
#[inline(always)]
pub fn has_parity_of<const D: usize>(point: usize, coordinates: [u32; 3]) -> bool {
    (0..D).all(|axis| coordinates[axis].is_multiple_of(2) == (digit(point, axis) == LEVEL))
}

/// The Laplacian for cells of side 2, with each wall's own Robin term. Each axis adds its stiffness matrix, times the lumped
/// masses of the others. That leaves out the diagonal neighbours, and with them most of a rank's messages.
pub fn laplacian<const D: usize>(class: usize, sigmas: [f64; MAX_FACES]) -> Stencil {
    // Both by the digit of the class.
    const MASS: [f64; 3] = [1.0, 2.0, 1.0];
    let stiffness = |axis: usize| [0.5 + sigmas[2 * axis], 1.0, 0.5 + sigmas[2 * axis + 1]];

    let mut stencil = Stencil { centre: 0.0, along: [0.0; 3] };
    for axis in 0..D {
        let others = (0..D).filter(|&other| other != axis);
        let area: f64 = others.map(|other| MASS[digit(class, other)]).product();
        stencil.centre += area * stiffness(axis)[digit(class, axis)];
        stencil.along[axis] = -0.5 * area;
    }
    stencil
}

/// The values of a vertex's hat function at the finer vertices around it: the transpose of interpolation.
pub const fn full_weighting<const POINTS: usize>() -> [f64; POINTS] {
    const ON_A_LINE: [f64; 3] = [0.5, 1.0, 0.5];
    let mut weights = [0.0; POINTS];
    let mut point = 0;
    while point < POINTS {
        let along_z = if POINTS == 27 { ON_A_LINE[digit(point, 2)] } else { 1.0 };
        weights[point] = ON_A_LINE[digit(point, 0)] * ON_A_LINE[digit(point, 1)] * along_z;
        point += 1;
    }
    weights
}

/// `Σ weights[k] · values[indices[k]]`.
#[inline(always)]
pub fn weighted_sum<const POINTS: usize>(
    weights: &[f64; POINTS],
    indices: &[u32; POINTS],
    values: &[f64],
) -> f64 {
    const { assert!(POINTS.is_multiple_of(PARTIAL_SUMS)) };
    let mut sums = [0.0; PARTIAL_SUMS];
    for first in (0..POINTS).step_by(PARTIAL_SUMS) {
        for k in 0..PARTIAL_SUMS {
            sums[k] += weights[first + k] * values[indices[first + k] as usize];
        }
    }
    sums[0] + sums[1] + sums[2]
}
