//! The check that sources, first guesses and exact solutions are finite on the initial mesh.

use super::parameters::Parameters;
use super::state::Simulation;
use crate::equations::gravity_names;
use crate::error::{Error, Result};
use crate::formula::Formulas;
use crate::gas::Fault;
use crate::simd::Pack;

impl Simulation<'_> {
    /// Checks every formula but those of the initial gas, which have a stricter check. Collective.
    pub fn check_formulas(&self, parameters: &Parameters) -> Result<()> {
        let dim = self.grid.basis.dim;
        // The key of an output is `prefix` followed by its name.
        let check = |prefix: &str, names: &[&str], formulas: Option<&Formulas>| {
            let Some(fault) = formulas.and_then(|formulas| self.first_non_finite(formulas)) else {
                return Ok(());
            };
            let key = parameters.locate(&format!("{prefix}{}", names[fault.variable]));
            Err(Error::Input(format!("{key} is not finite at {}", self.describe_position(fault))))
        };
        if let Some(gas) = &self.gas {
            check("gas.source.", &gas.conserved_names(), gas.settings.source.as_ref())?;
        }
        if let Some(gravity) = &self.config.gravity {
            check("gravity.source", &[""], gravity.source.as_ref())?;
            check("gravity.initial.", &gravity_names(dim), Some(&gravity.initial))?;
            check("gravity.exact.", &gravity_names(dim), gravity.exact.as_ref())?;
        }
        if let Some(gas) = &self.gas {
            check("gas.exact.", &gas.primitive_names(), gas.settings.exact.as_ref())?;
        }
        Ok(())
    }

    /// The first node of any rank at which an output is not finite at time zero. Collective.
    fn first_non_finite(&self, formulas: &Formulas) -> Option<Fault> {
        if formulas.is_constant() {
            return None;
        }
        let outputs = formulas.outputs();
        let mut values = vec![Pack::default(); self.grid.basis.nodes * outputs];
        let mut own_fault = None;
        for batch in 0..self.grid.batches() {
            let cells = self.grid.cells(batch);
            self.grid.evaluate_at_nodes(formulas, 0.0, &cells, &mut values);
            for (lane, cell) in cells.into_iter().enumerate() {
                if let Some(index) = values.iter().position(|pack| !pack.0[lane].is_finite()) {
                    let fault = Fault { stage: 0, cell, node: index / outputs, variable: index % outputs };
                    own_fault = Fault::first(own_fault, Some(fault));
                    break;
                }
            }
        }
        self.first_fault(own_fault)
    }
}
