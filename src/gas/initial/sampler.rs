//! Decides for each element whether its samples will do, and replaces those that will not.

use super::content::{Content, OutputScales, Outputs, Point};
use super::fit::{fit, mean_of};
use super::loss::{Loss, Shortcoming};
use super::survey::Survey;
use crate::config;
use crate::dg::formulas::cubature::{Cubature, NEGLIGIBLE, Size, most_hidden};
use crate::dg::{Field, Grid};
use crate::formula::{Extent, Formulas, Interval};
use crate::mesh::Cell;
use crate::parallel::{Comm, ExactSum, Rows, threads};
use crate::simd::{LANES, Pack};
use std::ops::Range;

/// By what share the total mass or energy may be off without a warning: when it is fitted, and with plain samples.
const FITTED_TOLERANCE: f64 = 1e-3;
const SAMPLED_TOLERANCE: f64 = 0.1;
/// A point in an element that no symmetry singles out, and the share of its scale within which a variable agrees there.
const PROBE: [f64; 3] = [0.31, -0.57, 0.83];
const ROUND_OFF: f64 = 1e-11;

/// The outputs of `formulas` for each node, and what is wrong with them. The paper's scheme keeps its samples. Those
/// must be admissible. Collective.
pub fn nodal_values(
    comm: &Comm,
    grid: &Grid,
    settings: &config::Gas,
    formulas: &Formulas,
) -> (Field, Option<Shortcoming>) {
    let mut values = Field::default();
    grid.sample(formulas, 0.0, &mut values);
    let variables = Outputs::of(settings);
    let whole = mean_of_mesh(comm, grid, variables, &values);
    let mut sampler = Sampler {
        grid,
        formulas,
        variables,
        scales_of_mesh: variables.scales(whole),
        all_claims: 0.0,
        fits: settings.is_safeguarded(),
    };
    let mut all_claims = ExactSum::default();
    for &cell in &grid.forest.leaves {
        all_claims.add(sampler.claim(cell));
    }
    [sampler.all_claims] = ExactSum::totals(comm, [all_claims]);

    let improve = |batches, rows: Rows<Pack>| sampler.improve_batches(batches, rows);
    let loss = threads::map_reduce(grid.batches(), 1, values.rows(), improve, Loss::merge);
    let tolerance = if sampler.fits { FITTED_TOLERANCE } else { SAMPLED_TOLERANCE };
    (values, loss.shortcoming(comm, grid.domain().volume(), whole.scales(), tolerance))
}

/// Per element of a batch of samples, what changes of each output are measured against.
pub fn scales_of_lanes(grid: &Grid, settings: &config::Gas, samples: &[Pack]) -> [OutputScales; LANES] {
    let variables = Outputs::of(settings);
    std::array::from_fn(|lane| variables.scales(mean_of(&grid.basis, &variables.nodes(samples, lane))))
}

/// Without the momentum. Collective.
fn mean_of_mesh(comm: &Comm, grid: &Grid, variables: Outputs, values: &Field) -> Content {
    let mut sums = [ExactSum::default(); 3];
    for (cell, &slot) in grid.forest.leaves.iter().zip(&grid.layout.slot_of_leaf) {
        let nodes = variables.nodes(values.row(slot as usize / LANES), slot as usize % LANES);
        let part =
            mean_of(&grid.basis, &nodes) * (grid.domain().cell_volume(cell.level) / grid.domain().volume());
        for (sum, term) in sums.iter_mut().zip([part.mass, part.pressure, part.kinetic]) {
            sum.add(term);
        }
    }
    let [mass, pressure, kinetic] = ExactSum::totals(comm, sums);
    Content { mass, momentum: [0.0; 3], pressure, kinetic }
}

struct Sampler<'a> {
    grid: &'a Grid,
    formulas: &'a Formulas,
    variables: Outputs,
    /// By output.
    scales_of_mesh: OutputScales,
    all_claims: f64,
    fits: bool,
}

