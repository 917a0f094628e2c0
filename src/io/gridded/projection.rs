//! From cell averages on a uniform grid to an element's nodes, keeping mass, momentum and internal energy.
//!
//! The data are taken as linear in each cell, with limited slopes, and projected exactly in L2.

use crate::config::StateLayout;
use crate::dg::quadrature::{Rule, orthonormal_legendre};
use crate::dg::{Basis, MAX_NODES};
use crate::equations::Variables;
use crate::mesh::{Cell, Domain};
use std::ops::Range;

/// A range of indices along x, y and z.
pub type Cells = [Range<usize>; 3];

/// Part of an array, the last index fastest.
pub struct Block {
    pub cells: Cells,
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

/// A cell along one axis, with the nodal values of the projection of 1, and of the cell's own coordinate.
type Weight = (usize, [[f64; MAX_NODES]; 2]);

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

    fn weights(&self, leaf: Cell, axis: usize) -> Vec<Weight> {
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

    /// Adds some cells to a sum.
    fn project(
        &self,
        [along_x, along_y, along_z]: [&[Weight]; 3],
        value: impl Fn([usize; 3]) -> f64,
        sum: &mut Sum,
    ) {
        let n = self.basis.n;
        let Sum { nodal, least, greatest } = sum;
        for ((i, x), (j, y)) in along_x.iter().flat_map(|x| along_y.iter().map(move |y| (x, y))) {
            // The column's mean part, and its parts that vary along x and along y.
            let mut column = [[0.0; 3]; MAX_NODES];
            for (k, z) in along_z {
                let index = [*i, *j, *k];
                let mean = value([*i, *j, *k]);
                let slopes = [0, 1, 2].map(|axis| self.slope(&value, index, axis));
                *least = least.min(mean);
                *greatest = greatest.max(mean);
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
    }

    /// An empty projection of a gas and its scalars onto an element.
    pub fn start(&self, leaf: Cell, layout: StateLayout) -> Projection<'_> {
        let empty =
            Sum { nodal: vec![0.0; self.basis.nodes], least: f64::INFINITY, greatest: f64::NEG_INFINITY };
        Projection {
            projector: self,
            description: layout.variables,
            weights: [0, 1, 2].map(|axis| self.weights(leaf, axis)),
            variables: vec![empty.clone(); layout.variables.conserved],
            momenta: vec![empty.clone(); layout.variables.components],
            scalars: vec![[empty.clone(), empty.clone()]; layout.scalars],
            kinetic: empty,
        }
    }
}

#[derive(Clone)]
pub struct Sum {
    pub nodal: Vec<f64>,
    /// Of the cell values that have gone into it.
    pub least: f64,
    pub greatest: f64,
}

/// The sums over the cells of one element so far.
pub struct Projection<'a> {
    projector: &'a Projector<'a>,
    description: Variables,
    weights: [Vec<Weight>; 3],
    variables: Vec<Sum>,
    momenta: Vec<Sum>,
    /// Of `s` and of `ρs`.
    scalars: Vec<[Sum; 2]>,
    kinetic: Sum,
}

impl Projection<'_> {
    /// Adds those of the element's cells that lie in `cells`. `blocks` holds the gas's variables
    /// and the scalars, there and one cell further.
    pub fn add(&mut self, cells: &Cells, blocks: &[Block]) {
        let weights = [0, 1, 2].map(|axis| {
            let all = &self.weights[axis];
            let place_of = |index: usize| all.partition_point(|&(cell, _)| cell < index);
            &all[place_of(cells[axis].start)..place_of(cells[axis].end)]
        });
        for (block, sum) in blocks.iter().zip(&mut self.variables) {
            self.projector.project(weights, |index| block.at(index), sum);
        }
        for (velocity, sum) in blocks[1..].iter().zip(&mut self.momenta) {
            self.projector.project(weights, |index| blocks[0].at(index) * velocity.at(index), sum);
        }
        for (block, [fraction, amount]) in blocks[self.variables.len()..].iter().zip(&mut self.scalars) {
            self.projector.project(weights, |index| block.at(index), fraction);
            self.projector.project(weights, |index| blocks[0].at(index) * block.at(index), amount);
        }
        let velocities = &blocks[1..][..self.momenta.len()];
        let speed_squared = |index| velocities.iter().map(|velocity| velocity.at(index).powi(2)).sum::<f64>();
        self.projector.project(
            weights,
            |index| blocks[0].at(index) * speed_squared(index) / 2.0,
            &mut self.kinetic,
        );
    }

    /// The cells' mean kinetic energy, of which the nodes hold only the resolved part.
    pub fn kinetic_energy(&self) -> f64 {
        mean(self.kinetic.nodal.iter().copied(), &self.projector.basis.node_shares)
    }

    /// Its fractions, and the mean of `ρs`.
    pub fn scalar(&self, index: usize) -> (&Sum, f64) {
        let [fraction, amount] = &self.scalars[index];
        (fraction, mean(amount.nodal.iter().copied(), &self.projector.basis.node_shares))
    }

    /// Per variable, the nodal values.
    pub fn primitives(mut self) -> Vec<Vec<f64>> {
        let shares = &self.projector.basis.node_shares;
        for (sum, quantity) in self.variables.iter_mut().zip(self.description.owners()) {
            if quantity.field.is_positive {
                keep_positive(sum, shares);
            }
        }
        let (density, velocities) = self.variables.split_first_mut().expect("there is a density");

        // Velocity stays bounded where momentum over density would not; a constant restores the momentum.
        let mass = mean(density.nodal.iter().copied(), shares);
        for (velocity, momentum) in velocities.iter_mut().zip(&self.momenta) {
            let carried = mean(velocity.nodal.iter().zip(&density.nodal).map(|(v, rho)| v * rho), shares);
            let shift = (mean(momentum.nodal.iter().copied(), shares) - carried) / mass;
            velocity.nodal.iter_mut().for_each(|value| *value += shift);
        }
        self.variables.into_iter().map(|sum| sum.nodal).collect()
    }
}

fn mean(values: impl Iterator<Item = f64>, shares: &[f64]) -> f64 {
    values.zip(shares).map(|(value, share)| value * share).sum()
}

/// Scales a projection towards its mean until it stays above half the least cell value.
fn keep_positive(sum: &mut Sum, shares: &[f64]) {
    let mean = mean(sum.nodal.iter().copied(), shares);
    let lowest = sum.nodal.iter().copied().fold(f64::INFINITY, f64::min);
    let floor = sum.least.min(mean) / 2.0;
    if lowest < floor {
        for value in &mut sum.nodal {
            *value = floor + (*value - lowest) * ((mean - floor) / (mean - lowest));
        }
    }
}
