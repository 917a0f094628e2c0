//! Sources act only at the nodes. Under AMR the mesh is refined where they vary between those; and a run is told when
//! its nodes receive another total than the formula holds.

use super::forcing::by_variable;
use super::state::Simulation;
use crate::dg::cubature::{Cubature, most_hidden};
use crate::dg::{Grid, with_scratch};
use crate::equations::{DENSITY, VELOCITY};
use crate::formula::{Extent, Formulas, Interval};
use crate::gas::Diagnostics;
use crate::mesh::Change;
use crate::parallel::{Comm, ExactSum, threads};
use crate::simd::{LANES, Pack};
use std::array::from_fn;
use std::ops::Range;

/// What a source hides is no reason to refine if it changes the gas by less than this share while a signal crosses the
/// element.
const FAINTEST: f64 = 1e-3;
/// By what share of `∫|source|` the nodes' total may be off without a warning.
const TOLERANCE: f64 = 0.02;
/// A source is not judged while it changes the gas's totals by less than this share in a step.
const IDLE_SHARE: f64 = 1e-6;
/// A source is looked for until it might fill this share of an element.
const LEAST_FILLING: f64 = 1e-6;
const MOST_OUTPUTS: usize = 5;

impl Simulation<'_> {
    /// `gas.source`, if the mesh follows it.
    pub fn source_to_follow(&self) -> Option<&Formulas> {
        let gas = self.config.gas.as_ref().filter(|gas| gas.is_safeguarded() && self.config.amr.is_some())?;
        gas.source.as_ref().filter(|source| source.depends_on_position())
    }

    /// Per element of a batch: to refine if it hides some of the source, and to stay if its parent would.
    pub fn requests_of_source(&self, batch: usize) -> [Change; LANES] {
        let (Some(source), Some(gas)) = (self.source_to_follow(), &self.gas) else {
            return [Change::Merge; LANES];
        };
        let grid = &self.grid;
        let cells = grid.cells(batch);
        let rates = with_scratch(grid.basis.nodes * (grid.basis.dim + 2), |primitives| {
            gas.primitives(batch, primitives);
            from_fn::<_, LANES, _>(|lane| telling_rates(grid, primitives, lane, grid.side(batch)))
        });
        from_fn(|lane| {
            let hides = |cell| {
                most_hidden(source, &Extent::across(grid.interior(cell), self.clock.time), &rates[lane])
                    > FAINTEST
            };
            let cell = cells[lane];
            if cell.level > 0 && !hides(grid.domain().parent(cell)) {
                Change::Merge
            } else if hides(cell) {
                Change::Refine
            } else {
                Change::Stay
            }
        })
    }

    /// A message if the nodes miss too much of `gas.source` during a step of `dt`. Collective.
    pub fn misjudged_gas_source(&self, diagnostics: &Diagnostics, dt: f64) -> Option<String> {
        let gas = self.gas.as_ref()?;
        let source = gas.settings.source.as_ref()?;
        let energy = diagnostics.kinetic + diagnostics.internal.abs();
        let momentum = (diagnostics.mass * energy).sqrt();
        let totals = by_variable(self.grid.basis.dim, [diagnostics.mass, momentum, energy]);
        let (output, share) = self.misjudged(source, totals.map(|total| IDLE_SHARE * total / dt))?;
        Some(self.describe_misjudged(&format!("gas.source.{}", gas.conserved_names()[output]), share))
    }

    /// Likewise for `gravity.source`.
    pub fn misjudged_gravity_source(&self) -> Option<String> {
        let source = self.config.gravity.as_ref()?.source.as_ref()?;
        let (_, share) = self.misjudged(source, [0.0; MOST_OUTPUTS])?;
        Some(self.describe_misjudged("gravity.source", share))
    }

    /// The first output whose `∫|f|` is above its entry of `least`, and whose nodal total is off; and by what share.
    fn misjudged(&self, source: &Formulas, least: [f64; MOST_OUTPUTS]) -> Option<(usize, f64)> {
        if !source.depends_on_position() {
            return None;
        }
        let [sizes, errors] = quadrature_errors(self.comm, &self.grid, source, self.clock.time);
        let is_off = |&output: &usize| {
            sizes[output] > least[output] && errors[output].abs() > TOLERANCE * sizes[output]
        };
        (0..source.outputs()).find(is_off).map(|output| (output, errors[output] / sizes[output]))
    }

    fn describe_misjudged(&self, key: &str, share: f64) -> String {
        let level = if self.config.amr.is_some() { "amr.max_level" } else { "mesh.level" };
        format!(
            "the mesh does not resolve {key}: its total at the nodes is off by {:+.1}%; raise {level}, or widen the source",
            100.0 * share
        )
    }
}

