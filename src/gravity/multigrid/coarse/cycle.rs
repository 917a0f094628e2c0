//! The V-cycle on the vertices. `D` is the dimension, `CORNERS` is `2^D` and `POINTS` is `3^D`.

use super::exchanges::LevelExchanges;
use super::laplacian::Laplacian;
use super::roots::RootSolver;
use super::stencil::{full_weighting, weighted_sum};
use crate::mesh::Domain;
use crate::parallel::Comm;

/// The levels of vertices. Each vector holds all of them, as the numbering has it.
pub struct VertexCycle {
    dim: usize,
    levels: Vec<Laplacian>,
    /// Per level, what brings its ghosts up to date.
    ghosts: Vec<LevelExchanges>,
    roots: RootSolver,
    pub right: Vec<f64>,
    pub solution: Vec<f64>,
    scratch: Vec<f64>,
}

impl VertexCycle {
    /// For vectors of `len` entries.
    pub fn new(
        domain: &Domain,
        levels: Vec<Laplacian>,
        ghosts: Vec<LevelExchanges>,
        len: usize,
    ) -> VertexCycle {
        VertexCycle {
            dim: domain.dim,
            levels,
            ghosts,
            roots: RootSolver::new(domain.is_closed()),
            right: vec![0.0; len],
            solution: vec![0.0; len],
            scratch: vec![0.0; len],
        }
    }

    /// Writes an approximate `solution` for `right`, and spoils that. `weights` are those of the Jacobi steps, and
    /// `buffer` is for messages. Collective.
    pub fn run(&mut self, comm: &Comm, weights: &[f64], buffer: &mut Vec<f64>) {
        if self.dim == 2 {
            self.v_cycle::<2, 4, 9>(comm, weights, buffer)
        } else {
            self.v_cycle::<3, 8, 27>(comm, weights, buffer)
        }
    }

    fn v_cycle<const D: usize, const CORNERS: usize, const POINTS: usize>(
        &mut self,
        comm: &Comm,
        weights: &[f64],
        buffer: &mut Vec<f64>,
    ) {
        for level in (1..self.levels.len()).rev() {
            self.levels[level].smooth_from_zero(weights[0], &self.right, &mut self.solution);
            self.smooth::<D>(comm, level, &weights[1..], buffer);
            self.restrict_residual::<D, CORNERS, POINTS>(comm, level, buffer);
        }

        self.roots.solve::<D>(&self.levels[0], &self.right, &mut self.solution, &mut self.scratch);
        // Ranks differ in their finest level, so a level's exchanges must not depend on there being a finer one.
        self.ghosts[0].parents.copy(comm, &mut self.solution, buffer);

        for level in 1..self.levels.len() {
            self.add_coarser_solution::<CORNERS>(level);
            self.smooth::<D>(comm, level, weights, buffer);
            self.ghosts[level].parents.copy(comm, &mut self.solution, buffer);
        }
    }

    /// One Jacobi step for each weight. Collective.
    fn smooth<const D: usize>(&mut self, comm: &Comm, level: usize, weights: &[f64], buffer: &mut Vec<f64>) {
        for &weight in weights {
            self.ghosts[level].neighbours.copy(comm, &mut self.solution, buffer);
            self.levels[level].smooth::<D>(weight, &self.right, &mut self.solution, &mut self.scratch);
        }
    }

    /// Adds a level's residual to the right-hand side of the next coarser one. Collective.
    fn restrict_residual<const D: usize, const CORNERS: usize, const POINTS: usize>(
        &mut self,
        comm: &Comm,
        level: usize,
        buffer: &mut Vec<f64>,
    ) {
        let residual = &mut self.scratch[..];
        self.ghosts[level].neighbours.copy(comm, &mut self.solution, buffer);
        self.levels[level].residual::<D>(&self.right, &self.solution, residual);
        self.ghosts[level].children.copy(comm, residual, buffer);

        // Residuals are in units of their level's side, which gives the factor `2^(2 - dim)`.
        let to_coarser_units = 4.0 / CORNERS as f64;
        let hat = const { full_weighting::<POINTS>() };
        let coarser = &self.levels[level - 1];
        let right = &mut self.right[coarser.range.clone()];
        let (children, _) = coarser.children.as_chunks::<POINTS>();
        for (&row, children) in coarser.refined_rows.iter().zip(children) {
            right[row as usize] += to_coarser_units * weighted_sum(&hat, children, residual);
        }
    }

    /// Multilinear interpolation: each vertex gains the mean of its parents.
    fn add_coarser_solution<const CORNERS: usize>(&mut self, level: usize) {
        let level = &self.levels[level];
        let solution = &self.solution[..];
        let (parents, _) = level.parents.as_chunks::<CORNERS>();
        level.fill(&mut self.scratch, |row| {
            let sum: f64 = parents[row].iter().map(|&parent| solution[parent as usize]).sum();
            solution[level.range.start + row] + sum / CORNERS as f64
        });
        self.solution[level.range.clone()].copy_from_slice(&self.scratch[level.range.clone()]);
    }
}
