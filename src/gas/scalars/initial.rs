//! The scalars at time zero, and the ranges that they must keep.

use super::confinement::Mixture;
use super::store::{Scalars, extrema};
use super::transfer::restore;
use crate::config;
use crate::dg::formulas::cubature::{Cubature, NEGLIGIBLE, Size};
use crate::dg::{Field, Grid, Space};
use crate::formula::{Extent, Formulas, Interval};
use crate::mesh::Cell;
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{LANES, Pack, vectorised};
use std::ops::Range;

/// A climb ends when its stride is this share of an element. A smooth peak is then found to round-off.
const LAST_STRIDE: f64 = 1e-7;
const MOST_STRIDES: usize = 200;

impl Scalars {
    /// Takes the samples of the formulas.
    pub fn sample(&mut self, grid: &Grid, settings: &config::Gas) {
        let nodes = grid.basis.nodes;
        self.fractions.reshape(grid.batches(), nodes * settings.scalars.len());
        threads::for_each(grid.batches(), 1, self.fractions.rows(), |batches, mut rows| {
            for (row, batch) in batches.enumerate() {
                for (values, scalar) in rows.row(row).chunks_exact_mut(nodes).zip(&settings.scalars) {
                    grid.evaluate_at_nodes(&scalar.initial, 0.0, &grid.cells(batch), values);
                    // Zero has two signs, and the checksum would show which.
                    values.iter_mut().for_each(|value| *value = *value + 0.0);
                }
            }
        });
    }

    /// Takes one scalar from data that span a `range`. A row of `data` holds nodal values, which may overshoot that, and then
    /// the mean of `ρs`. `state` is the gas.
    pub fn take_data(&mut self, grid: &Grid, state: &Field, index: usize, range: Interval, data: &Field) {
        let nodes = grid.basis.nodes;
        let mut masses = vec![Pack::ZERO; nodes];
        let mut rows = self.fractions.rows();
        for batch in 0..grid.batches() {
            let (&(mut missing), values) = data.row(batch).split_last().expect("a row ends in its amount");
            let densities = state.row(batch).iter().step_by(self.variables);
            for (((mass, &density), &share), &value) in
                masses.iter_mut().zip(densities).zip(&grid.basis.node_shares).zip(values)
            {
                *mass = density * share;
                missing = missing - *mass * value;
            }
            let fractions = &mut rows.row(batch)[index * nodes..][..nodes];
            fractions.copy_from_slice(values);
            vectorised!(restore(Mixture { fractions, masses: &masses }, range, &missing));
        }
    }

    /// Gives a sampled scalar the mass of its formula where the nodes miss that. Returns the formula's range: clipping to
    /// that of the nodes would flatten smooth peaks. Collective.
    pub fn fit(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        scalar: &config::Scalar,
        index: usize,
        keeps_samples: bool,
    ) -> Interval {
        let own_values = |scalars: &Scalars| {
            extrema(comm, (0..grid.batches()).flat_map(|batch| scalars.of(grid, batch, index)))
        };
        let [least, greatest] = own_values(self);
        if !scalar.initial.depends_on_position() {
            return Interval { low: least, high: greatest };
        }
        let sampled = Interval { low: least, high: greatest };
        let improve = |batches: Range<usize>, mut rows: Rows<Pack>| {
            let mut fitter =
                Fitter { grid, cubature: Cubature::new(grid, &scalar.with_density, 0.0), sampled };
            let mut range = sampled;
            for (row, batch) in batches.enumerate() {
                let packs = &mut rows.row(row)[index * grid.basis.nodes..][..grid.basis.nodes];
                let len = usize::from(grid.layout.batches[batch].len);
                for (lane, cell) in grid.cells(batch).into_iter().enumerate().take(len) {
                    let samples: Vec<f64> = packs.iter().map(|pack| pack.0[lane]).collect();
                    range = range.hull(fitter.peaks(&scalar.initial, cell, &samples));
                    let means =
                        if keeps_samples { None } else { fitter.subcell_means(cell, &samples, &mut range) };
                    // The spare lanes are clones of the last element.
                    let lanes = if lane + 1 == len { lane..LANES } else { lane..lane + 1 };
                    for (pack, mean) in packs.iter_mut().zip(means.into_iter().flatten()) {
                        pack.0[lanes.clone()].fill(mean);
                    }
                }
            }
            range
        };
        let range = threads::map_reduce(grid.batches(), 1, self.fractions.rows(), improve, Interval::hull);
        let [negated, high] = comm.max([-range.low, range.high]);
        Interval { low: -negated, high }
    }
}

