//! The Laplacian on the vertices of one level.

use super::ladder::Ladder;
use super::numbering::{Numbering, Role, VOID, Vertex, corner_of};
use super::stencil::{self, CELLS_BELOW, INSIDE, ON_HIGH_WALL, ON_LOW_WALL, Stencil};
use super::stencil::{cells_towards, has_parity_of, point_across, point_around};
use crate::parallel::{Rows, threads};
use std::ops::Range;

/// Vertices that are worth a thread.
const GRAIN: usize = 512;

/// One *row* for each vertex of the level that this rank owns. The vectors that it acts on hold every vertex.
#[derive(Default)]
pub struct Laplacian {
    /// The indices of the rows' vertices.
    pub range: Range<usize>,
    /// Per row, the vertex across each face.
    neighbours: Vec<u32>,
    /// Per row, the `2^dim` coarser vertices that it is the mean of. Some may be the same.
    pub parents: Vec<u32>,
    /// The rows that touch the finer level, and the `3^dim` finer vertices around each.
    pub refined_rows: Vec<u32>,
    pub children: Vec<u32>,
    /// Per row, which walls it lies on, as an index into `stencils`.
    classes: Vec<u8>,
    stencils: Vec<Stencil>,
    /// Zero on the rim of the level, where the coarser levels decide.
    inverse_diagonal: Vec<f64>,
}

impl Laplacian {
    /// Other ranks' vertices that it needs become ghosts of the `numbering`. See [`stencil::laplacian`] for the rest.
    pub fn build<const D: usize>(numbering: &mut Numbering<D>, level: u8, sigma: f64) -> Laplacian {
        let ladder = numbering.ladder;
        let vertices = numbering.owned[usize::from(level)].clone();
        let mut rows = Laplacian { range: numbering.range(level), ..Laplacian::default() };
        if vertices.is_empty() {
            return rows;
        }
        let sigmas = ladder.domain.mirrors.map(|is_mirror| if is_mirror { 0.0 } else { sigma });
        rows.stencils =
            (0..3usize.pow(D as u32)).map(|class| stencil::laplacian::<D>(class, sigmas)).collect();

        for (row, vertex) in vertices.iter().enumerate() {
            let walls = Walls::at::<D>(ladder, level, vertex);
            let diagonal = rows.stencils[usize::from(walls.class)].centre;
            let is_on_rim = walls.cells_in_domain & !vertex.cells != 0;
            rows.classes.push(walls.class);
            rows.inverse_diagonal.push(if is_on_rim { 0.0 } else { 1.0 / diagonal });
            rows.add_neighbours(numbering, level, vertex);
            if level > 0 {
                rows.add_parents(numbering, level, vertex);
            }
            if vertex.refined != 0 {
                rows.refined_rows.push(row as u32);
                rows.add_children(numbering, level, vertex);
            }
        }
        rows
    }

    #[inline(always)]
    fn add_neighbours<const D: usize>(&mut self, numbering: &mut Numbering<D>, level: u8, vertex: &Vertex) {
        for point in (0..2 * D).map(point_across::<D>) {
            let exists = vertex.cells & cells_towards::<D>(point) != 0;
            let coordinates = point_around::<D>(vertex.coordinates, point);
            self.neighbours.push(if exists {
                numbering.index(level, coordinates, Role::Neighbour)
            } else {
                VOID
            });
        }
    }

    #[inline(always)]
    fn add_parents<const D: usize>(&mut self, numbering: &mut Numbering<D>, level: u8, vertex: &Vertex) {
        for corner in 0..1 << D {
            let parent = corner_of(vertex.coordinates, corner).map(|coordinate| coordinate / 2);
            self.parents.push(numbering.index(level - 1, parent, Role::Parent));
        }
    }

    #[inline(always)]
    fn add_children<const D: usize>(&mut self, numbering: &mut Numbering<D>, level: u8, vertex: &Vertex) {
        let centre = vertex.coordinates.map(|coordinate| 2 * coordinate);
        for point in 0..3usize.pow(D as u32) {
            let coordinates = numbering.ladder.wrapped::<D>(level + 1, point_around::<D>(centre, point));
            // Where an odd number of cells wraps around, two vertices in a row are also coarser ones.
            let exists =
                vertex.refined & cells_towards::<D>(point) != 0 && has_parity_of::<D>(point, coordinates);
            self.children.push(if exists {
                numbering.index(level + 1, coordinates, Role::Child)
            } else {
                VOID
            });
        }
    }

    /// One row of `Ax`.
    #[inline(always)]
    pub fn product<const D: usize>(&self, row: usize, x: &[f64]) -> f64 {
        let stencil = &self.stencils[usize::from(self.classes[row])];
        let neighbours = &self.neighbours[2 * D * row..][..2 * D];
        let mut sum = stencil.centre * x[self.range.start + row];
        for axis in 0..D {
            sum += stencil.along[axis]
                * (x[neighbours[2 * axis] as usize] + x[neighbours[2 * axis + 1] as usize]);
        }
        sum
    }

    /// Writes the `value` of each row to this level's part of `target`.
    pub fn fill(&self, target: &mut [f64], value: impl Fn(usize) -> f64 + Sync) {
        let own = Rows::new(&mut target[self.range.clone()], 1);
        threads::for_each(self.range.len(), GRAIN, own, |rows, targets| {
            for (row, target) in rows.zip(targets.values) {
                *target = value(row);
            }
        });
    }

    /// `target = right - Ax`.
    pub fn residual<const D: usize>(&self, right: &[f64], x: &[f64], target: &mut [f64]) {
        let right = &right[self.range.clone()];
        self.fill(target, |row| right[row] - self.product::<D>(row, x));
    }

    /// A Jacobi step, `x += weight D⁻¹(right - Ax)`.
    pub fn smooth<const D: usize>(&self, weight: f64, right: &[f64], x: &mut [f64], scratch: &mut [f64]) {
        let right = &right[self.range.clone()];
        self.fill(scratch, |row| {
            let residual = right[row] - self.product::<D>(row, x);
            x[self.range.start + row] + weight * self.inverse_diagonal[row] * residual
        });
        x[self.range.clone()].copy_from_slice(&scratch[self.range.clone()]);
    }

    /// A Jacobi step from zero, `x = weight D⁻¹ right`.
    pub fn smooth_from_zero(&self, weight: f64, right: &[f64], x: &mut [f64]) {
        let right = &right[self.range.clone()];
        self.fill(x, |row| weight * self.inverse_diagonal[row] * right[row]);
    }
}

/// How a vertex lies to the walls of the domain.
struct Walls {
    class: u8,
    /// The cells around it that no wall cuts off.
    cells_in_domain: u8,
}

impl Walls {
    #[inline]
    fn at<const D: usize>(ladder: Ladder, level: u8, vertex: &Vertex) -> Walls {
        let mut class = 0;
        let mut cells_in_domain = if D == 2 { 0b1111 } else { 0b1111_1111 };
        for axis in (0..D).rev() {
            let has_walls = !ladder.domain.periodic[axis];
            let coordinate = vertex.coordinates[axis];
            let digit = if has_walls && coordinate == 0 {
                cells_in_domain &= !CELLS_BELOW[axis];
                ON_LOW_WALL
            } else if has_walls && coordinate == ladder.cells_along(level, axis) {
                cells_in_domain &= CELLS_BELOW[axis];
                ON_HIGH_WALL
            } else {
                INSIDE
            };
            class = 3 * class + digit;
        }
        Walls { class, cells_in_domain }
    }
}
