//! The field of a density that is held in equilibrium.
//!
//! A solve leaves an error in proportion to its field, and that would swamp a small perturbation. So the equilibrium's field is
//! found once on each mesh, and later solves are for the departure from its density.

use super::source::Density;
use crate::dg::{Field, Grid};
use crate::parallel::threads;

pub struct Base {
    /// One value per node.
    density: Field,
    pub field: Field,
    pub offset: f64,
    pub background: f64,
    /// The largest magnitude of its source.
    pub peak: f64,
    /// The present density less the equilibrium's, and the sum of the two fields.
    departure: Field,
    pub total: Field,
}

impl Base {
    /// Its constants are zero.
    pub fn new(grid: &Grid, density: Density, field: Field) -> Base {
        let nodes = grid.basis.nodes;
        let of_batch =
            |batch| density.field.row(batch).iter().step_by(density.variables).take(nodes).copied();
        Base {
            density: Field { width: nodes, packs: (0..grid.batches()).flat_map(of_batch).collect() },
            total: field.clone(),
            field,
            offset: 0.0,
            background: 0.0,
            peak: 0.0,
            departure: Field::new(grid.batches(), nodes),
        }
    }

    pub fn departure_of(&mut self, grid: &Grid, density: Density) -> Density<'_> {
        threads::for_each(grid.batches(), grid.grain(), self.departure.rows(), |batches, mut rows| {
            for (row, batch) in batches.enumerate() {
                let present = density.field.row(batch).iter().step_by(density.variables);
                for ((departure, &present), &steady) in
                    rows.row(row).iter_mut().zip(present).zip(self.density.row(batch))
                {
                    *departure = present - steady;
                }
            }
        });
        Density { field: &self.departure, variables: 1 }
    }

    /// Writes the field of the departure that `total` stands for.
    pub fn subtract(&self, of_departure: &mut Field) {
        for ((departure, &total), &own) in
            of_departure.packs.iter_mut().zip(&self.total.packs).zip(&self.field.packs)
        {
            *departure = total - own;
        }
    }

    /// Makes `total` the sum of this field and that of the departure.
    pub fn add(&mut self, grid: &Grid, of_departure: &Field) {
        threads::for_each(grid.batches(), grid.grain(), self.total.rows(), |batches, mut rows| {
            for (row, batch) in batches.enumerate() {
                for ((total, &own), &added) in
                    rows.row(row).iter_mut().zip(self.field.row(batch)).zip(of_departure.row(batch))
                {
                    *total = own + added;
                }
            }
        });
    }
}
