//! The errors of the solution against `gas.exact` and `gravity.exact`.

use super::summary::Errors;
use crate::dg::{Field, Norms};
use crate::equations::{CLEANING, FIELD, MagneticUnits, gravity_names};
use crate::error::{Error, Result};
use crate::formula::Formulas;
use crate::simd::Pack;
use crate::simulation::state::Simulation;

impl Simulation<'_> {
    /// Adds the errors of the conserved variables, if the gas has an exact solution. Collective.
    pub fn add_gas_errors(&self, errors: &mut Errors) -> Result<()> {
        let Some(gas) = &self.gas else { return Ok(()) };
        let Some(exact) = &gas.settings.exact else { return Ok(()) };
        let to_conserved = |values: &mut [Pack]| gas.to_conserved(values);
        let mut norms = self.error_norms(gas.state(), gas.variables.conserved, exact, &to_conserved);
        let mut names = gas.variables.conserved_names();
        if gas.variables.holds_sound_speed() {
            names.pop();
        }
        if let Some(unit) = gas.settings.magnetic_units().map(MagneticUnits::unit) {
            for Norms { l2, linf } in &mut norms[FIELD..CLEANING] {
                *l2 *= unit;
                *linf *= unit;
            }
            norms.remove(CLEANING);
            names.remove(CLEANING);
        }
        self.add_norms("gas", &names, &norms, errors)
    }

    /// Adds the errors of the scalars that have an exact solution. Collective.
    pub fn add_scalar_errors(&self, errors: &mut Errors) -> Result<()> {
        let Some(gas) = &self.gas else { return Ok(()) };
        for (index, scalar) in gas.settings.scalars.iter().enumerate() {
            let Some(exact) = &scalar.exact else { continue };
            let packs = (0..self.grid.batches()).flat_map(|batch| gas.scalars.of(&self.grid, batch, index));
            let field = Field { width: self.grid.basis.nodes, packs: packs.copied().collect() };
            let norms = self.error_norms(&field, 1, exact, &|_| ());
            self.add_norms("gas", &[&scalar.name], &norms, errors)?;
        }
        Ok(())
    }

    /// Adds the errors of `(φ, q)`, if gravity has an exact solution. Collective.
    pub fn add_gravity_errors(&self, errors: &mut Errors) -> Result<()> {
        let (Some(gravity), Some(settings)) = (&self.gravity, &self.config.gravity) else { return Ok(()) };
        let Some(exact) = &settings.exact else { return Ok(()) };
        let dim = self.grid.basis.dim;
        let remove_offset = |values: &mut [Pack]| {
            for phi in values.iter_mut().step_by(dim + 1) {
                *phi = *phi - gravity.offset();
            }
        };
        let norms = self.error_norms(gravity.field(), dim + 1, exact, &remove_offset);
        self.add_norms("gravity", &gravity_names(dim), &norms, errors)
    }

    /// The norms of `field - exact` at the present time, for each of its `variables`. `to_stored` turns the
    /// outputs of `exact` into the variables that the field stores. Collective.
    fn error_norms(
        &self,
        field: &Field,
        variables: usize,
        exact: &Formulas,
        to_stored: &dyn Fn(&mut [Pack]),
    ) -> Vec<Norms> {
        let grid = &self.grid;
        grid.errors(self.comm, field, variables, |cells, points, values| {
            let count = points.len().pow(grid.basis.dim as u32);
            grid.evaluate(exact, self.clock.time, cells, points, 0..count, values);
            to_stored(values);
        })
    }

    /// Files the norms by name. One that is not finite is blamed on the exact solution in `table`.
    fn add_norms(&self, table: &str, names: &[&str], norms: &[Norms], errors: &mut Errors) -> Result<()> {
        for (name, &Norms { l2, linf }) in names.iter().zip(norms) {
            if !l2.is_finite() || !linf.is_finite() {
                return Err(Error::Failed(format!(
                    "{}: the error of {name} is not finite; check {table}.exact",
                    self.clock
                )));
            }
            errors.l2.insert(name.to_string(), l2);
            errors.linf.insert(name.to_string(), linf);
        }
        Ok(())
    }
}
