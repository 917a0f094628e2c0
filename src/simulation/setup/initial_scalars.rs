//! The scalars at time zero. A dataset of gridded data comes before a scalar's formula.

use super::parameters::Parameters;
use crate::error::{Error, Result};
use crate::formula::Interval;
use crate::io::gridded::{Projected, ProjectedScalar};
use crate::parallel::Comm;
use crate::simulation::state::Simulation;

impl Simulation<'_> {
    /// Sets them on the present mesh, once the gas is. Collective.
    pub fn sample_initial_scalars(
        &mut self,
        parameters: &Parameters,
        projected: Option<&Projected>,
    ) -> Result<()> {
        let Some(settings) = &self.config.gas else { return Ok(()) };
        for scalar in &settings.scalars {
            if let Some(bad_node) = self.first_non_finite(&scalar.initial) {
                let key = parameters.locate(&format!("gas.scalars.{}", scalar.name));
                return Err(Error::Input(format!(
                    "{key} is not finite at {}",
                    self.describe_position(bad_node)
                )));
            }
        }
        let Some(gas) = &mut self.gas else { return Ok(()) };
        gas.scalars.sample(&self.grid, settings);
        for index in 0..settings.scalars.len() {
            if let Some(data) = data_of(projected, index) {
                gas.take_scalar_data(&self.grid, index, range_of(self.comm, data), &data.values);
            }
        }
        Ok(())
    }

    /// Gives them the masses of their formulas, and their ranges. Collective.
    pub fn fit_initial_scalars(&mut self, projected: Option<&Projected>) {
        let (Some(settings), Some(gas)) = (&self.config.gas, &mut self.gas) else { return };
        gas.scalars.find_relations(self.comm, &self.grid);
        let of_data =
            |index| data_of(projected, index).map_or(Interval::ALL, |data| range_of(self.comm, data));
        let mut ranges = Vec::from_iter((0..settings.scalars.len()).map(of_data));
        for group in gas.scalars.related.and_singles(settings.scalars.len()) {
            let members =
                Vec::from_iter(group.members().filter(|&index| data_of(projected, index).is_none()));
            for (&index, range) in
                members.iter().zip(gas.scalars.fit(self.comm, &self.grid, settings, &members))
            {
                ranges[index] = range;
            }
        }
        gas.scalars.set_ranges(settings, ranges);
    }
}

fn data_of(projected: Option<&Projected>, index: usize) -> Option<&ProjectedScalar> {
    projected?.scalars[index].as_ref()
}

/// Collective.
fn range_of(comm: &Comm, data: &ProjectedScalar) -> Interval {
    let [negated, high] = comm.max([-data.least, data.greatest]);
    Interval { low: -negated, high }
}
