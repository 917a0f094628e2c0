//! Finds the features of the initial formulas that lie between an element's nodes, so that the mesh refines on them.

use crate::config::GasInitial;
use crate::dg::formulas::cubature::hidden;
use crate::dg::formulas::search::Search;
use crate::dg::with_scratch;
use crate::formula::{Extent, Formulas};
use crate::gas::JeansCriterion;
use crate::gas::initial::scales_of_lanes;
use crate::mesh::Cell;
use crate::simd::LANES;
use crate::simulation::state::Simulation;

/// The share of a variable's scale below which a feature is not rough.
const FAINTEST_ROUGH: f64 = 1e-2;
/// Likewise for the Jeans length, which must halve for a child to miss it if its parent does not.
const FAINTEST_UNSTABLE: f64 = 0.5;

impl Simulation<'_> {
    /// Which of the elements of a batch that are `in_question` would, once refined, have a descendant that asks for more.
    pub fn hide_features(&self, batch: usize, in_question: [bool; LANES]) -> [bool; LANES] {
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
        let faintest = if amr.threshold.is_some() { FAINTEST_ROUGH } else { FAINTEST_UNSTABLE };
        std::array::from_fn(|lane| {
            let search = Search {
                finest: amr.max_level,
                may_lie_in: &|space| {
                    formulas.with_bounds(&Extent::across(space, 0.0), |outputs| {
                        let mut outputs = outputs.iter().zip(scales[lane]);
                        outputs.any(|(bounds, scale)| {
                            hidden(bounds, scale.max(bounds.range.abs().low)) > faintest
                        })
                    })
                },
                is_seen_by: &|cells| self.would_refine(formulas, cells),
            };
            in_question[lane] && search.succeeds_below(grid, cells[lane])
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
        with_scratch(basis.nodes * gas.variables.conserved, |state| {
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