impl Sampler<'_> {
    /// As [`Cubature::budget`] takes it.
    fn claim(&self, cell: Cell) -> f64 {
        let domain = self.grid.domain();
        let hidden =
            most_hidden(self.formulas, &Extent::across(self.grid.interior(cell), 0.0), &self.scales_of_mesh);
        (hidden * domain.cell_volume(cell.level) / domain.volume()).min(1.0)
    }

    fn improve_batches(&self, batches: Range<usize>, mut rows: Rows<Pack>) -> Loss {
        let grid = self.grid;
        let mut cubature = Cubature::new(grid, self.formulas, 0.0);
        let mut loss = Loss::default();
        for (row, batch) in batches.enumerate() {
            let values = rows.row(row);
            let len = usize::from(grid.layout.batches[batch].len);
            for (lane, cell) in grid.cells(batch).into_iter().enumerate().take(len) {
                let mut nodes = self.variables.nodes(values, lane);
                self.improve(&mut cubature, cell, &mut nodes, &mut loss);
                loss.add_nodes(grid, cell, &nodes);
                // The spare lanes are clones of the last element.
                let lanes = if lane + 1 == len { lane..LANES } else { lane..lane + 1 };
                for (packs, &node) in values.chunks_exact_mut(self.variables.count()).zip(&nodes) {
                    for (output, place) in self.variables.places() {
                        packs[output].0[lanes.clone()].fill(node[place]);
                    }
                }
            }
        }
        loss
    }

    fn improve(&self, cubature: &mut Cubature, cell: Cell, nodes: &mut Vec<Point>, loss: &mut Loss) {
        let basis = &self.grid.basis;
        let mut held = mean_of(basis, nodes);
        let mut wanted = held;
        if let Some(survey) = self.survey_if_in_doubt(cubature, cell, nodes, loss) {
            loss.add_survey(self.grid, self.variables, cell, &survey);
            wanted = Content::mean(survey.subcells.iter().copied(), &basis.node_shares);
            if self.fits && !held.matches(wanted, NEGLIGIBLE) && !self.is_polynomial(cubature, cell, nodes) {
                *nodes = fit(basis, self.variables, nodes, &survey);
                held = mean_of(basis, nodes);
            }
        }
        loss.add_totals(self.variables, self.grid.domain().cell_volume(cell.level), held, wanted);
    }

    /// Whether the samples' polynomials are the formulas themselves. Then only the nodes' quadrature of their products errs.
    fn is_polynomial(&self, cubature: &mut Cubature, cell: Cell, samples: &[Point]) -> bool {
        let basis = &self.grid.basis;
        let mean = mean_of(basis, samples);
        if cubature.hidden_in(self.grid.interior(cell), &self.variables.scales(mean)) > NEGLIGIBLE {
            return false;
        }
        // This index takes another of the probe's coordinates along each axis.
        let position = self.grid.position(cell, &PROBE, 3 + 2 * 9);
        let mut error = Point::default();
        cubature.sample(Size::Piece, &position.map(Interval::point), |_, outputs| {
            error = self.variables.point(|output| outputs[output]);
        });
        for (node, sample) in samples.iter().enumerate() {
            let along =
                |axis: usize| basis.rule.lagrange(node / basis.n.pow(axis as u32) % basis.n, PROBE[axis]);
            let weight: f64 = (0..basis.dim).map(along).product();
            error = std::array::from_fn(|variable| error[variable] - weight * sample[variable]);
        }
        error.iter().zip(mean.scales()).all(|(error, scale)| error.abs() <= ROUND_OFF * scale)
    }

    /// `None` if the samples are right, or if no survey could do better.
    fn survey_if_in_doubt(
        &self,
        cubature: &mut Cubature,
        cell: Cell,
        samples: &[Point],
        loss: &mut Loss,
    ) -> Option<Survey> {
        let held = mean_of(&self.grid.basis, samples);
        let scales = self.variables.scales(held);
        let space = self.grid.interior(cell);
        if cubature.hidden_in(space, &scales) <= NEGLIGIBLE {
            let mut by_gauss = Content::default();
            cubature.sample(Size::Element, &space, |share, outputs| {
                by_gauss = by_gauss + Content::of(&self.variables.point(|output| outputs[output])) * share;
            });
            if held.matches(by_gauss, NEGLIGIBLE) {
                return None;
            }
        } else if let Some((output, share_of_scale)) = cubature.noise_in(cell, &scales) {
            loss.add_noise(cell, output, share_of_scale);
            return None;
        }
        let pieces = cubature.pieces(cell, &scales, cubature.budget(self.claim(cell), self.all_claims));
        Survey::of(cubature, self.variables, &pieces, samples)
            .map_err(|node| loss.add_inadmissible(cell, node))
            .ok()
    }
}