/// The sources that would change an element by its own size while a signal crosses it.
fn telling_rates(grid: &Grid, primitives: &[Pack], lane: usize, side: f64) -> [f64; MOST_OUTPUTS] {
    let dim = grid.basis.dim;
    let mut rho = 0.0;
    let mut momentum_flux = 0.0;
    for (node, share) in primitives.chunks_exact(dim + 2).zip(&grid.basis.node_shares) {
        let speed_squared: f64 = node[VELOCITY..][..dim].iter().map(|v| v.0[lane].powi(2)).sum();
        rho += share * node[DENSITY].0[lane];
        momentum_flux += share * (node[DENSITY].0[lane] * speed_squared + node[dim + 1].0[lane]);
    }
    let speed = (momentum_flux / rho).sqrt();
    by_variable(dim, [rho, rho * speed, momentum_flux]).map(|size| size * speed / side)
}

/// Per output, `∫|f|`, and the nodes' quadrature of `f` less `∫f`. Collective.
fn quadrature_errors(comm: &Comm, grid: &Grid, source: &Formulas, time: f64) -> [[f64; MOST_OUTPUTS]; 2] {
    let outputs = source.outputs();
    let mut peaks = [0.0f64; MOST_OUTPUTS];
    for &cell in &grid.forest.leaves {
        source.with_bounds(&Extent::fixed(grid.interior(cell), Interval::point(time)), |bounds| {
            for (peak, bounds) in peaks.iter_mut().zip(bounds).filter(|(_, bounds)| bounds.range.is_finite())
            {
                *peak = peak.max(bounds.range.abs().high);
            }
        });
    }
    let scales = comm.max(peaks).map(|peak| LEAST_FILLING * peak);

    let on_batches = |batches: Range<usize>, ()| {
        let mut cubature = Cubature::new(grid, source, time);
        let mut sums = [ExactSum::default(); 2 * MOST_OUTPUTS];
        let mut samples = vec![Pack::ZERO; grid.basis.nodes * outputs];
        for batch in batches {
            let cells = grid.cells(batch);
            grid.evaluate_at_nodes(source, time, &cells, &mut samples);
            for (lane, &cell) in cells.iter().enumerate().take(grid.layout.batches[batch].len.into()) {
                let volume = grid.domain().cell_volume(cell.level);
                let integrals = cubature.means(cell, &scales);
                for (output, (mean, size)) in integrals.into_iter().enumerate() {
                    let at_nodes = samples[output..].iter().step_by(outputs).zip(&grid.basis.node_shares);
                    let sampled: f64 = at_nodes.map(|(pack, share)| pack.0[lane] * share).sum();
                    sums[output].add(volume * size);
                    sums[MOST_OUTPUTS + output].add(volume * (sampled - mean));
                }
            }
        }
        sums
    };
    let totals =
        ExactSum::totals(comm, threads::map_reduce(grid.batches(), 1, (), on_batches, ExactSum::merged));
    [0, MOST_OUTPUTS].map(|first| from_fn(|output| totals[first + output]))
}
