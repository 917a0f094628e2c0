//! The scalars at time zero, and the ranges that they must keep.

use super::confinement::{Mixture, restore};
use super::relations::Group;
use super::store::{Scalars, extrema};
use crate::config;
use crate::dg::formulas::cubature::{Cubature, NEGLIGIBLE};
use crate::dg::{Field, Grid, Space};
use crate::formula::{Extent, Formulas, Interval};
use crate::mesh::Cell;
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{LANES, Pack};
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
            restore(Mixture { fractions, masses: &masses, ranges: &[range] }, Group::default(), &[missing]);
        }
    }

    /// Finds which of the sampled scalars are related. Collective.
    pub fn find_relations(&mut self, comm: &Comm, grid: &Grid) {
        self.related = Group::related_in(comm, grid, &self.fractions);
    }

    /// Gives the sampled scalars among these `members` of a group the masses of their formulas, where the nodes miss those. Returns
    /// the formulas' ranges: clipping to those of the nodes would flatten smooth peaks. Collective.
    pub fn fit(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        settings: &config::Gas,
        members: &[usize],
    ) -> Vec<Interval> {
        let range_of = |&index: &usize| {
            let [low, high] =
                extrema(comm, (0..grid.batches()).flat_map(|batch| self.of(grid, batch, index)));
            Interval { low, high }
        };
        let sampled = Vec::from_iter(members.iter().map(range_of));
        if !members.iter().any(|&index| settings.scalars[index].initial.depends_on_position()) {
            return sampled;
        }
        // One cubature serves all members, so that their means keep their relations.
        let (formulas, outputs) = match (members, &settings.scalars_with_density) {
            ([_, _, ..], Some(of_all)) => (of_all, members),
            _ => (&settings.scalars[members[0]].with_density, &[0][..]),
        };
        let mut scales = vec![f64::INFINITY; formulas.outputs()];
        for (&output, range) in outputs.iter().zip(&sampled) {
            scales[output] = if range.width() > 0.0 { range.width() } else { 1.0 };
        }
        let improve = |batches: Range<usize>, mut rows: Rows<Pack>| {
            let cubature = Cubature::new(grid, formulas, 0.0);
            let mut fitter = Fitter {
                grid,
                cubature,
                outputs,
                scales: &scales,
                sampled: &sampled,
                ranges: sampled.clone(),
            };
            for (row, batch) in batches.enumerate() {
                fitter.fit_batch(settings, members, batch, rows.row(row));
            }
            fitter.ranges
        };
        let hulls =
            |a: Vec<Interval>, b: Vec<Interval>| a.into_iter().zip(b).map(|(a, b)| a.hull(b)).collect();
        let ranges = threads::map_reduce(grid.batches(), 1, self.fractions.rows(), improve, hulls);
        let over_ranks = |range: Interval| {
            let [negated, high] = comm.max([-range.low, range.high]);
            Interval { low: -negated, high }
        };
        ranges.into_iter().map(over_ranks).collect()
    }
}

/// Fits the members of one group.
struct Fitter<'a> {
    grid: &'a Grid,
    /// Of some fractions and, last, the density.
    cubature: Cubature<'a>,
    scales: &'a [f64],
    /// Per member: its place among those, the range of all its samples, and that of all its values that have been seen.
    outputs: &'a [usize],
    sampled: &'a [Interval],
    ranges: Vec<Interval>,
}

impl Fitter<'_> {
    fn fit_batch(&mut self, settings: &config::Gas, members: &[usize], batch: usize, fractions: &mut [Pack]) {
        let nodes = self.grid.basis.nodes;
        let len = usize::from(self.grid.layout.batches[batch].len);
        for (lane, cell) in self.grid.cells(batch).into_iter().enumerate().take(len) {
            let of_member = |&index: &usize| {
                fractions[index * nodes..][..nodes].iter().map(|pack| pack.0[lane]).collect()
            };
            let samples: Vec<Vec<f64>> = members.iter().map(of_member).collect();
            for (member, &index) in members.iter().enumerate() {
                let peaks = self.peaks(
                    &settings.scalars[index].initial,
                    self.sampled[member],
                    cell,
                    &samples[member],
                );
                self.ranges[member] = self.ranges[member].hull(peaks);
            }
            let means = if settings.is_safeguarded() { self.subcell_means(cell, &samples) } else { None };
            // The spare lanes are clones of the last element.
            let lanes = if lane + 1 == len { lane..LANES } else { lane..lane + 1 };
            for (&index, means) in members.iter().zip(means.into_iter().flatten()) {
                for (pack, mean) in fractions[index * nodes..].iter_mut().zip(means) {
                    pack.0[lanes.clone()].fill(mean);
                }
            }
        }
    }

    /// Each member's mass-weighted means, if the `samples` of any miss the element's. The values that it sees widen the ranges.
    fn subcell_means(&mut self, cell: Cell, samples: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
        let Fitter { grid, scales, outputs, .. } = *self;
        if self.cubature.hidden_in(grid.interior(cell), scales) <= NEGLIGIBLE
            || self.cubature.noise_in(cell, scales).is_some()
        {
            return None;
        }
        let mut masses = vec![0.0; grid.basis.nodes];
        let mut excesses = vec![masses.clone(); outputs.len()];
        let mut seen = self.ranges.clone();
        for piece in self.cubature.pieces(cell, scales, self.cubature.budget_for_means()) {
            self.cubature.sample_piece(&piece, |share, values| {
                let mass = values[values.len() - 1] * share * piece.share;
                masses[piece.node] += mass;
                for (member, &output) in outputs.iter().enumerate() {
                    excesses[member][piece.node] += mass * (values[output] - samples[member][piece.node]);
                    seen[member] = seen[member].hull(Interval::point(values[output]));
                }
            });
        }
        let mean = |values: &[f64]| {
            values.iter().zip(&grid.basis.node_shares).map(|(value, share)| value * share).sum::<f64>()
        };
        let is_missed = |(excesses, &output): (&Vec<f64>, &usize)| {
            mean(excesses).abs() > NEGLIGIBLE * scales[output] * mean(&masses)
        };
        if !excesses.iter().zip(outputs).any(is_missed) || !seen.iter().all(|seen| seen.is_finite()) {
            return None;
        }
        let of_member = |member: usize| {
            let Interval { low, high } = seen[member];
            let of_node = |node: usize| {
                (samples[member][node] + excesses[member][node] / masses[node]).clamp(low, high)
            };
            (0..masses.len()).map(of_node).collect()
        };
        let means = (0..outputs.len()).map(of_member).collect();
        self.ranges = seen;
        Some(means)
    }

    /// The `range` of all samples, widened by any peak or trough between the nodes of a cell.
    fn peaks(&self, formula: &Formulas, mut range: Interval, cell: Cell, samples: &[f64]) -> Interval {
        let space = self.grid.interior(cell);
        let possible =
            formula.with_bounds(&Extent::fixed(space, Interval::point(0.0)), |bounds| bounds[0].range);
        let summit = |sign: f64| {
            let best = (0..samples.len())
                .max_by(|&a, &b| (sign * samples[a]).total_cmp(&(sign * samples[b])))
                .unwrap_or(0);
            sign * climb(formula, sign, &space, self.grid.position(cell, &self.grid.basis.rule.points, best))
        };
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
