//! What a snapshot holds.

use super::state::Simulation;
use crate::config::Eos;
use crate::error::Result;
use crate::io::snapshot::{NodalData, Snapshot};
use crate::simd::Pack;
use std::path::Path;

impl Simulation<'_> {
    /// Writes the gas as primitives, its scalars, `(φ, q)`, the share of the subcell scheme in each element, and the sinks. Gravity
    /// must be solved for the present state. Collective.
    pub fn write_snapshot(&mut self, path: &Path) -> Result<()> {
        let alpha = match &mut self.gas {
            Some(gas) => gas.blending(self.comm, &self.grid, self.clock.time),
            None => vec![0.0; self.grid.forest.leaves.len()],
        };
        let dim = self.grid.basis.dim;
        let gas_values = |batch: usize, values: &mut [Pack]| self.primitives(batch, values);
        let gravity_values = |batch: usize, values: &mut [Pack]| self.potential_and_gradient(batch, values);
        let scalar_values = |batch: usize, values: &mut [Pack]| self.scalars(batch, values);
        let mut data = Vec::new();
        if self.gas.is_some() {
            let arrays = vec![("rho", 0..1), ("velocity", 1..dim + 1), ("p", dim + 1..dim + 2)];
            data.push(NodalData { arrays, values: &gas_values });
        }
        if let Some(gas) = self.config.gas.as_ref().filter(|gas| !gas.scalars.is_empty()) {
            let arrays = (0..)
                .zip(&gas.scalars)
                .map(|(index, scalar)| (scalar.name.as_str(), index..index + 1))
                .collect();
            data.push(NodalData { arrays, values: &scalar_values });
        }
        if self.gravity.is_some() {
            let arrays = vec![("phi", 0..1), ("q", 1..dim + 1)];
            data.push(NodalData { arrays, values: &gravity_values });
        }
        let gamma = self.gas.as_ref().and_then(|gas| match gas.settings.eos {
            Eos::Ideal { gamma } => Some(gamma),
            Eos::Isothermal { .. } | Eos::Barotropic { .. } => None,
        });
        let snapshot = Snapshot {
            step: self.clock.step,
            time: self.clock.time,
            gamma,
            data,
            alpha,
            sinks: self.sinks.as_ref(),
        };
        snapshot.write(self.comm, &self.grid, path)
    }

    fn primitives(&self, batch: usize, values: &mut [Pack]) {
        let Some(gas) = &self.gas else { return };
        gas.primitives(batch, values);
    }

    fn scalars(&self, batch: usize, values: &mut [Pack]) {
        let Some(gas) = &self.gas else { return };
        for (node, values) in values.chunks_exact_mut(gas.settings.scalars.len()).enumerate() {
            for (index, value) in values.iter_mut().enumerate() {
                *value = gas.scalars.of(&self.grid, batch, index)[node];
            }
        }
    }

    fn potential_and_gradient(&self, batch: usize, values: &mut [Pack]) {
        let Some(gravity) = &self.gravity else { return };
        values.copy_from_slice(gravity.field().row(batch));
        for phi in values.iter_mut().step_by(self.grid.basis.dim + 1) {
            *phi = *phi + gravity.offset();
        }
    }
}
