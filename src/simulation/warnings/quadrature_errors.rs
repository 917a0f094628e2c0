//! How far the nodes' totals of some formulas are from their integrals.

use crate::dg::Grid;
use crate::dg::formulas::cubature::Cubature;
use crate::equations::MAX_VARIABLES;
use crate::formula::{Extent, Formulas, Interval};
use crate::parallel::{Comm, ExactSum, threads};
use crate::simd::Pack;
use std::ops::Range;

pub const MOST_OUTPUTS: usize = MAX_VARIABLES;
/// By what share of `∫|f|` the nodes' total may be off without a warning.
const TOLERANCE: f64 = 0.02;
/// A feature is looked for until it might fill this share of an element.
const LEAST_FILLING: f64 = 1e-6;

/// The places of an output's sums: `∫|f|`, and the nodes' errors in `∫f` and in `∫|f|`.
const SIZE: usize = 0;
const ERROR: usize = 1;
const ERROR_OF_SIZE: usize = 2;
const SUMS: usize = 3;

type Sums = [ExactSum; SUMS * MOST_OUTPUTS];

pub struct QuadratureErrors([f64; SUMS * MOST_OUTPUTS]);

impl QuadratureErrors {
    /// Over the whole domain. Collective.
    pub fn in_volume(comm: &Comm, grid: &Grid, formulas: &Formulas, time: f64) -> Self {
        let outputs = formulas.outputs();
        let scales = peaks(comm, grid, formulas, time).map(|peak| LEAST_FILLING * peak);
        let on_batches = |batches: Range<usize>, ()| {
            let mut cubature = Cubature::new(grid, formulas, time);
            let mut sums = Sums::default();
            let mut samples = vec![Pack::ZERO; grid.basis.nodes * outputs];
            for batch in batches {
                let cells = grid.cells(batch);
                grid.evaluate_at_nodes(formulas, time, &cells, &mut samples);
                for (lane, &cell) in cells.iter().enumerate().take(grid.layout.batches[batch].len.into()) {
                    let nodes = Nodes { samples: &samples, lane, shares: &grid.basis.node_shares };
                    nodes.compare(
                        &cubature.means(cell, &scales),
                        grid.domain().cell_volume(cell.level),
                        &mut sums,
                    );
                }
            }
            sums
        };
        let sums = threads::map_reduce(grid.batches(), 1, (), on_batches, ExactSum::merged);
        QuadratureErrors(ExactSum::totals(comm, sums))
    }

    /// Over one side of the domain. Features that change a face's mean by much less than `scales` are not looked for.
    /// Collective.
    pub fn on_side(
        comm: &Comm,
        grid: &Grid,
        formulas: &Formulas,
        time: f64,
        side: usize,
        scales: &[f64],
    ) -> Self {
        let mut samples = Default::default();
        grid.sample_boundary(formulas, time, &mut samples);
        let mut cubature = Cubature::new(grid, formulas, time);
        let mut sums = Sums::default();
        for index in 0..grid.faces.boundaries.len() {
            let group = grid.faces.boundary(index);
            if usize::from(group.face) != side {
                continue;
            }
            let area = grid.domain().cell_volume(group.level) / grid.domain().side(group.level);
            for (lane, cell) in grid.boundary_cells(group).into_iter().enumerate().take(group.len.into()) {
                let nodes = Nodes { samples: samples.row(index), lane, shares: &grid.basis.face_shares };
                nodes.compare(&cubature.means_on_face(cell, side, scales), area, &mut sums);
            }
        }
        QuadratureErrors(ExactSum::totals(comm, sums))
    }

    /// The first output whose `∫|f|` is above its entry of `least`, and whose nodal total is off; and by what share.
    pub fn first_misjudged(&self, least: [f64; MOST_OUTPUTS]) -> Option<(usize, f64)> {
        self.0.chunks_exact(SUMS).enumerate().find_map(|(output, sums)| {
            let share = sums[ERROR] / sums[SIZE];
            // The nodes may miss two parts that cancel. But a kink spoils the quadrature of `|f|` a little anywhere.
            let share_of_size = sums[ERROR_OF_SIZE] / sums[SIZE];
            let misjudged = [(share, TOLERANCE), (share_of_size, TOLERANCE.sqrt())]
                .into_iter()
                .find(|(share, tolerance)| share.abs() > *tolerance);
            misjudged.filter(|_| sums[SIZE] > least[output]).map(|(share, _)| (output, share))
        })
    }
}

/// The samples of one element or face.
struct Nodes<'a> {
    /// As `[node][output]`.
    samples: &'a [Pack],
    lane: usize,
    shares: &'a [f64],
}

impl Nodes<'_> {
    /// Adds to the `sums`, given each output's true means of `f` and `|f|` over so much `measure`.
    fn compare(&self, means: &[(f64, f64)], measure: f64, sums: &mut Sums) {
        for (output, (&(mean, size), sums)) in means.iter().zip(sums.chunks_exact_mut(SUMS)).enumerate() {
            let at_nodes = self.samples[output..].iter().step_by(means.len()).zip(self.shares);
            let terms = at_nodes.map(|(pack, share)| pack.0[self.lane] * share);
            sums[SIZE].add(measure * size);
            sums[ERROR].add(measure * (terms.clone().sum::<f64>() - mean));
            sums[ERROR_OF_SIZE].add(measure * (terms.map(f64::abs).sum::<f64>() - size));
        }
    }
}

/// Per output, a bound on its magnitude, away from any poles. Collective.
fn peaks(comm: &Comm, grid: &Grid, formulas: &Formulas, time: f64) -> [f64; MOST_OUTPUTS] {
    let mut peaks = [0.0f64; MOST_OUTPUTS];
    for &cell in &grid.forest.leaves {
        formulas.with_bounds(&Extent::fixed(grid.interior(cell), Interval::point(time)), |bounds| {
            for (peak, bounds) in peaks.iter_mut().zip(bounds).filter(|(_, bounds)| bounds.range.is_finite())
            {
                *peak = peak.max(bounds.range.abs().high);
            }
        });
    }
    comm.max(peaks)
}
