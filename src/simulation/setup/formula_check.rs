//! The check that sources, first guesses and exact solutions are finite on the initial mesh, and that it resolves the
//! external potential.

use super::parameters::Parameters;
use crate::config::{Diffusion, Watched};
use crate::dg::Field;
use crate::equations::{GRADIENT, POTENTIAL, gravity_names};
use crate::error::{Error, Result};
use crate::formula::Formulas;
use crate::gas::BadNode;
use crate::simd::Pack;
use crate::simulation::state::Simulation;
use crate::simulation::warnings::failed_formulas::EXTERNAL;

/// Of the range of the external potential, what the nodes of one element may miss without a warning.
const LARGEST_MISSED_DROP: f64 = 0.05;
/// Of the squared speed of the gas's signals. A potential whose parts cancel has only round-off for a range.
const NEGLIGIBLE_DROP: f64 = 1e-12;

impl Simulation<'_> {
    /// Checks every formula but those of the initial gas, which have a stricter check. Collective.
    pub fn check_formulas(&self, parameters: &Parameters) -> Result<()> {
        let dim = self.grid.basis.dim;
        // The key of an output is `prefix` followed by its name.
        let check = |prefix: &str, names: &[&str], formulas: Option<&Formulas>| {
            let Some(bad_node) = formulas.and_then(|formulas| self.first_non_finite(formulas)) else {
                return Ok(());
            };
            let key = parameters.locate(&format!("{prefix}{}", names[bad_node.variable]));
            Err(Error::Input(format!("{key} is not finite at {}", self.describe_position(bad_node))))
        };
        self.check_formulas_of_state(parameters)?;
        self.check_diffusion(parameters)?;
        self.check_external_potential(parameters)?;
        if let Some(gravity) = &self.config.gravity {
            check("gravity.source", &[""], gravity.source.as_ref())?;
            check("gravity.initial.", &gravity_names(dim), Some(&gravity.initial))?;
            check("gravity.exact.", &gravity_names(dim), gravity.exact.as_ref())?;
        }
        if let Some(gas) = &self.gas {
            check("gas.exact.", &gas.variables.given_names(), gas.settings.exact.as_ref())?;
            for scalar in &gas.settings.scalars {
                check("gas.exact.", &[&scalar.name], scalar.exact.as_ref())?;
            }
        }
        Ok(())
    }

    /// Those that read the potential must wait for the first solve. Collective.
    fn check_formulas_of_state(&self, parameters: &Parameters) -> Result<()> {
        let Some(gas) = &self.config.gas else { return Ok(()) };
        for Watched { key, formulas, .. } in &self.config.watched {
            let may_read_state = ["gas.source.", "gas.acceleration.", "gas.cooling.", "output.history."];
            if !may_read_state.iter().any(|table| key.starts_with(table))
                || formulas.reads(gas.layout.potential())
            {
                continue;
            }
            if let Some(found) = self.find_non_finite(formulas) {
                let place = if formulas.depends_on_state() {
                    self.describe_place(&found)
                } else {
                    self.describe_position(found.bad_node)
                };
                return Err(Error::Input(format!("{} is not finite at {place}", parameters.locate(key))));
            }
        }
        Ok(())
    }

    /// Likewise. Collective.
    fn check_diffusion(&self, parameters: &Parameters) -> Result<()> {
        let Some(gas) = &self.gas else { return Ok(()) };
        for Diffusion { process, coefficients } in &gas.settings.diffusion {
            if coefficients.whole.reads(gas.settings.layout.potential()) {
                continue;
            }
            let is_wrong = |_, value| !(0.0..f64::INFINITY).contains(&value);
            let own = gas.find_where(&self.grid, &coefficients.whole, self.moment(), 0.0, is_wrong);
            if let Some(found) = self.first_formula_failure(own) {
                let key = parameters.locate(process.keys()[found.bad_node.variable]);
                return Err(Error::Input(format!(
                    "{key} is negative or not finite at {}",
                    self.describe_place(&found)
                )));
            }
        }
        Ok(())
    }

    /// Collective.
    fn check_external_potential(&self, parameters: &Parameters) -> Result<()> {
        let Some(external) = self.config.gas.as_ref().and_then(|gas| gas.external.as_ref()) else {
            return Ok(());
        };
        let formulas = external.whole.clone().on_faces();
        if let Some(bad_node) = self.first_non_finite(&formulas) {
            return Err(Error::Input(format!(
                "{} or its gradient is not finite at {}; soften it, as in -M/sqrt(x^2 + y^2 + s^2)",
                parameters.locate(EXTERNAL),
                self.describe_position(bad_node)
            )));
        }
        let mut field = Field::default();
        self.grid.sample(&formulas, 0.0, &mut field);
        let [lowest, highest] = field.extrema(self.comm, formulas.outputs());
        let speed = self
            .gas
            .as_ref()
            .map_or(0.0, |gas| gas.diagnostics(self.comm, &self.grid, self.moment()).bulk_speed);
        let allowed = LARGEST_MISSED_DROP * (highest - lowest) + NEGLIGIBLE_DROP * speed * speed;
        let own = (0..self.grid.batches())
            .filter_map(|batch| self.missed_drop(batch, field.row(batch), allowed))
            .min();
        if let Some(bad_node) = self.first_bad_node(own) {
            log::warn!(
                "the mesh does not resolve {EXTERNAL} near {}: its force at the nodes does not add up to its drop; smooth it, \
                 or refine there",
                self.describe_position(bad_node)
            );
        }
        Ok(())
    }

    /// The first line of nodes in a batch along which `∫q` is off the change of `φ` by more than is `allowed`.
    fn missed_drop(&self, batch: usize, field: &[Pack], allowed: f64) -> Option<BadNode> {
        let basis = &self.grid.basis;
        let half_side = self.grid.side(batch) / 2.0;
        let at = |node: usize, variable: usize| field[node * (GRADIENT + basis.dim) + variable];
        let mut first = None;
        for axis in 0..basis.dim {
            for line in 0..basis.face_nodes {
                let [low, high] = [2 * axis, 2 * axis + 1].map(|face| basis.node_on_face(face, line));
                let mut missed = at(high, POTENTIAL) - at(low, POTENTIAL);
                for (node, weight) in (low..).step_by(basis.n.pow(axis as u32)).zip(&basis.rule.weights) {
                    missed = missed - at(node, GRADIENT + axis) * (weight * half_side);
                }
                for (cell, _) in self
                    .grid
                    .cells(batch)
                    .into_iter()
                    .zip(missed.0)
                    .filter(|(_, missed)| missed.abs() > allowed)
                {
                    first = BadNode::first(first, Some(BadNode { stage: 0, cell, node: low, variable: 0 }));
                }
            }
        }
        first
    }

    /// The first node of any rank at which an output is not finite at time zero. Collective.
    pub fn first_non_finite(&self, formulas: &Formulas) -> Option<BadNode> {
        if formulas.is_constant() { None } else { self.first_where(formulas, |_, value| !value.is_finite()) }
    }

    /// Likewise at which an output `is_wrong`. Collective.
    pub fn first_where(&self, formulas: &Formulas, is_wrong: impl Fn(usize, f64) -> bool) -> Option<BadNode> {
        let outputs = formulas.outputs();
        let mut values = vec![Pack::default(); self.grid.basis.nodes * outputs];
        let mut own_node = None;
        for batch in 0..self.grid.batches() {
            let cells = self.grid.cells(batch);
            self.grid.evaluate_at_nodes(formulas, 0.0, &cells, &mut values);
            for (lane, cell) in cells.into_iter().enumerate() {
                if let Some(index) =
                    (0..values.len()).find(|index| is_wrong(index % outputs, values[*index].0[lane]))
                {
                    let bad_node =
                        BadNode { stage: 0, cell, node: index / outputs, variable: index % outputs };
                    own_node = BadNode::first(own_node, Some(bad_node));
                    break;
                }
            }
        }
        self.first_bad_node(own_node)
    }
}
