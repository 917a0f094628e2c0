//! The finite-element Laplacian on the vertices of one level.

use super::numbering::{Numbering, Vertex, corner_of};
use super::stencil::{self, INSIDE, ON_HIGH_WALL, ON_LOW_WALL, Stencil, point_around, weighted_sum};
use crate::mesh::Domain;
use crate::parallel::{Rows, threads};
use std::ops::Range;

/// Vertices that are worth a thread.
const GRAIN: usize = 512;
/// Per axis, the cells around a vertex that lie below it: those of which it is a high corner.
/// See [`Vertex::has_cells`].
const CELLS_BELOW: [u8; 3] = [0b1010_1010, 0b1100_1100, 0b1111_0000];

/// One *row* for each vertex of the level that this rank owns. The vectors that it acts on hold every vertex.
#[derive(Default)]
pub struct Laplacian {
    /// The indices of the rows' vertices.
    pub range: Range<usize>,
    /// Per row, the `3^dim` vertices around it.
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
    pub fn build<const D: usize>(
        numbering: &mut Numbering<D>,
        domain: &Domain,
        level: u8,
        sigma: f64,
        overlap: f64,
    ) -> Laplacian {
        let vertices = numbering.owned[usize::from(level)].clone();
        let mut rows = Laplacian { range: numbering.range(level), ..Laplacian::default() };
        if vertices.is_empty() {
            return rows;
        }
        let points = 3usize.pow(D as u32);
        let centre = points / 2;
        let sigmas = domain.mirrors.map(|is_mirror| if is_mirror { 0.0 } else { sigma });
        rows.stencils = (0..points).map(|class| stencil::laplacian::<D>(class, sigmas, overlap)).collect();

        rows.neighbours.reserve(vertices.len() * points);
        for vertex in &vertices {
            for point in 0..points {
                rows.neighbours.push(numbering.index(level, point_around::<D>(vertex.coordinates, point)));
            }
            let walls = Walls::at::<D>(domain, level, vertex);
            let diagonal = rows.stencils[usize::from(walls.class)][centre];
            let is_on_rim = !vertex.has_cells(walls.cells_in_domain);
            rows.classes.push(walls.class);
            rows.inverse_diagonal.push(if is_on_rim { 0.0 } else { 1.0 / diagonal });
        }

        if level > 0 {
            for vertex in &vertices {
                for corner in 0..1 << D {
                    let parent = corner_of(vertex.coordinates, corner).map(|coordinate| coordinate / 2);
                    rows.parents.push(numbering.index(level - 1, parent));
                }
            }
        }

        for (row, vertex) in vertices.iter().enumerate() {
            if vertex.touches_finer_level() {
                let on_finer_level = vertex.coordinates.map(|coordinate| 2 * coordinate);
                rows.refined_rows.push(row as u32);
                for point in 0..points {
                    rows.children.push(numbering.index(level + 1, point_around::<D>(on_finer_level, point)));
                }
            }
        }
        rows
    }

    /// One row of `Ax`.
    #[inline(always)]
    pub fn product<const STENCIL: usize>(&self, row: usize, x: &[f64]) -> f64 {
        let (neighbours, _) = self.neighbours.as_chunks::<STENCIL>();
        weighted_sum(&self.stencils[usize::from(self.classes[row])], &neighbours[row], x)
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
    pub fn residual<const STENCIL: usize>(&self, right: &[f64], x: &[f64], target: &mut [f64]) {
        let right = &right[self.range.clone()];
        self.fill(target, |row| right[row] - self.product::<STENCIL>(row, x));
    }

    /// A Jacobi step, `x += weight D⁻¹(right - Ax)`.
    pub fn smooth<const STENCIL: usize>(
        &self,
        weight: f64,
        right: &[f64],
        x: &mut [f64],
        scratch: &mut [f64],
    ) {
        let right = &right[self.range.clone()];
        self.fill(scratch, |row| {
            let residual = right[row] - self.product::<STENCIL>(row, x);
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
    fn at<const D: usize>(domain: &Domain, level: u8, vertex: &Vertex) -> Walls {
        let mut class = 0;
        let mut cells_in_domain = if D == 2 { 0b1111 } else { 0b1111_1111 };
        for axis in (0..D).rev() {
            let has_walls = !domain.periodic[axis];
            let coordinate = vertex.coordinates[axis];
            let digit = if has_walls && coordinate == 0 {
                cells_in_domain &= !CELLS_BELOW[axis];
                ON_LOW_WALL
            } else if has_walls && coordinate == domain.roots[axis] << level {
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
