//! Finds the features of the initial formulas that lie between an element's nodes, so that the mesh refines on them.

use crate::config::GasInitial;
use crate::dg::formulas::cubature::hidden;
use crate::dg::formulas::search::Search;
use crate::dg::{Space, with_scratch};
use crate::equations::{DENSITY, Eos};
use crate::formula::{Bounds, Extent, Formulas};
use crate::gas::JeansCriterion;
use crate::gas::initial::scales_of_lanes;
use crate::mesh::Cell;
use crate::simd::{LANES, Pack};
use crate::simulation::state::Simulation;

/// The share of a variable's scale below which a feature is not rough.
const FAINTEST_ROUGH: f64 = 1e-2;
/// Likewise for the Jeans length, which must halve for a child to miss it if its parent does not.
const FAINTEST_UNSTABLE: f64 = 0.5;

/// Less than 1 by more than any round-off.
const ROUGHLY_ONE: f64 = 0.999;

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
                        let is_hidden = |(bounds, scale): (&Bounds, f64)| {
                            hidden(bounds, scale.max(bounds.range.abs().low)) > faintest
                        };
                        outputs.iter().zip(scales[lane]).any(is_hidden)
                            && (amr.threshold.is_some() || self.may_miss_jeans_length(outputs, space))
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

    /// Whether the children of a cell with this `space` could, given the bounds on the initial formulas there.
    fn may_miss_jeans_length(&self, outputs: &[Bounds], space: Space) -> bool {
        let (Some(gas), Some(criterion)) = (&self.gas, self.jeans_criterion()) else { return false };
        let basis = &self.grid.basis;
        let mut worst = vec![Pack::ZERO; gas.variables.conserved];
        worst[DENSITY] = Pack([outputs[DENSITY].range.high; LANES]);
        let given_pressure = Some(gas.variables.pressure).filter(|&place| place < gas.variables.conserved);
        if let Some(pressure) = given_pressure {
            worst[pressure] = Pack([outputs[pressure].range.low; LANES]);
        }
        let is_known = worst[DENSITY].0[0].is_finite()
            && given_pressure.is_none_or(|pressure| worst[pressure].0[0] > 0.0);
        // In so stiff a gas the densest need not be the worst.
        if !is_known || matches!(gas.settings.eos, Eos::Barotropic { gamma, .. } if gamma > 2.0) {
            return true;
        }
        gas.to_conserved(&mut worst);
        let spacing = space[0].width() / (2 * basis.n) as f64;
        gas.jeans_shortfall(&worst.repeat(basis.nodes), spacing, criterion).0[0] > ROUGHLY_ONE
    }

    /// Whether the samples in any of these cells fail a criterion.
    fn would_refine(&self, formulas: &Formulas, cells: &[Cell; LANES]) -> bool {
        let (Some(amr), Some(gas)) = (&self.config.amr, &self.gas) else { return false };
        let basis = &self.grid.basis;
        with_scratch(basis.nodes * gas.variables.conserved, |state| {
            self.grid.evaluate_in_gas(formulas, 0.0, cells, &[], state);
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
