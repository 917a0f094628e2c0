//! The coarse correction: one V-cycle on continuous multilinear functions.
//!
//! The trace of such a function solves every element exactly, so its Galerkin operator is the plain
//! finite-element Laplacian. Each level is smoothed only where its cells exist (local smoothing), which
//! keeps the work proportional to the mesh and needs no balanced coarse meshes.

use super::system::System;
use super::vertex_level::{VertexLevel, weighted_sum};
use super::vertices::{Exchanges, Numbering, VOID};
use crate::dg::matrix::tensor;
use crate::dg::{Field, Grid, Matrix, with_scratch};
use crate::mesh::child_on_face;
use crate::parallel::Comm;
use crate::parallel::threads;
use crate::simd::{LANES, Pack, Real, Vector, prefetch_following, vectorised};

pub struct CoarseSpace {
    dim: usize,
    is_singular: bool,
    levels: Vec<VertexLevel>,
    exchanges: Exchanges,
    /// Per face record and corner.
    corners: Vec<[u32; LANES]>,
    /// Per level, from a face's modes to its moments at the two ends, and the transpose.
    hats: Vec<[Matrix; 2]>,
    right: Vec<f64>,
    solution: Vec<f64>,
    spare: Vec<f64>,
    moments: Field,
    buffer: Vec<f64>,
    root_vectors: [Vec<f64>; 2],
}

impl CoarseSpace {
    pub fn new(comm: &Comm, grid: &Grid, system: &System) -> CoarseSpace {
        if grid.basis.dim == 2 {
            Self::build::<2>(comm, grid, system)
        } else {
            Self::build::<3>(comm, grid, system)
        }
    }

    fn build<const D: usize>(comm: &Comm, grid: &Grid, system: &System) -> CoarseSpace {
        let (rule, domain) = (&grid.basis.rule, grid.domain());
        let mut numbering = Numbering::<D>::new(comm, &grid.forest);
        let corners = face_corners(&mut numbering, grid, system);
        let early = numbering.ghost_count();
        // The mass matrix of two hats under the elements' own quadrature.
        let overlap: f64 = rule.points.iter().zip(&rule.weights).map(|(x, w)| w * (1.0 - x * x) / 4.0).sum();
        let level = |level: usize| {
            VertexLevel::build(&mut numbering, domain, level, system.levels[level].sigma, overlap)
        };
        let mut levels: Vec<_> = (0..system.levels.len()).map(level).collect();
        let exchanges = numbering.finish(comm, early);
        levels.truncate(exchanges.per_level.len());
        let linear = Matrix::from_fn(rule.points.len(), 2, |i, end| {
            (1.0 + rule.points[i] * (2.0 * end as f64 - 1.0)) / 2.0
        });
        let hats = system.levels
            [..=system.records.iter().map(|record| record.level.into()).max().unwrap_or(0)]
            .iter()
            .map(|level| level.to_modes.times(&linear))
            .map(|hat| [hat.transposed(), hat])
            .collect();
        let [right, solution, spare] = [(); 3].map(|()| vec![0.0; exchanges.len]);
        let (moments, buffer, root_vectors) = Default::default();
        let is_singular = domain.is_fully_periodic();
        CoarseSpace {
            dim: D,
            is_singular,
            levels,
            exchanges,
            corners,
            hats,
            right,
            solution,
            spare,
            moments,
            buffer,
            root_vectors,
        }
    }

    /// Adds the correction for a residual, whose norm is about the given one, to `target`. `weights` are
    /// those of the Jacobi sweeps.
    pub fn correct(
        &mut self,
        comm: &Comm,
        system: &System,
        weights: &[f64],
        residual: (&Field, f64),
        target: &mut Field,
    ) {
        self.restrict(system, residual);
        self.exchanges.collect.exchange(comm, &mut self.right, &mut self.buffer, |sum, part| *sum += part);
        if self.dim == 2 {
            self.cycle::<9, 4>(comm, weights)
        } else {
            self.cycle::<27, 8>(comm, weights)
        }
        self.exchanges
            .spread
            .exchange(comm, &mut self.solution, &mut self.buffer, |ghost, value| *ghost = value);
        self.prolong(system, target);
    }

    fn restrict(&mut self, system: &System, (residual, norm): (&Field, f64)) {
        let (axes, count) = (self.dim - 1, 1 << (self.dim - 1));
        self.moments.reshape(system.records.len(), count);
        threads::for_each(system.records.len(), system.grain(), self.moments.rows(), |records, rows| {
            with_scratch(system.longest_run() * residual.width, |scratch| {
                for (run, level) in system.runs(records.clone()) {
                    let moments =
                        &mut rows.values[(run.start - records.start) * count..][..run.len() * count];
                    let hat = &self.hats[usize::from(system.records[run.start].level)][0];
                    prefetch_following(residual.records(&run));
                    tensor::<false>(axes, |_| hat, 1, residual.records(&run), moments, scratch);
                    // On a common grid the moments add exactly, so in any order and on any rank.
                    let rounder =
                        f64::from_bits((norm * level.half_side * level.half_side).to_bits() & 0x7ff << 52)
                            * f64::from(3 << 16);
                    vectorised!(|zero| for (index, moments) in run.zip(moments.chunks_exact_mut(count)) {
                        let owned = zero.mask_of(system.records[index].owned);
                        for moment in moments {
                            *moment = (zero.load(moment) + rounder - rounder).or_else(owned, zero).pack();
                        }
                    });
                }
            })
        });
        self.right.fill(0.0);
        for (&vertex, moment) in
            self.corners.as_flattened().iter().zip(bytemuck::cast_slice::<Pack, f64>(&self.moments.packs))
        {
            self.right[vertex as usize] += moment;
        }
    }