struct Fitter<'a> {
    grid: &'a Grid,
    /// Of the fraction and the density.
    cubature: Cubature<'a>,
    /// The range of all samples.
    sampled: Interval,
}

impl Fitter<'_> {
    /// The mass-weighted means, if the `samples` miss the element's. The values that it sees widen the `range`.
    fn subcell_means(&mut self, cell: Cell, samples: &[f64], range: &mut Interval) -> Option<Vec<f64>> {
        let scale = if self.sampled.width() > 0.0 { self.sampled.width() } else { 1.0 };
        let scales = [scale, f64::INFINITY];
        if self.cubature.hidden_in(self.grid.interior(cell), &scales) <= NEGLIGIBLE
            || self.cubature.noise_in(cell, &scales).is_some()
        {
            return None;
        }
        let mut masses = vec![0.0; samples.len()];
        let mut excesses = masses.clone();
        let mut seen = *range;
        for piece in self.cubature.pieces(cell, &scales, self.cubature.budget_for_means()) {
            self.cubature.sample(Size::Piece, &piece.space, |share, outputs| {
                let mass = outputs[1] * share * piece.share;
                masses[piece.node] += mass;
                excesses[piece.node] += mass * (outputs[0] - samples[piece.node]);
                seen = seen.hull(Interval::point(outputs[0]));
            });
        }
        let mean = |values: &[f64]| {
            values.iter().zip(&self.grid.basis.node_shares).map(|(value, share)| value * share).sum::<f64>()
        };
        let is_missed = mean(&excesses).abs() > NEGLIGIBLE * scale * mean(&masses);
        if !is_missed || !seen.is_finite() {
            return None;
        }
        *range = seen;
        let of_node =
            |node: usize| (samples[node] + excesses[node] / masses[node]).clamp(seen.low, seen.high);
        Some((0..samples.len()).map(of_node).collect())
    }

    /// The range of all samples, widened by any peak or trough between the nodes of a cell.
    fn peaks(&self, formula: &Formulas, cell: Cell, samples: &[f64]) -> Interval {
        let space = self.grid.interior(cell);
        let possible =
            formula.with_bounds(&Extent::fixed(space, Interval::point(0.0)), |bounds| bounds[0].range);
        let summit = |sign: f64| {
            let best = (0..samples.len())
                .max_by(|&a, &b| (sign * samples[a]).total_cmp(&(sign * samples[b])))
                .unwrap_or(0);
            sign * climb(formula, sign, &space, self.grid.position(cell, &self.grid.basis.rule.points, best))
        };
        let mut range = self.sampled;
        if possible.low < range.low {
            range.low = range.low.min(summit(-1.0));
        }
        if possible.high > range.high {
            range.high = range.high.max(summit(1.0));
        }
        range
    }
}

/// The highest value of `sign` times a formula that a compass search finds within a box.
fn climb(formula: &Formulas, sign: f64, space: &Space, mut place: [f64; 3]) -> f64 {
    const DIRECTIONS: usize = 6;
    let mut highest = f64::NEG_INFINITY;
    let mut stride = 0.25;
    let mut values = [0.0; DIRECTIONS];
    let mut scratch = Vec::new();
    for _ in 0..MOST_STRIDES {
        let coordinates: [[f64; DIRECTIONS]; 3] = std::array::from_fn(|axis| {
            let mut along = [place[axis]; DIRECTIONS];
            along[2 * axis] -= stride * space[axis].width();
            along[2 * axis + 1] += stride * space[axis].width();
            along.map(|coordinate| coordinate.clamp(space[axis].low, space[axis].high))
        });
        formula.evaluate(coordinates.each_ref().map(|along| &along[..]), 0.0, &mut values, &mut scratch);
        let before = highest;
        for (direction, value) in values.into_iter().enumerate().filter(|(_, value)| value.is_finite()) {
            if sign * value > highest {
                highest = sign * value;
                place = coordinates.map(|along| along[direction]);
            }
        }
        if highest == before {
            stride /= 4.0;
        }
        if stride < LAST_STRIDE {
            break;
        }
    }
    highest
}
