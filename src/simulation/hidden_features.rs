//! Finds the features of the initial formulas that lie between an element's nodes, so that the mesh refines on them.

use super::state::Simulation;
use crate::config::GasInitial;
use crate::dg::cubature::most_hidden;
use crate::dg::search::Search;
use crate::dg::with_scratch;
use crate::formula::{Extent, Formulas};
use crate::gas::JeansCriterion;
use crate::gas::initial::scales_of_lanes;
use crate::mesh::Cell;
use crate::simd::LANES;

/// No criterion responds to less than this share of a variable's scale.
const FAINTEST: f64 = 1e-3;

impl Simulation<'_> {
    /// Which elements of a batch would, once refined, have a descendant that asks for `amr.max_level`.
    pub fn hide_features(&self, batch: usize) -> [bool; LANES] {
        let (Some(amr), Some(settings)) = (&self.config.amr, &self.config.gas) else { return [false; LANES] };
        let GasInitial::Formulas(formulas) = &settings.initial else { return [false; LANES] };
        let grid = &self.grid;
        let cells = grid.cells(batch);
        if !settings.is_safeguarded() || cells[0].level >= amr.max_level {
            return [false; LANES];
        }
        let scales = with_scratch(grid.basis.nodes * formulas.outputs(), |samples| {
            grid.evaluate_at_nodes(formulas, 0.0, &cells, samples);
            scales_of_lanes(grid, settings, samples)
        });
        std::array::from_fn(|lane| {
            let search = Search {
                finest: amr.max_level,
                may_lie_in: &|space| {
                    most_hidden(formulas, &Extent::across(space, 0.0), &scales[lane]) > FAINTEST
                },
                is_seen_by: &|cells| self.would_refine(formulas, cells),
            };
            search.succeeds_below(grid, cells[lane])
        })
    }

    /// The Jeans criterion, if it is in use.
    pub fn jeans_criterion(&self) -> Option<JeansCriterion> {
        Some(JeansCriterion {
            constant: self.config.gravity.as_ref()?.constant,
            nodes_per_length: self.config.amr.as_ref()?.nodes_per_jeans_length?,
        })
    }

    /// Whether the samples in any of these cells fail a criterion.
    fn would_refine(&self, formulas: &Formulas, cells: &[Cell; LANES]) -> bool {
        let (Some(amr), Some(gas)) = (&self.config.amr, &self.gas) else { return false };
        let basis = &self.grid.basis;
        with_scratch(basis.nodes * gas.variables, |state| {
            self.grid.evaluate_at_nodes(formulas, 0.0, cells, state);
            gas.to_conserved(state);
            let is_rough = amr.threshold.is_some_and(|threshold| {
                gas.roughness_within(basis, state).0.iter().any(|&roughness| roughness > threshold)
            });
            let spacing = self.grid.domain().side(cells[0].level) / basis.n as f64;
            let misses_jeans_length = self.jeans_criterion().is_some_and(|criterion| {
                gas.jeans_shortfall(state, spacing, criterion).0.iter().any(|&shortfall| shortfall > 1.0)
            });
            is_rough || misses_jeans_length
        })
    }
}