    fn prolong(&self, system: &System, target: &mut Field) {
        let (axes, count, len) = (self.dim - 1, 1 << (self.dim - 1), target.width);
        threads::for_each(system.records.len(), system.grain(), target.rows(), |records, rows| {
            with_scratch(2 * system.longest_run() * len, |scratch| {
                let (values, scratch) = scratch.split_at_mut(scratch.len() / 2);
                for (run, _) in system.runs(records.clone()) {
                    let values = &mut values[..run.len() * count];
                    for (value, corners) in values.iter_mut().zip(&self.corners[run.start * count..]) {
                        value.0 = corners.map(|vertex| self.solution[vertex as usize]);
                    }
                    let hat = &self.hats[usize::from(system.records[run.start].level)][1];
                    let target = &mut rows.values[(run.start - records.start) * len..][..run.len() * len];
                    prefetch_following(target);
                    tensor::<true>(axes, |_| hat, 1, values, target, scratch);
                }
            })
        });
    }

    fn cycle<const STENCIL: usize, const CORNERS: usize>(&mut self, comm: &Comm, weights: &[f64]) {
        let CoarseSpace { levels, exchanges, right, solution, spare, buffer, root_vectors, .. } = self;
        let mut share = |level: usize, values: &mut [f64]| {
            exchanges.per_level[level].exchange(comm, values, buffer, |ghost, value| *ghost = value)
        };
        // Residuals are in units of their level's side, which matters in 3D.
        let to_coarser = 4.0 / CORNERS as f64;
        let hat: [f64; STENCIL] = std::array::from_fn(|k| {
            [k % 3, k / 3 % 3, if STENCIL == 9 { 1 } else { k / 9 }]
                .map(|i| [0.5, 1.0, 0.5][i])
                .iter()
                .product()
        });
        for (index, level) in levels.iter().enumerate().skip(1).rev() {
            let own = &right[level.range.clone()];
            level.fill(solution, |row| weights[0] * level.inverse_diagonal[row] * own[row]);
            for &weight in &weights[1..] {
                share(index, solution);
                level.smooth::<STENCIL>(weight, own, solution, spare);
            }
            share(index, solution);
            level.fill(spare, |row| own[row] - level.product::<STENCIL>(row, solution));
            share(index, spare);
            let coarser = &levels[index - 1];
            for (&row, children) in coarser.refined.iter().zip(coarser.children.as_chunks::<STENCIL>().0) {
                right[coarser.range.start + row as usize] += to_coarser * weighted_sum(&hat, children, spare);
            }
        }
        levels[0].solve_roots::<STENCIL>(self.is_singular, right, solution, spare, root_vectors);
        // Ranks differ in their finest level, so a level's exchanges must not depend on there being a finer one.
        share(0, solution);
        for (index, level) in levels.iter().enumerate().skip(1) {
            let parents = level.parents.as_chunks::<CORNERS>().0;
            level.fill(spare, |row| {
                solution[level.range.start + row]
                    + parents[row].iter().map(|&parent| solution[parent as usize]).sum::<f64>()
                        / CORNERS as f64
            });
            solution[level.range.clone()].copy_from_slice(&spare[level.range.clone()]);
            for &weight in weights.iter() {
                share(index, solution);
                level.smooth::<STENCIL>(weight, &right[level.range.clone()], solution, spare);
            }
            share(index, solution);
        }
    }
}

/// The vertices at the corners of each face record; the void in lanes that are not unknowns.
fn face_corners<const D: usize>(
    numbering: &mut Numbering<D>,
    grid: &Grid,
    system: &System,
) -> Vec<[u32; LANES]> {
    let count = 1 << (D - 1);
    let mut corners = vec![[VOID; LANES]; system.records.len() * count];
    let mut latest = (u32::MAX, 0, [0; 3]);
    system.for_each_unknown(grid, |record, lane, element, face| {
        if latest.0 != element {
            let cell = grid.forest.cell(element);
            latest = (element, cell.level, grid.domain().coordinates(cell));
        }
        for corner in 0..count {
            let offset = child_on_face(face, corner) as u32;
            corners[record * count + corner][lane] =
                numbering.index(latest.1, std::array::from_fn(|axis| latest.2[axis] + (offset >> axis & 1)));
        }
    });
    corners
}
