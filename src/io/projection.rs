//! From cell averages on a uniform grid to an element's nodes, keeping mass, momentum and internal energy.
//!
//! The data are taken as linear in each cell, with limited slopes, and projected exactly in L2.

use crate::dg::quadrature::{Rule, orthonormal_legendre};
use crate::dg::{Basis, MAX_NODES};
use crate::mesh::{Cell, Domain};
use std::ops::Range;

/// Part of an array, the last index fastest.
pub struct Block {
    pub cells: [Range<usize>; 3],
    pub values: Vec<f64>,
}

impl Block {
    fn at(&self, index: [usize; 3]) -> f64 {
        self.values[(0..3)
            .fold(0, |offset, axis| offset * self.cells[axis].len() + index[axis] - self.cells[axis].start)]
    }
}

pub struct Projector<'a> {
    basis: &'a Basis,
    domain: &'a Domain,
    shape: [usize; 3],
    gauss: Rule,
}

/// Per cell along one axis: the nodal values of the projection of 1, and of the cell's own coordinate.
type Weights = Vec<(usize, [[f64; MAX_NODES]; 2])>;

impl<'a> Projector<'a> {
    pub fn new(basis: &'a Basis, domain: &'a Domain, shape: [usize; 3]) -> Self {
        Projector { basis, domain, shape, gauss: Rule::gauss(basis.n) }
    }

    /// An element's ends along an axis, in cells, as two numerators and their denominator.
    fn ends(&self, leaf: Cell, axis: usize) -> [usize; 3] {
        let coordinate = self.domain.coordinates(leaf)[axis] as usize;
        let count = self.shape[axis];
        [coordinate * count, (coordinate + 1) * count, (self.domain.roots[axis] as usize) << leaf.level]
    }

    /// The cells that an element overlaps along an axis.
    pub fn cells(&self, leaf: Cell, axis: usize) -> Range<usize> {
        let [start, end, unit] = self.ends(leaf, axis);
        start / unit..end.div_ceil(unit)
    }

    fn weights(&self, leaf: Cell, axis: usize) -> Weights {
        if axis >= self.basis.dim {
            return vec![(0, [[1.0; MAX_NODES], [0.0; MAX_NODES]])];
        }
        let [start, end, unit] = self.ends(leaf, axis);
        let n = self.basis.n;
        let of_cell = |cell: usize| {
            let low = start.max(cell * unit);
            let high = end.min((cell + 1) * unit);
            let mut weights = [[0.0; MAX_NODES]; 2];
            for (point, weight) in self.gauss.points.iter().zip(&self.gauss.weights) {
                let along = (high - low) as f64 * (point + 1.0) / 2.0;
                let in_element = 2.0 * ((low - start) as f64 + along) / (end - start) as f64 - 1.0;
                let in_cell = ((low - cell * unit) as f64 + along) / unit as f64 - 0.5;
                for (node, &x) in self.basis.rule.points.iter().enumerate() {
                    let kernel: f64 = (0..n)
                        .map(|k| orthonormal_legendre(k, x) * orthonormal_legendre(k, in_element))
                        .sum();
                    let share = kernel * weight * (high - low) as f64 / (end - start) as f64;
                    weights[0][node] += share;
                    weights[1][node] += share * in_cell;
                }
            }
            (cell, weights)
        };
        self.cells(leaf, axis).map(of_cell).collect()
    }

    /// The monotonised central slope; zero in the first and last cell.
    fn slope(&self, value: &impl Fn([usize; 3]) -> f64, index: [usize; 3], axis: usize) -> f64 {
        if index[axis] == 0 || index[axis] + 1 == self.shape[axis] {
            return 0.0;
        }
        let beside = |place: usize| {
            value(std::array::from_fn(|other| if other == axis { place } else { index[other] }))
        };
        let below = value(index) - beside(index[axis] - 1);
        let above = beside(index[axis] + 1) - value(index);
        if below.signum() != above.signum() {
            0.0
        } else {
            ((below + above).abs() / 2.0).min(2.0 * below.abs().min(above.abs())).copysign(below)
        }
    }

    /// The nodal values, and the least cell value that went into them.
    fn project(
        &self,
        [along_x, along_y, along_z]: &[Weights; 3],
        value: impl Fn([usize; 3]) -> f64,
    ) -> (Vec<f64>, f64) {
        let n = self.basis.n;
        let mut nodal = vec![0.0; self.basis.nodes];
        let mut least = f64::INFINITY;
        for ((i, x), (j, y)) in along_x.iter().flat_map(|x| along_y.iter().map(move |y| (x, y))) {
            // The column's mean part, and its parts that vary along x and along y.
            let mut column = [[0.0; 3]; MAX_NODES];
            for (k, z) in along_z {
                let index = [*i, *j, *k];
                let mean = value([*i, *j, *k]);
                let slopes = [0, 1, 2].map(|axis| self.slope(&value, index, axis));
                least = least.min(mean);
                for (node, sums) in column.iter_mut().enumerate().take(nodal.len() / (n * n)) {
                    let parts = [
                        mean * z[0][node] + slopes[2] * z[1][node],
                        slopes[0] * z[0][node],
                        slopes[1] * z[0][node],
                    ];
                    sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
                }
            }
            for (plane, [mean, by_x, by_y]) in nodal.chunks_mut(n * n).zip(column) {
                for (b, line) in plane.chunks_mut(n).enumerate() {
                    let constant = mean * y[0][b] + by_y * y[1][b];
                    let linear = by_x * y[0][b];
                    line.iter_mut()
                        .enumerate()
                        .for_each(|(a, node)| *node += constant * x[0][a] + linear * x[1][a]);
                }
            }
        }
        (nodal, least)
    }

    fn mean(&self, values: impl Iterator<Item = f64>) -> f64 {
        values.zip(&self.basis.node_shares).map(|(value, share)| value * share).sum()
    }

    /// Scales the projection towards its mean until it stays above half the least cell value.
    fn project_positive(&self, weights: &[Weights; 3], block: &Block) -> Vec<f64> {
        let (mut nodal, least) = self.project(weights, |index| block.at(index));
        let mean = self.mean(nodal.iter().copied());
        let lowest = nodal.iter().copied().fold(f64::INFINITY, f64::min);
        let floor = least.min(mean) / 2.0;
        if lowest < floor {
            nodal
                .iter_mut()
                .for_each(|value| *value = floor + (*value - lowest) * ((mean - floor) / (mean - lowest)));
        }
        nodal
    }

    /// Per variable, the nodal values. `blocks` holds the density, the velocities and perhaps the pressure.
    pub fn primitives(&self, leaf: Cell, blocks: &[Block]) -> Vec<Vec<f64>> {
        let weights = [0, 1, 2].map(|axis| self.weights(leaf, axis));
        let rho = self.project_positive(&weights, &blocks[0]);
        // Velocity stays bounded where momentum over density would not; a constant restores the momentum.
        let velocity = |block: &Block| {
            let (mut nodal, _) = self.project(&weights, |index| block.at(index));
            let momentum = self
                .mean(self.project(&weights, |index| blocks[0].at(index) * block.at(index)).0.into_iter());
            let shift = (momentum - self.mean(nodal.iter().zip(&rho).map(|(v, rho)| v * rho)))
                / self.mean(rho.iter().copied());
            nodal.iter_mut().for_each(|value| *value += shift);
            nodal
        };
        let (velocities, pressure) = blocks[1..].split_at(self.basis.dim);
        let others: Vec<_> = velocities
            .iter()
            .map(velocity)
            .chain(pressure.iter().map(|block| self.project_positive(&weights, block)))
            .collect();
        [vec![rho], others].concat()
    }
}
